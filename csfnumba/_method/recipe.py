"""The recipe: from a photo at the working size to its shading brightness."""

import warnings
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array, Floats
from .._runtime.monitor import Monitor
from .._runtime.scratch import Workspace, borrowed_workspace
from .._settings import Settings
from .canvas import build_canvas
from .colour.direction import find_direction
from .colour.light import Light
from .colour.uvb import log_rgb, to_uvb, white_level
from .depth import build_surface
from .fusion.loop import fuse
from .levels import Samples
from .pairs.depth_cues import use_depth
from .pairs.structure import build_pairs, pairs_at_full_size
from .parts import choose_parts
from .problem import Photo, Problem
from .scene.guide import Cells
from .smoothing import flatten
from .trace import Trace


class ConvergenceWarning(UserWarning):
    """A solver stopped at its limit. The result is its best, and says ``converged=False``."""


class Estimate(NamedTuple):
    brightness: Floats
    """H x W: the shading brightness S^b, zero where fully lit and outside the mask."""
    direction: Array
    light: Light
    cells: Cells | None
    samples: Samples
    black: float
    """The linear value that was added before taking logarithms."""
    converged: bool
    trace: Trace


def estimate_shading(photo: Photo, settings: Settings, monitor: Monitor) -> Estimate:
    parts = choose_parts(settings)
    with borrowed_workspace() as workspace:
        problem, white = pose_problem(photo, settings, monitor, workspace)
        with monitor.stage("bias", 0.15):
            parts.bias(problem)
        prior = parts.prior(problem)
        with monitor.stage("confidence", 0.3):
            confidences = parts.confidence(problem)
        if photo.depth is not None and not (settings.scene and settings.confidence == "fitted"):
            with monitor.stage("depth", 0.45):
                use_depth(problem, confidences)
        embedding = parts.embedding(problem)
        selection = parts.selection(problem, confidences, embedding.empty_graph(prior.anchor))
        shading, trace = prior.anchor.orders.copy(), Trace(problem)
        for converged in fuse(selection, embedding, shading, monitor):  # noqa: B007
            trace.add_round(problem, shading, selection.leaders)
    if not converged:
        message = "The embedding did not converge; the result is its best. Raise Settings.max_iterations."
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
    samples = Samples.of(problem, shading)
    lit = np.float32(samples.lit_level(settings.lit_percentile))
    samples.brightness[:] -= lit
    brightness = problem.canvas.to_image(shading.reshape(problem.canvas.shape) - lit, photo.mask.shape)
    brightness *= photo.mask
    light, black = prior.light(float(lit)), white * settings.black_level
    return Estimate(brightness, problem.direction, light, prior.cells, samples, black, converged, trace)


def pose_problem(
    photo: Photo, settings: Settings, monitor: Monitor, workspace: Workspace
) -> tuple[Problem, float]:
    """The photo in the UVB space, and the linear value that counts as white."""
    linear = _flattened(photo, settings, monitor) if settings.smoothing else photo.linear
    with monitor.stage("direction", 0.1):
        canvas = build_canvas(photo.mask)
        white = white_level(linear, canvas)
        logs = log_rgb(linear, canvas, white, settings.black_level)
        direction = find_direction(logs, canvas, settings)
        pairs, uvb = build_pairs(canvas, pairs_at_full_size(settings)), to_uvb(logs, direction)
    problem = Problem(photo, canvas, pairs, uvb, direction, settings, monitor, workspace)
    if photo.depth is not None and photo.intrinsics is not None:
        with monitor.stage("depth", 0.12):
            problem.surface = build_surface(
                photo.depth, photo.intrinsics, max_radius=12, jump=0.04, max_slope=12.0, far_ratio=1e4
            )
    return problem, white


def _flattened(photo: Photo, settings: Settings, monitor: Monitor) -> Floats:
    with monitor.stage("smoothing", 0.05):
        return flatten(
            photo.linear,
            photo.mask,
            strength=settings.smoothing_strength,
            lightness_scale=settings.smoothing_lightness,
            chroma_scale=settings.smoothing_chroma,
            sweeps=settings.smoothing_sweeps,
            checkpoint=monitor.checkpoint,
        )
