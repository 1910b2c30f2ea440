"""Reading the shading off the unit circle (the end of section 5)."""

import numpy as np

from ..._runtime.arrays import Array

_BINS = 360


def decode_angles(embedding: Array) -> Array:
    """The angles of the points Z, unwrapped at the widest run of empty bins in their histogram.

    Parameters
    ----------
    embedding : (N,) complex
        The points Z. Their lengths do not matter.

    Returns
    -------
    (N,) float64
        In radians, from 0 to 2 pi. Z is free to turn as a whole, so only their differences mean anything.
    """
    angles = np.angle(embedding).astype(np.float64) % (2 * np.pi)
    bins = (angles * (_BINS / (2 * np.pi))).astype(np.intp) % _BINS
    filled = np.flatnonzero(np.bincount(bins))
    gaps = np.diff(filled, append=filled[0] + _BINS)
    widest = gaps.argmax()
    middle_of_gap = (filled[widest] + 0.5 + gaps[widest] / 2) * (2 * np.pi / _BINS)
    return (angles - middle_of_gap) % (2 * np.pi)
