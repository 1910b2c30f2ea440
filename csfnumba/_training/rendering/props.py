"""Putting models, cloth and light on a stage."""

import numpy as np

from ..._runtime.arrays import Array
from .catalogue import Catalogue, Model, load_parts
from .dice import WARM
from .paints import Paint, Painter
from .patches import Studio
from .stage import Point, Stage


class Dresser(Painter):
    """One set, with the few paints that recur in it."""

    def __init__(self, seed: int, catalogue: Catalogue, stage: Stage) -> None:
        super().__init__(seed, catalogue)
        self.stage = stage
        self.palette = [self.varnished(self.anything()) for _ in range(self.count(3, 7))]

    def paint(self) -> Paint:
        return self.pick(self.palette) if self.chance(0.75) else self.anything()

    def place(
        self, model: Model, at: Point, turn: float = 0, scale: float = 1, paint: Paint | None = None
    ) -> None:
        """In `paint`, or else in its own materials or the set's."""
        cosine, sine = np.cos(turn), np.sin(turn)
        axes = np.array([[cosine, 0, -sine], [0, 1, 0], [sine, 0, cosine]])
        own, main = self.chance(0.35) and paint is None, paint or self.paint()
        for part in load_parts(model):
            corners, normals = scale * part.corners @ axes + at, part.normals @ axes
            if own:
                self.stage.triangles(corners, normals, Paint(part.albedo), part.uv)
            else:
                self.stage.triangles(corners, normals, main if paint or self.chance(0.55) else self.paint())

    def clutter(self, low: Point, high: Point, count: int, largest: float = 0.45) -> None:
        models = self.catalogue.find("Kitchen|Misc|Office|Living|Bed|Bath|Lights", "", largest, 0.1)
        for _ in range(count):
            self.place(self.pick(models), self.uniform(low, high), self.uniform(0, 2 * np.pi))

    def folds(self, side: int = 50) -> Array:
        """A square of heights of about 1: smooth waves and sharp creases."""
        studio = Studio(self.seed(), side)
        waves = [studio.noise(side * self.between(0.03, 0.2), self.between(1, 3)) for _ in range(3)]
        return (waves[0] + np.abs(waves[1]) - np.abs(waves[2])) / 2

    def pillow(self, centre: Point, half: Point, paint: Paint, wrinkles: float) -> None:
        """A rounded box of cloth: a cushion, or a duvet over its bed."""
        down, around = np.meshgrid(np.linspace(0.01, np.pi, 50), np.linspace(0, 2 * np.pi, 50))
        ball = np.dstack([np.sin(down) * np.cos(around), np.cos(down), np.sin(down) * np.sin(around)])
        power = self.between(3, 8)
        shape = ball / (np.abs(ball) ** power).sum(axis=2, keepdims=True) ** (1 / power)
        self.stage.sheet(shape * half + ball * wrinkles * self.folds()[..., None] + centre, paint)

    def lamplight(self, warmth: float, spread: float) -> Array:
        """Linear RGB about a mean of 1."""
        colour = np.exp(WARM * self.random.normal(warmth, spread) + self.random.normal(0, 0.03, 3))
        return colour / colour.mean()

    def bearing(self, lowest: float, highest: float, turn: float | None = None) -> Array:
        """A unit vector between two elevations in degrees."""
        rise = np.radians(self.uniform(lowest, highest))
        turn = self.uniform(0, 2 * np.pi) if turn is None else turn
        return np.array([np.cos(rise) * np.sin(turn), np.sin(rise), np.cos(rise) * np.cos(turn)])

    def sun(self, towards: Array, softness: float, colour: Array) -> None:
        """A far bulb of `softness` radians, that lights a white surface facing it to `colour`."""
        self.stage.bulb(60 * towards, 60 * softness, colour * np.pi * 60**2)
