"""Random noise and shapes on a square, each synthesised afresh.

`photos.fields` has faster ones for any coordinates, which it looks up in a bank of these.
"""

import numpy as np
from scipy import fft

from ..._runtime.arrays import Array, Floats
from .random_source import RandomSource


class ShapeSampler:
    """Every method returns one (`side`, `side`) plane. Lengths are in pixels, and an alpha is in [0, 1]."""

    def __init__(self, random: RandomSource, side: int) -> None:
        self.random = random
        self.side = side

    def noise(self, scale: float, stretch: float = 1.0) -> Floats:
        """White noise blurred by a Gaussian of sigma `scale`, then given mean 0 and variance 1.

        The Gaussian is `stretch` times as long in one random direction.
        """
        period = self.side * 32 // 25  # Longer than the square, so that the noise does not wrap around in it.
        frequency_y = fft.fftfreq(period)[:, None]
        frequency_x = fft.rfftfreq(period)
        angle = self.random.uniform(0, np.pi)
        across = frequency_x * np.cos(angle) + frequency_y * np.sin(angle)
        along = frequency_y * np.cos(angle) - frequency_x * np.sin(angle)
        exponent = 20 * scale**2 * (across**2 + (stretch * along) ** 2)  # 20 is about 2 pi^2.
        gain = np.exp(-np.minimum(exponent, 40).astype(np.float32))  # The cap avoids denormal numbers.
        gain[0, 0] = 0
        white = self.random.generator.standard_normal((*gain.shape, 2), np.float32).view(np.complex64)[..., 0]
        field = fft.irfft2(gain * white)[: self.side, : self.side]
        return (field - field.mean()) / field.std()

    def log_uniform_noise(self, scales: tuple[float, float], stretches: tuple[float, float]) -> Floats:
        """`noise` whose scale and stretch are drawn log-uniformly from these ranges."""
        return self.noise(self.random.log_uniform(*scales), self.random.log_uniform(*stretches))

    def region(self, smallest: float, largest: float) -> Floats:
        """The alpha of a wedge, or of blobs whose scale lies between `smallest` and `largest`."""
        if self.random.chance(0.3):
            return _inside(np.minimum(self._line_distance(), self._line_distance()) + 20)
        return _inside(self.log_uniform_noise((smallest, largest), (1, 2)) - self.random.uniform(-0.2, 1.3))

    def spots(self) -> Floats:
        """The alpha of spots a few pixels wide."""
        return _inside(self.log_uniform_noise((1.3, 4), (1, 2)) - self.random.uniform(0, 1.5))

    def strokes(self, scale: float, half_width: float) -> Floats:
        """The alpha of winding lines: a contour of `noise` of this `scale`."""
        field = self.noise(scale, self.random.log_uniform(1, 1.6)) - self.random.uniform(0, 1)
        return (half_width + 0.5 - np.abs(_signed_distance(field))).clip(0, 1)

    def bars(self, period: float, half_width: float) -> Floats:
        """The alpha of parallel straight lines, `period` apart."""
        return (half_width + 0.5 - np.abs(self._line_distance() % period - period / 2)).clip(0, 1)

    def _line_distance(self) -> Floats:
        """The signed distance to a random straight line."""
        angle = self.random.uniform(0, 2 * np.pi)
        y, x = self.random.uniform(0, self.side, 2)
        axis = np.arange(self.side)
        return ((axis - x) * np.cos(angle) + (axis[:, None] - y) * np.sin(angle)).astype(np.float32)


def _signed_distance(field: Array) -> Array:
    """To first order, the distance in pixels to where `field` is zero."""
    return field / (np.hypot(*np.gradient(field)) + 1e-6)


def _inside(field: Array) -> Array:
    """The anti-aliased alpha of where `field` is positive."""
    return (0.5 + _signed_distance(field)).clip(0, 1)
