"""The order BO between each cell and every block of 4x4 cells, however far apart they lie."""

from .._method.colour.uvb import BRIGHTNESS
from .layers import heads, positive
from .numpy_operations import NumpyOperations
from .operations import Orders
from .planes import Planes, softsign


def far_pairs(ops: NumpyOperations, hidden: Planes, paint: Planes, shading: Planes, inside: Planes) -> Orders:
    """As orders against the anchor, since the blocks are held as they are."""
    blocks = like_blocks(ops, hidden, paint, paint[BRIGHTNESS:], inside)
    return Orders(blocks.weight, blocks.weight * (shading + paint[BRIGHTNESS:]) - blocks.weighted_order)


def like_blocks(ops: NumpyOperations, hidden: Planes, paint: Planes, value: Planes, inside: Planes) -> Orders:
    """For each cell, the order that it has the `value` of the blocks that are like it.

    The confidence is a bell in the difference of paint, of place, and of three fitted traits. So cells that
    are nearly one paint become one, and others do not feel each other.
    """
    outputs = heads(ops, "far", hidden, traits=3, typical=1, sharpness=1, odds=1)
    scales = ops.exp(ops.numbers("far.scales", 3))
    traits = ops.join(
        8 * scales[0] * paint[:BRIGHTNESS],
        2 * scales[1] * paint[BRIGHTNESS:],
        3 * scales[2] * ops.places(inside),
        2 * outputs.traits,
    )
    mass, sharpness = positive(ops, outputs.typical) * inside, ops.exp(2 * softsign(outputs.sharpness, 1))
    weight, value_sum = ops.split(_bell_sums(ops, traits, sharpness, mass, value), [1, 1])
    return Orders(weight, value_sum) * (positive(ops, 2 * outputs.odds - 3) * inside / (1 + weight))


def _bell_sums(
    ops: NumpyOperations, traits: Planes, sharpness: Planes, mass: Planes, value: Planes
) -> Planes:
    """For each cell, the sums of `mass` and of mass times `value` over the blocks, by a bell in `traits`."""
    lengths, one = (traits * traits).sum(0)[None], ops.ones(mass)
    sums, block_mass = ops.split(
        ops.blocks(mass * ops.join(traits, lengths, value, one)), [len(traits) + 2, 1]
    )
    centres, mean_length, block_value = ops.split(sums / (block_mass + 1e-9), [len(traits), 1, 1])
    centre_length = (centres * centres).sum(0)[None]
    block_mass = block_mass * ops.exp(centre_length - mean_length)  # The mean of two paints is no paint.
    # The product of a query and a key is the negative squared distance.
    queries = sharpness * ops.join(2 * traits, -lengths, -one)
    keys = ops.join(centres, ops.ones(block_mass), centre_length)
    return ops.attend(queries, keys, ops.join(block_mass, block_mass * block_value))
