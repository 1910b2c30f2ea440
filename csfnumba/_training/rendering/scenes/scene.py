"""A scene's surfaces, emitters and viewpoints, and their form in Mitsuba."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import mitsuba as mi
import numpy as np

from ...._runtime.arrays import Array
from ..materials import Material, plain_material
from ..meshes import Triangles, triangles_from_faces, yaw_matrix

mi.set_variant("llvm_ad_rgb")
mi.set_log_level(mi.LogLevel.Error)

Point = Sequence[float] | Array

_CUBE_CORNERS = np.indices((2, 2, 2)).reshape(3, -1).T
_CUBE_FACES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
_UV_AXES = np.array([[2, 1], [0, 2], [0, 1]])  # For a triangle that faces x, y or z.


class KeyLight(NamedTuple):
    """A disc of which only the visibility is traced. Each example gives it a colour and a strength."""

    position: Array
    angular_radius: float


class Viewpoint(NamedTuple):
    """Positions are in the world's frame."""

    eye: Array
    target: Array
    field_of_view: float
    """Horizontal, in degrees."""
    key_lights: list[KeyLight]
    """Three of them."""


class _Surface(NamedTuple):
    material: Material
    pieces: list[Triangles]


class Scene:
    """Things are added in a local frame, which `set_frame` moves. Colours of lights are linear RGB.

    Attributes
    ----------
    viewpoints : list of Viewpoint
    emitters : list of dict
        Mitsuba's descriptions. A scene without any is lit by a uniform sky.
    """

    def __init__(self) -> None:
        self.viewpoints: list[Viewpoint] = []
        self.emitters: list[dict[str, Any]] = []
        # All that shares one `Material` object becomes one mesh, and gets one material id.
        self._surfaces: dict[int, _Surface] = {}
        self.set_frame()

    def set_frame(self, origin: Point = (0, 0, 0), yaw: float = 0) -> None:
        """Put the local frame at `origin` in the world, turned about y. By default it is the world's own."""
        self._origin = np.array(origin)
        self._rotation = yaw_matrix(yaw)

    def to_world(self, points: Point) -> Array:
        """(..., 3) `points` of the local frame, in the world's."""
        return np.asarray(points) @ self._rotation + self._origin

    def add_triangles(self, triangles: Triangles, material: Material) -> None:
        """If they have no `uv`, the texture is projected along the axis that each triangle faces most."""
        uv = triangles.uv
        if uv is None:
            axis = np.abs(triangles.normals.reshape(-1, 3, 3).sum(axis=1)).argmax(axis=1).repeat(3)
            uv = np.take_along_axis(triangles.corners, _UV_AXES[axis], 1) / material.size
        surface = self._surfaces.setdefault(id(material), _Surface(material, []))
        surface.pieces.append(
            Triangles(self.to_world(triangles.corners), triangles.normals @ self._rotation, uv)
        )

    def add_box(self, low: Point, high: Point, material: Material) -> None:
        """Between two opposite corners, along the local axes."""
        self._add_quads(np.where(_CUBE_CORNERS, high, low), _CUBE_FACES, material)

    def add_grid(self, points: Array, material: Material) -> None:
        """A surface through (rows, columns, 3) `points`, or one through each of a stack of such grids."""
        ids = np.arange(points.size // 3).reshape(-1, *points.shape[-3:-1])
        quads = np.stack([ids[:, :-1, :-1], ids[:, 1:, :-1], ids[:, 1:, 1:], ids[:, :-1, 1:]], axis=-1)
        self._add_quads(points.reshape(-1, 3), quads.reshape(-1, 4), material)

    def add_sphere_light(self, centre: Point, radius: float, intensity: Array) -> None:
        """As bright as a point light of this `intensity`, whatever its `radius`."""
        sphere = {"type": "sphere", "center": self.to_world(centre).tolist(), "radius": radius}
        self._add_area_light(sphere, intensity / (np.pi * radius**2))

    def add_panel_light(self, centre: Point, width: float, height: float, radiance: Array) -> None:
        """An upright rectangle that shines along the local z."""
        pose = self._look_at(centre, np.add(centre, (0, 0, 1))).scale([width / 2, height / 2, 1])
        self._add_area_light({"type": "rectangle", "to_world": pose}, radiance)

    def add_spot_light(self, centre: Point, target: Point, cutoff: float, intensity: Array) -> None:
        """It fades out from half of `cutoff` to `cutoff`, in degrees from its axis."""
        cone = {"cutoff_angle": cutoff, "beam_width": cutoff / 2, "to_world": self._look_at(centre, target)}
        self.emitters.append({"type": "spot", "intensity": _rgb(intensity), **cone})

    def add_projector(self, centre: Point, target: Point, field_of_view: float, image: Array) -> None:
        """It throws an (H, W, 3) `image` over `field_of_view` degrees."""
        beam = {"fov": field_of_view, "to_world": self._look_at(centre, target)}
        self.emitters.append({"type": "projector", "irradiance": _bitmap(image), **beam})

    def to_mitsuba(self) -> Any:
        """A `mitsuba.Scene` of the surfaces and the emitters."""
        things = [*map(_mesh, self._surfaces.values()), *self.emitters]
        named = {f"thing{number}": thing for number, thing in enumerate(things)}
        return mi.load_dict({"type": "scene", **named}, parallel=False)

    def _add_quads(self, vertices: Array, quads: Array, material: Material) -> None:
        faces = quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
        self.add_triangles(triangles_from_faces(vertices, faces), material)

    def _add_area_light(self, shape: dict[str, Any], radiance: Array) -> None:
        emitter = {"type": "area", "radiance": _rgb(radiance)}
        self.emitters.append({**shape, "emitter": emitter, "bsdf": _bsdf(plain_material(0.9))})

    def _look_at(self, eye: Point, target: Point) -> Any:
        up = [1e-3, 1, 0]  # A little askew, so that a light can point straight down.
        return mi.ScalarTransform4f().look_at(self.to_world(eye).tolist(), self.to_world(target).tolist(), up)


def _rgb(colour: Array) -> dict[str, Any]:
    return {"type": "rgb", "value": np.ravel(colour).tolist()}


def _bitmap(image: Array) -> dict[str, Any]:
    bitmap = mi.Bitmap(np.ascontiguousarray(image, np.float32))
    return {"type": "bitmap", "bitmap": bitmap, "raw": True, "wrap_mode": "mirror"}


def _bsdf(material: Material) -> Any:
    albedo = _rgb(material.albedo) if material.albedo.size == 3 else _bitmap(material.albedo)
    return mi.load_dict({"type": "twosided", "side": {"type": "diffuse", "reflectance": albedo}})


def _mesh(surface: _Surface) -> Any:
    def joined(field: str) -> Array:
        return np.concatenate([getattr(piece, field) for piece in surface.pieces]).astype(np.float32).ravel()

    count = sum(len(piece.corners) for piece in surface.pieces)
    properties = mi.Properties()
    properties["bsdf"] = _bsdf(surface.material)
    mesh = mi.Mesh("", count, count // 3, properties, has_vertex_normals=True, has_vertex_texcoords=True)
    buffers = mi.traverse(mesh)
    buffers["vertex_positions"] = joined("corners")
    buffers["vertex_texcoords"] = joined("uv")
    buffers["faces"] = np.arange(count, dtype=np.uint32)
    buffers.update()
    buffers["vertex_normals"] = joined("normals")  # Setting the positions has just recomputed them.
    buffers.update()
    return mesh
