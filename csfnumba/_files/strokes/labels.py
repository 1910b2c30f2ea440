"""Giving each value of a plane its own label."""

import numpy as np

from ..._runtime.arrays import Array, Mask

MOST_LABELS = 2000


class UnusableStrokes(ValueError):
    """Its message continues the name of the layer."""


def colour_codes(colours: Array) -> Array:
    """One whole number for each colour along the last axis of uint8 or uint16 `colours`, in their order."""
    codes = np.zeros(colours.shape[:-1], np.int32 if colours.itemsize == 1 else np.int64)
    for channel in np.moveaxis(colours, -1, 0):
        codes <<= 8 * colours.itemsize
        codes += channel
    return codes


def distinct(values: Array) -> Array:
    """The sorted values of a vector, each once. `numpy.unique` takes many times as long for a photo's."""
    ordered = np.sort(values[_run_starts(values)])
    return ordered[_run_starts(ordered)]


def numbered(values: Array, marked: Mask) -> Array:
    """A uint16 array of the shape of `values`: 0 where not `marked`, else the value's rank from 1."""
    present = values[marked]
    starts = _run_starts(present)
    known = distinct(present[starts])
    if len(known) > MOST_LABELS:
        raise UnusableStrokes(f"has {len(known):,} labels or colours. Use at most {MOST_LABELS:,}.")
    ranks = np.searchsorted(known, present[starts], "right").astype(np.uint16)
    labels = np.zeros(values.shape, np.uint16)
    labels[marked] = np.repeat(ranks, np.diff(starts, append=len(present)))
    return labels


def _run_starts(values: Array) -> Array:
    """The indices at which a vector takes another value."""
    is_start = np.ones(len(values), bool)
    is_start[1:] = values[1:] != values[:-1]
    return np.flatnonzero(is_start)
