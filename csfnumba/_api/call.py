"""What `decompose` and `remove_shadows` both do: set a call up, and find the shading of its photo."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._files import ImageLike, Picture
from .._method.colour.light import Light, split_layers
from .._method.problem import Photo
from .._method.recipe import Estimate, estimate_shading
from .._method.resize import lift, shrink
from .._runtime.arrays import Floats
from .._runtime.monitor import Monitor, Progress
from .._runtime.threads import limited_threads
from .._settings import Settings, resolve
from .inputs import checked_photo, checked_picture
from .memory import working_shape


class Solved(NamedTuple):
    photo: Photo
    small: Photo
    """`photo` at the working size, which is that of `estimate`."""
    estimate: Estimate

    def lift(self, plane: Floats) -> Floats:
        return lift(plane, self.small, self.photo, self.estimate.black)

    def split(self, brightness: Floats, light: Light) -> tuple[Floats, Floats]:
        """Reflectance and shading. The first takes the place of the photo's pixels."""
        return split_layers(self.photo.linear, self.photo.mask, brightness, light)


class Call(NamedTuple):
    settings: Settings
    monitor: Monitor

    def solve(
        self,
        image: ImageLike,
        encoding: str | None,
        mask: ImageLike | None,
        depth: ImageLike | None = None,
        intrinsics: Sequence[float] | None = None,
    ) -> tuple[Picture, Solved]:
        with self.monitor.stage("input", 0.0):
            picture = checked_picture(image, encoding, depth is not None, self.settings)
            photo = checked_photo(picture, mask, depth, intrinsics, self.settings)
            small = shrink(photo, working_shape(photo.mask.shape, self.settings.working_pixels))
        return picture, Solved(photo, small, estimate_shading(small, self.settings, self.monitor))


@contextlib.contextmanager
def open_call(preset: str | Settings, threads: int | None, progress: Progress | None) -> Iterator[Call]:
    call = Call(resolve(preset), Monitor(progress))
    with limited_threads(threads), np.errstate(under="ignore"):
        yield call
    call.monitor.finish()
