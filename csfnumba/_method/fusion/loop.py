"""Algorithm 1: select and embed, in turns."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32
from ..._runtime.monitor import Monitor
from ..._runtime.scratch import Scratch
from ..._settings import Settings
from ..canvas import BLOCK, Canvas
from ..colour.blur import blur_plane
from ..colour.uvb import BRIGHTNESS, SHIFTED
from ..pairs.structure import Pairs, bands
from .coarse import CoarseGraph
from .graph import Evidence, Graph, symmetrise
from .lagrangian import rule_for_round, select_exclusively
from .laplacian import embed_fully
from .refine import Refiner
from .robust import select_robustly

_ROUGH = 6  # Times the tolerance, in the rounds before the last.
_PROGRESS = (0.4, 0.95)  # The part of a whole call that the rounds stand for.


class Round(NamedTuple):
    """The state after one round. The next round overwrites the arrays."""

    shading: Floats
    """S^b on the canvas, up to a constant."""
    leaders: Array
    """The method with the most weight in each row."""
    converged: bool


def fuse(
    uvb: Floats,
    confidences: Array,
    canvas: Canvas,
    pairs: Pairs,
    settings: Settings,
    scratch: Scratch,
    monitor: Monitor,
) -> Iterator[Round]:
    """Run the rounds, and yield each."""
    evidence = gather_evidence(uvb, confidences, pairs, settings)
    graph = empty_graph(evidence, canvas, pairs, settings, scratch)
    shading = graph.anchor_orders.copy()
    leaders = np.empty(len(pairs.positions), np.uint8)
    connections = None if settings.weights == "robust" else np.ones(pairs.shape, np.float32)
    room = Scratch()  # For the full Laplacian.
    rounds = _round_count(settings)
    for number in range(rounds):
        start, middle = np.interp([number, number + 0.4], (0, rounds), _PROGRESS).tolist()
        with monitor.stage("selection", start):
            for band in bands(pairs, monitor.checkpoint):
                if connections is None:
                    gain = settings.error_gain if number else 0
                    select_robustly(pairs, evidence, shading, gain, band, graph, leaders)
                else:
                    rule = rule_for_round(settings, number)
                    select_exclusively(pairs, evidence, shading, rule, band, connections, graph, leaders)
            if number and connections is not None and _too_sparse(pairs, graph, evidence, settings, monitor):
                return
            if settings.equal_weights:
                np.sign(graph.weights, out=graph.weights)
            if connections is not None or "SS" in settings.methods:
                for band in bands(pairs, monitor.checkpoint):
                    symmetrise(pairs, graph, band)
        with monitor.stage("embedding", middle):
            # An earlier round only has to show which orders are consistent.
            rough = connections is None and number < rounds - 1
            tolerance = settings.refinement_tolerance * (_ROUGH if rough else 1)
            converged = embed_quickly(
                pairs, graph, shading, settings, tolerance, monitor.checkpoint, number > 0
            )
            if settings.embedding == "full":  # From so near, ARPACK needs few products.
                converged = embed_fully(pairs, graph, shading, settings, room, monitor.checkpoint)
        yield Round(shading.reshape(canvas.shape), leaders, converged)


def gather_evidence(uvb: Floats, confidences: Array, pairs: Pairs, settings: Settings) -> Evidence:
    slopes = np.zeros((2, *uvb.shape[1:]), np.float32)
    if "SS" in settings.methods:
        slopes[:] = np.gradient(blur_plane(uvb[BRIGHTNESS], 1.0))
    steps = np.ascontiguousarray(pairs.steps.T, np.float32)
    return Evidence(confidences, uvb[BRIGHTNESS].ravel(), uvb[SHIFTED].ravel(), slopes.reshape(2, -1), steps)


def empty_graph(
    evidence: Evidence, canvas: Canvas, pairs: Pairs, settings: Settings, scratch: Scratch
) -> Graph:
    """A graph that has its anchor, and room for the rest."""
    guess = evidence.shifted if "BOB" in settings.methods else evidence.brightness
    anchor_orders = (guess - guess.take(canvas.sample(1000)).mean()) * f32(settings.anchor_share)
    anchor_orders *= canvas.inside.ravel()
    weights, orders = scratch.take(2, *pairs.shape)
    return Graph(weights, orders, f32(settings.anchor_weight * len(pairs.offsets)), anchor_orders)


def embed_quickly(
    pairs: Pairs,
    graph: Graph,
    shading: Floats,
    settings: Settings,
    tolerance: float,
    checkpoint: Callable[[], None],
    already_near: bool = False,
) -> bool:
    """Improve `shading` by ARPACK on the coarse graph, refine it at full size, and say if that converged.

    If it is `already_near`, from an earlier round, ARPACK would find next to nothing and is left out.
    """
    coarse = CoarseGraph(pairs, graph, shading)
    if not already_near:
        shifts = np.zeros(coarse.occupied.shape, np.float32)
        shifts[coarse.occupied] = coarse.embed(settings.angle_scale, settings.arpack_tolerance)
        blocks = shading.reshape(len(shifts), BLOCK, -1)
        blocks += shifts.repeat(BLOCK, axis=1)[:, None]
    refiner = Refiner(pairs, graph, coarse)
    return refiner.solve(refiner.load, shading, tolerance, settings.max_iterations, checkpoint)


def _round_count(settings: Settings) -> int:
    """The row problem needs a ridge above zero. Counting keeps rounding from adding a round."""
    if settings.weights == "robust" or not settings.ridge_step:
        return settings.rounds
    return max(min(settings.rounds, int(np.ceil(settings.ridge / settings.ridge_step - 1e-3))), 1)


def _too_sparse(pairs: Pairs, graph: Graph, evidence: Evidence, settings: Settings, monitor: Monitor) -> bool:
    kept = stored = 0
    for start, stop in bands(pairs, monitor.checkpoint):
        kept += int(np.count_nonzero(graph.weights[start:stop].view(np.uint32)))
        stored += int(np.count_nonzero(evidence.confidences[start:stop]))
    return kept < settings.min_density * stored
