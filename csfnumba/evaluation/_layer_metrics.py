"""How far an estimated layer is from its ground truth, whatever its overall scale."""

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arrays import Array, Mask

_STEP = 10
WINDOW = 2 * _STEP
# Against a layer of mean 1. Below it a window holds only rounding error, which no scale should magnify.
_LEAST_ENERGY = 1e-7


def lmse(truth: ArrayLike, estimate: ArrayLike, mask: ArrayLike | None = None) -> float:
    """The local mean squared error of Grosse et al. (2009), for one layer.

    In each 20 x 20 window, at a step of 10, the estimate is given the scale that fits the truth best.
    The squared error that remains, over all windows, is divided by the truth's energy in them.

    Parameters
    ----------
    truth, estimate : array, H x W or H x W x 3
        Linear values, at least 20 x 20. Colour is averaged to grey.
    mask : array, H x W, optional
        Only pixels where it is not zero count.

    Returns
    -------
    float
        From 0 (perfect) to 1 (no better than black).

    Examples
    --------
    >>> truth = np.ones((20, 20))
    >>> round(lmse(truth, np.tile([1, 3], (20, 10))), 6)
    0.2
    """
    true, estimated, _ = _comparable(truth, estimate, mask)
    return _relative_error(*(_window_totals(product) for product in _products(true, estimated)))


def almse(truth: ArrayLike, estimate: ArrayLike, mask: ArrayLike | None = None) -> float:
    """`lmse` with each window's mean taken out of both layers, so that only detail counts.

    Takes the arguments of `lmse`. From 0 (perfect) to 1 (no better than a flat layer).
    """
    true, estimated, inside = _comparable(truth, estimate, mask)
    pixels = np.maximum(_window_totals(inside), 1)
    totals = _products(true, estimated)
    of_means = _products(_window_totals(true), _window_totals(estimated))
    return _relative_error(*(_window_totals(a) - b / pixels for a, b in zip(totals, of_means, strict=True)))


def mse(truth: ArrayLike, estimate: ArrayLike, mask: ArrayLike | None = None) -> float:
    """The squared error after one best scale for the whole layer, over the truth's energy.

    Takes the arguments of `lmse`, at any size. From 0 (perfect) to 1 (no better than black).
    """
    true, estimated, _ = _comparable(truth, estimate, mask)
    return _relative_error(*(product.sum() for product in _products(true, estimated)))


def correlation(truth: ArrayLike, estimate: ArrayLike, mask: ArrayLike | None = None) -> float:
    """Pearson's correlation of the two grey layers.

    Takes the arguments of `lmse`, at any size. From -1 to 1 (perfect); a flat estimate scores 0.
    """
    true, estimated, inside = _comparable(truth, estimate, mask)
    centred = (layer[inside] - layer[inside].mean() for layer in (true, estimated))
    true_energy, shared, estimated_energy = (product.sum() for product in _products(*centred))
    _require_signal(true_energy)
    if estimated_energy <= _LEAST_ENERGY:
        return 0.0
    return float(np.clip(shared / np.sqrt(true_energy * estimated_energy), -1, 1))


def layer_scores(truth: Array, estimate: Array, mask: Mask) -> dict[str, float]:
    """All four metrics, by name."""
    return {metric.__name__: metric(truth, estimate, mask) for metric in (lmse, almse, mse, correlation)}


def as_grey(layer: ArrayLike, name: str) -> Array:
    """An H x W or H x W x 3 layer as H x W float64; `name` is what an error calls it."""
    values = np.asarray(layer, np.float64)
    if values.size and values.ndim == 2:
        return values
    if values.size and values.ndim == 3 and values.shape[2] in (1, 3):
        return values.mean(2)
    raise ValueError(f"the {name} has shape {values.shape}: give an H x W or H x W x 3 array")


def _comparable(truth: ArrayLike, estimate: ArrayLike, mask: ArrayLike | None) -> tuple[Array, Array, Mask]:
    """Both layers in grey, with mean size 1 inside the mask and 0 outside it, and the mask."""
    true, estimated = as_grey(truth, "truth"), as_grey(estimate, "estimate")
    inside = np.ones(true.shape, bool) if mask is None else as_grey(mask, "mask") != 0
    for name, other in (("estimate", estimated), ("mask", inside)):
        if other.shape != true.shape:
            raise ValueError(f"the {name} is {other.shape} but the truth is {true.shape}: give them one size")
    if not inside.any():
        raise ValueError("the mask is empty: set it to True at the pixels to be scored")
    return _normalised(true, inside, "truth"), _normalised(estimated, inside, "estimate"), inside


def _normalised(layer: Array, inside: Mask, name: str) -> Array:
    size = np.abs(layer[inside]).mean()
    if not np.isfinite(size):
        raise ValueError(f"the {name} has NaN or infinite values: repair them or leave them out of the mask")
    return np.where(inside, layer, 0) / (size or 1)


def _products(true: Array, estimated: Array) -> tuple[Array, Array, Array]:
    return true * true, true * estimated, estimated * estimated


def _window_totals(values: Array) -> Array:
    """The sum over each whole window, which is four neighbouring tiles of one step."""
    if min(values.shape) < WINDOW:
        raise ValueError(f"layers of shape {values.shape} hold no window: give at least 20 x 20, or use mse")
    down, across = (side // _STEP for side in values.shape)
    tiles = values[: down * _STEP, : across * _STEP].reshape(down, _STEP, across, _STEP).sum((1, 3))
    return tiles[:-1, :-1] + tiles[:-1, 1:] + tiles[1:, :-1] + tiles[1:, 1:]


def _relative_error(true_energy: Array, shared: Array, estimated_energy: Array) -> float:
    """The least-squares residual of each window, from its three inner products, over the truth's energy."""
    total = true_energy.sum()
    _require_signal(total)
    scale = shared / np.where(estimated_energy > _LEAST_ENERGY, estimated_energy, np.inf)
    return max(0.0, float((true_energy - scale * shared).sum() / total))


def _require_signal(true_energy: float) -> None:
    if true_energy <= _LEAST_ENERGY:
        raise ValueError(
            "the truth is blank or flat where it is scored, so this metric is undefined: "
            "check the truth and the mask"
        )
