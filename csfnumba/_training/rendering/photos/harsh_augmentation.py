"""What photos have more of than renderings: grain, print in a surface's own hue, and blue shadows.

Without them a network takes all that is crisp, or dark and of one hue, for shading.
"""

import numpy as np

from ...._runtime.arrays import Array, Floats
from ...._runtime.maths import f32
from ..colours import WARM_AXIS, per_channel, sample_channel_factors
from ..random_source import RandomSource
from .documents import sample_text
from .fields import grain, line_distance, map_texture, noise, region
from .shadows import ShadowSampler, transmittance
from .subject import Subject
from .warping import pixel_grid

DARKEST_ALBEDO = 0.004

# By kind of subject. `augment` has the values for the other kinds.
_PRINT_RATES = {
    "object": 0.6,
    "figure": 0.5,
    "table": 0.5,
    "room": 0.3,
    "street": 0.3,
    "yard": 0.3,
    "nature": 0.3,
}
_SHADOW_PROBABILITIES = {"room": 0.27, "ground": 0.45, "flat": 0, "object": 0, "patch": 0, "shadow": 0.1}
_BLUE_SHADOW_PROBABILITIES = {"ground": 0.5, "shadow": 0.5, "room": 0.1, "flat": 0.1}


class HarshAugmenter:
    """Takes its cast shadows from `shadows`."""

    def __init__(self, random: RandomSource, shadows: ShadowSampler) -> None:
        self.random = random
        self.shadows = shadows

    def augment(self, subject: Subject, kind: str) -> Subject:
        """A harsher copy of `subject`. Its `kind` sets the probabilities."""
        random = self.random
        albedo = subject.albedo
        illumination = subject.illumination
        residual = subject.residual
        for _ in range(random.binomial(2, 0.7 * _PRINT_RATES.get(kind, 0))):
            alpha = one_colour_alpha(random, subject) * self._print_alpha(subject.shape)
            ink = transmittance(
                alpha, f32(random.log_uniform(0.6, 3.2)) * sample_channel_factors(random, 0.08)
            )
            albedo = albedo * ink
            residual = residual * ink
        for _ in range(random.binomial(3, 0.5)):
            albedo = albedo * self._speckle(subject) ** sample_channel_factors(random, 0.12)
        for _ in range(random.binomial(2, 0 if kind == "flat" else 0.3)):
            illumination = illumination * self._speckle(subject)
        subject = subject._replace(
            albedo=albedo.clip(DARKEST_ALBEDO, 1), illumination=illumination, residual=residual
        )
        if random.chance(_SHADOW_PROBABILITIES.get(kind, 0.18)):
            subject = subject.shadowed(self.shadows.sample(subject.shape, softest=random.choice([1, 4])))
        if random.chance(_BLUE_SHADOW_PROBABILITIES.get(kind, 0.25)):
            exponents = per_channel(1 + WARM_AXIS * random.uniform(0.03, 0.17))
            subject = subject._replace(shadow=subject.shadow**exponents)
        return subject

    def _print_alpha(self, shape: tuple[int, int]) -> Array:
        """Of spots, or of an area of text or of wavy stripes."""
        random = self.random
        coordinates = pixel_grid(shape)
        pick = random.uniform()
        if pick < 0.5:
            return region(random, coordinates, 2, 14)
        if pick < 0.8:
            text = sample_text(random, (200, 200), line_height=20)
            marks = map_texture(random, text[None], coordinates, zoom=random.log_uniform(0.4, 3))[0] * 2
        else:
            distance = line_distance(random, coordinates)
            distance = distance + noise(random, coordinates, 25) * f32(random.log_uniform(0.5, 10))
            width = f32(random.log_uniform(0.6, 5))
            marks = 0.5 + (np.sin(distance / width) - f32(random.uniform(-0.3, 0.7))) * width
        return marks.clip(0, 1).astype(np.float32) * region(random, coordinates, 25, 80)

    def _speckle(self, subject: Subject) -> Floats:
        """An (H, W) gain that changes from one pixel to the next, on the surfaces of one colour."""
        random = self.random
        log_gain = grain(random, pixel_grid(subject.shape), (0.3, 1.2), (1, 4))
        amplitude = f32(random.log_uniform(0.04, 0.35))
        return np.exp(log_gain * amplitude * one_colour_alpha(random, subject))


def one_colour_alpha(random: RandomSource, subject: Subject) -> Floats:
    """The (H, W) alpha of the surfaces whose albedo is near that of a random pixel.

    Marks stay on their material and shadows do not, which is a cue for the networks to learn.
    """
    log_albedo = np.log(subject.albedo.clip(DARKEST_ALBEDO))
    is_surface = (subject.depth > 0) | ~subject.depth.any()
    pixel = random.generator.choice(np.flatnonzero(is_surface))
    distance = abs(log_albedo - log_albedo.reshape(3, -1)[:, pixel, None, None]).sum(axis=0)
    alpha = (3 - distance * f32(random.log_uniform(1.2, 5))).clip(0, 1)
    return np.where(is_surface, alpha, 0)
