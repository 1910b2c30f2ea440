"""The one gate for a call's arguments. Kernels check nothing, so all that reaches them has passed here."""

from collections.abc import Sequence

import numpy as np

from .._files import ImageLike, Picture, as_labels, as_mask, open_picture, read_depth
from .._method.depth import resolve_intrinsics
from .._pipeline.hints.correction import Hints
from .._pipeline.hints.low_resolution import LowResolution
from .._pipeline.photo import Photo
from .._pipeline.solved import Sizes
from .._runtime.arrays import Array
from .._settings import Settings
from .memory import require_memory, require_memory_for_size, require_memory_for_strokes


def checked_picture(
    image: ImageLike | Picture, encoding: str | None, has_depth: bool, settings: Settings
) -> Picture:
    """Open an `image`, unless it is open already. `image` and `encoding` are as for `decompose`.

    A file is refused before it is decoded if it cannot fit in memory with these `settings`, and with a
    depth map if it `has_depth`.
    """
    if isinstance(image, Picture):
        return image
    return open_picture(image, encoding, lambda *size: require_memory_for_size(size, has_depth, settings))


def checked_photo(
    picture: Picture,
    mask: ImageLike | None,
    depth: ImageLike | None,
    intrinsics: Sequence[float] | None,
    settings: Settings,
) -> Photo:
    """A `picture` in linear RGB, with its `mask`, `depth` and `intrinsics` as `decompose` takes them."""
    inside = np.ones(picture.shape, bool) if mask is None else as_mask(mask, picture.shape)
    if picture.opaque is not None:
        inside = inside & picture.opaque
        if not inside.any():
            raise ValueError(
                "Every pixel inside the mask is fully transparent. Check the mask, or drop alpha."
            )
    if depth is None and intrinsics is not None:
        raise ValueError("intrinsics describe a depth map, and none was given. Pass depth too, or neither.")
    require_memory(inside, depth is not None, settings)
    if depth is None:
        return Photo(picture.linear(), inside)
    camera = resolve_intrinsics(intrinsics, picture.shape, settings.field_of_view)
    return Photo(picture.linear(), inside, read_depth(depth, picture.shape), camera)


def checked_hints(
    sizes: Sizes,
    same_paint: ImageLike | None,
    same_light: ImageLike | None,
    like: LowResolution | None,
    settings: Settings,
) -> Hints:
    """The hints at the working size of a photo's `sizes`. The strokes are as `decompose` takes them."""
    hints = Hints(
        same_paint=_checked_labels(same_paint, "same_paint", sizes),
        same_light=_checked_labels(same_light, "same_light", sizes),
        like=like,
    )
    labels = hints.count_labels()
    if labels:
        require_memory_for_strokes(labels, sizes.working.mask, settings)
    return hints


def _checked_labels(strokes: ImageLike | None, name: str, sizes: Sizes) -> Array | None:
    if strokes is None:
        return None
    height, width = sizes.given.mask.shape
    return sizes.working_labels(as_labels(strokes, (height, width), name))
