"""What the examples show: views, repainted and lit, before a backdrop and under more shadows."""

import functools
from pathlib import Path

import numpy as np

from ..._imaging.blur import blur
from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32
from .assets import Assets
from .flats import Draughtsman
from .lighting import Gaffer
from .patches import Studio
from .swatches import displaced, grid
from .synthetic_photo import CROP_MARGIN
from .view import Subject, View, cropped, even_subject, load_view

VALIDATION_PERIOD = 13
"""One set in so many is kept aside, and one example in so many is made of those."""

# These need no resampling on the way to the cells, and stay as sharp as a photo that was shrunk.
_SIZES = ((192, 264), (192, 264), (216, 240), (168, 312))
# For each kind of view: how much it is repainted, how much wrinkled, and the chance of a drawn shadow.
_TREATMENTS = {
    "room": (0.5, 0.12, 0.25),
    "figure": (0.9, 0.5, 0.16),
    "street": (0.9, 0.25, 0.16),
    "yard": (0.8, 0.3, 0.1),
    "nature": (0.7, 0.3, 0.1),
    "table": (0.9, 0.2, 0.25),
    "object": (0.35, 0.45, 0.03),
    "shadow": (1.0, 0.12, 0.15),
}


def is_validation(number: int) -> bool:
    return number % VALIDATION_PERIOD == VALIDATION_PERIOD - 1


class Director(Draughtsman):
    """Draws only on the sets that are `aside`, or only on the others."""

    def __init__(self, seed: int, assets: Assets, views: Path, aside: bool) -> None:
        super().__init__(seed, assets)
        self._views, self._aside = views, aside

    def borrow(self, kind: str) -> View:
        return load_view(self.choice(_files(self._views, kind, self._aside)))

    def subject(self, kind: str) -> Subject:
        if kind == "flat":
            return self.flat_subject()
        rows, columns = self.choice(_SIZES)
        shape = rows + CROP_MARGIN, columns + CROP_MARGIN
        if kind == "patch":
            albedo, light = (planes[:, : shape[0]] for planes in Studio(self.new_seed(), 246).scene())
            return even_subject(albedo, light)
        if kind in _TREATMENTS:
            subject, shadows = self.staged(kind, shape), int(self.chance(_TREATMENTS[kind][2]))
        else:
            albedo = self.grounds(shape) if kind == "ground" else self.painting(shape)
            light = np.exp(self.field(shape, 60, 300) * f32(self.log_uniform(0.03, 0.35)))
            subject = even_subject(albedo.clip(0.008, 0.95), light)
            shadows = self.choice([0, 1, 1, 1, 2]) if kind == "ground" else int(self.chance(0.15))
        for _ in range(shadows):
            share = self.shadow(shape)
            subject.cast[:] *= share
            subject.stray[:] *= share
        return subject

    def staged(self, kind: str, shape: tuple[int, int]) -> Subject:
        view = self.borrow(kind)
        spare = np.subtract(view.depth.shape, shape)
        top, left = (spare // 2 if kind == "object" else self.generator.integers(spare + 1)).tolist()
        gaffer = Gaffer(self.new_seed(), self.assets, *cropped(view, top, left, *shape))
        gaffer.dress(*_TREATMENTS[kind][:2])
        subject, solid = gaffer.light(kind), gaffer.spread(np.minimum(np.arange(256, dtype=np.float32), 1))
        if kind != "room" and solid.min() < 1:
            subject = _over(subject, solid, self.backdrop(kind, shape, _usual_light(subject)))
        if kind in ("figure", "nature", "yard", "street") and self.chance(0.4):
            subject = self.frayed(subject)
        return subject

    def backdrop(self, kind: str, shape: tuple[int, int], level: Floats) -> Subject:
        """Under about `level` of light. A sky counts as paint."""
        choice, places = self.generator.random() if kind in ("figure", "object") else 1, grid(shape)
        if choice < (0.5 if kind == "figure" else 0.1):
            other, softness = (
                self.staged(self.choice(["street", "nature", "room", "yard"]), shape),
                self.log_uniform(0.4, 6),
            )
            level = level / _usual_light(other) * f32(self.log_uniform(0.3, 1.5))
            albedo, light = (blur(x, softness) for x in (other.albedo, other.light * other.cast * level))
            return even_subject(albedo, light)
        if choice < 0.9:
            light = level * np.exp(
                self.noise(places, self.log_uniform(40, 200)) * f32(self.log_uniform(0.01, 0.4))
            )
            return even_subject(self.colours(1)[..., None] * np.ones(shape, np.float32), light)
        pale = (places[0] / shape[0] * self.uniform(0, 0.8) + self.log_uniform(0.05, 1)).clip(0, 1)
        sky = np.exp(np.array([-1.7, -0.9, -0.1], np.float32)[:, None, None] * (1 - pale)) * self.log_uniform(
            0.3, 0.9
        )
        if self.chance(0.6):
            billows = sum(self.noise(places, scale, 2) * scale / 20 for scale in (3, 7, 18))
            cloud = self.log_uniform(0.3, 0.95) * np.exp(0.12 * self.noise(places, 10, 2))
            sky += (cloud - sky) * np.clip(billows * self.log_uniform(0.3, 2) + self.uniform(-0.7, 0.7), 0, 1)
        return even_subject(sky, level * f32(self.log_uniform(0.9, 1.8)))

    def frayed(self, subject: Subject) -> Subject:
        """With the outlines of fur, hair and old walls."""
        places, scale = grid(subject.depth.shape), self.log_uniform(0.7, 8)
        shifts = np.array([self.noise(places, scale, self.log_uniform(1, 3)) for _ in range(2)])
        places += shifts * f32(min(scale / 2, self.log_uniform(0.3, 1.5)))
        return Subject._make([*(displaced(planes, places) for planes in subject[:4]), *subject[4:]])


def _usual_light(subject: Subject) -> Floats:
    light = (subject.light * subject.cast)[:, ::5, ::5]
    solid = subject.depth[::5, ::5] > 0
    return np.percentile(light[:, solid | ~solid.any()], 75, axis=1).astype(np.float32)[:, None, None]


def _over(front: Subject, cover: Array, back: Subject) -> Subject:
    # A rendering's albedo already holds white where a part of a pixel sees no surface.
    albedo = (front.albedo - (1 - cover) * 0.95).clip(0.008 * cover) + (1 - cover) * back.albedo
    light, cast, stray = (b + (f - b) * cover for f, b in zip(front[1:4], back[1:4], strict=True))
    return Subject(albedo, light, cast, stray, front.depth, front.focal)


@functools.cache
def _files(views: Path, kind: str, aside: bool) -> list[Path]:
    """A small run may lack the side, or the kind."""
    files = sorted(views.glob(f"*-{kind}.npz")) or sorted(views.glob("*.npz"))
    return [file for file in files if is_validation(int(file.name[:5])) == aside] or files
