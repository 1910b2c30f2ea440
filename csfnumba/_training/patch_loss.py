"""What fitting minimises: the local and the global scale-free errors of both layers."""

import numpy as np

from .._runtime.arrays import Array
from .rendering.patches import Patch

# For LMSE, aLMSE and MSE: a good value, and the metric's share of the loss.
_TYPICAL, _SHARES = np.array([0.015, 0.17, 0.045]), np.array([1.0, 0.8, 0.7])


def patch_loss(patch: Patch, log_shading: Array) -> tuple[float, Array]:
    """The loss of a grey log shading, and its gradient. A square root keeps hopeless patches from ruling."""
    shading = np.exp(log_shading - log_shading.mean())
    reflectance_errors, by_reflectance = _errors(patch.reflectance, patch.image.sum(axis=2) / shading)
    shading_errors, by_shading = _errors(patch.shading, shading)
    roots = np.sqrt((reflectance_errors + shading_errors) / 2 / _TYPICAL + 0.05)
    return float(_SHARES @ roots), np.tensordot(
        _SHARES / (4 * roots * _TYPICAL), by_shading - by_reflectance, 1
    )


def _errors(truth: Array, estimate: Array) -> tuple[Array, Array]:
    """The three errors, and their gradients by the logarithm of `estimate`."""
    t, e = (layer.astype(np.float64) / layer.mean() for layer in (truth, estimate))
    sum_t, sum_e, tt, te, ee = (_window_sums(values) for values in (t, e, t * t, t * e, e * e))
    errors, gradients = [], []
    for centring in (0, 1 / 400):
        variation, cross = (tt - centring * sum_t**2).sum(), te - centring * sum_t * sum_e
        energy = variation + 1e-3 * tt.sum()  # A layer may be flat.
        scale = cross / (ee - centring * sum_e**2 + 1e-4)
        errors.append((variation - (scale * cross).sum()) / energy)
        offset = centring * scale * (sum_t - scale * sum_e)
        gradients.append(2 * (_spread(scale**2) * e - _spread(scale) * t + _spread(offset)) / energy)
    energy, scale = (t * t).sum(), (t * e).sum() / (e * e).sum()
    errors.append(1 - scale * (t * e).sum() / energy)
    gradients.append(2 * scale * (scale * e - t) / energy)
    return np.array(errors), np.array(gradients) * e


def _window_sums(values: Array) -> Array:
    """Over 20x20 windows at a step of 10."""
    return _add_corners(
        values.reshape(len(values) // 10, 10, -1).sum(axis=1).reshape(len(values) // 10, -1, 10).sum(axis=2)
    )


def _spread(windows: Array) -> Array:
    """For each pixel, the sum over the windows that hold it."""
    return _add_corners(np.pad(windows, 1)).repeat(10, axis=0).repeat(10, axis=1)


def _add_corners(cells: Array) -> Array:
    return cells[1:, 1:] + cells[:-1, 1:] + cells[1:, :-1] + cells[:-1, :-1]
