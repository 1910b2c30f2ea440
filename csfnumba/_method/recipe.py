"""The recipe: from a photo at the working size to its shading brightness."""

import warnings
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array, Floats
from .._runtime.monitor import Monitor
from .._runtime.scratch import Workspace, borrowed_workspace
from .._settings import Settings
from .bias.clusters import Clusters, find_clusters, rough_categories
from .bias.field import subtract_field
from .bias.votes import subtract_cluster_biases
from .canvas import Canvas, build_canvas
from .colour.direction import find_direction
from .colour.uvb import BRIGHTNESS, log_rgb, to_uvb, white_level
from .depth import build_surface, render_promising_lights
from .fusion.loop import fuse
from .pairs.cues import pixel_cues
from .pairs.depth_cues import apply_depth
from .pairs.fitted import fill_fitted, preferring_bob, shipped_model
from .pairs.noisy_or import fill_noisy_or, image_distances
from .pairs.structure import Pairs, build_pairs
from .photo import Photo
from .smoothing import flatten
from .trace import Trace

_LIT_SAMPLES = 20_000


class ConvergenceWarning(UserWarning):
    """A solver stopped at its limit. The result is its best, and says ``converged=False``."""


class Estimate(NamedTuple):
    brightness: Floats
    """H x W: the shading brightness S^b, zero where fully lit and outside the mask."""
    direction: Array
    black: float
    """The linear value that was added before taking logarithms."""
    converged: bool
    trace: Trace


def estimate_shading(photo: Photo, settings: Settings, monitor: Monitor) -> Estimate:
    linear = _flattened(photo, settings, monitor) if settings.smoothing else photo.linear
    with monitor.stage("direction", 0.1):
        canvas = build_canvas(photo.mask)
        white = white_level(linear, canvas)
        logs = log_rgb(linear, canvas, white, settings.black_level)
        direction = find_direction(logs, canvas, settings)
    with monitor.stage("bias", 0.15):
        uvb = to_uvb(logs, direction)
        clusters = _subtract_bias(uvb, canvas, settings)
    trace = Trace.begin(uvb, None if clusters is None else clusters.labels, canvas)
    with borrowed_workspace() as workspace:
        with monitor.stage("confidence", 0.2):
            pairs = build_pairs(canvas, settings.pairs)
            confidences = _confidences(
                uvb, clusters, pairs, photo.depth is not None, settings, workspace, monitor
            )
        if photo.depth is not None:
            with monitor.stage("depth", 0.35):
                _use_depth(confidences, photo, uvb, clusters, canvas, pairs, settings, monitor)
        for last in fuse(uvb, confidences, canvas, pairs, settings, workspace.stages, monitor):
            trace.add_round(last.shading, last.leaders, pairs.rows)
    if not last.converged:
        message = "The embedding did not converge; the result is its best. Raise Settings.max_iterations."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)

    lit = np.percentile(last.shading.take(canvas.sample(_LIT_SAMPLES)), settings.lit_percentile)
    brightness = np.zeros(photo.mask.shape, np.float32)
    np.subtract(last.shading[canvas.interior], np.float32(lit), out=brightness[canvas.box])
    brightness *= photo.mask
    return Estimate(brightness, direction, white * settings.black_level, last.converged, trace)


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


def _subtract_bias(uvb: Floats, canvas: Canvas, settings: Settings) -> Clusters | None:
    if settings.bias == "field":
        subtract_field(uvb, canvas, settings)
        return None
    clusters = find_clusters(uvb, canvas, settings)
    subtract_cluster_biases(uvb, clusters.labels, canvas, settings.patch_size)
    return clusters


def _confidences(
    uvb: Floats,
    clusters: Clusters | None,
    pairs: Pairs,
    has_depth: bool,
    settings: Settings,
    workspace: Workspace,
    monitor: Monitor,
) -> Array:
    packed = workspace.confidences.take(*pairs.shape).view(np.uint32)
    if settings.confidence == "fitted":
        workspace.stages.take(2, *pairs.shape)  # Grow once, to what the graph will need.
        model = preferring_bob(shipped_model(), settings.bob_preference)
        fill_fitted(
            uvb, pixel_cues(uvb, workspace.stages), pairs, model, settings.methods, packed, monitor.checkpoint
        )
    else:
        # With a depth map, distance is measured in space instead.
        distances = image_distances(pairs, settings) * (not has_depth)
        membership = None if clusters is None else clusters.membership
        fill_noisy_or(uvb, membership, pairs, distances, settings, packed, monitor.checkpoint)
    return packed


def _use_depth(
    confidences: Array,
    photo: Photo,
    uvb: Floats,
    clusters: Clusters | None,
    canvas: Canvas,
    pairs: Pairs,
    settings: Settings,
    monitor: Monitor,
) -> None:
    assert photo.depth is not None
    assert photo.intrinsics is not None
    surface = build_surface(
        photo.depth, photo.intrinsics, max_radius=12, jump=0.04, max_slope=12.0, far_ratio=1e4
    )
    categories = rough_categories(uvb) if clusters is None else clusters.labels
    renderings = render_promising_lights(
        surface,
        canvas.to_image(uvb[BRIGHTNESS], photo.mask.shape),
        canvas.to_image(categories, photo.mask.shape),
        photo.mask,
        lights_per_axis=settings.lights_per_axis,
        min_correlation=settings.min_light_correlation,
        max_lights=settings.max_lights,
    )
    apply_depth(confidences, surface, renderings, canvas, pairs, settings, monitor.checkpoint)
