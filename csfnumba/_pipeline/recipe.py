"""The recipe: from a photo at the working size to its shading brightness."""

import warnings
from typing import NamedTuple

import numpy as np

from .._method.canvas import build_canvas
from .._method.colour.direction import find_direction
from .._method.colour.light import Light
from .._method.colour.uvb import log_rgb, to_uvb, white_level
from .._method.depth import build_surface
from .._method.fusion.graph import Anchor
from .._method.fusion.loop import fuse
from .._method.pairs.depth_cues import use_depth
from .._method.pairs.structure import build_pairs, pairs_at_full_size
from .._method.problem import Problem
from .._method.smoothing import flatten
from .._runtime.arrays import Array, Floats, Mask
from .._runtime.monitor import Monitor
from .._runtime.scratch import Workspace, borrowed_workspace
from .._settings import Settings
from .hints.correction import Correction, Hints, correct
from .hints.low_resolution import Layers, Sketch
from .modes import Parts, choose_parts
from .photo import Photo
from .priors import PlainPrior
from .scale import Samples
from .scene_level import Cells, SceneLevel
from .trace import Trace


class ConvergenceWarning(UserWarning):
    """The solver stopped at `Settings.max_iterations`, short of its tolerance.

    The result is the best that it found, and has ``converged=False``. Raise that limit.

    Examples
    --------
    >>> import warnings
    >>> import csfnumba
    >>> from sklearn.datasets import load_sample_image
    >>> photo = load_sample_image("china.jpg")
    >>> hasty = csfnumba.Settings(max_iterations=1)
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", csfnumba.ConvergenceWarning)
    ...     result = csfnumba.decompose(photo, preset=hasty)
    >>> result.converged
    False
    """


class Estimate(NamedTuple):
    brightness: Floats
    """H x W: the shading brightness S^b, zero where fully lit and outside the mask."""
    direction: Array
    light: Light
    gain: Array | float
    """The log RGB by which the shading is to exceed `light`, for the reflectance to have its scale."""
    cells: Cells | None
    samples: Samples
    sketch: Sketch
    black: float
    """The linear value that was added before taking logarithms."""
    converged: bool
    trace: Trace


class _Fusion(NamedTuple):
    shading: Floats
    """A flat plane of the canvas."""
    converged: bool
    trace: Trace


def estimate_shading(photo: Photo, settings: Settings, monitor: Monitor, hints: Hints) -> Estimate:
    parts, correction = choose_parts(settings), None
    with borrowed_workspace() as workspace:
        problem, white = pose_problem(photo, settings, monitor, workspace)
        with monitor.stage("bias", 0.15):
            parts.bias(problem)
        prior = parts.prior(problem)
        # Hints correct a shading: the scene level's, or without one, that which the pixels have found.
        fusion = None if settings.scene else _fuse_pixels(problem, parts, prior.anchor)
        if hints:
            with monitor.stage("hints", 0.28):
                so_far = fusion.shading if fusion else prior.anchor.orders
                correction = correct(problem, so_far, prior.light(0), prior.cells, hints)
        if correction or not fusion:
            fusion = _fuse_pixels(problem, parts, correction.anchor() if correction else prior.anchor)
        if settings.smoothing and settings.confidence == "noisy-or":
            fusion.shading[:] += _texture_of_reflectance(problem, white, fusion.shading)
        estimate = _to_scale(problem, white, prior, correction, fusion)  # The planes are the workspace's.
    if not fusion.converged:
        message = "The embedding did not converge; the result is its best. Raise Settings.max_iterations."
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
    return estimate


