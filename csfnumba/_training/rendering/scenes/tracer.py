"""Tracing the render passes of a scene's viewpoints. Each pixel has 2x2 primary rays."""

from typing import Any, NamedTuple

import drjit
import mitsuba as mi
import numpy as np
import pyoidn
from numpy.lib.stride_tricks import sliding_window_view

from ...._runtime.arrays import Array
from ..view import MATERIAL_IDS, View, pixel_offsets
from .scene import KeyLight, Scene, Viewpoint

_BOUNCES = 3
_SAMPLES_PER_PIXEL = 3
_BOUNCED_LIGHT = 0.2  # What comes from another surface, against what comes from the sky.
_HARD_RADIUS = 0.015  # Radians. The shadows of a larger key light are averaged over 3x3 pixels.
_SAME_SURFACE = 0.03  # In that average, pixels take part whose depth differs by at most this share.
_GOLDEN_ANGLE = 2.4
_LARGEST_AMBIENT = 6e4  # It is stored in half floats.
# A viewpoint is dropped if it sees too little, if something blocks it, or if it stands in the dark.
_LEAST_SURFACE_SHARE = 0.05
_LEAST_CLEARANCE = 0.3  # The lower quartile of its distances, over that to its target.
_LEAST_LIT_SHARE = 0.4


class _GBuffer(NamedTuple):
    albedo: Array
    """(H, W, 3)."""
    normals: Array
    """(H, W, 3), in the world's frame."""
    distance: Array
    """(H, W), along the ray. It is 0 where there is no surface."""
    material_ids: Array
    """(2H, 2W)."""


def trace_views(scene: Scene, shape: tuple[int, int], seed: int) -> list[View]:
    """A view for each usable viewpoint.

    Parameters
    ----------
    scene : Scene
    shape : (H, W)
    seed : int
        Of the first viewpoint's samples. Each further viewpoint takes the next.
    """
    world = scene.to_mitsuba()
    integrator = mi.load_dict({"type": "path", "max_depth": _BOUNCES + 1}) if scene.emitters else None
    views = [
        _trace_view(world, integrator, viewpoint, shape, seed + number)
        for number, viewpoint in enumerate(scene.viewpoints)
    ]
    return [view for view in views if view is not None]


def _trace_view(
    world: Any, integrator: Any, viewpoint: Viewpoint, shape: tuple[int, int], seed: int
) -> View | None:
    """None if the viewpoint is of no use. Without an `integrator`, the ambient light is the sky's."""
    sensor = _sensor(viewpoint, shape)
    hits = _primary_hits(world, sensor, shape)
    surfaces = _g_buffer(hits, shape)
    is_surface = surfaces.distance > 0
    distances = surfaces.distance[is_surface]
    target_distance = np.linalg.norm(viewpoint.eye - viewpoint.target)
    if len(distances) < _LEAST_SURFACE_SHARE * is_surface.size:
        return None
    if np.percentile(distances, 25) < _LEAST_CLEARANCE * target_distance:
        return None

    if integrator is None:
        noisy = _sky_visibility(world, hits, shape, seed)
        albedo = np.ones_like(surfaces.albedo)
    else:
        noisy = np.nan_to_num(np.array(integrator.render(world, sensor, seed, _SAMPLES_PER_PIXEL))).clip(0)
        albedo = surfaces.albedo
        if (noisy[is_surface].max(axis=1) > 0).mean() < _LEAST_LIT_SHARE:
            return None
    ambient = pyoidn.denoise(noisy, albedo=albedo, normal=surfaces.normals, hdr=True, quality="fast") / albedo
    ambient = (ambient / ambient[is_surface].mean()).clip(0, _LARGEST_AMBIENT)

    focal_length = shape[1] / 2 / np.tan(np.radians(viewpoint.field_of_view / 2))
    y, x = pixel_offsets(shape)
    depth = surfaces.distance / np.sqrt(1 + (x * x + y * y) / focal_length**2)
    ahead = (viewpoint.target - viewpoint.eye) / target_distance
    right = np.cross(ahead, (0, 1, 0)) / np.hypot(ahead[0], ahead[2])
    axes = np.array([right, np.cross(ahead, right), ahead])
    lights = viewpoint.key_lights
    return View(
        albedo=surfaces.albedo.transpose(2, 0, 1),
        ambient=ambient.transpose(2, 0, 1),
        normals=(surfaces.normals @ axes.T).transpose(2, 0, 1),
        depth=depth,
        material_ids=surfaces.material_ids,
        light_visibility=np.array(
            [_visibility(world, hits, each, viewpoint.target, depth) for each in lights]
        ),
        light_positions=np.array([axes @ (each.position - viewpoint.eye) for each in lights]),
        camera_axes=axes,
        focal_length=focal_length,
    )


def _sensor(viewpoint: Viewpoint, shape: tuple[int, int]) -> Any:
    height, width = shape
    # A wider filter would smear the noise, which the denoiser then takes for detail.
    film = {"type": "hdrfilm", "height": height, "width": width, "rfilter": {"type": "box"}}
    pose = mi.ScalarTransform4f().look_at(list(viewpoint.eye), list(viewpoint.target), [0, 1, 0])
    return mi.load_dict(
        {"type": "perspective", "fov": viewpoint.field_of_view, "to_world": pose, "film": film}
    )


