"""Colour spaces: how stored values become linear light with sRGB primaries."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arrays import Array

Curve = Callable[[Array], Array]
"""Maps stored values in [0, 1] to linear light."""

Chromaticities = Sequence[float]
"""x and y of white, red, green and blue."""


@dataclass(frozen=True, eq=False)
class ColourSpace:
    """How stored values become linear light: a curve for each channel, and then a matrix."""

    curves: tuple[Curve, ...]
    """One for each of red, green and blue."""
    matrix: Array | None = None
    """From the space's linear RGB to sRGB primaries; None where those are its primaries."""

    @property
    def is_linear(self) -> bool:
        return all(curve is unchanged for curve in self.curves)


def unchanged(values: Array) -> Array:
    """The curve of values that are linear already."""
    return values


def to_linear(srgb: ArrayLike) -> Array:
    """Linear light from sRGB values, where 1 is white. Keeps a float array's dtype and clips nothing."""
    values = np.asarray(srgb)
    return np.where(values <= 0.04045, values / 12.92, ((np.maximum(values, 0) + 0.055) / 1.055) ** 2.4)


def to_srgb(linear: ArrayLike) -> Array:
    """sRGB values from linear light, where 1 is white. Keeps a float array's dtype and clips nothing."""
    values = np.asarray(linear)
    # Written about 1, so that white stays exactly 1.
    return np.where(values <= 0.0031308, values * 12.92, 1 + 1.055 * (np.maximum(values, 0) ** (1 / 2.4) - 1))


SRGB = ColourSpace((to_linear,) * 3)
LINEAR = ColourSpace((unchanged,) * 3)

_D65 = (0.3127, 0.3290)
_D50_XYZ = np.array([0.9642, 1.0, 0.8249])
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
_SRGB_CHROMATICITIES = (*_D65, 0.64, 0.33, 0.30, 0.60, 0.15, 0.06)


def power(exponent: float) -> Curve:
    """The curve of a plain gamma, such as 2.2."""
    return lambda values: values**exponent


def colour_space(curves: Sequence[Curve], to_xyz: Array | None = None) -> ColourSpace:
    """The space with these curves (one or three) and this matrix to D50 XYZ.

    Files state sRGB in many slightly different ways. All of them give `SRGB` itself, and so one result.
    """
    curves = tuple(_standardised(curve) for curve in curves) * (3 // len(curves))
    matrix = None if to_xyz is None else _to_srgb_primaries(to_xyz)
    for standard in (SRGB, LINEAR):
        if matrix is None and curves == standard.curves:
            return standard
    return ColourSpace(curves, matrix)


def primaries_to_xyz(chromaticities: Chromaticities | None) -> Array | None:
    """The matrix from linear RGB to D50 XYZ, or None if the chromaticities describe no colour space."""
    if chromaticities is None or len(chromaticities) != 8:
        return None
    x, y = np.reshape(chromaticities, (4, 2)).T
    points = np.array([x, y, 1 - x - y])
    if not (y[0] > 0 and abs(np.linalg.det(points[:, 1:])) > 1e-6 and (_BRADFORD @ points[:, 0] > 0).all()):
        return None
    white = points[:, 0] / y[0]
    primaries = points[:, 1:]
    gains = (_BRADFORD @ _D50_XYZ) / (_BRADFORD @ white)
    adaptation = np.linalg.solve(_BRADFORD, gains[:, None] * _BRADFORD)
    return np.asarray(adaptation @ (primaries * np.linalg.solve(primaries, white)))


def _to_srgb_primaries(to_xyz: Array) -> Array | None:
    matrix = np.linalg.solve(np.asarray(primaries_to_xyz(_SRGB_CHROMATICITIES)), to_xyz)
    white = matrix.sum(axis=1, keepdims=True)
    if not (white > 0).all():
        return None
    matrix = np.ascontiguousarray(matrix / white)  # Grey stays grey, however the file rounded its numbers.
    return None if np.abs(matrix - np.eye(3)).max() < 0.01 else matrix


def _standardised(curve: Curve) -> Curve:
    stored = np.linspace(0, 1, 256)
    with np.errstate(all="ignore"):
        linear = curve(stored)
    if np.abs(linear - stored).max() < 1e-4:
        return unchanged
    # Compact sRGB profiles are off by about one 8-bit step; a true power of 2.2 is off by eight.
    return to_linear if np.abs(to_srgb(linear) - stored).max() < 2 / 255 else curve


ADOBE_RGB = colour_space([power(563 / 256)], primaries_to_xyz((*_D65, 0.64, 0.33, 0.21, 0.71, 0.15, 0.06)))


def _from_bt709(values: Array) -> Array:
    return np.where(values < 0.081, values / 4.5, ((values + 0.099) / 1.099) ** (1 / 0.45))


def _from_pq(values: Array) -> Array:
    root = values ** (1 / 78.84375)
    nits = 10000 * (np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593017578125)
    return np.asarray(nits / 203)  # Reference white.


def _from_hlg(values: Array) -> Array:
    upper = (np.exp((values - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return np.where(values <= 0.5, values**2 / 3, upper) / 0.26496256  # Reference white is stored as 0.75.


# The code points of ITU-T H.273. 2 means unspecified.
_CODED_PRIMARIES: dict[int, Chromaticities] = {
    1: _SRGB_CHROMATICITIES,
    2: _SRGB_CHROMATICITIES,
    5: (*_D65, 0.64, 0.33, 0.29, 0.60, 0.15, 0.06),
    6: (*_D65, 0.63, 0.34, 0.31, 0.595, 0.155, 0.07),
    9: (*_D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, 0.68, 0.32, 0.265, 0.69, 0.15, 0.06),
    12: (*_D65, 0.68, 0.32, 0.265, 0.69, 0.15, 0.06),
}
CODED_CURVES: dict[int, Curve] = {
    **dict.fromkeys((1, 6, 14, 15), _from_bt709),
    2: to_linear,
    4: power(2.2),
    5: power(2.8),
    8: unchanged,
    13: to_linear,
    16: _from_pq,
    18: _from_hlg,
}


def coded_space(primaries: int, transfer: int, full_range: bool = True) -> ColourSpace | None:
    """The space that a cICP chunk or an nclx box names, or None for codes not listed here."""
    if primaries not in _CODED_PRIMARIES or transfer not in CODED_CURVES:
        return None
    curve = CODED_CURVES[transfer]

    def from_video_range(values: Array) -> Array:
        return curve(np.clip((values * 255 - 16) / 219, 0, 1))

    return colour_space(
        [curve if full_range else from_video_range], primaries_to_xyz(_CODED_PRIMARIES[primaries])
    )


def gamma_space(gamma: float | None, chromaticities: Chromaticities | None) -> ColourSpace | None:
    """The space that PNG's gAMA and cHRM chunks describe. If only one is missing, it is as in sRGB."""
    if not gamma and not chromaticities:
        return None
    # 1/2.2 is what writers put in gAMA when they mean sRGB.
    curve = to_linear if not gamma or abs(gamma - 1 / 2.2) < 0.001 else power(1 / gamma)
    return colour_space([curve], primaries_to_xyz(chromaticities))
