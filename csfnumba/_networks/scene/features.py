"""What the scene level knows of each cell. It is the same for a photo at any size, exposure or mirroring.

The scales here are part of the fitted model: after changing one, run ``python -m csfnumba._training``.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..._imaging.blur import blur
from ..._imaging.morphology import envelope
from ..._imaging.opponent import CHROMA
from ..._imaging.resample import resample, resized, spans, taps
from ..._method.bias.categories import ChromaticityBins
from ..._method.canvas import build_canvas
from ..._method.colour.uvb import BRIGHTNESS, SHIFTED, uvb_basis
from ..._method.fusion.embedding import FastEmbedding
from ..._method.fusion.graph import brightness_anchor
from ..._method.fusion.robust import RobustSelection
from ..._method.pairs.structure import ADJACENT, Neighbourhood, build_pairs
from ..._method.problem import Problem
from ..._runtime.arrays import Array, Floats
from ..._runtime.monitor import Monitor
from ..._settings import Settings
from ..grid import CELL_SIDE, grid_shape
from ..pixels.confidences import Model, fill_fitted, preferring_bob, shipped_model
from ..pixels.cues import pixel_cues
from ..planes import weighted_mean
from .depth_features import survey_depth

FIRST = 4
"""After U, V, BRIGHTNESS and SHIFTED, the plane of the first shading."""

_NEIGHBOURHOOD = Neighbourhood((*ADJACENT.quadrant, (3, 3), (0, 7), (7, 0)))


class SceneFeatures(NamedTuple):
    """Stacks of planes on the grid of cells, which covers the mask's bounding box."""

    uvb: Floats
    """U, V, BRIGHTNESS, SHIFTED and FIRST."""
    chroma: Floats
    """The photo's warmth and tint. Unlike U and V, they do not depend on the brightening direction."""
    cues: Floats
    """Each about -1 to 1."""
    inside: Floats
    """One plane: the share of the cell that is inside the mask."""
    geometry: Floats
    """The mean normal, the log depth, and whether they are known. Zeros without a depth map."""
    relief: Floats
    """The cues from the depth map. No planes without one."""


def extract_features(problem: Problem, flat: bool, model: Model | None = None) -> SceneFeatures:
    """`model` gives the confidences of the first shading. By default it is the shipped one."""
    model = model or shipped_model()
    box = problem.canvas.interior
    shape = grid_shape(*problem.canvas.inside[box].shape)
    small = _small_problem(problem, (CELL_SIDE * shape[0], CELL_SIDE * shape[1]))

    def cells(planes: Array) -> Floats:
        return resized(planes, shape, small.canvas.interior)

    fine_cues = pixel_cues(small.uvb, small.workspace.stages)
    textures = cells(fine_cues)
    first = _envelope(problem, small) if flat else _first_shading(small, fine_cues, model)
    fine = np.concatenate([small.uvb, first[None]])
    layers, inside = cells(fine), resized(problem.canvas.inside[None], shape, box)
    # What varies within a cell: its colour, its light and its paint.
    fine[BRIGHTNESS] -= first
    spreads = np.sqrt((cells(fine * fine) - cells(fine) ** 2).clip(0))
    layers[FIRST] -= weighted_mean(layers[FIRST:], inside)[0]
    logs = np.tensordot(uvb_basis(problem.direction).T, layers[:SHIFTED], 1)
    chroma = np.tensordot(CHROMA, logs, 1)
    everywhere = np.array([*(8 * CHROMA @ problem.direction), 2 * flat], np.float32)
    cues = [
        _levels(layers, logs, chroma, inside),
        textures,
        2 * spreads / (spreads + 0.15) - 1,
        inside - 1,
        everywhere[:, None, None] * np.ones_like(inside),
    ]
    geometry, relief = survey_depth(problem, layers[BRIGHTNESS:SHIFTED], inside)
    return SceneFeatures(layers, chroma, np.concatenate(cues, dtype=np.float32), inside, geometry, relief)


def _small_problem(problem: Problem, shape: tuple[int, int]) -> Problem:
    """The first shading is always found as the model saw it in training, but for the orders in use."""
    box, settings = problem.canvas.interior, _as_in_training(problem.settings.methods)
    canvas = build_canvas(resized(problem.canvas.inside[None], shape, box)[0] > 0)
    uvb = resample(problem.uvb, *map(taps, spans(box), canvas.shape, spans(canvas.interior)))
    pairs = build_pairs(canvas, _NEIGHBOURHOOD)
    return Problem(
        canvas,
        pairs,
        uvb,
        problem.direction,
        problem.white,
        ChromaticityBins(uvb),
        None,
        settings,
        Monitor(),
        problem.workspace,
    )


@functools.cache
def _as_in_training(methods: tuple[str, ...]) -> Settings:
    in_use = tuple(set(methods) - {"SS"})
    return Settings(methods=in_use) if in_use else Settings()


def _first_shading(small: Problem, cues: Floats, model: Model) -> Floats:
    """One round among the pixels. Outside the mask it follows the brightness, as its anchor would."""
    anchor = brightness_anchor(small)
    shading = anchor.orders.copy()
    confidences = fill_fitted(small, cues, None, preferring_bob(model, small.settings.bob_preference))
    embedding = FastEmbedding(small)
    graph = RobustSelection(small, confidences, embedding.empty_graph(anchor)).select(shading, 0)
    embedding.embed(graph, shading, rough=True)
    guess = small.uvb[SHIFTED] * np.float32(small.settings.anchor_share)
    first, inside = shading.reshape(guess.shape), small.canvas.inside
    return np.where(inside, first, guess + (first - guess).mean(where=inside))


def _envelope(problem: Problem, small: Problem) -> Floats:
    closed = envelope(problem.uvb[BRIGHTNESS][problem.canvas.interior])
    old = [(0, side) for side in closed.shape]
    return resample(closed[None], *map(taps, old, small.canvas.shape, spans(small.canvas.interior)))[0]


def _levels(layers: Floats, logs: Floats, chroma: Floats, inside: Floats) -> Array:
    """Brightness against the bright parts, colour, and each layer against its mean and its surroundings."""
    _, _, brightness, shifted, first = layers
    brightest = logs.max(axis=0)
    ranked = np.sort(brightest[inside[0] >= inside.max() / 2])
    white = ranked[len(ranked) * 80 // 100 : len(ranked) * 97 // 100 + 1].mean()  # No lamp moves it much.
    relative = np.array(
        [
            2 * chroma[0],
            3 * chroma[1],
            brightness / 2,
            (brightness - shifted) / 1.5,
            first / 1.5,
            brightness - first,
        ]
    )
    relative -= weighted_mean(relative, inside)
    colours = [chroma[0], 2 * chroma[1], np.hypot(*chroma), np.hypot(*relative[:2])]
    absolute = [(logs.mean(axis=0) - white) / 1.7 + 0.8, 3 * np.tanh(np.exp(brightest - white) / 1.5) - 1]
    detail = 2 * (relative - blur(relative, 2.0))
    return np.concatenate([absolute, 2 * np.tanh(np.concatenate([colours, relative, detail]) / 2)])
