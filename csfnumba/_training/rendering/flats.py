"""Subjects without relief, and shadows to lay over anything: all drawn in the plane."""

import abc
import functools

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..._imaging.blur import blur, blur_plane
from ..._imaging.resample import resized
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32
from .patches import Studio
from .random_source import WARM, RandomSource
from .swatches import Sampler, displaced, grid
from .view import Subject, View, even_subject

_LINE = 20  # Pixels from one line to the next, on a sheet of text.


class Draughtsman(Sampler, abc.ABC):
    """Planes are (3, H, W)."""

    @abc.abstractmethod
    def borrow(self, kind: str) -> View:
        """A view to cut pictures and shadows from."""

    def flat_subject(self) -> Subject:
        """For the preset "flat", to which all relief is paint."""
        shape = self.choice([(440, 320), (400, 300), (300, 400), (280, 280)])
        draw = self.choice(
            [self.page] * 12 + [self.grounds] * 7 + [self.atlas] * 3 + [self.picture, self.painting]
        )
        light = np.exp(self.field(shape, 60, 300) * self.log_uniform(0.03, 0.4) * self.tinted(0.1))
        if draw == self.grounds and self.chance(0.7):  # Dappled light.
            light *= np.exp(self.field(shape, 15, 60) * self.uniform(0.1, 0.45) * self.tinted(0.07))
        if self.chance(0.3):  # Creases and cockles.
            light *= np.exp(np.abs(self.field(shape, 15, 60)) * self.generator.normal(0, 0.15))
        if draw == self.page and self.chance(0.35):
            light *= self.gutter(shape)
        subject = even_subject(draw(shape).clip(0.01, 1), light)
        if draw == self.atlas and self.chance(0.5):  # Nothing lies between its islands.
            subject.depth[:] = (subject.albedo != subject.albedo[:, :1, :1]).any(axis=0)
            subject.albedo[:] = np.where(subject.depth, subject.albedo, self.log_uniform(0.001, 0.01))
        for _ in range(self.choice([0, 0, 0, 1, 1, 1, 2] if draw == self.page else [0, 0, 1])):
            subject.cast[:] *= self.shadow(shape, softest=35)
        return subject

    def gutter(self, shape: tuple[int, int]) -> Array:
        """The light where two pages curve down to a book's spine."""
        y, x = grid(shape)[:: self.choice([1, -1])]
        across = (
            x
            - x.max() * self.choice([self.uniform(0.3, 0.7), self.uniform()])
            + y * self.generator.normal(0, 0.02)
        )
        widths = self.log_uniform(2, 25) * np.exp(self.generator.normal(0, 0.3, 2))
        dip = np.exp(-((abs(across) / np.where(across > 0, *widths)) ** self.uniform(0.8, 2)))
        return 1 - dip * (1 - np.exp(-self.log_uniform(0.3, 2) * self.tinted(0.05)))

    def shadow(self, shape: tuple[int, int], softest: float = 6) -> Array:
        """The share of the light that something out of view leaves."""
        kind, places = self.generator.random(), grid(shape)
        if kind < 0.3:
            cover = resized(1 - self.borrow("shadow").exposed[:1], shape)[0]
        elif kind < 0.5:
            outline = (self.borrow(self.choice(["figure", "figure", "object"])).depth > 0)[None].astype(
                np.float32
            )
            cover = self.laid(outline, places, self.log_uniform(0.6, 2), self.log_uniform(1, 2))[0]
        elif kind < 0.85:
            cover = self.region(places, 14, 70)
        else:  # Many small ones.
            cover = self.region(places, 3, 12) * self.region(places, 30, 90)
        cover = cover if cover.mean() < 0.7 else 1 - cover
        penumbra, nearness = (
            self.log_uniform(0.35, softest),
            (0.5 + 0.5 * self.field(shape, 60, 120)).clip(0, 1),
        )
        cover = blur_plane(cover, penumbra) * nearness + blur_plane(cover, 2 * penumbra) * (1 - nearness)
        depth = self.log_uniform(0.3, 2.4) * self.tinted(0.09) * np.exp(self.field(shape, 50, 150) * 0.1)
        return 1 - cover * (1 - np.exp(-depth))

    def tinted(self, spread: float) -> Floats:
        tint = 1 + WARM * self.generator.normal(0.05, spread) + self.generator.normal(0, 0.02, 3)
        return tint.astype(np.float32)[:, None, None]

    def field(self, shape: tuple[int, int], finest: float, coarsest: float) -> Floats:
        return self.noise(grid(shape), self.log_uniform(finest, coarsest))

    def colour(self) -> Array:
        logs = self.generator.normal(0, self.log_uniform(0.05, 1.2), 3)
        return np.exp(logs - logs.max() - self.log_uniform(0.05, 3))[:, None, None]

    def ground(self, places: Array) -> Floats:
        if self.chance(0.7):
            swatch = self.swatch("ground", "ground", "ground", "ground", "material", "wood", "tiles")
            return self.laid(swatch, places, self.log_uniform(0.4, 1.8), square=self.chance(0.4))
        logs = self.noise(places, self.log_uniform(0.4, 2.5), self.log_uniform(1, 6)) * f32(
            self.log_uniform(0.02, 0.45)
        )
        if self.chance(0.4):
            logs += self.region(places, 2, 20) * f32(self.generator.normal(0, 0.5))
        return self.colours(1)[..., None] ** f32(0.8) * np.exp(logs * self.tinted(0.1))

    def grounds(self, shape: tuple[int, int]) -> Floats:
        """One ground, or several side by side, perhaps in perspective."""
        places = grid(shape)
        places /= 1 + places[0] * f32(self.choice([0, 1]) * self.uniform(0, 0.6) / shape[0])
        albedo = self.ground(places)
        for _ in range(self.choice([0, 0, 1, 1, 1, 2, 3])):
            albedo += (self.ground(places) - albedo) * self.region(places, 15, 80)
        return albedo

    def atlas(self, shape: tuple[int, int]) -> Floats:
        """Islands of unrelated paints."""
        places = grid(shape)
        albedo = self.colours(1)[..., None] * np.ones(shape, np.float32)
        for _ in range(self.integer(2, 9)):
            centre, half = self.uniform((0, 0), shape), self.uniform(15, 90, 2)
            inside = (half[:, None, None] - abs(places - centre[:, None, None])).min(axis=0).clip(0, 1)
            island = self.ground(places)
            island *= self.colours(1)[..., None] / island.mean()
            albedo += (island - albedo) * inside
        return albedo

    def painting(self, shape: tuple[int, int]) -> Floats:
        """Soft patches of colour, with brush marks."""
        places = grid(shape)
        places += np.array([self.noise(places, self.log_uniform(2, 12)) for _ in range(2)]) * f32(
            self.log_uniform(0.3, 4)
        )
        albedo = self.laid(self.swatch("picture", "picture", "pattern"), places, self.log_uniform(0.6, 2))
        for _ in range(self.integer(0, 4)):
            albedo += (
                (self.colours(1)[..., None] - albedo) * self.region(places, 4, 40) * f32(self.uniform(0.3, 1))
            )
        if self.chance(0.5):
            albedo = np.sqrt(albedo * displaced(self.picture(shape), places))
        marks = self.noise(places, self.log_uniform(0.5, 2), self.log_uniform(1, 5)) * f32(
            self.log_uniform(0.03, 0.2)
        )
        return blur(np.ascontiguousarray(albedo, np.float32), self.log_uniform(0.3, 2)) ** self.uniform(
            0.5, 1
        ) * np.exp(marks)

    def picture(self, shape: tuple[int, int]) -> Floats:
        """A photograph. The light that it shows is paint."""
        view = self.borrow(self.choice(["room", "room", "street", "nature", "figure", "table"]))
        sun = (
            np.tensordot(view.lamps[0] / np.linalg.norm(view.lamps[0]), view.normals, 1).clip(0)
            * view.exposed[0]
        )
        image = resized(view.albedo * (view.ambient + sun * f32(self.uniform(0, 3))), shape)
        image = (image / np.percentile(image[:, ::3, ::3], 93).clip(0.01)).clip(0, 1)
        return 0.015 + 0.9 * (
            image if self.chance(0.7) else image.mean(axis=0) * np.ones((3, 1, 1), np.float32)
        )

    def text(self, shape: tuple[int, int], line: float) -> Array:
        """The coverage of print whose lines are `line` pixels apart."""
        sheet = _sheet(self.integer(0, 2))
        rows, columns = (
            min(round(side * _LINE / line), most) for side, most in zip(shape, sheet.shape, strict=True)
        )
        top, left = self.integer(0, len(sheet) - rows), self.integer(0, sheet.shape[1] - columns)
        return resized(sheet[None, top : top + max(rows, 1), left : left + max(columns, 1)], shape)[0]

    def page(self, shape: tuple[int, int]) -> Array:
        albedo, line, ink = (
            np.ones((3, *shape), np.float32),
            self.log_uniform(4.5, 14),
            self.log_uniform(0.04, 0.25),
        )
        margins = (np.array(shape) * self.uniform(0, 0.1, 2)).astype(int)
        for column in np.array_split(
            albedo[:, margins[0] :, margins[1] : -margins[1] - 1], self.integer(1, 3), 2
        ):
            for block in np.split(
                column[..., 4:], np.sort(self.generator.integers(shape[0], size=self.integer(1, 6))), 1
            ):
                if block.shape[1] > 12:
                    self.fill(block[:, 5:], line, ink)
        if self.chance(0.4):  # A large photograph.
            size = (np.array(shape) * self.uniform(0.3, 0.88, 2)).astype(int)
            top, left = self.generator.integers(np.subtract(shape, size))
            albedo[:, top : top + size[0], left : left + size[1]] = self.picture((size[0], size[1]))
        for _ in range(self.choice([0, 0, 1, 3])):  # Highlighter, stamps and tinted boxes.
            top, left = self.generator.integers(shape)
            marked = albedo[
                :, top : top + round(self.log_uniform(5, 90)), left : left + round(self.log_uniform(20, 200))
            ]
            marked *= self.colour() ** 0.5
        if self.chance(0.25):  # Handwriting.
            studio = Studio(self.new_seed(), max(shape))
            pen = studio.strokes(self.log_uniform(3, 20), self.log_uniform(0.4, 1.5)) * studio.region(15, 50)
            albedo += (self.colour() ** 2 - albedo) * pen[: shape[0], : shape[1]]
        albedo *= 0.85 * np.exp(-self.log_uniform(0.01, 0.3) * (self.tinted(0.3)[::-1]))
        if self.chance(0.3):  # The desk shows.
            y, x = np.indices(shape) - np.array(shape)[:, None, None] / 2
            turn, half = self.generator.normal(0, 0.04), np.array(shape) * self.uniform(0.42, 0.52, 2)
            outside = np.maximum(abs(y + turn * x) - half[0], abs(x - turn * y) - half[1]).clip(0, 1)
            albedo += (self.ground(grid(shape)) - albedo) * outside
        return np.ascontiguousarray(albedo[:, ::-1] if self.chance(0.5) else albedo)

    def fill(self, block: Array, line: float, ink: float) -> None:
        shape, kind = (block.shape[1], block.shape[2]), self.generator.random()
        if kind < 0.55:
            block *= 1 - (1 - ink) * self.text(shape, line)
        elif kind < 0.65:  # A heading, perhaps on a band.
            block *= self.colour() if self.chance(0.5) else 1
            block += ((1 if block.mean() < 0.3 else self.colour() ** 2) - block) * self.text(shape, 3 * line)
        elif kind < 0.83:
            for row in np.array_split(block, self.integer(1, 2), 1):
                for cell in np.array_split(row[:, 1:], self.integer(1, 4), 2):
                    cell[..., 2:] = self.picture((cell.shape[1], cell.shape[2] - 2))
        elif kind < 0.93:  # A drawing or a chart.
            studio = Studio(self.new_seed(), max(*shape, 30))
            for _ in range(self.integer(1, 4)):
                drawn = (
                    studio.region(3, 15) if self.chance(0.5) else studio.strokes(self.log_uniform(4, 20), 0.5)
                )
                block += (self.colour() - block) * drawn[: shape[0], : shape[1]]


@functools.cache
def _sheet(number: int) -> Array:
    dice, sheet = RandomSource(number), Image.new("L", (1700, 2000))
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(17 - number)
    for top in range(0, sheet.height, _LINE):
        words = (
            "".join(dice.generator.choice(list("aabcdeeefghiiklmnnoprsttuwyTM"), dice.integer(1, 9)))
            for _ in range(50)
        )
        draw.text((0, top), " ".join(words), 255 * dice.chance(0.93), font)
    return (np.asarray(sheet, np.float32) * (1 + 0.5 * number) / 255).clip(0, 1)
