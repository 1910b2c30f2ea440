"""Seeded still lifes with exact ground truth, for tests, benchmarks and pictures.

The world has x to the right, y up and z away from the camera. Vectors are held as 3 x N arrays, one
column a ray, so that NumPy's inner loops run along the rays.
"""

from __future__ import annotations

import colorsys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float32]
Mask = NDArray[np.bool_]

_EYE = np.array([[0.0], [2.1], [0.0]])
_PITCH = np.radians(20)
_WORLD_TO_CAMERA = np.array(
    [[1, 0, 0], [0, -np.cos(_PITCH), -np.sin(_PITCH)], [0, -np.sin(_PITCH), np.cos(_PITCH)]]
)
_WALL_DISTANCE = 6.2
_PENUMBRA_SLOPE = 0.035  # Half the width of a shadow's edge, per unit of distance from what casts it.
_BAND_PIXELS = 1 << 15  # Rays traced at a time, which bounds the working memory.


@dataclass(frozen=True)
class Scene:
    """A rendering and its ground truth. Camera space has x to the right, y down and z forward."""

    image: Floats
    """H x W x 3, linear: ``reflectance * shading``, plus any noise."""
    reflectance: Floats
    """H x W x 3: the scene under the whole of both lights (the paper's equation 2)."""
    shading: Floats
    """H x W x 3, 1 where a surface faces the light squarely (equation 3)."""
    direction: Floats
    """The brightening direction, a unit 3-vector (equation 4)."""
    depth: Floats
    """H x W, the z of camera space."""
    normals: Floats
    """H x W x 3 unit vectors in camera space, facing the camera."""
    intrinsics: tuple[float, float, float, float]
    """``(fx, fy, cx, cy)``, with pixel centres at whole numbers."""
    light: Floats
    """Where the direct light is, in camera space."""
    cast_shadow: Mask
    """H x W: where another object takes any of the direct light, soft edges included."""
    unshadowed: Floats
    """H x W x 3: `image`, with the same noise, if no object cast a shadow."""


def render_scene(
    height: int = 240,
    width: int = 320,
    seed: int = 0,
    *,
    direct: Sequence[float] = (0.92, 0.84, 0.72),
    ambient: Sequence[float] = (0.08, 0.11, 0.17),
    noise: float = 0.0,
) -> Scene:
    """Ray-cast three patterned balls and a box on a tiled floor, in front of a striped wall.

    Each pixel is one ray, so its ground truth is never a mixture of two surfaces.

    Parameters
    ----------
    height, width : int
        The size in pixels. It changes the sampling, not the scene; shapes other than 4:3 are crops.
    seed : int
        Chooses the layout, the albedos, the light's position and the noise.
    direct, ambient : three positive numbers
        The two lights' linear RGB (the paper's L_d and L_a).
    noise : float
        The standard deviation of Gaussian noise added to the linear image, which is then cut off at 0.

    Returns
    -------
    Scene
        65 bytes a pixel. Rendering takes only a few megabytes more, at any size.
    """
    if height < 1 or width < 1:
        raise ValueError(f"a scene of {height} x {width} has no pixels: give a positive height and width")
    if not 0 <= noise < np.inf:
        raise ValueError(f"noise is a standard deviation: give 0 or more, not {noise}")
    direct_rgb = _light_colour("direct", direct)
    ambient_rgb = _light_colour("ambient", ambient)
    full_light = direct_rgb + ambient_rgb
    brightening = np.log(full_light / ambient_rgb)

    random = np.random.default_rng(seed)
    surfaces, light = _arrange(random)
    focal = 1.1 * max(width, height * 4 / 3)
    centre_x = (width - 1) / 2
    centre_y = (height - 1) / 2

    count = height * width
    image = np.empty((count, 3), np.float32)
    reflectance = np.empty_like(image)
    shading = np.empty_like(image)
    normals = np.empty_like(image)
    unshadowed = np.empty_like(image)
    depth = np.empty(count, np.float32)
    cast_shadow = np.empty(count, bool)
    for start in range(0, count, _BAND_PIXELS):
        band = slice(start, min(start + _BAND_PIXELS, count))
        rows, columns = np.divmod(np.arange(band.start, band.stop), width)
        rays = np.stack([(columns - centre_x) / focal, (rows - centre_y) / focal, np.ones(rows.size)])
        hits = _trace(_rotate(_WORLD_TO_CAMERA.T, rays), surfaces, light)

        depth[band] = hits.depth
        normals[band] = _rotate(_WORLD_TO_CAMERA, hits.normals).T
        cast_shadow[band] = (hits.visibility < 1) & (hits.cosine > 0)
        reflectance[band] = (hits.albedo * full_light).T
        shading[band] = ((hits.cosine * hits.visibility * direct_rgb + ambient_rgb) / full_light).T
        unshadowed_shading = ((hits.cosine * direct_rgb + ambient_rgb) / full_light).T.astype(np.float32)
        sensor_noise = noise * random.standard_normal((rows.size, 3), np.float32) if noise else 0
        image[band] = np.maximum(reflectance[band] * shading[band] + sensor_noise, 0)
        unshadowed[band] = np.maximum(reflectance[band] * unshadowed_shading + sensor_noise, 0)

    return Scene(
        image=image.reshape(height, width, 3),
        reflectance=reflectance.reshape(height, width, 3),
        shading=shading.reshape(height, width, 3),
        direction=(brightening / np.linalg.norm(brightening)).ravel().astype(np.float32),
        depth=depth.reshape(height, width),
        normals=normals.reshape(height, width, 3),
        intrinsics=(focal, focal, centre_x, centre_y),
        light=_rotate(_WORLD_TO_CAMERA, light - _EYE).ravel().astype(np.float32),
        cast_shadow=cast_shadow.reshape(height, width),
        unshadowed=unshadowed.reshape(height, width, 3),
    )


