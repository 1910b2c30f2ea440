"""The scene network's inputs. They do not depend on the photo's size or exposure, and mirror with it."""

from dataclasses import dataclass
from typing import Generic

import numpy as np

from ..._imaging.blur import blur
from ..._imaging.opponent import CHROMA
from ..._imaging.resample import resized
from ..._method.colour.uvb import BRIGHTNESS, SHIFTED, uvb_basis
from ..._method.problem import Problem
from ..._runtime.arrays import Array, Floats
from ..grid import CELL_SIDE, grid_shape
from ..pixels.cues import pixel_cues
from ..planes import Planes, centred
from ..weights import Weights, shipped_weights
from .depth_features import DepthFeatures, extract_depth_features
from .first_shading import envelope_shading, fused_shading, small_problem

# White is the mean between these percentiles of the cells' brightest channel. A lamp hardly moves it.
_WHITE_FROM = 80
_WHITE_TO = 97


@dataclass(frozen=True)
class SceneFeatures(Generic[Planes]):
    """Stacks of planes on the grid of cells, which covers the mask's bounding box."""

    uvb: Planes
    """(4, rows, columns): the means of `Problem.uvb`."""
    first_shading: Planes
    """(1, rows, columns): a first S^b, about its mean."""
    chroma: Planes
    """(2, rows, columns): the photo's warmth and tint."""
    cues: Planes
    """(40, rows, columns): the U-Net's input, each about -1 to 1."""
    inside: Planes
    """(1, rows, columns): the share of each cell that is inside the mask."""
    depth: DepthFeatures[Planes] | None
    """What the depth map adds, if there is one."""


def extract_features(
    problem: Problem, flat: bool, pixel_weights: Weights | None = None
) -> SceneFeatures[Array]:
    """The features of a photo. This overwrites the workspace, but for the problem's own planes.

    Parameters
    ----------
    problem : Problem
    flat : bool
        Whether the subject is flat. The network is told so, and gets another first shading.
    pixel_weights : Weights, optional
        Of the network "pixels", for the first shading. By default the shipped ones.
    """
    box = problem.canvas.interior
    rows, columns = grid_shape(*problem.canvas.inside[box].shape)
    small = small_problem(problem, (CELL_SIDE * rows, CELL_SIDE * columns))
    inside = resized(problem.canvas.inside[None], (rows, columns), box)

    def cell_means(planes: Array) -> Floats:
        return resized(planes, (rows, columns), small.canvas.interior)

    fine_cues = pixel_cues(small.uvb, small.workspace.stages)
    texture_cues = cell_means(fine_cues)
    if flat:
        fine_shading = envelope_shading(problem, small)
    else:
        fine_shading = fused_shading(small, fine_cues, pixel_weights or shipped_weights("pixels"))
    fine = np.concatenate([small.uvb, fine_shading[None]])
    means = cell_means(fine)
    uvb = means[: len(small.uvb)]
    first_shading = centred(means[len(small.uvb) :], inside)
    # The standard deviations within a cell, with the reflectance's brightness in place of the photo's.
    fine[BRIGHTNESS] -= fine_shading
    deviations = np.sqrt((cell_means(fine * fine) - cell_means(fine) ** 2).clip(0))

    log_rgb = np.tensordot(uvb_basis(problem.direction).T, uvb[:SHIFTED], 1)
    chroma = np.tensordot(CHROMA, log_rgb, 1)
    global_cues = np.array([*(8 * CHROMA @ problem.direction), 2 if flat else 0], np.float32)
    cues = [
        _exposure_cues(log_rgb, inside),
        _layer_cues(uvb, first_shading[0], chroma, inside),
        texture_cues,
        2 * deviations / (deviations + 0.15) - 1,
        inside - 1,
        global_cues[:, None, None] * np.ones_like(inside),
    ]
    depth = extract_depth_features(problem, uvb[BRIGHTNESS:SHIFTED], inside)
    return SceneFeatures(uvb, first_shading, chroma, np.concatenate(cues, dtype=np.float32), inside, depth)


def _exposure_cues(log_rgb: Floats, inside: Floats) -> Array:
    """Two planes: each cell against the photo's white, by its mean log and by its brightest channel."""
    brightest = log_rgb.max(axis=0)
    ranked = np.sort(brightest[inside[0] >= inside.max() / 2])
    white = ranked[len(ranked) * _WHITE_FROM // 100 : len(ranked) * _WHITE_TO // 100 + 1].mean()
    logarithmic = (log_rgb.mean(axis=0) - white) / 1.7 + 0.8
    linear = 3 * np.tanh(np.exp(brightest - white) / 1.5) - 1
    return np.array([logarithmic, linear])


def _layer_cues(uvb: Floats, first_shading: Floats, chroma: Floats, inside: Floats) -> Array:
    """16 planes: four of colour, and six layers against their means and then against their surroundings."""
    warmth, tint = chroma
    brightness = uvb[BRIGHTNESS]
    bias = brightness - uvb[SHIFTED]
    reflectance = brightness - first_shading
    layers = np.array([2 * warmth, 3 * tint, brightness / 2, bias / 1.5, first_shading / 1.5, reflectance])
    layers = centred(layers, inside)
    saturation = np.hypot(warmth, tint)
    relative_saturation = np.hypot(*layers[: len(chroma)])
    high_pass = 2 * (layers - blur(layers, 2.0))
    cues = np.concatenate([[warmth, 2 * tint, saturation, relative_saturation], layers, high_pass])
    return 2 * np.tanh(cues / 2)
