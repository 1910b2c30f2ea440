"""For the shadow networks: more cast shadows, and hard negatives: albedo that looks like a shadow."""

import numpy as np

from ...._imaging.blur import blur_plane
from ...._runtime.arrays import Floats
from ...._runtime.maths import f32
from ..colours import WARM_AXIS, blend, per_channel, sample_channel_factors
from ..random_source import RandomSource
from .fields import noise, region
from .harsh_augmentation import DARKEST_ALBEDO, one_colour_alpha
from .shadows import transmittance
from .subject import Subject
from .warping import pixel_grid

# By kind of subject. The other kinds get none.
_SHADOW_PROBABILITIES = {
    "room": 0.55,
    "figure": 0.45,
    "street": 0.35,
    "table": 0.15,
    "ground": 0.2,
    "painting": 0.4,
}
_DISTRACTOR_RATES = {"ground": 0.55, "shadow": 0.35, "table": 0.2, "street": 0.15, "standing": 0.2}


class DistractorAugmenter:
    def __init__(self, random: RandomSource) -> None:
        self.random = random

    def augment(self, subject: Subject, kind: str) -> Subject:
        """`subject` with up to one more shadow and two distractors. Its `kind` sets the probabilities."""
        random = self.random
        if random.chance(_SHADOW_PROBABILITIES.get(kind, 0)):
            subject = subject.shadowed(self._large_shadow(subject.shape))
        for _ in range(random.binomial(2, _DISTRACTOR_RATES.get(kind, 0) * 0.7)):
            albedo = random.choice([self._with_stains, self._with_dark_patch, self._with_dark_patch])(subject)
            residual = subject.residual * (albedo / subject.albedo).clip(max=2)
            subject = subject._replace(albedo=albedo.clip(DARKEST_ALBEDO, 1), residual=residual)
        return subject

    def _large_shadow(self, shape: tuple[int, int]) -> Floats:
        """The (3, H, W) share of the light that it leaves."""
        random = self.random
        alpha = self._rectangles(shape) if random.chance(0.3) else region(random, pixel_grid(shape), 40, 120)
        if alpha.mean() >= 0.6:
            alpha = 1 - alpha
        alpha = blur_plane(alpha, random.log_uniform(0.35, 3))
        return transmittance(alpha, f32(random.uniform(0.5, 2.2)) * sample_channel_factors(random, 0.06))

    def _with_stains(self, subject: Subject) -> Floats:
        """Its albedo with a few small spots, of about the hue of what they lie on."""
        random = self.random
        spots = [self._superellipse(subject.shape, 1.5, 9) for _ in range(random.integer(1, 6))]
        density = f32(random.log_uniform(0.2, 1.5)) * sample_channel_factors(random, 0.1)[::-1]  # Brownish.
        density = density * one_colour_alpha(random, subject)
        alpha = blur_plane(np.max(spots, axis=0), random.log_uniform(0.3, 2))
        return subject.albedo * np.exp(-alpha * density)

    def _with_dark_patch(self, subject: Subject) -> Floats:
        """Its albedo with a large patch that is far more coloured than a shadow, or plain, or far darker."""
        random = self.random
        pick = random.uniform()
        if random.chance(0.6):
            alpha = self._superellipse(subject.shape, 10, 60)
        else:
            alpha = region(random, pixel_grid(subject.shape), 14, 70)
        if pick < 0.6:
            hue = WARM_AXIS * random.normal(0, 1) + random.normal(0, 0.5, 3)
            hue = (hue - hue.mean()) / hue.std() * random.uniform(0.2, 0.55)
            patch = subject.albedo * per_channel(np.exp(-random.uniform(0.7, 2.8) * (1 + hue)))
        else:
            median = np.median(subject.albedo[:, ::8, ::8], axis=(1, 2), keepdims=True)
            density = f32(random.uniform(1.2 if pick < 0.8 else 2.5, 3.8))
            patch = median * np.exp(-density * sample_channel_factors(random, 0.06))
        return blend(subject.albedo, patch, alpha)

    def _rectangles(self, shape: tuple[int, int]) -> Floats:
        """The alpha of parallel rectangles, like the shadows of buildings from above."""
        random = self.random
        size = random.log_uniform(5, 40)
        y, x = pixel_grid(shape)
        turned = (y + 1j * x) * np.exp(1j * random.angle())
        alpha = np.zeros(shape, np.float32)
        for _ in range(random.integer(1, round(130 / size))):
            offset = turned - random.generator.choice(turned.ravel())
            half_height, half_width = size * np.exp(random.normal(0, 0.4, 2))
            inside = np.minimum(half_height - abs(offset.real), half_width - abs(offset.imag))
            alpha = np.maximum(alpha, inside.clip(0, 1))
        return alpha.astype(np.float32)

    def _superellipse(self, shape: tuple[int, int], smallest: float, largest: float) -> Floats:
        """The alpha of one round or boxy shape, perhaps ragged, with a radius in this range."""
        random = self.random
        coordinates = pixel_grid(shape)
        y, x = coordinates - random.uniform(0, shape)[:, None, None]
        turned = (y + 1j * x) * np.exp(1j * random.angle())
        power = random.choice([2, 2, 3, 8])
        aspect = random.log_uniform(0.6, 1.7)
        distance = (abs(turned.real) ** power + abs(turned.imag * aspect) ** power) ** (1 / power)
        radius = random.log_uniform(smallest, largest)
        distance += noise(random, coordinates, radius / 2) * radius * random.choice([0, 0.1, 0.25])
        return (0.5 + radius - distance).clip(0, 1).astype(np.float32)
