"""How far an estimated layer is from its ground truth, whatever its overall scale."""

from __future__ import annotations  # Or `help` would spell out every alias in the signature.

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arrays import Array, Mask

_STEP = 10  # Pixels from one window of LMSE to the next.
WINDOW = 2 * _STEP
# Against a layer of mean 1. Below it a window holds only rounding error, which no scale should magnify.
_LEAST_ENERGY = 1e-7


class _Layers(NamedTuple):
    """Two H x W grey layers, each with a mean magnitude of 1 inside the mask, and 0 outside it."""

    truth: Array
    estimate: Array
    inside: Mask


def lmse(truth: ArrayLike, estimate: ArrayLike, mask: ArrayLike | None = None) -> float:
    """The local mean squared error of Grosse et al. [1]_, for one layer.

    In each whole 20 x 20 window, at a step of 10, the estimate is given the scale that fits the truth best.
    The squared error that remains, over all windows, is divided by the sum of the squared truth in them.

    Parameters
    ----------
    truth, estimate : (H, W) or (H, W, 3) array
        Linear values, at least 20 x 20. Colour is averaged to grey.
    mask : (H, W) array, optional
        Only pixels where it is not zero count.

    Returns
    -------
    float
        From 0 (perfect) to 1 (no better than black).

    Raises
    ------
    ValueError
        For shapes that do not fit, an empty mask, NaN or infinity inside it, or a truth that is black.

    References
    ----------
    .. [1] Grosse, Johnson, Adelson and Freeman, "Ground Truth Dataset and Baseline Evaluations for Intrinsic
       Image Algorithms", ICCV 2009.

    Examples
    --------
    >>> from sklearn.datasets import load_sample_image
    >>> from csfnumba.evaluation import lmse
    >>> truth = load_sample_image("flower.jpg") / 255
    >>> round(lmse(truth, 2 * truth), 3)  # The scale does not count.
    0.0
    >>> round(lmse(truth, 0 * truth), 3)
    1.0
    """
    layers = _comparable(truth, estimate, mask)
    return _relative_error(
        true_energy=_window_totals(layers.truth * layers.truth),
        inner_product=_window_totals(layers.truth * layers.estimate),
        estimated_energy=_window_totals(layers.estimate * layers.estimate),
    )


def almse(truth: ArrayLike, estimate: ArrayLike, mask: ArrayLike | None = None) -> float:
    """`lmse` with each window's mean taken out of both layers, so that only detail counts.

    Parameters
    ----------
    truth, estimate : (H, W) or (H, W, 3) array
        Linear values, at least 20 x 20. Colour is averaged to grey.
    mask : (H, W) array, optional
        Only pixels where it is not zero count.

    Returns
    -------
    float
        From 0 (perfect) to 1 (no better than a flat layer).

    Raises
    ------
    ValueError
        For shapes that do not fit, an empty mask, NaN or infinity inside it, or a truth that is flat.

    Examples
    --------
    >>> from sklearn.datasets import load_sample_image
    >>> from csfnumba.evaluation import almse
    >>> truth = load_sample_image("flower.jpg") / 255
    >>> round(almse(truth, 2 * truth + 0.5), 3)  # Neither a scale nor an offset counts.
    0.0
    """
    layers = _comparable(truth, estimate, mask)
    pixels = np.maximum(_window_totals(layers.inside), 1)

    def centred_product(first: Array, second: Array) -> Array:
        """The inner product in each window, of the two layers less their means there."""
        return _window_totals(first * second) - _window_totals(first) * _window_totals(second) / pixels

    return _relative_error(
        true_energy=centred_product(layers.truth, layers.truth),
        inner_product=centred_product(layers.truth, layers.estimate),
        estimated_energy=centred_product(layers.estimate, layers.estimate),
    )


def mse(truth: ArrayLike, estimate: ArrayLike, mask: ArrayLike | None = None) -> float:
    """The squared error after one best scale for the whole layer, over the sum of the squared truth.

    Parameters
    ----------
    truth, estimate : (H, W) or (H, W, 3) array
        Linear values. Colour is averaged to grey.
    mask : (H, W) array, optional
        Only pixels where it is not zero count.

    Returns
    -------
    float
        From 0 (perfect) to 1 (no better than black).

    Raises
    ------
    ValueError
        For shapes that do not fit, an empty mask, NaN or infinity inside it, or a truth that is black.

    Examples
    --------
    >>> from sklearn.datasets import load_sample_image
    >>> from csfnumba.evaluation import mse
    >>> truth = load_sample_image("flower.jpg") / 255
    >>> shadowed = truth.copy()
    >>> shadowed[200:] *= 0.3
    >>> round(mse(truth, shadowed), 1)
    0.3
    """
    layers = _comparable(truth, estimate, mask)
    return _relative_error(
        true_energy=(layers.truth * layers.truth).sum(),
        inner_product=(layers.truth * layers.estimate).sum(),
        estimated_energy=(layers.estimate * layers.estimate).sum(),
    )


