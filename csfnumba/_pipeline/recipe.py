"""The recipe: from a photo at the working size to its shading brightness."""

import warnings
from typing import NamedTuple

import numpy as np

from .._method.canvas import build_canvas
from .._method.colour.uvb import log_rgb, sample_greys, to_uvb, white_level
from .._method.depth import build_surface
from .._method.fusion.loop import fuse
from .._method.pairs.depth_cues import gather_geometry, promising_renderings
from .._method.pairs.structure import build_pairs
from .._method.problem import Problem
from .._method.smoothing import flatten
from .._runtime.arrays import Array, Floats, Mask
from .._runtime.monitor import Monitor
from .._runtime.scratch import Workspace, borrowed_workspace
from .._settings import Settings
from .estimate import Estimate
from .hints.correction import Correction, Hints, correct
from .hints.low_resolution import LowResolution
from .modes import Parts, choose_parts
from .photo import Photo
from .priors import Prior
from .scale import Samples
from .trace import Trace

# For `build_surface`, which says what they are.
_SURFACE_RADIUS = 12
_SURFACE_JUMP = 0.04
_SURFACE_SLOPE = 12.0
_SKY_RATIO = 1e4


class ConvergenceWarning(UserWarning):
    """The solver stopped at `Settings.max_iterations`, short of its tolerance.

    The result is the best that it found, and has ``converged=False``. Raise that limit.
    `csfnumba.engine.angular_embedding` warns in the same way, at a limit of its own.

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


class Fusion(NamedTuple):
    """The outcome of Algorithm 1."""

    shading: Floats
    """A flat plane of the canvas: S^b, up to a constant."""
    converged: bool
    """Whether the last embedding did."""
    trace: Trace
    """Thumbnails of its rounds."""


def estimate_shading(photo: Photo, settings: Settings, monitor: Monitor, hints: Hints) -> Estimate:
    """Run every stage on a `photo` at the working size, with `hints` of that size."""
    parts = choose_parts(settings)
    with borrowed_workspace() as workspace:
        problem = pose_problem(photo, parts, settings, monitor, workspace)
        prior = parts.prior(problem)
        # Hints correct a shading: the prior's guide, or without one, that which the pixels find.
        fusion = _fuse_pixels(problem, parts, prior) if prior.guide is None else None
        correction = None
        if hints:
            with monitor.stage("hints", 0.28):
                so_far = prior.anchor.orders if fusion is None else fusion.shading
                correction = correct(problem, so_far, prior.light(0), prior.cells, hints, parts.wrap)
        if correction is not None:
            prior = correction.applied_to(problem, prior)
        if correction is not None or fusion is None:
            fusion = _fuse_pixels(problem, parts, prior)
        estimate = finish_estimate(photo, problem, parts, prior, fusion, correction)
    if not fusion.converged:
        message = "The embedding did not converge; the result is its best. Raise Settings.max_iterations."
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
    return estimate


def pose_problem(
    photo: Photo, parts: Parts, settings: Settings, monitor: Monitor, workspace: Workspace
) -> Problem:
    """Bring a `photo` into the UVB space, and find its pairs, its surface and its bias."""
    linear = photo.linear
    if parts.smooth_photo:
        with monitor.stage("smoothing", 0.05):
            linear = _flattened(linear, photo.mask, settings, monitor)
    with monitor.stage("direction", 0.1):
        canvas = build_canvas(photo.mask)
        white = white_level(sample_greys(linear, canvas))
        logs, spare = workspace.stages.take(2, 3, *canvas.shape)
        log_rgb(linear, canvas, white, settings.black_level, logs)
        direction = parts.direction(logs, canvas, settings, spare)
        uvb = to_uvb(logs, direction, workspace.uvb.take(4, *canvas.shape))
        pairs = build_pairs(canvas, parts.neighbourhood)
    surface = None
    if photo.depth is not None and photo.intrinsics is not None:
        with monitor.stage("depth", 0.12):
            surface = build_surface(
                photo.depth,
                photo.intrinsics,
                max_radius=_SURFACE_RADIUS,
                jump=_SURFACE_JUMP,
                max_slope=_SURFACE_SLOPE,
                far_ratio=_SKY_RATIO,
            )
    with monitor.stage("bias", 0.15):
        categories = parts.bias(uvb, canvas, settings)
    return Problem(canvas, pairs, uvb, direction, white, categories, surface, settings, monitor, workspace)


def find_confidences(problem: Problem, parts: Parts, prior: Prior) -> Array:
    """(n, K / 2) uint32: the packed confidences of the problem's pairs, with what any depth map adds."""
    with problem.monitor.stage("confidence", 0.3):
        confidences = parts.confidences(problem, prior)
    if problem.surface is not None and parts.depth_cues is not None:
        with problem.monitor.stage("depth", 0.45):
            renderings = promising_renderings(problem, problem.surface)
            parts.depth_cues(problem, confidences, gather_geometry(problem, problem.surface, renderings))
    return confidences


