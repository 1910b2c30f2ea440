"""The unguided pixel network's loss on a patch: the LMSE, the aLMSE and the MSE of both layers."""

import numpy as np

from ..._runtime.arrays import Array
from ..rendering.patches import Patch

# For each of the three metrics: a good value, and its share of the loss.
_TYPICAL = np.array([0.015, 0.17, 0.045])
_SHARES = np.array([1.0, 0.8, 0.7])
_NEGLIGIBLE = 0.05  # Of a good value.
_STRIDE = 10  # The windows are twice as wide. A patch's side is a multiple of it.
_WINDOW_PIXELS = (2 * _STRIDE) ** 2


def patch_loss(patch: Patch, log_shading: Array) -> tuple[float, Array]:
    """The loss of a grey (H, W) `log_shading` for a `patch`, and its gradient by that."""
    shading = np.exp(log_shading - log_shading.mean())
    reflectance_errors, by_reflectance = _errors(patch.reflectance, patch.image.sum(axis=2) / shading)
    shading_errors, by_shading = _errors(patch.shading, shading)
    # A square root keeps hopeless patches from ruling.
    roots = np.sqrt((reflectance_errors + shading_errors) / 2 / _TYPICAL + _NEGLIGIBLE)
    by_errors = _SHARES / (4 * roots * _TYPICAL)
    return float(_SHARES @ roots), np.tensordot(by_errors, by_shading - by_reflectance, 1)


def _errors(truth: Array, estimate: Array) -> tuple[Array, Array]:
    """The (3,) metrics of a linear (H, W) layer, and their (3, H, W) gradients by the log of `estimate`."""
    t = truth.astype(np.float64) / truth.mean()
    e = estimate.astype(np.float64) / estimate.mean()
    sum_t = _window_sums(t)
    sum_e = _window_sums(e)
    sum_tt = _window_sums(t * t)
    sum_te = _window_sums(t * e)
    sum_ee = _window_sums(e * e)
    errors = []
    gradients = []
    for centring in (0, 1 / _WINDOW_PIXELS):  # aLMSE takes off each window's mean, and LMSE does not.
        variation = (sum_tt - centring * sum_t**2).sum()
        covariance = sum_te - centring * sum_t * sum_e
        energy = variation + 1e-3 * sum_tt.sum()  # A layer may be constant.
        scale = covariance / (sum_ee - centring * sum_e**2 + 1e-4)
        offset = centring * scale * (sum_t - scale * sum_e)
        errors.append((variation - (scale * covariance).sum()) / energy)
        gradients.append(2 * (_spread(scale**2) * e - _spread(scale) * t + _spread(offset)) / energy)
    energy = (t * t).sum()
    scale = (t * e).sum() / (e * e).sum()
    errors.append(1 - scale * (t * e).sum() / energy)
    gradients.append(2 * scale * (scale * e - t) / energy)
    return np.array(errors), np.array(gradients) * e


def _window_sums(values: Array) -> Array:
    """The sum over each window, which is 2x2 blocks."""
    block_rows = len(values) // _STRIDE
    bands = values.reshape(block_rows, _STRIDE, -1).sum(axis=1)
    return _sums_of_2x2(bands.reshape(block_rows, -1, _STRIDE).sum(axis=2))


def _spread(windows: Array) -> Array:
    """The transpose of `_window_sums`: for each pixel, the sum over the windows that hold it."""
    return _sums_of_2x2(np.pad(windows, 1)).repeat(_STRIDE, axis=0).repeat(_STRIDE, axis=1)


def _sums_of_2x2(values: Array) -> Array:
    return values[1:, 1:] + values[:-1, 1:] + values[1:, :-1] + values[:-1, :-1]