def _light_colour(name: str, rgb: Sequence[float]) -> Array:
    """`rgb` as a 3 x 1 array, once it is checked. `name` is the argument's, for the error."""
    colour = np.asarray(rgb, float)
    if colour.shape != (3,) or not np.all((colour > 0) & np.isfinite(colour)):
        raise ValueError(f"{name} is a light's red, green and blue: give three positive numbers, not {rgb}")
    return colour[:, None]


def _column(x: float, y: float, z: float) -> Array:
    return np.array([[x], [y], [z]])


def _dot(a: Array, b: Array) -> Array:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _rotate(rotation: Array, vectors: Array) -> Array:
    """A 3 x 3 `rotation` times 3 x N `vectors`."""
    # Not `@`: BLAS would start threads that disturb a benchmark, and round differently from band to band.
    return np.stack([_dot(row, vectors) for row in rotation])


def _rotation(yaw: float, roll: float = 0.0) -> Array:
    """The rotation about y by `yaw`, then about z by `roll`."""
    about_y = np.array([[np.cos(yaw), 0, np.sin(yaw)], [0, 1, 0], [-np.sin(yaw), 0, np.cos(yaw)]])
    about_z = np.array([[np.cos(roll), -np.sin(roll), 0], [np.sin(roll), np.cos(roll), 0], [0, 0, 1]])
    return _rotate(about_z, about_y)


def _smoothstep(signed: Array) -> Array:
    """0 up to -1, 1 from +1, and a smooth cubic between."""
    along = np.clip(signed, -1, 1)
    return 0.5 + along * (0.75 - 0.25 * along * along)


class _Shape(Protocol):
    def distance(self, rays: Array) -> Array:
        """How many ray lengths from the eye each ray meets the shape; infinite for a miss."""

    def normals(self, points: Array) -> Array:
        """Outward unit normals at points on the shape."""

    def visibility(self, points: Array, to_light: Array) -> Array:
        """The share of the light, along unit vectors `to_light`, that gets past the shape."""


@dataclass(frozen=True)
class _Plane:
    origin: Array
    normal: Array

    def distance(self, rays: Array) -> Array:
        approach = _dot(self.normal, rays)
        gap = _dot(self.normal, self.origin - _EYE)
        return np.divide(gap, approach, out=np.full(approach.shape, np.inf), where=approach < 0)

    def normals(self, points: Array) -> Array:
        return np.broadcast_to(self.normal, points.shape)

    def visibility(self, points: Array, to_light: Array) -> Array:
        # The floor and the wall bound the room, and the light is inside it.
        return np.ones(points.shape[1])


