"""What `decompose` and `remove_shadows` both do: set a call up, and find the shading of its photo."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._files import ImageLike, Picture, as_labels
from .._imaging.resample import resized
from .._method.colour.layers import split_layers
from .._method.colour.light import Light
from .._pipeline.estimate import Estimate
from .._pipeline.hints.correction import Hints
from .._pipeline.hints.low_resolution import LowResolution
from .._pipeline.modes import choose_parts
from .._pipeline.photo import Photo
from .._pipeline.recipe import estimate_shading
from .._pipeline.tiling import Tiling
from .._pipeline.working_size import lift, shrink, shrink_labels
from .._runtime.arrays import Array, Floats, Mask
from .._runtime.monitor import Monitor, Progress
from .._runtime.threads import limited_threads
from .._settings import Settings, resolve
from .inputs import checked_photo, checked_picture
from .memory import require_memory_for_strokes, working_shape


class Solved(NamedTuple):
    photo: Photo
    whole: Photo
    """`photo`, or for a tile, that with its margins."""
    small: Photo
    """`whole` at the working size, which is that of `hints` and `estimate`."""
    tiling: Tiling | None
    hints: Hints
    estimate: Estimate

    def lift(self, plane: Floats) -> Floats:
        return lift(plane, self.small, self.whole, self.estimate.black)

    def shrunk(self, marked: Mask) -> Floats:
        """The share of each pixel of `small` that is marked in the photo."""
        whole = marked if self.tiling is None else self.tiling.extend(marked)
        return resized(whole[None], (self.small.mask.shape[0], self.small.mask.shape[1]))[0]

    def fold(self, values: Floats) -> Floats:
        return values if self.tiling is None else self.tiling.fold(values)

    def split(self, brightness: Floats, light: Light) -> tuple[Floats, Floats]:
        """Reflectance and shading, from a lifted plane. The first takes the place of the photo's pixels."""
        reflectance, shading = split_layers(self.whole.linear, self.whole.mask, brightness, light)
        if self.tiling is None:
            return reflectance, shading
        shading = self.fold(shading)
        return np.divide(self.photo.linear, shading, out=self.photo.linear), shading


class Call(NamedTuple):
    settings: Settings
    monitor: Monitor

    def read(
        self,
        image: ImageLike,
        encoding: str | None,
        mask: ImageLike | None,
        depth: ImageLike | None = None,
        intrinsics: Sequence[float] | None = None,
    ) -> tuple[Picture, Photo]:
        with self.monitor.stage("input", 0.0):
            picture = checked_picture(image, encoding, depth is not None, self.settings)
            return picture, checked_photo(picture, mask, depth, intrinsics, self.settings)

    def solve(
        self,
        photo: Photo,
        same_paint: ImageLike | None,
        same_light: ImageLike | None,
        like: LowResolution | None = None,
    ) -> Solved:
        with self.monitor.stage("input", 0.03):
            tiling = Tiling(photo) if choose_parts(self.settings).wrap else None
            whole = photo if tiling is None else tiling.unfold(photo)
            small = shrink(whole, working_shape(whole.mask.shape, self.settings.working_pixels))

            def labels(strokes: ImageLike | None, name: str) -> Array | None:
                if strokes is None:
                    return None
                plane = as_labels(strokes, (photo.mask.shape[0], photo.mask.shape[1]), name)
                plane = shrink_labels(plane if tiling is None else tiling.extend(plane), small.mask.shape)
                return plane if (plane * small.mask).any() else None

            hints = Hints(labels(same_paint, "same_paint"), labels(same_light, "same_light"), like)
            if count := sum(int(plane.max()) for plane in hints[:2] if plane is not None):
                require_memory_for_strokes(count, small.mask, self.settings)
        return Solved(
            photo, whole, small, tiling, hints, estimate_shading(small, self.settings, self.monitor, hints)
        )


@contextlib.contextmanager
def open_call(preset: str | Settings, threads: int | None, progress: Progress | None) -> Iterator[Call]:
    call = Call(resolve(preset), Monitor(progress))
    with limited_threads(threads), np.errstate(under="ignore"):
        yield call
    call.monitor.finish()
