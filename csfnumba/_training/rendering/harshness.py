"""What photos have more of than renderings: grain, ink of the paint's own hue, and shadows under a blue sky.

Without them a model takes all that is crisp, or dark and of one hue, for light.
"""

import numpy as np

from ..._runtime.arrays import Array, Floats
from ..._runtime.maths import f32
from .random_source import WARM
from .subjects import Director
from .swatches import grid
from .view import Subject

_INKED = {"object": 0.6, "figure": 0.5, "table": 0.5, "room": 0.3, "street": 0.3, "yard": 0.3, "nature": 0.3}
_SHADOWED = {"room": 0.27, "ground": 0.45, "flat": 0, "object": 0, "patch": 0, "shadow": 0.1}


class Roughener(Director):
    def roughen(self, subject: Subject, kind: str) -> Subject:
        albedo, light, cast, stray = subject[:4]
        places, shape = grid(subject.depth.shape), (albedo.shape[1], albedo.shape[2])
        for _ in range(self.generator.binomial(2, 0.7 * _INKED.get(kind, 0))):
            cover = self.one_paint(subject) * self.print_or_spots(places)
            inked = 1 - cover * (1 - np.exp(-f32(self.log_uniform(0.6, 3.2)) * self.tinted(0.08)))
            albedo, stray = albedo * inked, stray * inked
        for _ in range(self.generator.binomial(3, 0.5)):
            albedo = albedo * self.speckle(subject, places) ** self.tinted(0.12)
        for _ in range(self.generator.binomial(2, 0 if kind == "flat" else 0.3)):
            light = light * self.speckle(subject, places)
        if self.chance(_SHADOWED.get(kind, 0.18)):
            share = self.shadow(shape, softest=self.choice([1, 4]))
            cast, stray = cast * share, stray * share
        if self.chance(0.5 if kind in ("ground", "shadow") else 0.1 if kind in ("room", "flat") else 0.25):
            cast = cast ** (1 + WARM * self.uniform(0.03, 0.17)).astype(np.float32)[:, None, None]
        return Subject(albedo.clip(0.004, 1), light, cast, stray, *subject[4:])

    def one_paint(self, subject: Subject) -> Floats:
        """The coverage of one colour. Marks stay on their paint, and shadows do not."""
        logs, solid = np.log(subject.albedo.clip(0.004)), (subject.depth > 0) | ~subject.depth.any()
        picked = logs.reshape(3, -1)[:, self.generator.choice(np.flatnonzero(solid)), None, None]
        return (3 - abs(logs - picked).sum(axis=0) * f32(self.log_uniform(1.2, 5))).clip(0, 1) * solid

    def print_or_spots(self, places: Array) -> Array:
        kind = self.generator.random()
        if kind < 0.5:
            return self.region(places, 2, 14)
        if kind < 0.8:
            marks = self.laid(self.text((200, 200), 20)[None], places, self.log_uniform(0.4, 3))[0] * 2
        else:
            across = self.ramp(places) + self.noise(places, 25) * f32(self.log_uniform(0.5, 10))
            width = self.log_uniform(0.6, 5)
            marks = 0.5 + (np.sin(across / f32(width)) - f32(self.uniform(-0.3, 0.7))) * f32(width)
        return marks.clip(0, 1).astype(np.float32) * self.region(places, 25, 80)

    def speckle(self, subject: Subject, places: Array) -> Floats:
        """A gain that changes from one pixel to the next, on one paint."""
        grain = self.noise(places, self.log_uniform(0.3, 1.2), self.log_uniform(1, 4))
        return np.exp(grain * f32(self.log_uniform(0.04, 0.35)) * self.one_paint(subject))
