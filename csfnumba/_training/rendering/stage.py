"""Shapes and lamps gathered for Mitsuba, and what a camera among them sees. The world has y up, in metres."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import drjit
import mitsuba as mi
import numpy as np
import pyoidn
from numpy.lib.stride_tricks import sliding_window_view

from ..._runtime.arrays import Array
from .assets import with_creases
from .paints import Paint, plain
from .view import View

mi.set_variant("llvm_ad_rgb")
mi.set_log_level(mi.LogLevel.Error)

Point = Sequence[float] | Array

_CUBE = np.indices((2, 2, 2)).reshape(3, -1).T
_CUBE_SIDES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
_BOUNCES, _SAMPLES = 3, 3
_BOUNCED = 0.2  # What comes from another surface, against what comes from the sky.
_SOFT = 0.015  # Radians. The shadows of a larger key lamp are averaged over 3x3 pixels.


class Lamp(NamedTuple):
    place: Array
    softness: float
    """Its radius over its distance."""


class Shot(NamedTuple):
    eye: Array
    target: Array
    field_of_view: float
    lamps: list[Lamp]
    """Key lamps, of which only the shadows are traced. Each example gives them a colour and a strength."""


class Stage:
    """Everything is placed in the current frame, which `stand` moves. Without lamps, a sky shines."""

    def __init__(self) -> None:
        self.shots: list[Shot] = []
        self._surfaces: dict[int, tuple[Paint, list[Array]]] = {}
        self._lamps: list[dict[str, Any]] = []
        self.stand((0, 0, 0), 0)

    def stand(self, origin: Point, turn: float) -> None:
        cosine, sine = np.cos(turn), np.sin(turn)
        self._origin, self._axes = (
            np.array(origin),
            np.array([[cosine, 0, -sine], [0, 1, 0], [sine, 0, cosine]]),
        )

    def world(self, points: Point) -> Array:
        return np.asarray(points) @ self._axes + self._origin

    def triangles(self, corners: Array, normals: Array, paint: Paint, uv: Array | None = None) -> None:
        """Three `corners` each. Without `uv`, the paint is projected along each triangle's main axis."""
        if uv is None:
            axis = np.abs(normals.reshape(-1, 3, 3).sum(axis=1)).argmax(axis=1).repeat(3)
            uv = np.take_along_axis(corners, np.array([[2, 1], [0, 2], [0, 1]])[axis], 1) / paint.size
        table = np.column_stack([self.world(corners), normals @ self._axes, uv])
        self._surfaces.setdefault(id(paint), (paint, []))[1].append(table)

    def box(self, low: Point, high: Point, paint: Paint) -> None:
        self._quads(np.where(_CUBE, high, low), _CUBE_SIDES, paint)

    def sheet(self, points: Array, paint: Paint) -> None:
        """A surface through a rows x columns x 3 grid, or one through each of a stack of grids."""
        n = np.arange(points.size // 3).reshape(-1, *points.shape[-3:-1])
        quads = np.stack([n[:, :-1, :-1], n[:, 1:, :-1], n[:, 1:, 1:], n[:, :-1, 1:]], axis=-1)
        self._quads(points.reshape(-1, 3), quads.reshape(-1, 4), paint)

    def bulb(self, centre: Point, radius: float, intensity: Array) -> None:
        shape = {"type": "sphere", "center": self.world(centre).tolist(), "radius": radius}
        self._glowing(shape, intensity / (np.pi * radius**2))

    def panel(self, centre: Point, width: float, height: float, radiance: Array) -> None:
        """An upright rectangle that shines along the frame's z."""
        place = self._looking(centre, np.add(centre, (0, 0, 1))).scale([width / 2, height / 2, 1])
        self._glowing({"type": "rectangle", "to_world": place}, radiance)

    def spot(self, centre: Point, target: Point, angle: float, intensity: Array) -> None:
        cone = {"cutoff_angle": angle, "beam_width": angle / 2, "to_world": self._looking(centre, target)}
        self._lamps.append({"type": "spot", "intensity": _rgb(intensity), **cone})

    def slide(self, centre: Point, target: Point, angle: float, picture: Array) -> None:
        """Project an H x W x 3 picture."""
        beam = {"fov": angle, "to_world": self._looking(centre, target)}
        self._lamps.append({"type": "projector", "irradiance": _bitmap(picture), **beam})

    def render(self, shape: tuple[int, int], seed: int) -> list[View]:
        """A view for each shot whose camera stands in the open."""
        things = [*(_mesh(*surface) for surface in self._surfaces.values()), *self._lamps]
        named = {f"thing{number}": thing for number, thing in enumerate(things)}
        scene = mi.load_dict({"type": "scene", **named}, parallel=False)
        paths = mi.load_dict({"type": "path", "max_depth": _BOUNCES + 1})
        views = []
        for number, shot in enumerate(self.shots):
            camera = _camera(shot, shape)
            hits = _first_hits(scene, camera, shape)
            albedo, normals, distance, paints = _surfaces(hits, shape)
            seen = distance[distance > 0]
            reach = np.linalg.norm(shot.eye - shot.target)
            if len(seen) < 0.05 * distance.size or np.percentile(seen, 25) < 0.3 * reach:
                continue
            if self._lamps:
                noisy = np.nan_to_num(np.array(paths.render(scene, camera, seed + number, _SAMPLES))).clip(0)
                if (noisy[distance > 0].max(axis=1) > 0).mean() < 0.4:
                    continue
                guide = albedo
            else:
                noisy, guide = _skylight(scene, hits, shape, seed + number), np.ones_like(albedo)
            light = pyoidn.denoise(noisy, albedo=guide, normal=normals, hdr=True, quality="fast") / guide
            focal = shape[1] / 2 / np.tan(np.radians(shot.field_of_view / 2))
            y, x = np.indices(shape) - (np.array(shape)[:, None, None] - 1) / 2
            depth = distance / np.sqrt(1 + (x * x + y * y) / focal**2)
            ahead = (shot.target - shot.eye) / reach
            right = np.cross(ahead, (0, 1, 0)) / np.hypot(ahead[0], ahead[2])
            axes = np.array([right, np.cross(ahead, right), ahead])
            layers = albedo, (light / light[distance > 0].mean()).clip(0, 6e4), normals @ axes.T
            exposed = np.array([_exposure(scene, hits, lamp, shot.target, depth) for lamp in shot.lamps])
            lamps = np.array([axes @ (lamp.place - shot.eye) for lamp in shot.lamps])
            planes = (layer.transpose(2, 0, 1) for layer in layers)
            views.append(View._make([*planes, depth, paints, exposed, lamps, axes, focal]))
        return views

    def _quads(self, vertices: Array, quads: Array, paint: Paint) -> None:
        corners, normals = with_creases(vertices, quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))
        self.triangles(corners, normals, paint)

    def _glowing(self, shape: dict[str, Any], radiance: Array) -> None:
        emitter = {"type": "area", "radiance": _rgb(radiance)}
        self._lamps.append({**shape, "emitter": emitter, "bsdf": _bsdf(plain(0.9))})

    def _looking(self, eye: Point, target: Point) -> Any:
        return mi.ScalarTransform4f().look_at(
            self.world(eye).tolist(), self.world(target).tolist(), [1e-3, 1, 0]
        )


