"""For the fusion of missing light: more cast shadows, and paint that only looks like them."""

import numpy as np

from ..._imaging.blur import blur, blur_plane
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32
from .harshness import Roughener
from .random_source import WARM
from .swatches import displaced, grid
from .view import Subject

_SHADOWED = {"room": 0.55, "figure": 0.45, "street": 0.35, "table": 0.15, "ground": 0.2, "painting": 0.4}
_DECOYED = {"ground": 0.55, "shadow": 0.35, "table": 0.2, "street": 0.15, "standing": 0.2}


class Decoyer(Roughener):
    def subject(self, kind: str) -> Subject:
        return self.standing() if kind == "standing" else super().subject(kind)

    def roughen(self, subject: Subject, kind: str) -> Subject:
        subject = super().roughen(subject, kind) if self.chance(0.45) else subject
        albedo, light, cast, stray = subject[:4]
        places = grid(subject.depth.shape)
        if self.chance(_SHADOWED.get(kind, 0)):
            cover = self.blocks(places) if self.chance(0.3) else self.region(places, 40, 120)
            cover = blur_plane(cover if cover.mean() < 0.6 else 1 - cover, self.log_uniform(0.35, 3))
            share = 1 - cover * (1 - np.exp(-f32(self.uniform(0.5, 2.2)) * self.tinted(0.06)))
            cast, stray = cast * share, stray * share
        for _ in range(self.generator.binomial(2, _DECOYED.get(kind, 0) * 0.7)):
            painted = self.choice([self.stained, self.repainted, self.repainted])(subject, places)
            albedo, stray = painted.clip(0.004, 1), stray * (painted / albedo).clip(max=2)
            subject = subject._replace(albedo=albedo)
        return Subject(albedo, light, cast, stray, *subject[4:])

    def page(self, shape: tuple[int, int]) -> Array:
        albedo = super().page(shape)
        if self.chance(0.4):
            size = (np.array(shape) * self.uniform(0.3, 0.85, 2)).astype(int)
            top, left = self.generator.integers(np.subtract(shape, size))
            paper = np.percentile(albedo[:, ::5, ::5], 90, axis=(1, 2), keepdims=True)
            albedo[:, top : top + size[0], left : left + size[1]] = paper * self.picture((size[0], size[1]))
        return albedo

    def picture(self, shape: tuple[int, int]) -> Floats:
        """Mostly developed to be bright, so that its walls and skies look like paper under a shadow."""
        image, lift = (
            super().picture(shape),
            f32(self.choice([0, self.log_uniform(1, 12), self.log_uniform(1, 12)])),
        )
        return image * (1 + lift) / (1 + lift * image)

    def blocks(self, places: Array) -> Floats:
        """Rectangles that lie alike, as the shadows of buildings do from above."""
        size, turn = self.log_uniform(5, 40), np.exp(1j * self.uniform(0, 7))
        turned, cover = (places[0] + 1j * places[1]) * turn, np.zeros(places.shape[1:], np.float32)
        for _ in range(self.integer(1, round(130 / size))):
            at = turned - self.generator.choice(turned.ravel())
            half = size * np.exp(self.generator.normal(0, 0.4, 2))
            cover = np.maximum(cover, np.minimum(half[0] - abs(at.real), half[1] - abs(at.imag)).clip(0, 1))
        return cover.astype(np.float32)

    def stained(self, subject: Subject, places: Array) -> Floats:
        """A few small spots of about the paint's own hue."""
        cover = np.max([self.patch(places, 1.5, 9) for _ in range(self.integer(1, 6))], axis=0)
        depth = f32(self.log_uniform(0.2, 1.5)) * self.tinted(0.1)[::-1] * self.one_paint(subject)
        return subject.albedo * np.exp(-blur_plane(cover, self.log_uniform(0.3, 2)) * depth)

    def repainted(self, subject: Subject, places: Array) -> Floats:
        """A large patch that is far more coloured than a shadow, or has no grain, or is far darker."""
        albedo, kind = subject.albedo, self.generator.random()
        cover = self.patch(places, 10, 60) if self.chance(0.6) else self.region(places, 14, 70)
        if kind < 0.6:
            hue = WARM * self.generator.normal(0, 1) + self.generator.normal(0, 0.5, 3)
            hue = (hue - hue.mean()) / hue.std() * self.uniform(0.2, 0.55)
            paint = albedo * np.exp(-self.uniform(0.7, 2.8) * (1 + hue)).astype(np.float32)[:, None, None]
        else:
            plain = np.median(albedo[:, ::8, ::8], axis=(1, 2), keepdims=True)
            paint = plain * np.exp(-f32(self.uniform(1.2 if kind < 0.8 else 2.5, 3.8)) * self.tinted(0.06))
        return albedo + (paint - albedo) * cover

    def patch(self, places: Array, smallest: float, largest: float) -> Floats:
        """The coverage of one rounded or angular shape."""
        at = places - self.uniform(0, places.shape[1:])[:, None, None]
        turned, power = (at[0] + 1j * at[1]) * np.exp(1j * self.uniform(0, 7)), self.choice([2, 2, 3, 8])
        radius = (abs(turned.real) ** power + abs(turned.imag * self.log_uniform(0.6, 1.7)) ** power) ** (
            1 / power
        )
        size = self.log_uniform(smallest, largest)
        radius += self.noise(places, size / 2) * size * self.choice([0, 0.1, 0.25])
        return (0.5 + size - radius).clip(0, 1).astype(np.float32)

    def standing(self) -> Subject:
        """A few things on a ground, each with the shadow that starts at its foot."""
        ground = super().subject("ground")
        shape, (albedo, light) = ground.depth.shape, ground[:2]
        places, cover = grid(shape), np.zeros(shape, np.float32)
        turn = np.exp(1j * self.choice([1, -1]) * self.uniform(0.4, 2.3))
        things, stretch = [], (self.log_uniform(0.4, 1.8), self.log_uniform(0.5, 1.1))
        for _ in range(self.choice([1, 1, 1, 2, 3])):
            thing = self.staged("object", (shape[0], shape[1]))
            solid, size = (thing.depth > 0).astype(np.float32), self.log_uniform(0.25, 0.9)
            rows, columns = np.nonzero(solid) if solid.any() else np.nonzero(1 - solid)
            foot = np.array([np.percentile(rows, 96), np.median(columns)], np.float32)[:, None, None]
            at = (places - (shape * self.uniform((0.45, 0.15), 0.9)).astype(np.float32)[:, None, None]) / size
            fallen = (at[0] + 1j * at[1]) * turn
            fallen = np.array([fallen.real / stretch[0], fallen.imag / stretch[1]], np.float32)
            outline = _picked(solid[None], foot + fallen)[0]
            near, softness = np.exp(-np.hypot(*fallen) / 80), self.log_uniform(0.4, 3)
            outline = blur_plane(outline, softness) * near + blur_plane(outline, 2.5 * softness) * (1 - near)
            cover, own = np.maximum(cover, outline), thing.light * thing.cast
            own /= np.percentile(own[:, rows, columns], 75) * self.log_uniform(0.7, 1.5)
            things.append(_picked(np.concatenate([thing.albedo, own, solid[None]]) * solid, foot + at))
        depth = f32(self.log_uniform(0.3, 2.2) * self.chance(0.75)) * self.tinted(0.08)
        cast = 1 - cover * (1 - np.exp(-depth))
        for paint, own, solid in (np.split(planes, [3, 6]) for planes in things):
            albedo, light = albedo * (1 - solid) + paint, light * (1 - solid + own)
            cast = cast * (1 - solid) + solid
        return ground._replace(albedo=albedo, light=light, cast=cast, stray=0 * light)


def _picked(planes: Floats, places: Array) -> Floats:
    """The planes at `places`, and zero beyond them."""
    within = ((places >= 0) & (places < np.array(planes.shape[1:])[:, None, None] - 1)).all(axis=0)
    return displaced(blur(planes, 0.6), places.astype(np.float32)) * within
