"""Reading shading off the unit circle."""

import numpy as np

from ..._runtime.arrays import Array

_BINS = 360


def decode_angles(embedding: Array) -> Array:
    """The angles of complex points, unwrapped at the widest run of empty bins in their histogram.

    The embedding is free to turn as a whole, so only differences between the angles mean anything.
    """
    angles = np.angle(embedding).astype(np.float64) % (2 * np.pi)
    filled = np.flatnonzero(np.bincount((angles * (_BINS / (2 * np.pi))).astype(np.intp) % _BINS))
    gaps = np.diff(filled, append=filled[0] + _BINS)
    widest = gaps.argmax()
    cut = (filled[widest] + 0.5 + gaps[widest] / 2) * (2 * np.pi / _BINS)
    return (angles - cut) % (2 * np.pi)
