"""What `decompose` and `remove_shadows` both do: set a call up, and find the shading of its photo."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._files import ImageLike, Picture
from .._pipeline.hints.low_resolution import LowResolution
from .._pipeline.photo import Photo
from .._pipeline.recipe import estimate_shading
from .._pipeline.solved import Sizes, Solved
from .._runtime.monitor import Monitor, Progress
from .._runtime.threads import limited_threads
from .._settings import Settings, resolve
from .compile_ahead import compiling_ahead
from .encoder import prepare_encoder
from .inputs import checked_hints, checked_photo, checked_picture


class Call(NamedTuple):
    """One call of a public function. Its methods take that function's arguments, which `decompose` lists."""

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
        """Read and check the arguments. Returns the picture as it was stored, and the photo in linear RGB."""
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
        """Read and check the hints, and run the recipe on the `photo` from `read`, at the working size."""
        with self.monitor.stage("input", 0.03):
            sizes = Sizes.of(photo, self.settings)
            hints = checked_hints(sizes, same_paint, same_light, like, self.settings)
        return Solved(sizes, hints, estimate_shading(sizes.working, self.settings, self.monitor, hints))


@contextlib.contextmanager
def open_call(preset: str | Settings, threads: int | None, progress: Progress | None) -> Iterator[Call]:
    """Check these arguments of a public function, and run the block on at most that many `threads`."""
    call = Call(resolve(preset), Monitor(progress))
    with (
        limited_threads(threads) as count,
        compiling_ahead(call.settings, count),
        np.errstate(under="ignore"),
    ):
        prepare_encoder(call.settings)
        yield call
    call.monitor.finish()
