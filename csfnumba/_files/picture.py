"""The one gate through which a picture enters, and the way back to its own form."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._runtime.arrays import Array, Floats, Mask
from .._runtime.bands import bands
from .channels import inks_to_rgb, quantised, split_alpha, unpremultiplied, with_alpha
from .exif import Tags
from .icc import converted_to_srgb, profile_space
from .linearise import linearise
from .metadata import camera_space
from .pages import warn_of_further_pages
from .reading import ImageLike, load
from .spaces import LINEAR, SRGB, ColourSpace, to_srgb
from .stored import ExtraBands, Request, Stored

_NAMED_SPACES = {"srgb": SRGB, "linear": LINEAR}


@dataclass(frozen=True, eq=False)
class Picture:
    """A decoded picture whose shape and dtype have been checked."""

    samples: Array
    """The upright stored values: grey or RGB, then any alpha. May be the caller's own array."""
    opaque: Mask | None
    """H x W, False where fully transparent; None if no pixel is."""
    space: ColourSpace
    tags: Tags
    extra_bands: ExtraBands | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.samples.shape[0], self.samples.shape[1]

    @property
    def encoding(self) -> Literal["srgb", "linear"]:
        """What `encode` gives. An array carries no profile, so any other colour space comes back as sRGB."""
        return "linear" if self.space.is_linear else "srgb"

    @property
    def is_hdr(self) -> bool:
        """Whether its form can hold greys that are brighter than white."""
        if self.space.is_linear:
            return self.samples.dtype.kind == "f"
        with np.errstate(all="ignore"):  # A damaged profile can describe any curve.
            return any(curve(np.ones(1))[0] > 1.01 for curve in self.space.curves)

    def linear(self) -> Floats:
        """A new H x W x 3 array of linear light with sRGB primaries, finite and not negative.

        Raises ValueError for floats that are not finite or are far out of range.
        """
        colours, _ = split_alpha(self.samples)
        return linearise(colours, self.space)

    def encode(self, linear: Array) -> Array:
        """H x W x 3 linear light in the shape and dtype of `samples`, with their alpha, in `encoding`."""
        encoded = np.empty(self.samples.shape, self.samples.dtype)
        colours, alpha = split_alpha(encoded)
        if alpha is not None:
            alpha[:] = self.samples[..., -1]
        ceiling = np.finfo(encoded.dtype).max if encoded.dtype == np.float16 else None
        for rows in bands(*self.shape):
            band = linear[rows]
            if colours.shape[2] == 1:
                band = band.mean(axis=2, keepdims=True, dtype=np.float64)
            band = to_srgb(band.clip(0, 1)) if self.encoding == "srgb" else band.clip(0, ceiling)
            colours[rows] = quantised(band, encoded.dtype)
        return encoded


def open_picture(
    image: ImageLike, encoding: str | None = None, admit: Callable[[int, int], None] | None = None
) -> Picture:
    """Decode `image` and check its shape and dtype, without yet converting it to floats.

    Parameters
    ----------
    image : array, path, bytes, binary file object, Page or Pillow image
        Of a TIFF with several pages, the first is read, with a warning.
    encoding : "srgb" or "linear", optional
        Overrules the picture's own tags. With neither, the picture is sRGB.
    admit : callable, optional
        Is told a file's height and width before it is decoded, and raises to refuse it.
    """
    check_encoding(encoding)
    stored = load(image, Request(admit))
    _check_dtype(stored.samples.dtype)
    _check_shape(stored.samples.shape, most_channels=5 if stored.cmyk else 4)
    samples, space = _plain_colours(stored, encoding)
    _, alpha = split_alpha(samples)
    if stored.has_further_pages:
        warn_of_further_pages(image)
    return Picture(samples, _opaque(alpha), space, stored.tags, stored.extra_bands)


def check_encoding(encoding: str | None) -> None:
    """Raise ValueError unless `encoding` is "srgb", "linear" or None."""
    if encoding not in (None, *_NAMED_SPACES):
        raise ValueError(f"encoding must be 'srgb', 'linear' or None, not {encoding!r}.")


def _check_dtype(dtype: np.dtype) -> None:
    if dtype.kind in "bf" or (dtype.kind == "u" and dtype.itemsize <= 2):
        return
    if dtype.kind in "iu":
        raise ValueError(
            f"The image has dtype {dtype}, which does not say what value is white. Convert it to uint8 "
            "(0..255), uint16 (0..65535) or float (0..1)."
        )
    raise ValueError(
        f"The image must be a path, a file or its bytes, a Pillow image, or an array of uint8, uint16 or "
        f"float; got dtype {dtype}."
    )


def _check_shape(shape: tuple[int, ...], most_channels: int) -> None:
    if len(shape) == 3 and shape[2] > most_channels and 1 <= shape[0] <= 4:
        raise ValueError(
            f"The image has shape {shape}, which looks like channels first. Put the channels last, as "
            "H x W x C: numpy.moveaxis(image, 0, -1)."
        )
    if len(shape) not in (2, 3) or (len(shape) == 3 and shape[2] > most_channels):
        raise ValueError(
            f"The image has shape {shape}. Pass one picture, as H x W or as H x W x C with 1 to 4 channels "
            "(grey, grey and alpha, RGB or RGBA)."
        )
    if 0 in shape:
        raise ValueError(f"The image is empty: its shape is {shape}. It needs at least one pixel.")


def _plain_colours(stored: Stored, encoding: str | None) -> tuple[Array, ColourSpace]:
    """Samples that are grey or RGB with straight alpha, and the space they are in."""
    original, alpha = split_alpha(stored.samples, stored.cmyk)
    colours = unpremultiplied(original, alpha) if stored.premultiplied and alpha is not None else original
    space = (stored.space or camera_space(stored.tags)) if encoding is None else _NAMED_SPACES[encoding]
    if stored.cmyk:
        converted = converted_to_srgb(colours, stored.profile or b"")
        colours = inks_to_rgb(colours) if converted is None else converted
    elif stored.profile and encoding is None:
        if described := profile_space(stored.profile):
            space = described
        elif (converted := converted_to_srgb(colours, stored.profile)) is not None:
            colours = converted
            space = SRGB
    if colours.shape[2] == 1:  # Primaries leave grey as it is.
        space = space if space.matrix is None else ColourSpace(space.curves)
    samples = stored.samples if colours is original else with_alpha(colours, alpha)
    return samples, space


def _opaque(alpha: Array | None) -> Mask | None:
    if alpha is None:
        return None
    if alpha.dtype.kind == "f" and not np.isfinite(alpha).all():
        raise ValueError(
            "The image's alpha channel contains NaN or infinite values. Replace them, or drop it."
        )
    opaque = np.greater(alpha, 0, order="C")
    if not opaque.any():
        raise ValueError(
            "Every pixel of the image is fully transparent. If its last channel is not alpha, drop it."
        )
    return None if opaque.all() else opaque
