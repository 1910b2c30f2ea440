"""What a picture hands on to the files that are made from it."""

from dataclasses import dataclass, field

import numpy as np

from .._files import Picture
from .._files.channels import quantised, split_alpha, white_level, with_alpha
from .._files.exif import Tags
from .._runtime.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class Origin:
    """What the layers' files need to know of the photo, once its pixels are gone."""

    alpha: Array | None = None
    """H x W, as it was stored. None if the picture is opaque."""
    inside: Mask | None = None
    """The pixels that were split. None if all were."""
    tags: Tags = field(default_factory=dict)
    is_hdr: bool = True
    """If not, only a colour outside sRGB can exceed white."""

    @classmethod
    def of(cls, picture: Picture, inside: Mask) -> "Origin":
        """That of a picture whose pixels `inside`, H x W, are split. It shares no memory with the picture."""
        _, alpha = split_alpha(picture.samples)
        return cls(
            alpha=None if alpha is None or alpha.min() >= white_level(alpha.dtype) else alpha.copy(),
            inside=None if inside.all() else inside,
            tags=picture.tags,
            is_hdr=picture.is_hdr,
        )

    def with_alpha(self, colours: Array) -> Array:
        """uint8 or uint16 `colours`, with any alpha at the same depth."""
        alpha = self.alpha
        if alpha is not None and alpha.dtype != colours.dtype:
            alpha = quantised(alpha / np.float32(white_level(alpha.dtype)), colours.dtype)
        return with_alpha(colours, alpha)
