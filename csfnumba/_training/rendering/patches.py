"""Seeded close-ups with exact ground truth: photos of painted reliefs that overlap and shade each other.

They need not look like anything. They need the local statistics of photos, in great variety: the chances
and ranges below are the prior that the fitted confidences learn.
"""

from typing import NamedTuple

import imagecodecs
import numpy as np
from scipy import fft

from ..._files import to_linear, to_srgb
from ..._imaging.blur import blur, blur_plane
from ..._runtime.arrays import Array, Floats
from .random_source import RandomSource

PATCH_SIDE = 150
_WARM = np.array([1, 0, -1])


class Patch(NamedTuple):
    image: Floats
    """PATCH_SIDE x PATCH_SIDE x 3, linear."""
    reflectance: Floats
    """Grey, like `shading`."""
    shading: Floats


def render_patch(seed: int) -> Patch:
    return Studio(seed).photograph()


def _rgb(log_colour: Array) -> Floats:
    return np.exp(log_colour).astype(np.float32)[:, None, None]


def _distance(field: Array) -> Array:
    """About the signed distance in pixels to where `field` is zero."""
    return field / (np.hypot(*np.gradient(field)) + 1e-6)


class Studio(RandomSource):
    def __init__(self, seed: int, side: int = PATCH_SIDE) -> None:
        super().__init__(seed)
        self.side = side
        self.spectrum_side = side * 32 // 25  # Larger than a patch, so that its noise does not wrap around.
        self.saturation = self.log_uniform(0.28, 0.7)
        self.level = self.chance(0.08)  # A floor or a wall: all its detail is paint.
        self.light = self.generator.normal(size=3)
        self.light[2] = 0.7 * abs(self.light[2]) + 0.6
        self.light /= np.linalg.norm(self.light)

    def noise(self, scale: float, stretch: float = 1.0) -> Floats:
        """Smooth, of unit variance, drawn out in a random direction."""
        down, across = fft.fftfreq(self.spectrum_side)[:, None], fft.rfftfreq(self.spectrum_side)
        turn = self.generator.uniform(0, np.pi)
        first, second = (
            across * np.cos(turn) + down * np.sin(turn),
            down * np.cos(turn) - across * np.sin(turn),
        )
        gain = np.exp(
            -np.minimum(20 * scale**2 * (first**2 + (stretch * second) ** 2), 40).astype(np.float32)
        )
        gain[0, 0] = 0
        field = fft.irfft2(
            gain * self.generator.standard_normal((*gain.shape, 2), np.float32).view(np.complex64)[..., 0]
        )
        field = field[: self.side, : self.side]
        return (field - field.mean()) / field.std()

    def ramp(self) -> Floats:
        """The signed distance to a random straight line."""
        turn, (y, x) = self.generator.uniform(0, 2 * np.pi), self.generator.uniform(0, self.side, 2)
        axis = np.arange(self.side)
        return ((axis - x) * np.cos(turn) + (axis[:, None] - y) * np.sin(turn)).astype(np.float32)

    def region(self, smallest: float, largest: float) -> Floats:
        """The anti-aliased coverage of a wedge or of blobs."""
        if self.chance(0.3):
            field = np.minimum(self.ramp(), self.ramp()) + 20
        else:
            field = self.noise(
                self.log_uniform(smallest, largest), self.log_uniform(1, 2)
            ) - self.generator.uniform(-0.2, 1.3)
        return (0.5 + _distance(field)).clip(0, 1)

    def strokes(self, scale: float, half_width: float) -> Floats:
        contour = self.noise(scale, self.log_uniform(1, 1.6)) - self.generator.uniform(0, 1)
        return (half_width + 0.5 - np.abs(_distance(contour))).clip(0, 1)

    def bars(self, period: float, half_width: float) -> Floats:
        return (half_width + 0.5 - np.abs(self.ramp() % period - period / 2)).clip(0, 1)

    def colour(self, like: Array | None = None) -> Array:
        """Log RGB. Darker paints are more saturated, and some differ from `like` in little but lightness."""
        lightness = -self.generator.uniform(0, 1.2) if self.chance(0.7) else -self.generator.uniform(1, 3)
        hue = 0.8 * self.log_uniform(0.3, 1.3) * self.generator.normal(
            size=3
        ) + _WARM * self.generator.normal(0.15, 0.5)
        hue *= self.saturation * (1 - 0.3 * lightness)
        if like is not None and self.chance(0.2):
            hue = like + hue / 4
        return hue - hue.max() + lightness

    def pattern(self) -> Floats:
        kind = self.generator.random()
        if kind < 0.5:
            area = self.region(4, 35)
            return blur_plane(area, self.log_uniform(1, 8)) if self.chance(0.4) else area
        if kind < 0.7:
            return self.strokes(self.log_uniform(5, 20), self.log_uniform(0.6, 3)) * self.region(10, 30)
        if kind < 0.88:
            spots = self.noise(self.log_uniform(1.3, 4), self.log_uniform(1, 2)) - self.generator.uniform(
                0, 1.5
            )
            return (0.5 + _distance(spots)).clip(0, 1) * self.region(10, 30)
        period = self.log_uniform(8, 50)
        return self.bars(period, self.log_uniform(0.6, period / 4)) * self.region(20, 40)

    def paint(self) -> Floats:
        """3 x side x side albedo: a ground colour, patterns, print, joints and grain."""
        ground = self.colour() if self.chance(0.6) else self.generator.normal(-0.1, 0.04, 3)
        albedo = _rgb(ground) * np.ones((self.side, self.side), np.float32)
        palette = [self.colour(ground) for _ in range(self.generator.integers(1, 4))]
        for _ in range(self.generator.integers(5)):
            albedo += (_rgb(palette[self.generator.integers(len(palette))]) - albedo) * self.pattern()
        if self.chance(0.45):
            ink = ground - self.generator.uniform(1, 3) if ground.mean() > -1.2 else -0.2
            letters = self.strokes(self.log_uniform(1.5, 5), self.log_uniform(0.5, 2)) * self.region(8, 25)
            if self.chance(0.4):
                letters = np.abs(letters - self.region(10, 30))
            albedo += (_rgb(ink + self.generator.normal(0, 0.1, 3)) - albedo) * letters
        if self.chance(0.4 if self.level else 0.05):
            period, half_width = self.log_uniform(12, 50), self.log_uniform(0.3, 1.2)
            joints = np.maximum(self.bars(period, half_width), self.bars(period, half_width))
            albedo *= 1 - joints * self.generator.uniform(0.3, 0.85)
        for _ in range(self.generator.choice([0, 0, 1, 1, 2])):
            scale = self.log_uniform(0.5, 1.5) if self.chance(0.7) else self.log_uniform(2, 8)
            grain = self.noise(scale, self.log_uniform(1, 3)) * self.log_uniform(0.015, 0.1)
            albedo *= _rgb(self.generator.normal(1, 0.25, 3)) ** grain
        if self.level:
            fade = _rgb(self.generator.normal(1, 0.06, 3))
            albedo *= fade ** (
                self.noise(self.log_uniform(0.5, 1.5), self.log_uniform(1, 3)) * self.log_uniform(0.02, 0.25)
            )
            stains = self.noise(self.log_uniform(0.8, 3), self.log_uniform(1, 2.5)) + self.noise(
                self.log_uniform(5, 20)
            )
            albedo *= fade ** (
                -self.log_uniform(0.3, 1.5) * (stains - self.generator.uniform(1, 3)).clip(0, 1)
            )
        if self.chance(0.3):
            hue = self.generator.normal(0, self.log_uniform(0.02, 0.12), 3)
            albedo *= _rgb(hue - hue.mean()) ** self.noise(self.log_uniform(0.6, 6))
        return albedo

    def relief(self) -> tuple[Floats, Floats]:
        """The direct light on a random surface, and how much of the ambient light reaches it."""
        height, openness = np.zeros((2, self.side, self.side), np.float32)
        flat = self.level or self.chance(0.08)
        for scales, slopes, probability in (
            ((20, 50), (0.3, 1.3), 1.0),
            ((6, 20), (0.2, 1.2), 0.8),
            ((2.5, 6), (0.08, 0.7), 0.6),
            ((1, 2.5), (0.05, 0.8), 0.55),
        ):
            if self.chance(probability * (0.25 if flat else 1)):
                scale, slope, kind = (
                    self.log_uniform(*scales),
                    self.log_uniform(*slopes),
                    self.generator.random(),
                )
                bumps = self.noise(scale, self.log_uniform(1, 2.5))
                bumps = (
                    np.abs(bumps) if kind < 0.3 else -np.abs(bumps) if kind < 0.4 else bumps
                )  # Creases, ridges.
                height += bumps * scale * slope * (0.3 if flat else 1)
                openness += bumps * slope * 0.4
        down, across = (slope + self.generator.normal(0, 0.35) for slope in np.gradient(height))
        facing = (self.light[2] - self.light[0] * down - self.light[1] * across) / np.sqrt(
            1 + down**2 + across**2
        )
        return facing.clip(0).astype(np.float32), np.exp(openness * self.generator.uniform(0, 1.2))

    def scene(self) -> tuple[Floats, Floats]:
        """Albedo and illumination, both 3 x side x side."""
        albedo, (direct, openness) = self.paint(), self.relief()
        for _ in range(self.generator.integers(2 if self.level else 5)):
            cover = self.region(10, 40)
            if self.chance(0.7):
                shift = (-self.light[:2] * self.log_uniform(3, 25)).astype(int)
                direct *= 1 - blur_plane(np.roll(cover, tuple(shift), (0, 1)), self.log_uniform(0.7, 4))
                openness *= 1 - 0.8 * blur_plane(cover, self.log_uniform(2, 8))
            front_direct, front_openness = self.relief()
            direct += (front_direct - direct) * cover
            openness += (front_openness - openness) * cover
            if self.chance(0.2):
                albedo += (self.paint() - albedo) * cover
        for _ in range(self.generator.choice([0, 1, 1, 2])):
            shadow, penumbra = self.region(8, 45), self.log_uniform(0.7, 4)
            nearness = (0.5 + 0.5 * self.noise(40)).clip(0, 1)
            direct *= (
                1
                - blur_plane(shadow, penumbra) * nearness
                - blur_plane(shadow, 2 * penumbra) * (1 - nearness)
            )

        # The ambient light is the sky's or the room's, tinted by what it has bounced off.
        sky = -_WARM * self.generator.uniform(0, 0.45) * self.chance(0.4) + self.generator.normal(0, 0.045, 3)
        bounce = blur(albedo * (direct + 0.1), 9.0)
        tint = _rgb(sky) * (bounce / bounce.mean(axis=0)) ** self.generator.uniform(0, 0.6)
        tint *= _rgb(self.generator.normal(0, 0.04, 3)) ** self.noise(self.log_uniform(8, 30))
        light = direct.clip(0) + self.log_uniform(0.015, 0.4) * openness * tint
        return albedo, light * np.exp(self.noise(50) * self.generator.uniform(0, 0.3))

    def photograph(self) -> Patch:
        albedo, light = self.scene()
        focus = self.generator.uniform(0.4, 0.75)
        radiance = albedo * light * _rgb(_WARM * self.generator.normal(0, 0.2))
        image = np.dstack(
            [blur_plane(plane, focus * self.generator.uniform(0.92, 1.08)) for plane in radiance]
        )
        image /= np.percentile(image, 99) * self.generator.uniform(1, 1.8)
        image += (
            self.generator.normal(size=image.shape) * np.sqrt(image + 0.005) * self.log_uniform(0.0007, 0.008)
        )
        if self.chance(0.25):
            stored = np.rint(255 * to_srgb(image.clip(0, 1))).astype(np.uint8)
            compressed = imagecodecs.jpeg8_encode(stored, level=int(self.generator.integers(80, 98)))
            image = to_linear(imagecodecs.jpeg8_decode(compressed) / 255)
        if self.chance(0.04):
            image[:] = image.mean(axis=2, keepdims=True)
        reflectance, shading = (blur_plane(layer.mean(axis=0), focus) for layer in (albedo, light))
        return Patch(image.clip(0).astype(np.float32), reflectance, shading)