def _camera(shot: Shot, shape: tuple[int, int]) -> Any:
    # A wider filter would smear the noise, which the denoiser then takes for detail.
    film = {"type": "hdrfilm", "height": shape[0], "width": shape[1], "rfilter": {"type": "box"}}
    place = mi.ScalarTransform4f().look_at(list(shot.eye), list(shot.target), [0, 1, 0])
    return mi.load_dict({"type": "perspective", "fov": shot.field_of_view, "to_world": place, "film": film})


def _first_hits(scene: Any, camera: Any, shape: tuple[int, int]) -> Any:
    """Of four rays a pixel. Mitsuba's own integrator for albedo, normals and depth is slow."""
    height, width = shape
    y, x = (np.indices((2 * height, 2 * width), np.float32).reshape(2, -1) + 0.5) / 2
    rays, _ = camera.sample_ray(0, 0, mi.Point2f(x / width, y / height), mi.Point2f(0.5))
    return scene.ray_intersect(rays, mi.RayFlags.All, True)


def _surfaces(hits: Any, shape: tuple[int, int]) -> tuple[Array, Array, Array, Array]:
    """Each pixel's albedo, normal and distance, and the number of each ray's paint."""
    facing = drjit.select(hits.wi.z < 0, -hits.sh_frame.n, hits.sh_frame.n)
    found = hits.bsdf().eval_diffuse_reflectance(hits), facing, hits.t
    meshes = drjit.reinterpret_array(mi.UInt32, hits.shape)
    drjit.eval(found, meshes, hits.p, hits.n, hits.sh_frame, hits.wi)
    albedo, normals, distance = (np.array(layer).T.reshape(shape[0], 2, shape[1], 2, -1) for layer in found)
    sky = ~np.isfinite(distance)  # It counts as white paint.
    albedo, normals = np.where(sky, 1, albedo.clip(0.01)), np.where(sky, 0, np.nan_to_num(normals))
    distance = np.where(sky, 0, distance).sum(axis=(1, 3)) / np.maximum((~sky).sum(axis=(1, 3)), 1)
    # Mitsuba's own numbers depend on what the process has rendered before.
    _, first, which = np.unique(np.array(meshes), return_index=True, return_inverse=True)
    paints = ((first.argsort().argsort() % 255 + 1)[which] * ~sky.ravel()).reshape(2 * shape[0], -1)
    return _pixels(albedo), _pixels(normals), distance[..., 0], paints