@dataclass(frozen=True)
class _Ball:
    centre: Array
    radius: float

    def distance(self, rays: Array) -> Array:
        offset = self.centre - _EYE
        squared_length = _dot(rays, rays)
        along = _dot(offset, rays)
        discriminant = along**2 - squared_length * (_dot(offset, offset) - self.radius**2)
        nearer_root = (along - np.sqrt(np.abs(discriminant))) / squared_length
        return np.where(discriminant > 0, nearer_root, np.inf)

    def normals(self, points: Array) -> Array:
        return (points - self.centre) / self.radius

    def visibility(self, points: Array, to_light: Array) -> Array:
        offset = self.centre - points
        along = np.maximum(_dot(offset, to_light), 1e-6)
        clearance = np.sqrt(np.maximum(_dot(offset, offset) - along**2, 0)) - self.radius
        return _smoothstep(clearance / (_PENUMBRA_SLOPE * along))


@dataclass(frozen=True)
class _Box:
    centre: Array
    half_size: Array
    world_to_box: Array

    def _crossing(self, origins: Array, rays: Array) -> tuple[Array, Array]:
        """Where rays enter and leave the box. One that misses leaves before it enters."""
        starts = _rotate(self.world_to_box, origins - self.centre)
        steps = _rotate(self.world_to_box, rays)
        inverse = 1 / np.where(steps == 0, 1e-12, steps)
        middle = -starts * inverse
        reach = self.half_size * np.abs(inverse)
        return (middle - reach).max(0), (middle + reach).min(0)

    def distance(self, rays: Array) -> Array:
        enter, leave = self._crossing(_EYE, rays)
        return np.where(enter < leave, enter, np.inf)

    def normals(self, points: Array) -> Array:
        local = _rotate(self.world_to_box, points - self.centre) / self.half_size
        on_face = np.arange(3)[:, None] == np.abs(local).argmax(0)
        return _rotate(self.world_to_box.T, np.sign(local) * on_face)

    def visibility(self, points: Array, to_light: Array) -> Array:
        enter, leave = self._crossing(points, to_light)
        enter = np.maximum(enter, 1e-6)
        # The length of the chord through a corner is a few times the depth of the cut.
        return _smoothstep((enter - leave) / (3 * _PENUMBRA_SLOPE * enter))


_Pattern = Callable[[Array], Array]
"""Points in the texture's own frame to a number that is positive where the second colour lies."""


def _stripes(points: Array) -> Array:
    return np.sin(np.pi * points[0])


def _checks(points: Array) -> Array:
    across = np.sin(np.pi * points[0])
    along = np.sin(np.pi * points[2])
    return np.sign(across * along) * np.minimum(np.abs(across), np.abs(along))


def _dots(points: Array) -> Array:
    offset = points - np.round(points)
    return np.pi * (0.42 - np.sqrt(_dot(offset, offset)))


@dataclass(frozen=True)
class _Texture:
    """A solid texture: two colours in a pattern of some period, in the world's units, and fine ripples."""

    colours: tuple[Array, Array]
    pattern: _Pattern
    period: float
    frame: Array
    """The rotation from the world to the pattern."""
    ripples: Array
    """Wave vectors of the fine texture, one a row."""

    def albedo(self, points: Array) -> Array:
        """The linear RGB albedo at 3 x N points of the world."""
        # Edges have a width in the world, so that they look the same at any resolution.
        edge = 0.025 / self.period
        share = _smoothstep(self.pattern(_rotate(self.frame, points) / self.period) / edge)
        detail = 1 + 0.012 * sum(np.sin(_dot(ripple, points).astype(np.float32)) for ripple in self.ripples)
        first, second = self.colours
        return (first + share * (second - first)) * detail


class _Surface(NamedTuple):
    shape: _Shape
    texture: _Texture


