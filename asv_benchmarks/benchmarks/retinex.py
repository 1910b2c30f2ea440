"""The baselines: Color Retinex (Grosse et al., 2009), solved two ways. With PyAMG, its time is one "run"."""

import numpy as np
import pyamg
from scipy import fft, sparse

from csfnumba._files import to_linear

COLOUR_THRESHOLD, BRIGHTNESS_THRESHOLD = 0.075, 1.0


def baseline(stored, solver="pyamg"):
    """A call of Color Retinex on an 8-bit photo. Decoding sRGB is left out of it, in its favour."""
    linear = to_linear(stored / 255)
    return lambda: {"pyamg": color_retinex, "cosine": cosine_retinex}[solver](linear)


def cosine_retinex(linear):
    """The same equation by a cosine transform, which needs the whole rectangle and so allows no mask."""
    planes = np.maximum(linear.transpose(2, 0, 1), 3 / 257, dtype=np.float32, order="C")
    logs, grey = np.log(planes), np.log(planes.mean(axis=0))
    load = np.zeros_like(grey)
    for ahead, behind in ((np.s_[..., 1:, :], np.s_[..., :-1, :]), (np.s_[..., 1:], np.s_[..., :-1])):
        steps = logs[ahead] - logs[behind]
        brightness = steps.mean(axis=0)
        is_paint = ((steps - brightness) ** 2).sum(axis=0) > COLOUR_THRESHOLD**2
        paint_steps = (grey[ahead] - grey[behind]) * (is_paint | (np.abs(brightness) > BRIGHTNESS_THRESHOLD))
        load[ahead] += paint_steps
        load[behind] -= paint_steps
    down, across = (4 * np.sin(np.pi / 2 * np.arange(n, dtype=np.float32) / n) ** 2 for n in grey.shape)
    eigenvalues = down[:, None] + across
    eigenvalues[0, 0] = np.inf
    return np.exp(fft.idctn(fft.dctn(load) / eigenvalues))


def color_retinex(linear):
    """The grey reflectance. A step between adjacent pixels is paint if it is large or changes the colour."""
    height, width = linear.shape[:2]
    colours = linear.clip(3 / 257).reshape(-1, 3)
    pixels = np.arange(height * width).reshape(height, width)
    ends = np.concatenate(
        [np.stack([grid[:-1].ravel(), grid[1:].ravel()], axis=1) for grid in (pixels, pixels.T)]
    )
    signs, starts = np.tile([1.0, -1.0], len(ends)), np.arange(0, ends.size + 1, 2)
    difference = sparse.csr_matrix((signs, ends.ravel(), starts), (len(ends), pixels.size))

    steps = difference @ np.log(colours)
    brightness = steps.mean(axis=1, keepdims=True)
    is_paint = np.linalg.norm(steps - brightness, axis=1) > COLOUR_THRESHOLD
    is_paint |= np.abs(brightness[:, 0]) > BRIGHTNESS_THRESHOLD
    paint_steps = np.where(is_paint, difference @ np.log(colours.mean(axis=1)), 0)

    laplacian = sparse.csr_matrix(difference.T @ difference + 1e-8 * sparse.identity(pixels.size))
    solution = pyamg.ruge_stuben_solver(laplacian).solve(difference.T @ paint_steps, tol=1e-6, accel="cg")
    return np.exp(solution).reshape(height, width)
