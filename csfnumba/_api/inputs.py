"""The one gate for a call's arguments. Kernels check nothing, so all that reaches them has passed here."""

from collections.abc import Sequence

import numpy as np

from .._files import ImageLike, Picture, as_mask, open_picture, read_depth
from .._method.depth import resolve_intrinsics
from .._pipeline.photo import Photo
from .._settings import Settings
from .memory import require_memory, require_memory_for_size


def checked_picture(
    image: ImageLike | Picture, encoding: str | None, has_depth: bool, settings: Settings
) -> Picture:
    """A file that is too large for the job to fit in memory is refused before it is decoded."""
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
        return Photo(picture.linear(), inside, None, None)
    camera = resolve_intrinsics(intrinsics, picture.shape, settings.field_of_view)
    return Photo(picture.linear(), inside, read_depth(depth, picture.shape), camera)
