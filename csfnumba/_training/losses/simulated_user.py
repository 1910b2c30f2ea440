"""A simulated user, who sees a wrong shading, knows the true one, and gives hints.

Lengths are in cells. The bare numbers are chances and ranges of random draws: they say which mistakes and
which hints the network learns to expect.
"""

from dataclasses import dataclass
from typing import Generic

import numpy as np
from scipy import ndimage

from ..._imaging.opponent import from_log_rgb
from ..._method.colour.uvb import BRIGHTNESS, SHIFTED
from ..._networks.hints import HintOrders
from ..._networks.operations import Orders
from ..._networks.planes import Planes, centred
from ..._networks.scene.network import SceneOutput
from ..._pipeline.hints.correction import LIKE_WEIGHT
from ..._pipeline.hints.strokes import Strokes
from ..._runtime.arrays import Array
from ..cell_examples import CellExample
from ..rendering.random_source import RandomSource

_SAME = 0.17  # In brightness: to the user, two cells that differ by less have one albedo, or one light.
_SPOTS = 400  # The places that the user considers.
_LEAST_DISTANCE = 0.05  # Between two marks, as a share of the diagonal.
_SAME_PAINT = 0
_SAME_LIGHT = 1


@dataclass(frozen=True)
class Situation(Generic[Planes]):
    """A result that needs correcting. The first three are (3, rows, columns) colour stacks, in logarithms."""

    photo: Planes
    shading: Planes
    """The wrong one."""
    albedo: Planes
    """What the user holds to be true."""
    albedo_weight: Planes
    """(rows, columns), from 0 to 1."""
    inside: Planes
    """(1, rows, columns)."""
    scene_hidden: list[Planes]
    """`SceneOutput.hidden`, or none, as for a preset without the scene network."""

    def shading_error(self) -> Planes:
        """(rows, columns): the brightness to add to the shading, up to a constant."""
        return (self.photo - self.albedo - self.shading)[BRIGHTNESS]


def draw_situation(example: CellExample, scene: SceneOutput[Array], random: RandomSource) -> Situation[Array]:
    """The `scene` that was found for an `example`, with more mistakes from `random` on top of its own."""
    features = example.features
    photo = np.concatenate([features.chroma, features.uvb[BRIGHTNESS:SHIFTED]])
    shading = np.concatenate([scene.colour.at(scene.brightness), scene.brightness])
    basis = from_log_rgb(example.direction)
    albedo = np.tensordot(basis, example.truth.log_albedo, 1)
    shadow_gain = np.tensordot(basis, example.truth.log_shadow_gain, 1)
    hidden = scene.hidden

    # Other presets and real photos go wrong in other ways than the scene network does on renderings.
    if random.chance(0.1):
        shading[BRIGHTNESS:] = features.first_shading
        hidden = []
    if random.chance(0.1):
        shading[BRIGHTNESS] += shadow_gain[BRIGHTNESS] * np.float32(random.uniform(0.5, 1))
    for _ in range(random.choice([0] * 10 + [1, 3])):
        shading[BRIGHTNESS] += _surface_contrast(albedo, random)[BRIGHTNESS] * random.uniform(0.4, 1)

    # The user is right even where the scene network is sure: a shadow may be albedo, and albedo a shadow.
    if random.chance(0.25):
        albedo -= shadow_gain
    for _ in range(random.choice([0] * 6 + [1, 2])):
        albedo -= _surface_contrast(albedo, random)

    # On plainer ground, blobs that only a hint can tell to be albedo or light.
    if random.chance(0.12):
        hidden = []
        contrast = np.float32(random.log_uniform(0.02, 1))
        for planes in (photo, shading, albedo):
            planes *= contrast
        for _ in range(random.integer(1, 3)):
            blob = _blob(photo.shape[1:], random)
            photo += blob
            shading[BRIGHTNESS] += blob[BRIGHTNESS] * np.clip(random.uniform(-0.5, 1.5), 0, 1)
            if random.chance(0.5):
                albedo += blob
    return Situation(photo, shading, albedo, example.truth.albedo_weight[0], features.inside, hidden)


def draw_earlier_result(situation: Situation[Array], random: RandomSource) -> HintOrders[Array]:
    """The orders from an earlier result that was nearly right, and showed a half-plane with holes in it."""
    shape = situation.albedo_weight.shape
    y, x = np.indices(shape)
    angle = random.uniform(0, 2 * np.pi)
    along = np.sin(angle) * y + np.cos(angle) * x
    noise = ndimage.gaussian_filter(random.normal(size=shape), random.log_uniform(1, 6))
    shown = along < np.quantile(along, random.uniform(0.2, 1))
    shown &= noise < np.quantile(noise, random.uniform(0.6, 1))
    weight = np.where(shown, LIKE_WEIGHT * situation.albedo_weight, 0)[None]
    orders = np.zeros_like(situation.shading)
    orders[BRIGHTNESS] = situation.shading_error() + random.normal(0, 0.02, shape)
    return HintOrders(Orders.of(centred(orders, weight + 1e-9), weight), ties=weight[:0])


