"""A soft threshold."""

from .._runtime.arrays import Array


def smoothstep(values: Array, low: float, high: float) -> Array:
    """0 for `values` up to `low`, 1 from `high`, and between them the cubic that is level at both ends."""
    share = ((values - low) / (high - low)).clip(0, 1)
    return share * share * (3 - 2 * share)
