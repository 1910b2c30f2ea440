"""The loss of the hints' model on one example: a wrong shading, hints as a user gives them, and the truth."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from scipy import ndimage

from .._imaging.opponent import from_log_rgb
from .._method.colour.uvb import BRIGHTNESS, SHIFTED
from .._networks.hints import Demands, fuse_correction
from .._networks.layers import mean
from .._networks.operations import Orders
from .._networks.scene.features import FIRST
from .._networks.scene.network import Scene
from .._pipeline.hints.correction import LIKE_WEIGHT
from .._pipeline.hints.low_resolution import Layers
from .._pipeline.hints.strokes import Strokes
from .._runtime.arrays import Array
from .descent import Coefficients, Draw, Gradient
from .errors import plane_errors
from .examples import CellExample, load_cell_example
from .found_scenes import load_found_scene
from .gradients import TorchOperations, differentiate
from .rendering.random_source import RandomSource

_SAME = 0.17  # Two cells that differ by less are one paint, or one light, to the user.
_SPOTS = 400


def new_hint_coefficients(cells: Path, found: Path, number: int) -> Coefficients:
    """Drawn by running every part of the model."""
    operations = TorchOperations({})
    for seed in range(20):
        _loss(operations, cells, found, Draw(number, seed))
    return {name: values.numpy() for name, values in operations.coefficients.items()}


def hint_gradient(cells: Path, found: Path, coefficients: Coefficients, draw: Draw) -> Gradient:
    return differentiate(lambda operations: _loss(operations, cells, found, draw), coefficients)


def _loss(operations: TorchOperations, cells: Path, found: Path, draw: Draw) -> Any:
    example, scene = load_cell_example(cells, draw.number)[0], load_found_scene(found, draw.number)
    user = _User([3, draw.number, draw.seed], example, scene)
    anchor, ties, _ = user.earlier_result() if user.chance(0.1) else user.strokes()
    layers: Any = Layers._make(map(torch.from_numpy, user.layers))
    demands = Demands(
        Orders(torch.from_numpy(anchor.weight), torch.from_numpy(anchor.pull)), torch.from_numpy(ties)
    )
    first, second = fuse_correction(operations, layers, user.features, demands)

    known, truth = torch.from_numpy(user.known**2 + 1e-6), torch.from_numpy(user.paint[BRIGHTNESS])
    paint = (layers.photo - layers.shading)[BRIGHTNESS]
    before, early, after = (
        plane_errors((paint - change) / 3**0.5, truth / 3**0.5, known)
        for change in (0, first[BRIGHTNESS], second[0])
    )
    return sum(
        share * (errors["log"] + 0.02) / (before["log"] + 0.02)
        + share * (errors["edge"] + 0.02) / (before["edge"] + 0.02)
        + share * 2 * ((errors["mse"] + 0.003) / (before["mse"] + 0.003)) ** 0.5
        for share, errors in ((0.2, early), (1, after))
    )


class _User(RandomSource):
    """Sees a wrong shading, and knows the true one."""

    def __init__(self, seed: list[int], example: CellExample, scene: Scene) -> None:
        super().__init__(seed)
        (survey, truth, direction, _), self.features = example, scene.features
        photo = np.concatenate([survey.chroma, survey.layers[BRIGHTNESS:SHIFTED]])
        shading = torch.cat([scene.colour.at(scene.brightness), scene.brightness]).numpy()
        self.paint, lack = (np.tensordot(from_log_rgb(direction), x, 1) for x in (truth.albedo, truth.lack))
        (self.known,), inside = truth.known, survey.inside
        # Other presets and real photos go wrong in other ways than the scene level does on renderings.
        if self.chance(0.1):
            shading[BRIGHTNESS:], self.features = survey.layers[FIRST:], []
        if self.chance(0.1):
            shading[BRIGHTNESS:] += lack[BRIGHTNESS:] * np.float32(self.uniform(0.5, 1))
        for _ in range(self.choice([0] * 10 + [1, 3])):
            shading[BRIGHTNESS] += self._surface()[BRIGHTNESS] * self.uniform(0.4, 1)
        # The user is right even where the scene level is sure: a shadow may be paint, and paint a shadow.
        if self.chance(0.25):
            self.paint -= lack
        for _ in range(self.choice([0] * 6 + [1, 2])):
            self.paint -= self._surface()
        if self.chance(0.12):  # On plainer ground, patches that only a hint can tell to be paint or light.
            self.features = []
            factor = np.float32(self.log_uniform(0.02, 1))
            photo, shading, self.paint = (factor * planes for planes in (photo, shading, self.paint))
            for _ in range(self.integer(1, 3)):
                patch, as_light = self._patch(), self.uniform(-0.5, 1.5)
                photo += patch
                shading[BRIGHTNESS] += patch[BRIGHTNESS] * np.clip(as_light, 0, 1)
                self.paint += patch * self.chance(0.5)
        self.layers = Layers(photo, shading, inside)
        self.error = (photo - self.paint - shading)[BRIGHTNESS]

    def earlier_result(self) -> Demands:
        """It showed a part of the picture."""
        turn, (y, x) = self.uniform(0, 2 * np.pi), np.indices(self.known.shape)
        side = np.sin(turn) * y + np.cos(turn) * x
        holes = ndimage.gaussian_filter(self.generator.normal(size=y.shape), self.log_uniform(1, 6))
        seen = (side < np.quantile(side, self.uniform(0.2, 1))) & (
            holes < np.quantile(holes, self.uniform(0.6, 1))
        )
        weight = (LIKE_WEIGHT * seen * self.known)[None].astype(np.float32)
        misses = np.array([0 * y, 0 * y, self.error + self.generator.normal(0, 0.02, y.shape)], np.float32)
        return Demands(Orders.of(misses - mean(misses, weight + 1e-9), weight), weight[:0])

    def strokes(self) -> Demands:
        """Pairs of dabs or of wider marks on even spots, mostly where the shading is most wrong."""
        photo, shading, inside = self.layers
        rough = np.add(*(ndimage.morphological_gradient(x[BRIGHTNESS], 2) for x in (photo, self.paint)))
        odds = (self.known**8 / (1 + (rough / 0.7) ** 4) + 1e-9).ravel().astype(float)
        spots = np.unravel_index(self.generator.choice(odds.size, _SPOTS, p=odds / odds.sum()), rough.shape)
        apart = np.sqrt(sum((x[:, None] - x) ** 2 for x in np.array(spots / np.hypot(*rough.shape), "f4")))
        error, free = ndimage.gaussian_filter(self.error, 1)[spots], np.ones(_SPOTS, bool)
        gains = abs(error[:, None] - error) * (apart < self.choice([0.3, 0.3, 1])) + np.float32(1e-3) * (
            apart > 0.05
        )
        labels, truths = (
            np.zeros((2, *rough.shape), np.uint16),
            (2 * self.paint, (photo - self.paint)[BRIGHTNESS:]),
        )
        truths[0][BRIGHTNESS] /= 2
        gains = [
            gains * (abs(x[:, None] - x[..., None]) < _SAME).all(axis=0)
            for x in (np.ascontiguousarray(planes[:, spots[0], spots[1]]) for planes in truths)
        ]
        for number in range(1, self.choice([1, 1, 2, 4, 7, 10, 10, 10, 12]) + 1):
            brush = self.integer(0, 1)
            offered, share = gains[brush], self.choice([1, 1, 1, 1, 0.1, 0.003])
            noticed = free & (self.generator.random(_SPOTS) < share**0.5)
            for end in np.unravel_index((offered * (noticed[:, None] & noticed)).argmax(), offered.shape):
                y, x = (line[end] for line in spots)
                near = np.hypot(*np.ogrid[-y : len(rough) - y, -x : rough.shape[1] - x]) <= self.choice(
                    [0, 0, 0, 1, 3]
                )
                same = (abs(truths[brush] - truths[brush][:, y, x, None, None]) < _SAME).all(axis=0)
                labels[brush][near & same] = number
                free &= apart[end] > 0.05
        strokes = Strokes.of(labels[0], labels[1], inside[0] >= 0)
        assert strokes is not None
        at = np.s_[:, strokes.rows, strokes.columns]
        return strokes.to_orders(strokes.residuals(photo[at], shading[at]), rough.shape, rough.shape)

    def _patch(self) -> Array:
        y, x = np.indices(self.known.shape) - self.uniform(0, self.known.shape)[:, None, None]
        turned, power = (x + 1j * y) * np.exp(1j * self.uniform(0, 7)), self.log_uniform(1.5, 8)
        radius = (abs(turned.real) ** power + abs(turned.imag * self.log_uniform(0.4, 2.5)) ** power) ** (
            1 / power
        )
        cover = (0.5 + (self.log_uniform(5, 28) - radius) / self.log_uniform(0.7, 3)).clip(0, 1)
        step = np.array(
            [
                *self.generator.normal(0, self.log_uniform(0.005, 0.2), 2),
                self.choice([-1, -1, 1]) * self.uniform(0.5, 3.5),
            ]
        )
        return cover * step[:, None, None]

    def _surface(self) -> Array:
        """How the paint of one surface differs from what lies around it."""
        y, x = (self.integer(0, side - 1) for side in self.known.shape)
        lightness = self.paint[BRIGHTNESS]
        distance = np.linalg.norm(self.paint - self.paint[:, y, x, None, None], axis=0)
        patches = ndimage.label(distance < self.log_uniform(0.3, 1))[0]
        surface = patches == patches[y, x]
        around = ndimage.binary_dilation(surface, iterations=3) & ~surface
        if not around.any():
            return 0 * self.paint
        level = np.median(self.paint[:, around], axis=1)
        steps = self.paint[:, y, x] - level
        share = (lightness - level[BRIGHTNESS]) * steps[BRIGHTNESS] / (steps[BRIGHTNESS] ** 2 + 0.05)
        return np.maximum(surface, share.clip(0, 1)) * ndimage.binary_dilation(surface) * steps[:, None, None]
