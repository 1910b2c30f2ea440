"""The baselines: Color Retinex (Grosse et al., 2009), solved two ways. With PyAMG, its time is one "run".

A gradient of the log image belongs to the reflectance if it is large or changes the colour. A Poisson solver
then integrates those gradients.
"""

import numpy as np
import pyamg
from scipy import fft, sparse

# Above either, in log RGB between adjacent pixels, a gradient belongs to the reflectance.
COLOUR_THRESHOLD = 0.075
BRIGHTNESS_THRESHOLD = 1.0

_BLACK_LEVEL = 3 / 257  # Keeps the logarithm finite.
_RIDGE = 1e-8  # Fixes the constant that the Poisson equation leaves free.


def baseline(stored, solver="pyamg"):
    """Make a call of Color Retinex to measure. Decoding sRGB is left out of it, in its favour.

    Parameters
    ----------
    stored : (H, W, 3) uint8
        A photo in sRGB.
    solver : {"pyamg", "cosine"}
    """
    srgb = stored / 255
    linear = np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)
    retinex = {"pyamg": color_retinex, "cosine": cosine_retinex}[solver]
    return lambda: retinex(linear)


def color_retinex(linear):
    """The H x W grey reflectance of an H x W x 3 `linear` image, by algebraic multigrid."""
    height, width = linear.shape[:2]
    colours = linear.clip(_BLACK_LEVEL).reshape(-1, 3)
    difference = _difference_matrix(height, width)

    gradients = difference @ np.log(colours)
    brightness = gradients.mean(axis=1, keepdims=True)
    is_reflectance = np.linalg.norm(gradients - brightness, axis=1) > COLOUR_THRESHOLD
    is_reflectance |= np.abs(brightness[:, 0]) > BRIGHTNESS_THRESHOLD
    reflectance_gradients = np.where(is_reflectance, difference @ np.log(colours.mean(axis=1)), 0)

    laplacian = sparse.csr_matrix(difference.T @ difference + _RIDGE * sparse.identity(height * width))
    right_hand_side = difference.T @ reflectance_gradients
    solution = pyamg.ruge_stuben_solver(laplacian).solve(right_hand_side, tol=1e-6, accel="cg")
    return np.exp(solution).reshape(height, width)


def _difference_matrix(height, width):
    """A sparse matrix with a row for each pair of adjacent pixels, which subtracts one from the other."""
    pixels = np.arange(height * width).reshape(height, width)
    pairs = np.concatenate(
        [np.stack([grid[:-1].ravel(), grid[1:].ravel()], axis=1) for grid in (pixels, pixels.T)]
    )
    signs = np.tile([1.0, -1.0], len(pairs))
    row_starts = np.arange(0, pairs.size + 1, 2)
    return sparse.csr_matrix((signs, pairs.ravel(), row_starts), (len(pairs), pixels.size))


def cosine_retinex(linear):
    """`color_retinex` by a cosine transform, which needs the whole rectangle and so allows no mask."""
    planes = np.maximum(linear.transpose(2, 0, 1), _BLACK_LEVEL, dtype=np.float32, order="C")
    logs = np.log(planes)
    grey = np.log(planes.mean(axis=0))
    right_hand_side = np.zeros_like(grey)
    for ahead, behind in ((np.s_[..., 1:, :], np.s_[..., :-1, :]), (np.s_[..., 1:], np.s_[..., :-1])):
        gradients = logs[ahead] - logs[behind]
        brightness = gradients.mean(axis=0)
        is_reflectance = ((gradients - brightness) ** 2).sum(axis=0) > COLOUR_THRESHOLD**2
        is_reflectance |= np.abs(brightness) > BRIGHTNESS_THRESHOLD
        reflectance_gradients = (grey[ahead] - grey[behind]) * is_reflectance  # Quicker than np.where.
        right_hand_side[ahead] += reflectance_gradients
        right_hand_side[behind] -= reflectance_gradients
    height, width = grey.shape
    eigenvalues = _path_eigenvalues(height)[:, None] + _path_eigenvalues(width)
    eigenvalues[0, 0] = np.inf  # The free constant becomes zero.
    return np.exp(fft.idctn(fft.dctn(right_hand_side) / eigenvalues))


def _path_eigenvalues(length):
    """The eigenvalues of the Laplacian of `length` pixels in a line, in the cosine transform's order."""
    return 4 * np.sin(np.pi / 2 * np.arange(length, dtype=np.float32) / length) ** 2