def finish_estimate(
    photo: Photo,
    problem: Problem,
    parts: Parts,
    prior: Prior,
    fusion: Fusion,
    correction: Correction | None = None,
) -> Estimate:
    """Count a fusion's shading from its fully lit level, and copy what is to outlast the workspace."""
    shading = fusion.shading
    if parts.smooth_reflectance:
        shading = shading + _texture_of_reflectance(photo, problem, shading)
    samples = Samples.of(photo, problem.canvas, shading)
    lit = np.float32(samples.lit_level(problem.settings.lit_percentile, has_lamps=not parts.flat_subject))
    light = prior.light(float(lit))
    if correction is not None:
        light = correction.recoloured(problem, light)
    # A guide is kept in place of the result, or along a video the pixels' changes to it would add up.
    kept = shading if prior.guide is None else prior.guide
    small = LowResolution.of(problem, kept, light.with_gain(-np.log(problem.white)))
    brightness = problem.canvas.to_image(shading)
    for values in (brightness, samples.brightness, small.brightness):
        values -= lit
    brightness *= photo.mask

    if correction is None or correction.recognition is None:
        log_gain: Array | float = samples.excess(light)
    else:
        log_gain, background = correction.recognition.finish(small)
        # Strokes overrule the past, so after them the next frame starts a background of its own.
        if correction.strokes is None:
            small = small._replace(background=background)
    return Estimate(
        brightness=brightness,
        direction=problem.direction,
        light=light,
        log_gain=log_gain,
        cells=prior.cells,
        samples=samples,
        low_resolution=small._replace(light=small.light.with_gain(log_gain)),
        black=problem.white * problem.settings.black_level,
        converged=fusion.converged,
        trace=fusion.trace,
    )


def _fuse_pixels(problem: Problem, parts: Parts, prior: Prior) -> Fusion:
    embedding = parts.embedding(problem, use_blocks=prior.guide is None)
    confidences = find_confidences(problem, parts, prior)
    selection = parts.selection(problem, confidences, embedding.empty_graph(prior.anchor), prior.first_round)
    shading = prior.anchor.orders.copy()
    trace = Trace(problem, prior.guide)
    converged = False
    for converged in fuse(selection, embedding, shading, problem.monitor):  # noqa: B007
        trace.add_round(problem, shading, selection.dominant_methods)
    return Fusion(shading, converged, trace)


def _texture_of_reflectance(photo: Photo, problem: Problem, shading: Floats) -> Floats:
    """A flat plane: the brightness that flattening takes from the reflectance under this `shading`.

    The paper scores a reflectance without texture.
    """
    canvas = problem.canvas
    settings = problem.settings
    with problem.monitor.stage("smoothing", 0.95):
        direction = problem.direction.astype(np.float32)
        reflectance = photo.linear * np.exp(-canvas.to_image(shading)[..., None] * direction)
        flattened = _flattened(reflectance, photo.mask, settings, problem.monitor)
        before = log_rgb(reflectance, canvas, problem.white, settings.black_level)
        after = log_rgb(flattened, canvas, problem.white, settings.black_level)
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