def draw_strokes(situation: Situation[Array], random: RandomSource) -> HintOrders[Array]:
    """The orders from pairs of dabs on uniform spots, mostly where the shading is most wrong."""
    shape = situation.albedo_weight.shape
    rows, columns = _uniform_spots(situation, random)
    places = np.array([rows, columns] / np.hypot(*shape), np.float32)
    distances = np.sqrt(((places[:, :, None] - places[:, None]) ** 2).sum(axis=0))
    errors = ndimage.gaussian_filter(situation.shading_error(), 1)[rows, columns]
    reach = random.choice([0.3, 0.3, 1])
    # How much each pair of spots asks to be marked. If none is wrong, any two that lie apart will do.
    benefits = np.where(distances < reach, abs(errors[:, None] - errors), 0)
    benefits[distances > _LEAST_DISTANCE] += np.float32(1e-3)
    # What must be the same under each brush. A difference in chroma is noticed twice as soon.
    compared = {
        _SAME_PAINT: situation.albedo * np.array([2, 2, 1], np.float32)[:, None, None],
        _SAME_LIGHT: (situation.photo - situation.albedo)[BRIGHTNESS:],
    }
    true_benefits = {}
    for brush, planes in compared.items():
        values = np.ascontiguousarray(planes[:, rows, columns])
        true_benefits[brush] = np.where(_look_same(values[:, None], values[:, :, None]), benefits, 0)

    labels = np.zeros((len(compared), *shape), np.uint16)
    y, x = np.indices(shape)
    free = np.ones(_SPOTS, bool)
    stroke_count = random.choice([1, 1, 2, 4, 7, 10, 10, 10, 12])
    for label in range(1, stroke_count + 1):
        brush = random.choice([_SAME_PAINT, _SAME_LIGHT])
        noticed_pairs = random.choice([1, 1, 1, 1, 0.1, 0.003])  # A careless user misses the worst.
        noticed = free & (random.generator.random(_SPOTS) < noticed_pairs**0.5)
        offered = np.where(noticed[:, None] & noticed, true_benefits[brush], 0)
        for spot in np.unravel_index(offered.argmax(), offered.shape):
            radius = random.choice([0, 0, 0, 1, 3])
            dab = np.hypot(y - rows[spot], x - columns[spot]) <= radius
            dab &= _look_same(compared[brush], compared[brush][:, rows[spot], columns[spot], None, None])
            labels[brush][dab] = label
            free &= distances[spot] > _LEAST_DISTANCE

    strokes = Strokes.of(labels[_SAME_PAINT], labels[_SAME_LIGHT], np.ones(shape, bool))
    assert strokes is not None
    marked = np.s_[:, strokes.rows, strokes.columns]
    return strokes.to_orders(
        strokes.residuals(situation.photo[marked], situation.shading[marked]), shape, shape
    )


def _look_same(first: Array, second: Array) -> Array:
    """Whether two stacks agree in every channel."""
    return np.all(abs(first - second) < _SAME, axis=0)


def _uniform_spots(situation: Situation[Array], random: RandomSource) -> tuple[Array, ...]:
    """The rows and the columns of _SPOTS cells, most of them away from edges and from clipped parts."""
    roughness = ndimage.morphological_gradient(situation.photo[BRIGHTNESS], 2)
    roughness += ndimage.morphological_gradient(situation.albedo[BRIGHTNESS], 2)
    odds = (situation.albedo_weight**8 / (1 + (roughness / 0.7) ** 4) + 1e-9).ravel().astype(float)
    return np.unravel_index(random.generator.choice(odds.size, _SPOTS, p=odds / odds.sum()), roughness.shape)


def _blob(shape: tuple[int, ...], random: RandomSource) -> Array:
    """A colour stack that is zero outside a superellipse with a soft edge, and mostly darker inside it."""
    y, x = np.indices(shape) - random.uniform(0, shape)[:, None, None]
    turned = (x + 1j * y) * np.exp(1j * random.uniform(0, 7))
    power = random.log_uniform(1.5, 8)
    aspect = random.log_uniform(0.4, 2.5)
    distance = (abs(turned.real) ** power + abs(turned.imag * aspect) ** power) ** (1 / power)
    radius = random.log_uniform(5, 28)
    edge_width = random.log_uniform(0.7, 3)
    cover = (0.5 + (radius - distance) / edge_width).clip(0, 1)
    chroma = random.normal(0, random.log_uniform(0.005, 0.2), 2)
    brightness = random.choice([-1, -1, 1]) * random.uniform(0.5, 3.5)
    return cover * np.array([*chroma, brightness])[:, None, None]


def _surface_contrast(albedo: Array, random: RandomSource) -> Array:
    """A colour stack: how one random region of uniform `albedo` differs from its surroundings. Else zero."""
    _, rows, columns = albedo.shape
    y = random.integer(0, rows - 1)
    x = random.integer(0, columns - 1)
    distance = np.linalg.norm(albedo - albedo[:, y, x, None, None], axis=0)
    regions, _ = ndimage.label(distance < random.log_uniform(0.3, 1))
    surface = regions == regions[y, x]
    around = ndimage.binary_dilation(surface, iterations=3) & ~surface
    if not around.any():
        return np.zeros_like(albedo)
    background = np.median(albedo[:, around], axis=1)
    contrast = albedo[:, y, x] - background
    # A cell on the outline is covered as far as its brightness lies from the background's.
    step = contrast[BRIGHTNESS]
    cover = ((albedo[BRIGHTNESS] - background[BRIGHTNESS]) * step / (step**2 + 0.05)).clip(0, 1)
    return np.maximum(surface, cover) * ndimage.binary_dilation(surface) * contrast[:, None, None]
