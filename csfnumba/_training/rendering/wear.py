"""What a traced view lacks of a real scene: hard light, and worn paint.

The denoiser leaves the light smooth, which would teach that what is sharp is paint. Most models' paints are
even, which would teach that what is faint is light.
"""

import numpy as np
from scipy import ndimage

from ..._method.colour.blur import blur_plane
from ..._runtime.arrays import Array
from .dice import WARM, Dice
from .patches import Studio
from .view import View

_PATTERN_SIDE = 256


def harden(view: View, sunny: bool, dice: Dice) -> View:
    """The view with crisper light, darker gaps and rough surfaces, and if `sunny`, with patches of sun."""
    logs = np.log(view.light + 0.01)
    logs += dice.uniform(0, 1.2) * (logs - ndimage.gaussian_filter(logs, (1.2, 1.2, 0))).clip(-0.5, 0.5)
    solid = view.depth > 0
    depth = np.where(solid, view.depth, 2 * view.depth.max())
    proud = blur_plane(np.log(depth), dice.between(1, 4)) - np.log(depth)
    relief = np.tanh(proud / 0.03) * dice.between(0.05, 0.6)
    if dice.chance(0.3):
        studio, (height, width) = Studio(dice.seed(), max(depth.shape)), depth.shape
        rough = studio.noise(dice.between(0.5, 2.5), dice.between(1, 3)) * studio.region(30, 80)
        relief += rough[:height, :width] * dice.between(0.03, 0.25)
    light = np.exp(logs + (relief * solid)[..., None])
    if sunny:
        colour = np.exp(WARM * dice.random.normal(0.12, 0.14)) * dice.between(0.7, 7)
        light += (
            np.sqrt(light * np.median(light)) * colour * (_sun(depth, view.focal, dice) * solid)[..., None]
        )
    return view._replace(light=light)


def weather(view: View, dice: Dice) -> View:
    """The view with grain, stains or slightly unlike boards on some of its paints."""
    logs, (height, width) = np.log(view.albedo.clip(0.005)), view.depth.shape
    studio, worn = Studio(dice.seed(), max(height, width)), np.zeros((height, width))
    for _ in range(dice.count(1, 3)):
        marks = studio.noise(dice.between(0.5, 10), dice.between(1, 8))[:height, :width]
        marks = np.tanh(4 * marks) if dice.chance(0.4) else marks
        chosen = np.sin(logs @ dice.random.normal(0, 1.5, 3) + dice.uniform(0, 7))
        worn += marks * (3 * chosen).clip(0, 1) * dice.between(0.05, 0.35)
    deeper = 1 - dice.uniform(0, 0.4) * (logs - logs.mean(axis=2, keepdims=True))  # Darker is more saturated.
    return view._replace(albedo=np.exp(logs + (worn * (view.depth > 0))[..., None] * deeper))


def _sun(depth: Array, focal: float, dice: Dice) -> Array:
    """Where a beam through a random pattern falls, so that its edges bend over the surfaces."""
    y, x = (np.indices(depth.shape) - np.array(depth.shape)[:, None, None] / 2) / focal
    depth = np.where(abs(blur_plane(depth, 1.0) / depth - 1) < 0.003, blur_plane(depth, 1.0), depth)
    points = np.array([y, x, np.ones_like(x)]) * depth / np.median(depth)
    across = np.linalg.svd([dice.random.normal((1, 0, 0.8), 0.5)])[2][1:]
    places = np.tensordot(across, points, 1) * focal * dice.between(0.5, 1.2)
    studio = Studio(dice.seed(), _PATTERN_SIDE)
    pattern = studio.region(6, 45)
    if dice.chance(0.3):
        pattern = pattern * (1 - studio.bars(dice.between(10, 60), dice.between(1, 5)))
    lit = ndimage.map_coordinates(
        1 - pattern if dice.chance(0.5) else pattern, places, order=1, mode="mirror"
    )
    return blur_plane(lit, dice.between(0.2, 1.2))
