"""The fitted model of the scene level: confidences for the orders between cells, and their fusion.

It is written once, over `Operations`: compiled kernels run it, and `csfnumba._training` differentiates it.
Every step treats left, right, up and down alike, so a mirrored photo gets the mirrored result.
"""

from typing import Any, NamedTuple

from ..colour.uvb import BRIGHTNESS, SHIFTED
from .features import NEIGHBOURS, Planes, mean, positive, squash, u_net
from .operations import Operations
from .survey import FIRST, Survey

ORDERS = ("BO", "BOB", "FS", "first")

_WIDTHS, _FLAT_WIDTHS = (20, 28, 36, 36), (10, 12, 16, 16)
_ROUNDS = 3


class Scene(NamedTuple):
    shading: Planes
    """Its U, V and B."""
    plainness: Planes
    """Two planes, -1 to 1: how surely a cell has the paint of its neighbours, and of cells far away."""


class Leaning(NamedTuple):
    """How the model is used. The defaults are how it is fitted."""

    trust: tuple[float, ...] = (1, 1, 1, 1)
    """Multiplies the confidence of each of ORDERS."""
    boldness: float = 1
    """Multiplies the prior's departure from the first shading."""
    repeats: int = 0
    """Of the last round."""


def fuse_cells(ops: Operations, survey: Survey, flat: bool, leaning: Leaning) -> Scene:
    layers, inside = survey.layers, survey.inside
    photo, first = layers[:SHIFTED], layers[FIRST:]
    features = u_net(
        ops, ops.join(survey.cues, _depth_cues(ops, survey)), inside, _FLAT_WIDTHS if flat else _WIDTHS
    )
    ends = ops.dense("ends", features, 16)
    trust = ops.join(*(0 * inside[:, :1, :1] + factor for factor in leaning.trust))
    pairs = [_near_pairs(ops, survey, ends, trust, *sides) for sides in NEIGHBOURS]
    colours = photo[:BRIGHTNESS] - mean(photo[:BRIGHTNESS], inside)
    # A grey photo keeps a grey light, and an even photo an even one.
    colourful = squash(mean(abs(colours), inside).sum(), 0.01)
    uneven = squash(mean(abs(photo - mean(photo, inside)), inside).sum(), 0.02)

    shading = ops.join(0 * colours, first)
    for number in [*range(_ROUNDS), *[_ROUNDS - 1] * leaning.repeats]:
        paint = photo - shading
        paint = paint - mean(paint, inside)
        seen = ops.with_detail(ops.join(paint, shading[BRIGHTNESS:] - first))
        hidden = ops.relu(ops.dense(f"cell{number}", ops.join(features, seen), 16))
        said = ops.dense(f"anchor{number}", hidden, 6, 0.1)
        # The prior: an order against the anchor, as a change to the first shading.
        light = first + leaning.boldness * (uneven * said[:1] + said[1:2] * paint[BRIGHTNESS:])
        tint = said[2:3] * colours + 0.2 * colourful * said[3:5]
        weight = positive(ops, said[5:] - 3) * (inside + 1e-3)
        pull = weight * ops.join(tint, light)
        if number:
            far_weight, far_paint = _far_pairs(ops, f"far{number}", hidden, photo - shading, inside)
            weight, pull = weight + far_weight, pull + far_weight * photo - far_paint
        gain = ops.exp(ops.numbers(f"gain{number}", len(ORDERS))) if number else 0
        links = [
            _select(ops, *pair, gain, shading[p] - shading[q])
            for pair, (p, q) in zip(pairs, NEIGHBOURS, strict=True)
        ]
        shading = ops.embed(*links[0], *links[1], weight, pull)
    shares = [confidence[:1] / (confidence.sum(0) + 1e-9) for confidence, _, _ in pairs]
    return Scene(shading, ops.join(2 * ops.at_cells(*shares) - 1, 2 * squash(far_weight, 0.1) - 1))


