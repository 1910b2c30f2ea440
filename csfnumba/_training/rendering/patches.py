"""Small close-ups with exact ground truth: textured height fields that overlap and shade each other.

They need not look like anything. They need the local statistics of photos, in great variety.
"""

from typing import NamedTuple

import imagecodecs
import numpy as np

from ..._files import to_linear, to_srgb
from ..._imaging.blur import blur, blur_plane
from ..._runtime.arrays import Array, Floats
from .colours import blend_into, per_channel
from .procedural import ShapeSampler
from .random_source import RandomSource

PATCH_SIDE = 150
_RED_MINUS_BLUE = np.array([1, 0, -1])  # In log RGB.
_OCTAVES = (
    # The range of the bumps' scale in pixels, the range of their slope, and their probability.
    ((20, 50), (0.3, 1.3), 1.0),
    ((6, 20), (0.2, 1.2), 0.8),
    ((2.5, 6), (0.08, 0.7), 0.6),
    ((1, 2.5), (0.05, 0.8), 0.55),
)


class Patch(NamedTuple):
    image: Floats
    """(PATCH_SIDE, PATCH_SIDE, 3) linear RGB."""
    reflectance: Floats
    """(PATCH_SIDE, PATCH_SIDE): the mean of its three channels, linear."""
    shading: Floats
    """Likewise. The image is about the product of the two, up to a factor."""


def render_patch(seed: int) -> Patch:
    """The patch that `seed` stands for."""
    return PatchSampler(seed).photograph()


