"""Subjects without relief, and shadows to lay over anything: all drawn in the plane."""

import functools
from collections.abc import Callable

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..._method.colour.blur import blur_plane
from ..._method.resample import resized
from ..._runtime.arrays import Array
from .dice import WARM, Dice
from .patches import Studio
from .view import View

_LINE = 20  # Pixels from one line to the next, on a sheet of text.


class Draughtsman(Dice):
    """Planes are (3, H, W). `borrow` gives a view of a kind, to cut pictures, textures and shadows from."""

    def __init__(self, seed: int, borrow: Callable[[str], View]) -> None:
        super().__init__(seed)
        self.borrow = borrow

    def flat_view(self, even: bool = False) -> View:
        shape = self.pick([(440, 320), (400, 300), (300, 400), (280, 280)])
        subject = self.pick([self.page] * 6 + [self.texture] * 3 + [self.picture])
        albedo = subject(shape)
        light = np.exp(
            self.field(shape, 60, 300) * self.between(0.03, 0.1 if even else 0.4) * self.tinted(0.1)
        )
        if subject == self.texture and self.chance(0.6) and not even:  # Dappled light.
            light = light * np.exp(self.field(shape, 15, 60) * self.uniform(0.1, 0.45) * self.tinted(0.07))
        if self.chance(0.35) and not even:  # Creases and cockles.
            light = light * np.exp(np.abs(self.field(shape, 15, 60)) * self.random.normal(0, 0.15))
        for _ in range(0 if even else self.pick([0, 1, 1, 1, 2, 2, 3])):
            light = light * self.shadow(shape, softest=35)
        return View(albedo.clip(0.01, 1).transpose(1, 2, 0), light.transpose(1, 2, 0), np.zeros(shape), 1)

    def shadow(self, shape: tuple[int, int], softest: float = 5) -> Array:
        """The share of the light that something out of view leaves."""
        studio, kind = Studio(self.seed(), max(shape) // 2), self.random.random()
        if kind < 0.35:
            light = self.borrow("shadow").light[..., 1]
            cover = 1 - light / np.percentile(light, 90)
            cover = ((cover - 0.08) / max(np.percentile(cover, 99) - 0.08, 0.2)).clip(0, 1)
        elif kind < 0.85:
            cover = studio.region(8, 50)
        else:
            cover = studio.strokes(self.between(20, 70), self.between(0.7, 4)) * studio.region(30, 80)
        cover, penumbra = resized(cover[None], shape)[0], self.between(0.5, softest)
        nearness = (0.5 + 0.5 * self.field(shape, 60, 120)).clip(0, 1)
        cover = blur_plane(cover, penumbra) * nearness + blur_plane(cover, 2 * penumbra) * (1 - nearness)
        depth = self.between(0.25, 2) * self.tinted(0.1) * np.exp(self.field(shape, 50, 150) * 0.1)
        return 1 - cover * (1 - np.exp(-depth))

    def tinted(self, spread: float) -> Array:
        return (1 + WARM * self.random.normal(0.04, spread) + self.random.normal(0, 0.02, 3))[:, None, None]

    def field(self, shape: tuple[int, int], finest: float, coarsest: float) -> Array:
        scale = self.between(finest, coarsest)
        side = int(np.clip(6 * max(shape) / scale, 50, max(shape)))
        return resized(
            Studio(self.seed(), side).noise(scale * side / max(shape), self.between(1, 2))[None], shape
        )[0]

    def colour(self) -> Array:
        logs = self.random.normal(0, self.between(0.05, 1.2), 3)
        return np.exp(logs - logs.max() - self.between(0.05, 3))[:, None, None]

    def texture(self, shape: tuple[int, int]) -> Array:
        if self.chance(0.4):
            albedo = self.borrow("shadow").albedo.transpose(2, 0, 1)
            return np.pad(albedo, ((0, 0), (0, shape[0]), (0, shape[1])), "symmetric")[
                :, : shape[0], : shape[1]
            ]
        studio, albedo = Studio(self.seed(), max(shape)), self.colour() ** 0.5
        albedo = albedo * studio.paint() ** 0.7 if self.chance(0.3) else albedo
        logs = studio.noise(self.between(0.5, 2.5), self.between(1, 8)) * self.between(0.03, 0.25)
        if self.chance(0.5):
            logs = logs + studio.region(3, 20) * self.random.normal(0, 0.5)
        return (albedo * np.exp(logs * self.tinted(0.1)))[:, : shape[0], : shape[1]]

    def picture(self, shape: tuple[int, int]) -> Array:
        """A photograph or a painting. The light that it shows is paint."""
        albedo, light, *_ = self.borrow(self.pick(["room", "yard", "table", "object"]))
        image = (albedo * light)[::2, ::2] if max(shape) < 150 else albedo * light
        image = resized((image / max(np.percentile(image, 95), 0.01)).clip(0, 1).transpose(2, 0, 1), shape)
        return 0.04 + 0.9 * (image if self.chance(0.6) else image.mean(axis=0) * np.ones((3, 1, 1)))

    def text(self, shape: tuple[int, int], line: float) -> Array:
        """The coverage of print whose lines are `line` pixels apart."""
        sheet = _sheet(self.count(0, 2))
        rows, columns = (
            min(round(side * _LINE / line), most) for side, most in zip(shape, sheet.shape, strict=True)
        )
        top, left = self.count(0, len(sheet) - rows), self.count(0, sheet.shape[1] - columns)
        return resized(sheet[None, top : top + max(rows, 1), left : left + max(columns, 1)], shape)[0]

    def page(self, shape: tuple[int, int]) -> Array:
        albedo, line, ink = np.ones((3, *shape)), self.between(4.5, 14), self.between(0.04, 0.25)
        margins = (np.array(shape) * self.uniform(0, 0.1, 2)).astype(int)
        for column in np.array_split(
            albedo[:, margins[0] :, margins[1] : -margins[1] - 1], self.count(1, 3), 2
        ):
            for block in np.split(
                column[..., 4:], np.sort(self.random.integers(shape[0], size=self.count(1, 6))), 1
            ):
                if block.shape[1] > 12:
                    self.fill(block[:, 5:], line, ink)
        for _ in range(self.pick([0, 0, 1, 3])):  # Highlighter, stamps and tinted boxes.
            top, left = self.random.integers(shape)
            marked = albedo[
                :, top : top + round(self.between(5, 90)), left : left + round(self.between(20, 200))
            ]
            marked *= self.colour() ** 0.5
        if self.chance(0.25):  # Handwriting.
            studio = Studio(self.seed(), max(shape))
            pen = studio.strokes(self.between(3, 20), self.between(0.4, 1.5)) * studio.region(15, 50)
            albedo += (self.colour() ** 2 - albedo) * pen[: shape[0], : shape[1]]
        albedo *= 0.85 * np.exp(-self.between(0.01, 0.3) * (self.tinted(0.3)[::-1]))
        if self.chance(0.3):  # The desk shows.
            y, x = np.indices(shape) - np.array(shape)[:, None, None] / 2
            turn, half = self.random.normal(0, 0.04), np.array(shape) * self.uniform(0.42, 0.52, 2)
            outside = np.maximum(abs(y + turn * x) - half[0], abs(x - turn * y) - half[1]).clip(0, 1)
            albedo += (self.texture(shape) - albedo) * outside
        return np.ascontiguousarray(albedo[:, ::-1] if self.chance(0.5) else albedo)

    def fill(self, block: Array, line: float, ink: float) -> None:
        shape, kind = (block.shape[1], block.shape[2]), self.random.random()
        if kind < 0.55:
            block *= 1 - (1 - ink) * self.text(shape, line)
        elif kind < 0.65:  # A heading, perhaps on a band.
            block *= self.colour() if self.chance(0.5) else 1
            block += ((1 if block.mean() < 0.3 else self.colour() ** 2) - block) * self.text(shape, 3 * line)
        elif kind < 0.83:
            for row in np.array_split(block, self.count(1, 2), 1):
                for cell in np.array_split(row[:, 1:], self.count(1, 4), 2):
                    cell[..., 2:] = self.picture((cell.shape[1], cell.shape[2] - 2))
        elif kind < 0.93:  # A drawing or a chart.
            studio = Studio(self.seed(), max(*shape, 30))
            for _ in range(self.count(1, 4)):
                drawn = studio.region(3, 15) if self.chance(0.5) else studio.strokes(self.between(4, 20), 0.5)
                block += (self.colour() - block) * drawn[: shape[0], : shape[1]]


@functools.cache
def _sheet(number: int) -> Array:
    dice, sheet = Dice(number), Image.new("L", (1700, 2000))
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(17 - number)
    for top in range(0, sheet.height, _LINE):
        words = (
            "".join(dice.random.choice(list("aabcdeeefghiiklmnnoprsttuwyTM"), dice.count(1, 9)))
            for _ in range(50)
        )
        draw.text((0, top), " ".join(words), 255 * dice.chance(0.93), font)
    return (np.asarray(sheet, np.float32) * (1 + 0.5 * number) / 255).clip(0, 1)


def without_cast_shadows(view: View, all_ground: bool, dice: Dice) -> tuple[View, Array]:
    """A view whose largest plane is evenly lit, and the H x W x 3 share of that light which it did get."""
    nearness = 1 / np.where(view.depth > 0, view.depth, np.inf)
    ground = view.depth > 0
    if not all_ground:  # The nearness of a plane is linear in the pixel's coordinates.
        terms = np.dstack([*np.indices(nearness.shape), np.ones_like(nearness)])
        trios = (tuple(dice.random.integers(nearness.shape, size=(3, 2)).T) for _ in range(25))
        planes = [np.linalg.pinv(terms[trio]) @ nearness[trio] for trio in trios]

        def on(plane: Array, step: int) -> Array:
            some = np.s_[::step, ::step]
            return abs(terms[some] @ plane - nearness[some]) < 0.008 * nearness[some]

        ground = on(max(planes, key=lambda plane: on(plane, 6).sum()), 1)
    grey = view.light.mean(axis=2)
    low, high = np.percentile(grey[ground], [80, 92]) if ground.any() else (0, np.inf)
    lit = view.light[(grey >= low) & (grey <= high)].mean(axis=0)
    share = (view.light / lit).clip(0.02, 1)
    shadowed = ((0.92 - blur_plane(np.where(ground, share[..., 1], 1), 1.0)) / 0.08).clip(0, 1) * ground
    share = share ** shadowed[..., None]
    return view._replace(light=view.light / share), share