def _depth_cues(ops: Operations, survey: Survey) -> Planes:
    """Whether depth is known, how a cell faces the camera, the light that this explains, and its bends."""
    normals, known = survey.geometry[:3], survey.geometry[4:]
    weight, first = survey.inside * known + 1e-6, survey.layers[FIRST:]
    turned = normals - mean(normals, weight)
    lit = (turned * mean(turned * first, weight) / (mean(turned * turned, weight) + 0.02)).sum(0)[None]
    bends = ops.with_detail(survey.geometry[:4])[4:]
    bent = squash(abs(bends[:3]).sum(0)[None], 0.15)
    return known * ops.join(known, 2 * normals[2:] + 1, 2 * lit, 2 * bent - 1, squash(bends[3:], 0.02))


def _near_pairs(
    ops: Operations, survey: Survey, ends: Planes, trust: Planes, p: Any, q: Any
) -> tuple[Planes, Planes, Planes]:
    """For adjacent cells: the confidence of each order, its brightness, and the change of colour under BO."""
    change = survey.layers[p] - survey.layers[q]
    colour, step = change[:BRIGHTNESS], change[BRIGHTNESS:SHIFTED]
    orders = ops.join(change[BRIGHTNESS:FIRST], 0 * step, change[FIRST:])
    known = survey.geometry[4:][p] * survey.geometry[4:][q]
    bend = abs(survey.geometry[p] - survey.geometry[q]) * known
    sizes = ops.join(
        4 * colour, change[BRIGHTNESS:], step - change[FIRST:], bend[:3].sum(0)[None], 5 * bend[3:4]
    )
    inputs = ops.join(
        ends[:10][p] + ends[:10][q], abs(ends[10:][p] - ends[10:][q]), 3 * squash(abs(sizes), 0.25)
    )
    odds = ops.dense("confidence", ops.relu(ops.dense("pair", inputs, 16)), len(ORDERS), 0.3)
    return positive(ops, 2 * odds) * (trust * survey.inside[p] * survey.inside[q]), orders, colour


def _select(
    ops: Operations, confidence: Planes, orders: Planes, colour: Planes, gain: Planes, current: Planes
) -> tuple[Planes, Planes]:
    """Each pair's weight and weighted order. As among pixels, an order fades as it disagrees."""
    shares = confidence / (1 + 10 * gain * (orders - current[BRIGHTNESS:]) ** 2)
    return shares.sum(0)[None], ops.join(shares[:1] * colour, (shares * orders).sum(0)[None])


def _far_pairs(
    ops: Operations, name: str, hidden: Planes, paint: Planes, inside: Planes
) -> tuple[Planes, Planes]:
    """Each cell's weight and weighted paint under BO with every block of 4x4 cells in the picture.

    The confidence is a bell in their difference of paint, of place, and of three fitted traits. So cells
    that are nearly one paint become one, and others do not feel each other.
    """
    said, scales = ops.dense(name, hidden, 6, 0.1), ops.exp(ops.numbers(f"{name}.scales", 3))
    centred = paint - mean(paint, inside)
    traits = ops.join(
        8 * scales[0] * centred[:BRIGHTNESS],
        2 * scales[1] * centred[BRIGHTNESS:],
        3 * scales[2] * ops.places(inside),
        2 * said[:3],
    )
    mass, lengths = positive(ops, said[3:4]) * inside, (traits * traits).sum(0)[None]
    sums = ops.blocks(mass * ops.join(traits, lengths, paint, 1 + 0 * mass))
    means = sums[:-1] / (sums[-1:] + 1e-9)
    centres, block_paint = means[: len(traits)], means[len(traits) + 1 :]
    squares = (centres * centres).sum(0)[None]
    # The mean of a block of two paints is no paint.
    block_mass = sums[-1:] * ops.exp(squares - means[len(traits) : len(traits) + 1])
    sharpness = ops.exp(squash(said[4:5], 1) * 2)
    queries = sharpness * ops.join(2 * traits, -lengths, 0 * mass - 1)
    keys = ops.join(centres, 1 + 0 * squares, squares)
    found = ops.attend(queries, keys, block_mass * ops.join(block_paint, 1 + 0 * squares))
    found = found * (positive(ops, 2 * said[5:] - 3) * inside / (1 + found[3:]))
    return found[3:], found[:3]
