"""What every kind of scene is built with: models, cloth, scattered copies and viewpoints."""

import re

import numpy as np
from scipy.spatial.transform import Rotation

from ...._runtime.arrays import Array
from ..assets import Catalogue, Model, load_parts
from ..materials import ALBEDO_RANGE, Material, MaterialSampler
from ..meshes import Triangles, yaw_matrix
from ..patches import PatchSampler
from ..random_source import RandomSource
from .scene import KeyLight, Point, Scene, Viewpoint

PLANTS = "plant|tree|bamboo|bush|hedge|ficus|maple|pine|yucca|cypress|rock"
"""A pattern for the names of models."""

_KEY_LIGHT_DISTANCE = 200  # So far that its rays are nearly parallel.
_CLOTH_SIDE = 50  # Vertices.


class SceneBuilder:
    """Adds random things to one scene. Positions are in that scene's local frame.

    Attributes
    ----------
    random : RandomSource
    catalogue : Catalogue
    materials : MaterialSampler
    scene : Scene
        Empty at first.
    palette : list of Material
        The few that recur all over the scene.
    """

    def __init__(self, seed: int, catalogue: Catalogue) -> None:
        self.random = RandomSource(seed)
        self.catalogue = catalogue
        self.materials = MaterialSampler(self.random, catalogue)
        self.scene = Scene()
        self.palette = [self.materials.anything() for _ in range(self.random.integer(3, 7))]

    def palette_material(self) -> Material:
        """Mostly one of the palette, and else a new one."""
        return self.random.choice(self.palette) if self.random.chance(0.75) else self.materials.anything()

    def variants(self, material: Material, count: int, spread: float) -> list[Material]:
        """`count` lighter, darker and slightly tinted copies. `spread` is the deviation in log albedo."""
        log_gains = self.random.normal(0, spread, (count, 1)) + self.random.normal(0, spread / 4, (count, 3))
        return [
            material._replace(albedo=(material.albedo * np.exp(log_gain)).clip(*ALBEDO_RANGE))
            for log_gain in log_gains
        ]

    def direction(self, lowest: float, highest: float, azimuth: float | None = None) -> Array:
        """A unit vector with an elevation between `lowest` and `highest` degrees.

        Its `azimuth` is in radians from z towards x, and random if left out.
        """
        elevation = np.radians(self.random.uniform(lowest, highest))
        if azimuth is None:
            azimuth = self.random.uniform(0, 2 * np.pi)
        horizontal = np.cos(elevation)
        return np.array([horizontal * np.sin(azimuth), np.sin(elevation), horizontal * np.cos(azimuth)])

    def folds(self, side: int) -> Array:
        """A (`side`, `side`) height field of amplitude about 1: smooth waves and sharp creases."""
        random = self.random
        shapes = PatchSampler(random.new_seed(), side).shapes

        def waves() -> Array:
            return shapes.noise(scale=side * random.log_uniform(0.03, 0.2), stretch=random.log_uniform(1, 3))

        return (waves() + np.abs(waves()) - np.abs(waves())) / 2

    def blob(self, side: int, roughness: float) -> Array:
        """A (`side`, `side`, 3) grid on the unit sphere, whose log radius varies by up to `roughness`."""
        polar, azimuth = np.meshgrid(np.linspace(0.01, np.pi, side), np.linspace(0, 2 * np.pi, side))
        sphere = np.dstack([np.sin(polar) * np.cos(azimuth), np.cos(polar), np.sin(polar) * np.sin(azimuth)])
        waves = np.sin(sphere @ self.random.normal(0, 2.5, (3, 6)) + self.random.uniform(0, 7, 6))
        return sphere * np.exp(roughness * waves.mean(axis=2, keepdims=True))

    def add_model(
        self,
        model: Model,
        position: Point,
        yaw: float = 0,
        scale: float = 1,
        material: Material | None = None,
    ) -> None:
        """Add a model from the catalogue.

        Parameters
        ----------
        model : Model
        position : (3,)
            Of the middle of its base.
        yaw, scale : float
        material : Material, optional
            For all its parts. Without one, it keeps its own or takes the palette's.
        """
        is_plant = re.search(PLANTS, model.name, re.IGNORECASE)
        has_typical_colours = is_plant or model.category.startswith(("Char", "Vehi"))
        keeps_own = self.random.chance(0.85 if has_typical_colours else 0.35) and material is None
        main_material = material or self.palette_material()
        rotation = yaw_matrix(yaw)
        for part in load_parts(model):
            corners = scale * part.triangles.corners @ rotation + position
            normals = part.triangles.normals @ rotation
            if keeps_own:
                self.scene.add_triangles(
                    Triangles(corners, normals, part.triangles.uv), Material(part.albedo)
                )
            elif material or self.random.chance(0.55):
                self.scene.add_triangles(Triangles(corners, normals), main_material)
            else:
                self.scene.add_triangles(Triangles(corners, normals), self.palette_material())

    def add_clutter(self, low: Point, high: Point, count: int) -> None:
        """`count` small household things, which stand anywhere in the box from `low` to `high`."""
        random = self.random
        models = self.catalogue.find("Kitchen|Misc|Office|Living|Bed|Bath|Lights", smallest=0.1, largest=0.45)
        for _ in range(count):
            self.add_model(random.choice(models), random.uniform(low, high), yaw=random.uniform(0, 2 * np.pi))

    def add_cushion(self, centre: Point, half_size: Point, material: Material, fold_depth: float) -> None:
        """A rounded box of cloth: a cushion, a bag, or a duvet over its bed."""
        sphere = self.blob(_CLOTH_SIDE, roughness=0)
        power = self.random.log_uniform(3, 8)
        rounded_box = sphere / (np.abs(sphere) ** power).sum(axis=2, keepdims=True) ** (1 / power)
        folds = sphere * fold_depth * self.folds(_CLOTH_SIDE)[..., None]
        self.scene.add_grid(rounded_box * half_size + folds + centre, material)

    def add_copies(
        self, grid: Array, positions: Array, scales: Array, materials: list[Material], tilt: float = 3
    ) -> None:
        """Add N copies of a shape, each turned at random.

        Parameters
        ----------
        grid : (rows, columns, 3)
        positions, scales : (N, 3)
        materials : list of Material
            Each is given to an equal share of the copies.
        tilt : float
            The standard deviation of the turns about x and z. The default leaves no side up.
        """
        angles = self.random.normal(0, (tilt, 3, tilt), positions.shape)
        transforms = Rotation.from_euler("xyz", angles).as_matrix() * scales[:, None]
        copies = np.einsum("nij,yxj->nyxi", transforms, grid) + positions[:, None, None]
        for material, share in zip(materials, np.array_split(copies, len(materials)), strict=True):
            if len(share):
                self.scene.add_grid(share, material)

    def add_viewpoint(
        self, eye: Point, target: Point, field_of_view: float, to_sun: Array | None = None
    ) -> None:
        """Add a camera, with two hard key lights and then a soft one, all far away.

        Parameters
        ----------
        eye, target : (3,)
        field_of_view : float
            Horizontal, in degrees.
        to_sun : (3,), optional
            About where the lights lie, as a unit vector in the world. Else most are on the camera's side.
        """
        random = self.random
        eye = self.scene.to_world(eye)
        target = self.scene.to_world(target)
        x, _, z = eye - target
        camera_azimuth = np.arctan2(x, z)
        key_lights = []
        for angular_radius in 0.005, random.log_uniform(0.005, 0.03), random.log_uniform(0.03, 0.2):
            direction = (
                self.direction(10, 70, random.normal(camera_azimuth, 1.1)) if to_sun is None else to_sun
            )
            position = target + _KEY_LIGHT_DISTANCE * (direction + random.normal(0, 0.06, 3))
            key_lights.append(KeyLight(position, angular_radius))
        self.scene.viewpoints.append(Viewpoint(eye, target, field_of_view, key_lights))
