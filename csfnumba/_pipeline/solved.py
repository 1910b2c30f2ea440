"""From the photo as it was given to the one that is solved, and back to the layers."""

from typing import NamedTuple

import numpy as np

from .._imaging.resample import resized
from .._method.colour.layers import split_layers
from .._method.colour.light import Light
from .._runtime.arrays import Array, Floats, Mask
from .._settings import Settings
from .estimate import Estimate
from .hints.correction import Hints
from .modes import choose_parts
from .photo import Photo
from .tiling import Tiling
from .working_size import shrink, shrink_labels, upsample, working_shape


class Sizes(NamedTuple):
    """A photo at each size on its way to the recipe. Where a step has nothing to do, they are one object."""

    given: Photo
    """Of H x W pixels."""
    unfolded: Photo
    """A tile with its margins."""
    working: Photo
    """`unfolded`, shrunk to the working size."""
    tiling: Tiling | None
    """None unless the photo is a tile."""

    @staticmethod
    def of(photo: Photo, settings: Settings) -> "Sizes":
        """Unfold and shrink a `photo`, as far as the `settings` ask for it."""
        tiling = Tiling(photo) if choose_parts(settings).wrap else None
        unfolded = photo if tiling is None else tiling.unfold_photo(photo)
        working = shrink(unfolded, working_shape(unfolded.mask.shape, settings.working_pixels))
        return Sizes(photo, unfolded, working, tiling)

    def working_labels(self, labels: Array) -> Array | None:
        """(H, W) `labels` of strokes at the working size. None if no stroke is inside the mask."""
        # Masked first: a small pixel on the mask's border also covers large ones outside it.
        labels = shrink_labels(self._unfold(labels * self.given.mask), self.working.mask.shape)
        return labels if labels.any() else None

    def working_coverage(self, marked: Mask) -> Floats:
        """The fraction of each pixel at the working size that the (H, W) `marked` covers.

        Like its colour, that of a pixel on the mask's border comes from its part inside the mask.
        """
        marked = self._unfold(marked)
        shape = self.working.mask.shape
        coverage = resized(marked[None], shape)[0]
        if self.working is self.unfolded or self.given.mask.all():
            return coverage
        marked_inside = resized((marked & self.unfolded.mask)[None], shape)[0]
        inside = resized(self.unfolded.mask[None], shape)[0]
        return np.divide(marked_inside, inside, out=coverage, where=inside > 0)

    def fold(self, values: Floats) -> Floats:
        """`values` of the `unfolded` photo, which may be overwritten, as those of the `given` one."""
        return values if self.tiling is None else self.tiling.fold(values)

    def _unfold(self, values: Array) -> Array:
        return values if self.tiling is None else self.tiling.unfold(values)


class Solved(NamedTuple):
    """A photo whose shading has been found. The hints and the estimate have the working size."""

    sizes: Sizes
    hints: Hints
    estimate: Estimate

    def layers(self) -> tuple[Floats, Floats]:
        """The estimate's reflectance and shading, as `split` gives them."""
        estimate = self.estimate
        return self.split(self.upsample(estimate.brightness), estimate.light.with_gain(estimate.log_gain))

    def upsample(self, plane: Floats) -> Floats:
        """A `plane` of the working size at that of the unfolded photo, and zero outside the mask."""
        return upsample(plane, self.sizes.working, self.sizes.unfolded, self.estimate.black)

    def split(self, brightness: Floats, light: Light) -> tuple[Floats, Floats]:
        """The (H, W, 3) reflectance and shading, for an upsampled shading `brightness` under a `light`.

        The reflectance overwrites the photo, so this is the last step.
        """
        given = self.sizes.given
        unfolded = self.sizes.unfolded
        reflectance, shading = split_layers(unfolded.linear, unfolded.mask, brightness, light)
        if self.sizes.tiling is None:
            return reflectance, shading
        shading = self.sizes.fold(shading)
        return np.divide(given.linear, shading, out=given.linear), shading
