"""Putting models, cloth and light on a stage."""

import re

import numpy as np
from scipy.spatial.transform import Rotation

from ..._runtime.arrays import Array
from .assets import Catalogue, Model, load_parts
from .paints import Paint, Painter
from .patches import Studio
from .random_source import WARM
from .stage import Lamp, Point, Shot, Stage

PLANTS = "plant|tree|bamboo|bush|hedge|ficus|maple|pine|yucca|cypress|rock"


class Dresser(Painter):
    """One set, with the few paints that recur in it."""

    def __init__(self, seed: int, catalogue: Catalogue, stage: Stage) -> None:
        super().__init__(seed, catalogue)
        self.stage = stage
        self.palette = [self.anything() for _ in range(self.integer(3, 7))]

    def paint(self) -> Paint:
        return self.choice(self.palette) if self.chance(0.75) else self.anything()

    def place(
        self, model: Model, at: Point, turn: float = 0, scale: float = 1, paint: Paint | None = None
    ) -> None:
        """In `paint`, or else in its own materials or the set's."""
        cosine, sine = np.cos(turn), np.sin(turn)
        axes = np.array([[cosine, 0, -sine], [0, 1, 0], [sine, 0, cosine]])
        alive = model.category.startswith(("Char", "Vehi")) or re.search(PLANTS, model.name, re.IGNORECASE)
        own, main = self.chance(0.85 if alive else 0.35) and paint is None, paint or self.paint()
        for part in load_parts(model):
            corners, normals = scale * part.corners @ axes + at, part.normals @ axes
            if own:
                self.stage.triangles(corners, normals, Paint(part.albedo), part.uv)
            else:
                self.stage.triangles(corners, normals, main if paint or self.chance(0.55) else self.paint())

    def clutter(self, low: Point, high: Point, count: int, largest: float = 0.45) -> None:
        models = self.catalogue.find("Kitchen|Misc|Office|Living|Bed|Bath|Lights", "", largest, 0.1)
        for _ in range(count):
            self.place(self.choice(models), self.uniform(low, high), self.uniform(0, 2 * np.pi))

    def folds(self, side: int = 50) -> Array:
        """A square of heights of about 1: smooth waves and sharp creases."""
        studio = Studio(self.new_seed(), side)
        waves = [studio.noise(side * self.log_uniform(0.03, 0.2), self.log_uniform(1, 3)) for _ in range(3)]
        return (waves[0] + np.abs(waves[1]) - np.abs(waves[2])) / 2

    def pillow(self, centre: Point, half: Point, paint: Paint, wrinkles: float) -> None:
        """A rounded box of cloth: a cushion, or a duvet over its bed."""
        ball, power = self.lump(50, 0), self.log_uniform(3, 8)
        shape = ball / (np.abs(ball) ** power).sum(axis=2, keepdims=True) ** (1 / power)
        self.stage.sheet(shape * half + ball * wrinkles * self.folds()[..., None] + centre, paint)

    def lamplight(self, warmth: float, spread: float) -> Array:
        """Linear RGB about a mean of 1."""
        colour = np.exp(WARM * self.generator.normal(warmth, spread) + self.generator.normal(0, 0.03, 3))
        return colour / colour.mean()

    def bearing(self, lowest: float, highest: float, turn: float | None = None) -> Array:
        """A unit vector between two elevations in degrees."""
        rise = np.radians(self.uniform(lowest, highest))
        turn = self.uniform(0, 2 * np.pi) if turn is None else turn
        return np.array([np.cos(rise) * np.sin(turn), np.sin(rise), np.cos(rise) * np.cos(turn)])

    def shoot(self, eye: Point, target: Point, field_of_view: float, towards: Array | None = None) -> None:
        """A shot under two hard key lamps and a soft one: about `towards`, or mostly on the camera's side."""
        eye, target = self.stage.world(eye), self.stage.world(target)
        behind = np.arctan2(*(eye - target)[::2])
        lamps = []
        for softness in 0.005, self.log_uniform(0.005, 0.03), self.log_uniform(0.03, 0.2):
            way = self.bearing(10, 70, self.generator.normal(behind, 1.1)) if towards is None else towards
            lamps.append(Lamp(target + 200 * (way + self.generator.normal(0, 0.06, 3)), softness))
        self.stage.shots.append(Shot(eye, target, field_of_view, lamps))

    def strew(self, shape: Array, places: Array, sizes: Array, paints: list[Paint], tilt: float = 3) -> None:
        """Copies of a grid of points, each with its place, its three sizes, a turn and one of `paints`."""
        turns = self.generator.normal(0, (tilt, 3, tilt), places.shape)
        axes = Rotation.from_euler("xyz", turns).as_matrix() * sizes[:, None]
        copies = np.einsum("nij,yxj->nyxi", axes, shape) + places[:, None, None]
        for paint, some in zip(paints, np.array_split(copies, len(paints)), strict=True):
            if len(some):
                self.stage.sheet(some, paint)

    def lump(self, side: int, roughness: float) -> Array:
        """A grid of points on an uneven ball of radius 1."""
        down, around = np.meshgrid(np.linspace(0.01, np.pi, side), np.linspace(0, 2 * np.pi, side))
        ball = np.dstack([np.sin(down) * np.cos(around), np.cos(down), np.sin(down) * np.sin(around)])
        waves = np.sin(ball @ self.generator.normal(0, 2.5, (3, 6)) + self.uniform(0, 7, 6))
        return ball * np.exp(roughness * waves.mean(axis=2, keepdims=True))

    def shades(self, paint: Paint, count: int, spread: float) -> list[Paint]:
        """Lighter, darker and slightly other versions of `paint`."""
        logs = self.generator.normal(0, spread, (count, 1)) + self.generator.normal(0, spread / 4, (count, 3))
        return [paint._replace(albedo=(paint.albedo * np.exp(log)).clip(0.01, 0.92)) for log in logs]
