"""Subjects for the preset "flat", to which all fine detail is albedo: pages, grounds and pictures."""

import numpy as np

from ...._runtime.arrays import Array
from ..colours import sample_channel_factors
from ..random_source import RandomSource
from .documents import DocumentSampler
from .fields import smooth_field
from .shadows import ShadowSampler, transmittance
from .subject import Subject, diffuse_subject
from .surfaces import SurfaceSampler
from .warping import pixel_grid

_SHAPES = ((440, 320), (400, 300), (300, 400), (280, 280))
_CONTENTS = ["page"] * 12 + ["grounds"] * 7 + ["atlas"] * 3 + ["printed_photo", "painting"]


class FlatSubjectSampler:
    """Takes the albedo from `documents` or `surfaces`, and the cast shadows from `shadows`."""

    def __init__(
        self,
        random: RandomSource,
        surfaces: SurfaceSampler,
        documents: DocumentSampler,
        shadows: ShadowSampler,
    ) -> None:
        self.random = random
        self.shadows = shadows
        self._albedo_samplers = {
            "page": documents.page,
            "grounds": surfaces.grounds,
            "atlas": surfaces.atlas,
            "printed_photo": surfaces.printed_photo,
            "painting": surfaces.painting,
        }

    def sample(self) -> Subject:
        """A lit subject of a random size. Only an atlas may have a depth, which is 1 on its islands."""
        random = self.random
        shape = random.choice(_SHAPES)
        content = random.choice(_CONTENTS)
        illumination = self._illumination(shape, content)
        albedo = self._albedo_samplers[content](shape)
        subject = diffuse_subject(albedo.clip(0.01, 1), illumination)
        if content == "atlas" and random.chance(0.5):  # Black between its islands.
            background = subject.albedo[:, :1, :1]
            on_island = (subject.albedo != background).any(axis=0)
            subject.depth[:] = on_island
            subject.albedo[:, ~on_island] = random.log_uniform(0.001, 0.01)
        for _ in range(random.choice([0, 0, 0, 1, 1, 1, 2] if content == "page" else [0, 0, 1])):
            subject = subject.shadowed(self.shadows.sample(shape, softest=35))
        return subject

    def _illumination(self, shape: tuple[int, int], content: str) -> Array:
        random = self.random
        falloff = smooth_field(random, shape, 60, 300) * random.log_uniform(0.03, 0.4)
        illumination = np.exp(falloff * sample_channel_factors(random, 0.1))
        if content == "grounds" and random.chance(0.7):
            dapples = smooth_field(random, shape, 15, 60) * random.uniform(0.1, 0.45)
            illumination *= np.exp(dapples * sample_channel_factors(random, 0.07))
        if random.chance(0.3):
            creases = np.abs(smooth_field(random, shape, 15, 60))
            illumination *= np.exp(creases * random.normal(0, 0.15))
        if content == "page" and random.chance(0.35):
            illumination *= self._gutter(shape)
        return illumination

    def _gutter(self, shape: tuple[int, int]) -> Array:
        """The (3, H, W) share of the light that is left where two pages curve down to a book's spine."""
        random = self.random
        y, x = pixel_grid(shape)
        along, across = random.choice([(y, x), (x, y)])
        position = random.choice([random.uniform(0.3, 0.7), random.uniform()])
        distance = across - across.max() * position + along * random.normal(0, 0.02)
        width_after, width_before = random.log_uniform(2, 25) * np.exp(random.normal(0, 0.3, 2))
        width = np.where(distance > 0, width_after, width_before)
        profile = np.exp(-((abs(distance) / width) ** random.uniform(0.8, 2)))
        return transmittance(profile, random.log_uniform(0.3, 2) * sample_channel_factors(random, 0.05))
