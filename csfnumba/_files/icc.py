"""ICC profiles: curves and matrices are read here, in full precision; look-up tables go to Little CMS."""

import struct

import numpy as np

from .._runtime.arrays import Array
from .spaces import SRGB, ColourSpace, Curve, colour_space, power, unchanged

_PARAMETER_COUNTS = (1, 3, 4, 5, 7)
_RELATIVE_COLORIMETRIC = 1


def profile_space(profile: bytes) -> ColourSpace | None:
    """The space of an RGB or grey profile made of curves and a matrix; None for any other, or if damaged."""
    try:
        tags = _tags(profile)
        if profile[16:20] == b"GRAY":
            return colour_space([_curve(tags[b"kTRC"])])
        if b"rXYZ" not in tags and b"sRGB" in tags[b"desc"].replace(b"\0", b""):
            return SRGB
        to_xyz = np.column_stack([_fixed_point(tags[name], 8, 3) for name in (b"rXYZ", b"gXYZ", b"bXYZ")])
        return colour_space([_curve(tags[name]) for name in (b"rTRC", b"gTRC", b"bTRC")], to_xyz)
    except (LookupError, ValueError, ZeroDivisionError, struct.error):
        return None


def converted_to_srgb(colours: Array, profile: bytes) -> Array | None:
    """H x W x 3 (RGB) or x 4 (CMYK) `colours` as sRGB of the same dtype; None if `profile` does not serve."""
    model = {3: b"RGB ", 4: b"CMYK"}.get(colours.shape[2])
    if profile[16:20] != model:
        return None
    import imagecodecs

    try:
        return imagecodecs.cms_transform(
            np.array(colours, colours.dtype.newbyteorder("="), order="C"),
            profile,
            imagecodecs.cms_profile("srgb"),
            colorspace=profile[16:20].decode().strip().lower(),
            outcolorspace="rgb",
            intent=_RELATIVE_COLORIMETRIC,
            flags=imagecodecs.CMS.FLAGS.BLACKPOINTCOMPENSATION,
        )
    except (imagecodecs.CmsError, ValueError):
        return None


def _tags(profile: bytes) -> dict[bytes, bytes]:
    (count,) = struct.unpack_from(">I", profile, 128)
    entries = struct.iter_unpack(">4sII", profile[132 : 132 + 12 * min(count, 100)])
    return {name: profile[start : start + size] for name, start, size in entries}


def _fixed_point(tag: bytes, offset: int, count: int) -> Array:
    return np.frombuffer(tag, ">i4", count, offset) / 65536


def _curve(tag: bytes) -> Curve:
    return {b"curv": _sampled_curve, b"para": _parametric_curve}[tag[:4]](tag)


def _sampled_curve(tag: bytes) -> Curve:
    (count,) = struct.unpack_from(">I", tag, 8)
    entries = np.frombuffer(tag, ">u2", count, 12)
    if count < 2:
        return power(entries[0] / 256) if count else unchanged
    return lambda values: np.interp(values, np.linspace(0, 1, count), entries / 65535)


def _parametric_curve(tag: bytes) -> Curve:
    (kind,) = struct.unpack_from(">H", tag, 8)
    given = _fixed_point(tag, 12, _PARAMETER_COUNTS[kind]).tolist()
    # The letters are those of the ICC specification, whose last kind of curve contains all the others.
    g, a, b, c, d, e, f = given + [1, 1, 0, 0, 0, 0, 0][len(given) :]
    if kind in (1, 2):
        e = f = c  # In these kinds, the fourth parameter is an offset.
        c = 0
        d = -b / a
    return lambda x: np.where(x >= d, np.maximum(a * x + b, 0) ** g + e, c * x + f)