def _to_scale(
    problem: Problem,
    white: float,
    prior: PlainPrior | SceneLevel,
    correction: Correction | None,
    fusion: _Fusion,
) -> Estimate:
    """The shading, counted from its fully lit level."""
    canvas, mask, samples = problem.canvas, problem.photo.mask, Samples.of(problem, fusion.shading)
    lit = np.float32(samples.lit_level(problem.settings))
    light = correction.recoloured(prior.light(float(lit))) if correction else prior.light(float(lit))
    # A guide is kept in place of the result, or along a video the pixels' changes to it would add up.
    kept = fusion.shading if problem.guide is None else problem.guide[0]
    sketch = Sketch.of(problem, kept, light.times(-np.log(white)))
    brightness = canvas.to_image(fusion.shading.reshape(canvas.shape), mask.shape)
    for values in (brightness, samples.brightness, sketch.brightness):
        values -= lit
    brightness *= mask

    likeness = correction.likeness if correction else None
    gain = likeness.lacking(Layers.of(sketch.planes())) if likeness else samples.excess(light)
    sketch, black = sketch._replace(light=sketch.light.times(gain)), white * problem.settings.black_level
    return Estimate(
        brightness, problem.direction, light, gain, prior.cells, samples, sketch, black, *fusion[1:]
    )


def _fuse_pixels(problem: Problem, parts: Parts, anchor: Anchor) -> _Fusion:
    settings, monitor = problem.settings, problem.monitor
    with monitor.stage("confidence", 0.3):
        confidences = parts.confidence(problem)
    # The fitted confidences gain nothing from depth once the scene level has seen it.
    if problem.surface is not None and not (settings.scene and settings.confidence == "fitted"):
        with monitor.stage("depth", 0.45):
            use_depth(problem, confidences)
    embedding = parts.embedding(problem)
    selection = parts.selection(problem, confidences, embedding.empty_graph(anchor))
    shading, trace = anchor.orders.copy(), Trace(problem)
    for converged in fuse(selection, embedding, shading, monitor):  # noqa: B007
        trace.add_round(problem, shading, selection.leaders)
    return _Fusion(shading, converged, trace)


def pose_problem(
    photo: Photo, settings: Settings, monitor: Monitor, workspace: Workspace
) -> tuple[Problem, float]:
    """The photo in the UVB space, and the linear value that counts as white."""
    linear = photo.linear
    if settings.smoothing and settings.confidence == "fitted":
        with monitor.stage("smoothing", 0.05):
            linear = _flattened(linear, photo.mask, settings, monitor)
    with monitor.stage("direction", 0.1):
        canvas = build_canvas(photo.mask)
        white = white_level(linear, canvas)
        logs, spare = workspace.stages.take(2, 3, *canvas.shape)
        log_rgb(linear, canvas, white, settings.black_level, logs)
        direction = find_direction(logs, canvas, settings, spare)
        uvb = to_uvb(logs, direction, workspace.uvb.take(4, *canvas.shape))
        pairs = build_pairs(canvas, pairs_at_full_size(settings))
    problem = Problem(photo, canvas, pairs, uvb, direction, settings, monitor, workspace)
    if photo.depth is not None and photo.intrinsics is not None:
        with monitor.stage("depth", 0.12):
            problem.surface = build_surface(
                photo.depth, photo.intrinsics, max_radius=12, jump=0.04, max_slope=12.0, far_ratio=1e4
            )
    return problem, white


def _texture_of_reflectance(problem: Problem, white: float, shading: Floats) -> Floats:
    """The brightness that flattening takes from it. The paper scores a reflectance without texture."""
    canvas, photo, settings = problem.canvas, problem.photo, problem.settings
    with problem.monitor.stage("smoothing", 0.95):
        direction = problem.direction.astype(np.float32)
        brightness = canvas.to_image(shading.reshape(canvas.shape), photo.mask.shape)
        paint = photo.linear * np.exp(-brightness[..., None] * direction)
        flat = _flattened(paint, photo.mask, settings, problem.monitor)
        before, after = (log_rgb(linear, canvas, white, settings.black_level) for linear in (paint, flat))
        return direction @ (before - after).reshape(3, -1)


def _flattened(linear: Floats, mask: Mask, settings: Settings, monitor: Monitor) -> Floats:
    return flatten(
        linear,
        mask,
        strength=settings.smoothing_strength,
        lightness_scale=settings.smoothing_lightness,
        chroma_scale=settings.smoothing_chroma,
        sweeps=settings.smoothing_sweeps,
        checkpoint=monitor.checkpoint,
    )
