"""Telling soft edges, as a brush or a resampling leaves them, from the crisp ones of a label map."""

from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array, Mask
from .labels import distinct

_SOFT_SHARE = 0.02  # Of the edges. Where crisp strokes meet, a few pixels lie between two others by chance.


class Blends(NamedTuple):
    """The values of a plane, by where they occur."""

    solid: Array
    """Sorted: those that fill a pixel and its four neighbours somewhere."""
    mixed: int
    """How many others occur between two neighbours, as mixtures do. 0 if such pixels are rare."""


def has_ramps(plane: Array) -> bool:
    """Whether a good part of the edges in an H x W plane rise or fall in more than one step."""
    between, edges = _between(plane)
    return bool(np.count_nonzero(between) > _SOFT_SHARE * edges)


def find_blends(codes: Array) -> Blends:
    """Sort the values of an H x W plane. A label may lie between two others too, but is solid elsewhere."""
    middle = codes[1:-1, 1:-1]
    even = (middle == codes[2:, 1:-1]) & (middle == codes[:-2, 1:-1])
    even &= (middle == codes[1:-1, 2:]) & (middle == codes[1:-1, :-2])
    solid = distinct(middle[even])
    between, edges = _between(codes)
    candidates = codes[between]
    mixtures = candidates[~np.isin(candidates, solid)]
    return Blends(solid, len(distinct(mixtures)) if len(mixtures) > _SOFT_SHARE * edges else 0)


def _between(plane: Array) -> tuple[Mask, int]:
    """Where a value lies strictly between its neighbours in a row or a column; and how many pairs differ."""
    between = np.zeros(plane.shape, bool)
    edges = 0
    for values, found in ((plane, between), (plane.T, between.T)):
        rising = values[1:] > values[:-1]
        falling = values[1:] < values[:-1]
        found[1:-1] |= rising[1:] & rising[:-1] | falling[1:] & falling[:-1]
        edges += int(np.count_nonzero(rising | falling))
    return between, edges