class PatchSampler:
    """Samples the albedo and the illumination of squares of `side` pixels, all in one style and one light.

    Attributes
    ----------
    shapes : ShapeSampler
        Noise and shapes of the same size, from the same random source.
    """

    def __init__(self, seed: int, side: int = PATCH_SIDE) -> None:
        self.random = RandomSource(seed)
        self.shapes = ShapeSampler(self.random, side)
        self._shape = (side, side)
        self._saturation = self.random.log_uniform(0.28, 0.7)
        self._is_planar = self.random.chance(0.08)  # A floor or a wall: all its detail is albedo.
        self._to_light = self.random.normal(size=3)  # Down, right, and towards the camera.
        self._to_light[2] = 0.7 * abs(self._to_light[2]) + 0.6
        self._to_light /= np.linalg.norm(self._to_light)

    def photograph(self) -> Patch:
        """New `layers`, seen with a colour cast, lens blur and shot noise, and perhaps as JPEG or in grey."""
        random = self.random
        albedo, illumination = self.layers()
        sigma = random.uniform(0.4, 0.75)
        radiance = albedo * illumination * _from_log(_RED_MINUS_BLUE * random.normal(0, 0.2))
        # Each channel has a focus of its own, as with chromatic aberration.
        image = np.dstack([blur_plane(channel, sigma * random.uniform(0.92, 1.08)) for channel in radiance])
        image /= np.percentile(image, 99) * random.uniform(1, 1.8)
        shot_noise = random.normal(size=image.shape) * np.sqrt(image + 0.005)
        image += shot_noise * random.log_uniform(0.0007, 0.008)
        if random.chance(0.25):
            stored = np.rint(255 * to_srgb(image.clip(0, 1))).astype(np.uint8)
            compressed = imagecodecs.jpeg8_encode(stored, level=random.integer(80, 97))
            image = to_linear(imagecodecs.jpeg8_decode(compressed) / 255)
        if random.chance(0.04):
            image[:] = image.mean(axis=2, keepdims=True)
        return Patch(
            image=image.clip(0).astype(np.float32),
            reflectance=blur_plane(albedo.mean(axis=0), sigma),
            shading=blur_plane(illumination.mean(axis=0), sigma),
        )

    def layers(self) -> tuple[Floats, Floats]:
        """The albedo and the illumination of a few overlapping surfaces, both (3, side, side) and linear."""
        random = self.random
        albedo = self.albedo()
        direct, ambient = self._shade_height_field()
        for _ in range(random.integer(0, 1 if self._is_planar else 4)):  # Surfaces in front.
            alpha = self.shapes.region(10, 40)
            if random.chance(0.7):  # It casts a shadow, and occludes the ambient light around it.
                shift = (-self._to_light[:2] * random.log_uniform(3, 25)).astype(int)
                direct *= 1 - blur_plane(np.roll(alpha, tuple(shift), (0, 1)), random.log_uniform(0.7, 4))
                ambient *= 1 - 0.8 * blur_plane(alpha, random.log_uniform(2, 8))
            front_direct, front_ambient = self._shade_height_field()
            blend_into(direct, front_direct, alpha)
            blend_into(ambient, front_ambient, alpha)
            if random.chance(0.2):
                blend_into(albedo, self.albedo(), alpha)
        for _ in range(random.choice([0, 1, 1, 2])):  # Shadows of things out of view.
            shadow = self.shapes.region(8, 45)
            penumbra = random.log_uniform(0.7, 4)
            sharpness = (0.5 + 0.5 * self.shapes.noise(40)).clip(0, 1)
            sharp_part = blur_plane(shadow, penumbra) * sharpness
            soft_part = blur_plane(shadow, 2 * penumbra) * (1 - sharpness)
            direct *= 1 - sharp_part - soft_part
        ambient_colour = self._ambient_colour(albedo, direct)
        illumination = direct.clip(0) + random.log_uniform(0.015, 0.4) * ambient * ambient_colour
        falloff = np.exp(self.shapes.noise(50) * random.uniform(0, 0.3))
        return albedo, illumination * falloff

    def albedo(self) -> Floats:
        """A (3, side, side) texture: a base colour, patterns, print, joints, grain and stains."""
        random = self.random
        log_base = self._log_colour() if random.chance(0.6) else random.normal(-0.1, 0.04, 3)
        albedo = _from_log(log_base) * np.ones(self._shape, np.float32)
        palette = [self._log_colour(log_base) for _ in range(random.integer(1, 3))]
        for _ in range(random.integer(0, 4)):
            blend_into(albedo, _from_log(random.choice(palette)), self._pattern())
        if random.chance(0.45):
            self._add_print(albedo, log_base)
        if random.chance(0.4 if self._is_planar else 0.05):
            period = random.log_uniform(12, 50)
            half_width = random.log_uniform(0.3, 1.2)
            joints = np.maximum(self.shapes.bars(period, half_width), self.shapes.bars(period, half_width))
            albedo *= 1 - joints * random.uniform(0.3, 0.85)
        for _ in range(random.choice([0, 0, 1, 1, 2])):
            scales = (0.5, 1.5) if random.chance(0.7) else (2, 8)
            grain = self.shapes.log_uniform_noise(scales, (1, 3)) * random.log_uniform(0.015, 0.1)
            albedo *= _from_log(random.normal(1, 0.25, 3)) ** grain
        if self._is_planar:
            self._add_stains(albedo)
        if random.chance(0.3):  # Noise in the hue alone.
            log_hue = random.normal(0, random.log_uniform(0.02, 0.12), 3)
            albedo *= _from_log(log_hue - log_hue.mean()) ** self.shapes.noise(random.log_uniform(0.6, 6))
        return albedo

    def _log_colour(self, similar_to: Array | None = None) -> Array:
        """Log RGB. Darker colours are more saturated, and some have nearly the hue of `similar_to`."""
        random = self.random
        lightness = -random.uniform(0, 1.2) if random.chance(0.7) else -random.uniform(1, 3)
        hue = 0.8 * random.log_uniform(0.3, 1.3) * random.normal(size=3)
        hue += _RED_MINUS_BLUE * random.normal(0.15, 0.5)
        hue *= self._saturation * (1 - 0.3 * lightness)
        if similar_to is not None and random.chance(0.2):
            hue = similar_to + hue / 4
        return hue - hue.max() + lightness

    def _pattern(self) -> Floats:
        """The alpha of blobs, or of an area of strokes, spots or stripes."""
        random = self.random
        pick = random.uniform()
        if pick < 0.5:
            blobs = self.shapes.region(4, 35)
            return blur_plane(blobs, random.log_uniform(1, 8)) if random.chance(0.4) else blobs
        if pick < 0.7:
            strokes = self.shapes.strokes(random.log_uniform(5, 20), random.log_uniform(0.6, 3))
            return strokes * self.shapes.region(10, 30)
        if pick < 0.88:
            return self.shapes.spots() * self.shapes.region(10, 30)
        period = random.log_uniform(8, 50)
        return self.shapes.bars(period, random.log_uniform(0.6, period / 4)) * self.shapes.region(20, 40)

    def _add_print(self, albedo: Floats, log_base: Array) -> None:
        """Strokes like letters: dark on a light base, and light on a dark one."""
        random = self.random
        log_ink = log_base - random.uniform(1, 3) if log_base.mean() > -1.2 else -0.2
        letters = self.shapes.strokes(random.log_uniform(1.5, 5), random.log_uniform(0.5, 2))
        letters = letters * self.shapes.region(8, 25)
        if random.chance(0.4):  # Partly in reverse.
            letters = np.abs(letters - self.shapes.region(10, 30))
        blend_into(albedo, _from_log(log_ink + random.normal(0, 0.1, 3)), letters)

    def _add_stains(self, albedo: Floats) -> None:
        """The strong grain and the dark stains of a floor or a wall."""
        random = self.random
        base = _from_log(random.normal(1, 0.06, 3))
        albedo *= base ** (self.shapes.log_uniform_noise((0.5, 1.5), (1, 3)) * random.log_uniform(0.02, 0.25))
        fine = self.shapes.log_uniform_noise((0.8, 3), (1, 2.5))
        coarse = self.shapes.noise(random.log_uniform(5, 20))
        darkness = random.log_uniform(0.3, 1.5)
        stains = (fine + coarse - random.uniform(1, 3)).clip(0, 1)
        albedo *= base ** (-darkness * stains)

    def _shade_height_field(self) -> tuple[Floats, Floats]:
        """The Lambertian shading of a random surface, and a factor near 1 for its ambient occlusion."""
        random = self.random
        height = np.zeros(self._shape, np.float32)
        log_ambient = np.zeros(self._shape, np.float32)
        nearly_flat = self._is_planar or random.chance(0.08)
        for scales, slopes, probability in _OCTAVES:
            if not random.chance(probability * (0.25 if nearly_flat else 1)):
                continue
            scale = random.log_uniform(*scales)
            slope = random.log_uniform(*slopes)
            pick = random.uniform()
            bumps = self.shapes.noise(scale, random.log_uniform(1, 2.5))
            if pick < 0.3:
                bumps = np.abs(bumps)  # Creases.
            elif pick < 0.4:
                bumps = -np.abs(bumps)  # Ridges.
            height += bumps * scale * slope * (0.3 if nearly_flat else 1)
            log_ambient += bumps * slope * 0.4
        slope_y, slope_x = np.gradient(height)
        slope_y += random.normal(0, 0.35)  # The whole surface is tilted.
        slope_x += random.normal(0, 0.35)
        light_y, light_x, light_z = self._to_light
        cosine = (light_z - light_y * slope_y - light_x * slope_x) / np.sqrt(1 + slope_y**2 + slope_x**2)
        return cosine.clip(0).astype(np.float32), np.exp(log_ambient * random.uniform(0, 1.2))

    def _ambient_colour(self, albedo: Floats, direct: Floats) -> Floats:
        """(3, side, side), near 1: the sky's or the room's, tinted by what the light has bounced off."""
        random = self.random
        blueness = random.uniform(0, 0.45)
        if not random.chance(0.4):
            blueness = 0
        log_sky = -_RED_MINUS_BLUE * blueness + random.normal(0, 0.045, 3)
        bounce = blur(albedo * (direct + 0.1), 9.0)
        colour = _from_log(log_sky) * (bounce / bounce.mean(axis=0)) ** random.uniform(0, 0.6)
        colour *= _from_log(random.normal(0, 0.04, 3)) ** self.shapes.noise(random.log_uniform(8, 30))
        return colour


def _from_log(log_rgb: Array) -> Floats:
    return per_channel(np.exp(log_rgb))