def correlation(truth: ArrayLike, estimate: ArrayLike, mask: ArrayLike | None = None) -> float:
    """Pearson's correlation of the two grey layers.

    Parameters
    ----------
    truth, estimate : (H, W) or (H, W, 3) array
        Linear values. Colour is averaged to grey.
    mask : (H, W) array, optional
        Only pixels where it is not zero count.

    Returns
    -------
    float
        From -1 to 1 (perfect). A flat estimate scores 0.

    Raises
    ------
    ValueError
        For shapes that do not fit, an empty mask, NaN or infinity inside it, or a truth that is flat.

    Examples
    --------
    >>> from sklearn.datasets import load_sample_image
    >>> from csfnumba.evaluation import correlation
    >>> truth = load_sample_image("flower.jpg") / 255
    >>> round(correlation(truth, 1 - truth), 3)
    -1.0
    """
    layers = _comparable(truth, estimate, mask)
    true = layers.truth[layers.inside]
    true -= true.mean()
    estimated = layers.estimate[layers.inside]
    estimated -= estimated.mean()
    true_energy = (true * true).sum()
    estimated_energy = (estimated * estimated).sum()
    _require_signal(true_energy)
    if estimated_energy <= _LEAST_ENERGY:
        return 0.0
    return float(np.clip((true * estimated).sum() / np.sqrt(true_energy * estimated_energy), -1, 1))


def layer_scores(truth: Array, estimate: Array, mask: Mask) -> dict[str, float]:
    """All four metrics, by name. The arguments are those of `lmse`."""
    return {metric.__name__: metric(truth, estimate, mask) for metric in (lmse, almse, mse, correlation)}


def as_grey(layer: ArrayLike, name: str) -> Array:
    """An H x W or H x W x 3 layer as H x W float64; `name` is what an error calls it."""
    values = np.asarray(layer, np.float64)
    if values.size and values.ndim == 2:
        return values
    if values.size and values.ndim == 3 and values.shape[2] in (1, 3):
        return values.mean(2)
    raise ValueError(f"the {name} has shape {values.shape}: give an H x W or H x W x 3 array")


def _comparable(truth: ArrayLike, estimate: ArrayLike, mask: ArrayLike | None) -> _Layers:
    """Check a metric's arguments, and bring both layers to one scale."""
    true = as_grey(truth, "truth")
    estimated = as_grey(estimate, "estimate")
    inside = np.ones(true.shape, bool) if mask is None else as_grey(mask, "mask") != 0
    for name, other in (("estimate", estimated), ("mask", inside)):
        if other.shape != true.shape:
            raise ValueError(f"the {name} is {other.shape} but the truth is {true.shape}: give them one size")
    if not inside.any():
        raise ValueError("the mask is empty: set it to True at the pixels to be scored")
    return _Layers(_normalised(true, inside, "truth"), _normalised(estimated, inside, "estimate"), inside)


def _normalised(layer: Array, inside: Mask, name: str) -> Array:
    size = np.abs(layer[inside]).mean()
    if not np.isfinite(size):
        raise ValueError(f"the {name} has NaN or infinite values: repair them or leave them out of the mask")
    return np.where(inside, layer, 0) / (size or 1)


def _window_totals(values: Array) -> Array:
    """The sum over each whole window, which is four neighbouring blocks of one step."""
    if min(values.shape) < WINDOW:
        raise ValueError(f"layers of shape {values.shape} hold no window: give at least 20 x 20, or use mse")
    down = values.shape[0] // _STEP
    across = values.shape[1] // _STEP
    blocks = values[: down * _STEP, : across * _STEP].reshape(down, _STEP, across, _STEP).sum((1, 3))
    return blocks[:-1, :-1] + blocks[:-1, 1:] + blocks[1:, :-1] + blocks[1:, 1:]


def _relative_error(true_energy: Array, inner_product: Array, estimated_energy: Array) -> float:
    """The least-squares residual of each window, from its three inner products, over the truth's energy."""
    total = true_energy.sum()
    _require_signal(total)
    scale = inner_product / np.where(estimated_energy > _LEAST_ENERGY, estimated_energy, np.inf)
    return max(0.0, float((true_energy - scale * inner_product).sum() / total))


def _require_signal(true_energy: float) -> None:
    if true_energy <= _LEAST_ENERGY:
        raise ValueError(
            "the truth is blank or flat where it is scored, so this metric is undefined: "
            "check the truth and the mask"
        )