def _primary_hits(world: Any, sensor: Any, shape: tuple[int, int]) -> Any:
    """Of 2H x 2W rays, in raster order. Mitsuba's own integrator for albedo, normals and depth is slow."""
    height, width = shape
    y, x = (np.indices((2 * height, 2 * width), np.float32).reshape(2, -1) + 0.5) / 2
    rays, _ = sensor.sample_ray(0, 0, mi.Point2f(x / width, y / height), mi.Point2f(0.5))
    return world.ray_intersect(rays, mi.RayFlags.All, True)


def _g_buffer(hits: Any, shape: tuple[int, int]) -> _GBuffer:
    height, width = shape
    hit_normals = drjit.select(hits.wi.z < 0, -hits.sh_frame.n, hits.sh_frame.n)
    hit_albedo = hits.bsdf().eval_diffuse_reflectance(hits)
    hit_meshes = drjit.reinterpret_array(mi.UInt32, hits.shape)
    # All that later steps need is evaluated at once, so that the rays are traced only once.
    drjit.eval(hit_albedo, hit_normals, hits.t, hit_meshes, hits.p, hits.n, hits.sh_frame, hits.wi)

    def by_pixel(per_ray: Any) -> Array:
        return np.array(per_ray).T.reshape(height, 2, width, 2, -1)

    ray_lengths = by_pixel(hits.t)
    is_sky = ~np.isfinite(ray_lengths)
    hit_counts = (~is_sky).sum(axis=(1, 3))
    distance = np.where(is_sky, 0, ray_lengths).sum(axis=(1, 3)) / np.maximum(hit_counts, 1)
    # Meshes are numbered as they first appear. Mitsuba's numbers depend on what the process rendered before.
    _, first_rays, mesh_of_ray = np.unique(np.array(hit_meshes), return_index=True, return_inverse=True)
    mesh_ids = first_rays.argsort().argsort() % (MATERIAL_IDS - 1) + 1
    return _GBuffer(
        albedo=_pixel_means(np.where(is_sky, 1, by_pixel(hit_albedo).clip(0.01))),
        normals=_pixel_means(np.where(is_sky, 0, np.nan_to_num(by_pixel(hit_normals)))),
        distance=distance[..., 0],
        material_ids=np.where(is_sky.ravel(), 0, mesh_ids[mesh_of_ray]).reshape(2 * height, 2 * width),
    )


def _pixel_means(rays: Array) -> Array:
    """(H, 2, W, 2, ...) to (H, W, ...)."""
    return (rays[:, 0, :, 0] + rays[:, 0, :, 1] + rays[:, 1, :, 0] + rays[:, 1, :, 1]) / 4


def _sky_visibility(world: Any, hits: Any, shape: tuple[int, int], seed: int) -> Array:
    """Ambient occlusion, as a noisy grey (H, W, 3) light. Each example adds its own interreflections."""
    height, width = shape
    samples = np.random.default_rng(seed).random((2, 4 * height * width), np.float32)
    local_directions = mi.warp.square_to_cosine_hemisphere(mi.Point2f(samples)) * drjit.sign(hits.wi.z)
    rays = hits.spawn_ray(hits.to_world(local_directions))
    occluded = np.array(world.ray_test(rays, False, hits.is_valid()), np.float32)
    return 1 - (1 - _BOUNCED_LIGHT) * _pixel_means(occluded.reshape(height, 2, width, 2, 1)).repeat(3, axis=2)


def _visibility(world: Any, hits: Any, light: KeyLight, target: Array, depth: Array) -> Array:
    """The (H, W) share of `light` that each pixel sees. Its disc faces `target`."""
    height, width = depth.shape
    # The 36 rays of any 3x3 pixels cover the disc evenly, along a shuffled Vogel spiral.
    order = np.random.default_rng(0).permutation(36).reshape(6, 6)
    disc = np.sqrt((order + 0.5) / 36) * np.exp(1j * _GOLDEN_ANGLE * order)
    to_light = light.position - target
    disc_axes = np.linalg.svd([to_light]).Vh[1:] * light.angular_radius * np.linalg.norm(to_light)
    points = light.position[:, None, None] + np.tensordot(disc_axes.T, [disc.real, disc.imag], 1)
    points = np.tile(points.astype(np.float32), (height // 3 + 1, width // 3 + 1))[
        :, : 2 * height, : 2 * width
    ]
    occluded = world.ray_test(hits.spawn_ray_to(mi.Point3f(points.reshape(3, -1))), True, hits.is_valid())
    visibility = 1 - _pixel_means(np.array(occluded, np.float32).reshape(height, 2, width, 2))
    if light.angular_radius < _HARD_RADIUS:
        return visibility
    centre_depth = depth[..., None, None]
    same_surface = abs(_neighbourhoods(depth) - centre_depth) <= _SAME_SURFACE * centre_depth
    return (_neighbourhoods(visibility) * same_surface).sum(axis=(2, 3)) / same_surface.sum(axis=(2, 3))


def _neighbourhoods(plane: Array) -> Array:
    """(H, W) to (H, W, 3, 3)."""
    return sliding_window_view(np.pad(plane, 1, "edge"), (3, 3))
