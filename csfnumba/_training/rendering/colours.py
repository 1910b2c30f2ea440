"""Random colours of surfaces and of lights, and alpha blending."""

import numpy as np

from ..._runtime.arrays import Array, Floats
from .random_source import RandomSource

WARM_AXIS = np.array([1, 0.1, -1.1])
"""The axis of log RGB along which lamps, daylight and most surfaces differ. Warmth is a step on it."""

_ALBEDO_FAMILIES = np.array(
    [
        # Probability, least and greatest albedo, mean and standard deviation of the warmth.
        [0.24, 0.012, 0.07, 0, 0.12],  # Black.
        [0.24, 0.6, 0.9, 0.03, 0.04],  # White.
        [0.17, 0.08, 0.6, 0.03, 0.08],  # Grey.
        [0.2, 0.05, 0.7, 0.5, 0.15],  # Brown, or skin.
        [0.15, 0.12, 0.85, 0.25, 0.9],  # Vivid.
    ]
)


def per_channel(rgb: Array) -> Floats:
    """Three values as (3, 1, 1) float32, to broadcast over a (3, H, W) image."""
    return rgb.astype(np.float32)[:, None, None]


def blend(below: Array, above: Array, alpha: Array) -> Array:
    """`above` where `alpha` is 1, and `below` where it is 0. All three broadcast."""
    return below + (above - below) * alpha


def blend_into(image: Array, above: Array | float, alpha: Array) -> None:
    """As `blend`, but in place, so that `image` keeps its dtype."""
    image += (above - image) * alpha


def sample_albedos(random: RandomSource, count: int) -> Floats:
    """(3, `count`) albedos of everyday things: black, white, grey, brown or vivid."""
    probabilities, *ranges = _ALBEDO_FAMILIES.T
    families = random.generator.choice(len(probabilities), count, p=probabilities)
    least, greatest, warmth, spread = np.array(ranges)[:, families]
    log_hue = WARM_AXIS[:, None] * random.normal(warmth, spread)
    log_hue += random.normal(0, 0.6 * spread, (3, count))
    hue = np.exp(log_hue - log_hue.max(axis=0))
    return (hue * least * (greatest / least) ** random.uniform(size=count)).astype(np.float32)


def sample_albedo(random: RandomSource) -> Floats:
    """One of `sample_albedos`, as (3, 1, 1)."""
    return sample_albedos(random, 1)[..., None]


def sample_light_colour(random: RandomSource, warmth: float, spread: float) -> Floats:
    """A (3, 1, 1) colour near white, whose warmth has the mean `warmth` and the deviation `spread`."""
    log_colour = WARM_AXIS * random.normal(warmth, spread) + random.normal(0, 0.025, 3)
    return np.exp(log_colour, dtype=np.float32)[:, None, None]


def sample_channel_factors(random: RandomSource, spread: float) -> Floats:
    """(3, 1, 1) factors near 1, which give a colour to a change in log brightness.

    Red's is mostly the largest, so that what is darkened turns blue, as a shadow under the sky does. `spread`
    is the standard deviation along `WARM_AXIS`.
    """
    return per_channel(1 + WARM_AXIS * random.normal(0.05, spread) + random.normal(0, 0.02, 3))
