"""The *first shading*, which the scene network starts from. It is found on a small copy of the photo."""

import functools

import numpy as np

from ..._imaging.morphology import envelope
from ..._imaging.resample import resample, resized, spans, taps
from ..._method.bias.categories import ChromaticityBins
from ..._method.canvas import build_canvas
from ..._method.colour.uvb import BRIGHTNESS, SHIFTED
from ..._method.fusion.embedding import FastEmbedding
from ..._method.fusion.graph import brightness_anchor
from ..._method.fusion.robust import RobustSelection
from ..._method.pairs.structure import ADJACENT, Neighbourhood, build_pairs
from ..._method.problem import Problem
from ..._runtime.arrays import Floats
from ..._runtime.monitor import Monitor
from ..._settings import Settings
from ..pixels.confidences import run_pixel_network
from ..pixels.inputs import unguided_context
from ..weights import Weights

_NEIGHBOURHOOD = Neighbourhood((*ADJACENT.quadrant, (3, 3), (0, 7), (7, 0)))


def small_problem(problem: Problem, shape: tuple[int, int]) -> Problem:
    """`problem` with its mask's bounding box resampled to `shape`, and without a depth map.

    Of the settings it keeps only the methods. The others are the defaults, as in the network's training.
    """
    box = problem.canvas.interior
    canvas = build_canvas(resized(problem.canvas.inside[None], shape, box)[0] > 0)
    uvb = resample(problem.uvb, *map(taps, spans(box), canvas.shape, spans(canvas.interior)))
    return Problem(
        canvas=canvas,
        pairs=build_pairs(canvas, _NEIGHBOURHOOD),
        uvb=uvb,
        direction=problem.direction,
        white=problem.white,
        categories=ChromaticityBins(uvb),
        surface=None,
        settings=_default_settings(problem.settings.methods),
        monitor=Monitor(),
        workspace=problem.workspace,
    )


@functools.cache
def _default_settings(methods: tuple[str, ...]) -> Settings:
    in_use = tuple(set(methods) - {"SS"})  # The pixel network has no confidence in SS.
    return Settings(methods=in_use) if in_use else Settings()


def fused_shading(small: Problem, cues: Floats, weights: Weights) -> Floats:
    """S^b after one round of the fusion among pixels, as a plane of the `small` problem's canvas.

    `cues` are its `pixel_cues`, which this overwrites if they lie in the workspace. `weights` are those of
    the network "pixels". Outside the mask the result follows the brightness, as its anchor would.
    """
    anchor = brightness_anchor(small)
    shading = anchor.orders.copy()
    confidences = run_pixel_network(small, weights, unguided_context(cues))
    embedding = FastEmbedding(small)
    graph = RobustSelection(small, confidences, embedding.empty_graph(anchor)).select(shading, 0)
    embedding.embed(graph, shading, rough=True)
    shading = shading.reshape(small.canvas.shape)
    inside = small.canvas.inside
    outside = small.uvb[SHIFTED] * np.float32(small.settings.anchor_share)
    return np.where(inside, shading, outside + (shading - outside).mean(where=inside))


def envelope_shading(problem: Problem, small: Problem) -> Floats:
    """The first shading of a flat subject, as a plane of the `small` problem's canvas.

    It is the morphological closing of the full `problem`'s brightness, which removes dark print.
    """
    closed = envelope(problem.uvb[BRIGHTNESS][problem.canvas.interior])
    whole = [(0, side) for side in closed.shape]
    return resample(closed[None], *map(taps, whole, small.canvas.shape, spans(small.canvas.interior)))[0]
