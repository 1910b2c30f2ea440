"""Orders between each cell and every block of 4x4 cells, however far apart they lie.

The blocks are held at their present values. So all of a cell's far pairs sum to one order against the anchor,
and the embedding keeps its narrow band.
"""

from .._method.colour.uvb import BRIGHTNESS
from .layers import bounded_exp, heads
from .operations import Operations, Orders
from .planes import Planes, channel_sum, softsign

_EMPTY_BLOCK = 1e-9  # Keeps a block outside the mask from dividing by zero.


def far_pair_orders(
    ops: Operations[Planes], hidden: Planes, reflectance: Planes, shading: Planes, inside: Planes
) -> Orders[Planes]:
    """BO (equation 8) with the similar blocks: the shading that would give a cell their reflectance.

    `shading` is (1, rows, columns), the S^b that goes with `reflectance`. The other arguments are as for
    `similar_block_orders`.
    """
    brightness = reflectance[BRIGHTNESS:]
    blocks = similar_block_orders(ops, hidden, reflectance, brightness, inside)
    return Orders(blocks.weight, blocks.weight * (shading + brightness) - blocks.weighted_order)


def similar_block_orders(
    ops: Operations[Planes], hidden: Planes, reflectance: Planes, value: Planes, inside: Planes
) -> Orders[Planes]:
    """For each cell, the order that it has the `value` of the blocks that are similar to it.

    Similarity is a Gaussian in a descriptor: the reflectance, the position, and three fitted channels. So
    cells of nearly one reflectance are drawn together, and the others do not affect each other.

    Parameters
    ----------
    ops : Operations
    hidden : (channels, rows, columns)
        The cells' hidden features.
    reflectance : (3, rows, columns)
        A colour stack, about its mean.
    value : (1, rows, columns)
        What similar cells are to have in common.
    inside : (1, rows, columns)
        The share of each cell that is inside the mask.
    """
    outputs = heads(ops, "far", hidden, descriptor=3, log_mass=1, sharpness=1, log_weight=1)
    chroma_scale, brightness_scale, position_scale = ops.split(
        ops.exp(ops.parameter("far.scales", 3)), [1, 1, 1]
    )
    descriptors = ops.concat(
        8 * chroma_scale * reflectance[:BRIGHTNESS],
        2 * brightness_scale * reflectance[BRIGHTNESS:],
        3 * position_scale * ops.coordinates(inside),
        2 * outputs["descriptor"],
    )
    mass = bounded_exp(ops, outputs["log_mass"]) * inside
    sharpness = ops.exp(2 * softsign(outputs["sharpness"], 1))
    similar = _gaussian_sums(ops, descriptors, sharpness, mass, value)
    # The weight levels off, however many blocks are similar.
    return similar * (bounded_exp(ops, 2 * outputs["log_weight"] - 3) * inside / (1 + similar.weight))


def _gaussian_sums(
    ops: Operations[Planes], descriptors: Planes, sharpness: Planes, mass: Planes, value: Planes
) -> Orders[Planes]:
    """For each cell, the blocks' mean `value`, weighted by ``mass * exp(-sharpness * distance**2)``.

    The distance is between the cell's descriptor and the block's centroid. `mass` is what a cell counts in
    its block.
    """
    channels = len(descriptors)
    squared_norms = channel_sum(descriptors * descriptors)
    ones = ops.ones_like(mass)
    pooled = ops.average_pool4(mass * ops.concat(descriptors, squared_norms, value, ones))
    sums, block_mass = ops.split(pooled, [channels + 2, 1])
    means = sums / (block_mass + _EMPTY_BLOCK)
    centroids, mean_squared_norm, block_value = ops.split(means, [channels, 1, 1])
    centroid_squared_norm = channel_sum(centroids * centroids)
    # A block fades with its variance: the mean of two materials is neither of them.
    block_mass = block_mass * ops.exp(centroid_squared_norm - mean_squared_norm)
    # The product of a query and a key is the negative squared distance, times the sharpness.
    queries = sharpness * ops.concat(2 * descriptors, -squared_norms, -ones)
    keys = ops.concat(centroids, ops.ones_like(block_mass), centroid_squared_norm)
    attended = ops.attend(queries, keys, ops.concat(block_mass, block_mass * block_value))
    weight, weighted_value = ops.split(attended, [1, 1])
    return Orders(weight, weighted_value)