def _pixels(rays: Array) -> Array:
    return (rays[:, 0, :, 0] + rays[:, 0, :, 1] + rays[:, 1, :, 0] + rays[:, 1, :, 1]) / 4


def _skylight(scene: Any, hits: Any, shape: tuple[int, int], seed: int) -> Array:
    """H x W x 3, grey and noisy: how open each pixel lies. Each example adds the colour of its own paints."""
    draws = np.random.default_rng(seed).random((2, 4 * shape[0] * shape[1]), np.float32)
    way = hits.to_world(mi.warp.square_to_cosine_hemisphere(mi.Point2f(draws)) * drjit.sign(hits.wi.z))
    hidden = np.array(scene.ray_test(hits.spawn_ray(way), False, hits.is_valid()), np.float32)
    return 1 - (1 - _BOUNCED) * _pixels(hidden.reshape(shape[0], 2, shape[1], 2, 1)).repeat(3, axis=2)


def _exposure(scene: Any, hits: Any, lamp: Lamp, target: Array, depth: Array) -> Array:
    """The share of `lamp` that each pixel sees. The 36 rays of any 3x3 pixels cover its disc evenly."""
    height, width = depth.shape
    order = np.random.default_rng(0).permutation(36).reshape(6, 6)
    disc = np.sqrt((order + 0.5) / 36) * np.exp(2.4j * order)
    towards = lamp.place - target
    across = np.linalg.svd([towards])[2][1:] * lamp.softness * np.linalg.norm(towards)
    places = (lamp.place[:, None, None] + np.tensordot(across.T, [disc.real, disc.imag], 1)).astype("f4")
    places = np.tile(places, (height // 3 + 1, width // 3 + 1))[:, : 2 * height, : 2 * width]
    hidden = scene.ray_test(hits.spawn_ray_to(mi.Point3f(places.reshape(3, -1))), True, hits.is_valid())
    exposed = 1 - _pixels(np.array(hidden, np.float32).reshape(height, 2, width, 2))
    if lamp.softness < _SOFT:
        return exposed
    around, depths = (sliding_window_view(np.pad(plane, 1, "edge"), (3, 3)) for plane in (exposed, depth))
    near = abs(depths - depth[..., None, None]) <= 0.03 * depth[..., None, None]
    return (around * near).sum(axis=(2, 3)) / near.sum(axis=(2, 3))


def _rgb(colour: Array) -> dict[str, Any]:
    return {"type": "rgb", "value": np.ravel(colour).tolist()}


def _bitmap(picture: Array) -> dict[str, Any]:
    bitmap = mi.Bitmap(np.ascontiguousarray(picture, np.float32))
    return {"type": "bitmap", "bitmap": bitmap, "raw": True, "wrap_mode": "mirror"}


def _bsdf(paint: Paint) -> Any:
    albedo = _rgb(paint.albedo) if paint.albedo.size == 3 else _bitmap(paint.albedo)
    return mi.load_dict({"type": "twosided", "side": {"type": "diffuse", "reflectance": albedo}})


def _mesh(paint: Paint, tables: list[Array]) -> Any:
    table = np.concatenate(tables).astype(np.float32)
    properties = mi.Properties()
    properties["bsdf"] = _bsdf(paint)
    mesh = mi.Mesh("", len(table), len(table) // 3, properties, True, True)
    buffers = mi.traverse(mesh)
    buffers["vertex_positions"] = table[:, :3].ravel()
    buffers["vertex_texcoords"] = table[:, 6:].ravel()
    buffers["faces"] = np.arange(len(table), dtype=np.uint32)
    buffers.update()
    buffers["vertex_normals"] = table[:, 3:6].ravel()  # Setting the positions has just recomputed them.
    buffers.update()
    return mesh