def _arrange(random: np.random.Generator) -> tuple[list[_Surface], Array]:
    """Choose the surfaces and the position of the light."""
    base_hue = random.uniform()
    side = random.choice([-1.0, 1.0])

    def colour(hue: float, saturation: float, value: float) -> Array:
        hue = (base_hue + hue + random.uniform(-0.03, 0.03)) % 1
        return _column(*colorsys.hsv_to_rgb(hue, saturation, value * random.uniform(0.92, 1)))

    def texture(first: Array, second: Array, pattern: _Pattern, period: float, frame: Array) -> _Texture:
        ripples = random.normal(0, 35, (6, 3))
        return _Texture((first, second), pattern, period * random.uniform(0.9, 1.1), frame, ripples)

    def standing(x: float, height: float, z: float) -> Array:
        return _column(side * x + random.uniform(-0.12, 0.12), height, z + random.uniform(-0.12, 0.12))

    def ball(x: float, z: float, radius: float) -> _Ball:
        radius *= random.uniform(0.9, 1.1)
        return _Ball(standing(x, radius, z), radius)

    def tilted() -> Array:
        return _rotation(random.uniform(-0.6, 0.6), random.uniform(0.5, 2.6))

    floor = _Plane(_column(0, 0, 0), _column(0, 1, 0))
    wall = _Plane(_column(0, 0, _WALL_DISTANCE), _column(0, 0, -1))
    box_frame = _rotation(side * random.uniform(0.45, 0.85))
    box_size = _column(0.42, random.uniform(0.5, 0.65), 0.42)
    box = _Box(standing(1.05, box_size[1, 0], 5.2), box_size, box_frame)
    tiles = _rotation(random.uniform(0.3, 1.2))
    surfaces = [
        _Surface(floor, texture(colour(0.08, 0.22, 0.85), colour(0.02, 0.52, 0.6), _checks, 0.7, tiles)),
        _Surface(
            wall, texture(colour(0.5, 0.18, 0.85), colour(0.5, 0.48, 0.66), _stripes, 0.42, _rotation(0))
        ),
        _Surface(box, texture(colour(0.62, 0.85, 0.55), colour(0.15, 0.5, 0.85), _stripes, 0.2, tilted())),
        _Surface(
            ball(-0.85, 4.9, 0.68),
            texture(colour(0.95, 0.88, 0.72), colour(0.12, 0.3, 0.88), _stripes, 0.22, tilted()),
        ),
        _Surface(
            ball(0.3, 3.7, 0.42),
            texture(colour(0.47, 0.88, 0.5), colour(0.14, 0.7, 0.86), _dots, 0.22, tilted()),
        ),
        _Surface(
            ball(-0.85, 3.3, 0.24),
            texture(colour(0.12, 0.9, 0.85), colour(0.75, 0.65, 0.45), _checks, 0.2, tilted()),
        ),
    ]
    light = _column(-side * random.uniform(3, 4.5), random.uniform(4, 5.5), random.uniform(0, 1.5))
    return surfaces, light


class _Hits(NamedTuple):
    """What each of N rays meets first."""

    depth: Array
    normals: Array
    albedo: Array
    cosine: Array
    """The cosine between the normal and the way to the light; 0 on the far side."""
    visibility: Array
    """The share of the direct light that no other surface blocks."""


def _trace(rays: Array, surfaces: list[_Surface], light: Array) -> _Hits:
    """Follow rays of unit depth from the eye to the nearest surface, and on to the light."""
    distances = np.stack([surface.shape.distance(rays) for surface in surfaces])
    nearest = distances.argmin(0)
    depth = distances.min(0)
    points = _EYE + depth * rays
    to_light = light - points
    to_light /= np.sqrt(_dot(to_light, to_light))

    normals = np.empty_like(points)
    albedo = np.empty_like(points)
    visibility = np.ones_like(depth)
    for index, surface in enumerate(surfaces):
        own = nearest == index
        normals[:, own] = surface.shape.normals(points[:, own])
        albedo[:, own] = surface.texture.albedo(points[:, own])
        # Every shape is convex, so none casts a shadow on itself.
        visibility *= np.where(own, 1, surface.shape.visibility(points, to_light))
    cosine = np.clip(_dot(normals, to_light), 0, 1)
    return _Hits(depth, normals, albedo, cosine, visibility)
