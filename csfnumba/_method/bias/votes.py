"""The paper's bias (section 3.3), from the steps in brightness between categories within small patches.

Each patch that holds two categories votes for their difference in R^b. A minimum spanning tree of the pairs
of categories then gives every category one R^b.
"""

import numpy as np
from numba import prange
from scipy.sparse import csgraph

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats, Mask
from ..._settings import Settings
from ..canvas import Canvas
from ..colour.uvb import BRIGHTNESS, BRIGHTNESS_OF_LOG_GREY, SHIFTED
from .clusters import Clusters, find_clusters

_VOTE_BIN = 0.2  # The bin of the histogram of votes, in brightness.


def subtract_cluster_biases(uvb: Floats, canvas: Canvas, settings: Settings) -> Clusters:
    """Cluster the pixels, and fill the SHIFTED plane with I^b less the R^b of each pixel's cluster.

    Parameters
    ----------
    uvb : (4, *canvas.shape) float32
        The UVB stack. Its SHIFTED plane is written.
    canvas : Canvas
        Only the pixels inside its mask vote.
    settings : Settings
        For `patch_size`, and for `find_clusters`.
    """
    clusters = find_clusters(uvb, canvas, settings)
    subtract_votes(uvb, clusters.labels, canvas, settings.patch_size)
    return clusters


def subtract_votes(uvb: Floats, labels: Array, canvas: Canvas, patch_size: int) -> None:
    """`subtract_cluster_biases` for a given plane of `labels`, with patches of `patch_size` pixels a side."""
    brightness = np.ascontiguousarray(uvb[BRIGHTNESS][canvas.interior])
    box_labels = np.ascontiguousarray(labels[canvas.interior])
    inside = canvas.inside[canvas.interior]
    categories = labels.max() + 1
    voters = inside & _within_one_category(box_labels)
    # A category of thin lines has nothing but border.
    without_voters = np.bincount(box_labels[voters], minlength=categories) == 0
    voters |= inside & without_voters[box_labels]
    patches = -(-np.array(inside.shape) // patch_size)
    medians = np.full((*patches, categories), np.nan, np.float32)
    _patch_medians(brightness, box_labels, voters, patch_size, medians)
    biases = tree_biases(medians.reshape(-1, categories))
    uvb[SHIFTED] = uvb[BRIGHTNESS] - biases[labels]


def _within_one_category(labels: Array) -> Mask:
    """The pixels whose eight neighbours share their label.

    A pixel on a border is a blend of two reflectances, and would vote for no difference between them.
    """
    from scipy import ndimage

    return ndimage.minimum_filter(labels, 3) == ndimage.maximum_filter(labels, 3)


def tree_biases(medians: Floats) -> Array:
    """The relative reflectance brightness of each category, summed along the minimum spanning tree.

    Parameters
    ----------
    medians : (patches, categories) float32
        The median I^b of each category j in each patch T, or NaN where it is absent.

    Returns
    -------
    (categories,) float64
        In brightness, up to a constant.
    """
    present = ~np.isnan(medians)
    # Unlike in the paper, a vote counts as the product of the two intensities. In the dark, bounced light and
    # noise make categories of their own, whose steps are shading.
    intensity = np.exp(np.nan_to_num(medians).clip(max=0).astype(float) / BRIGHTNESS_OF_LOG_GREY) * present
    reliability = np.triu(intensity.T @ intensity, 1)  # The paper's F, a weighted count of the votes.
    edge_weights = np.divide(1, reliability, out=np.zeros_like(reliability), where=reliability > 0)
    tree = csgraph.minimum_spanning_tree(edge_weights)
    biases = np.full(medians.shape[1], np.nan)
    for root in range(len(biases)):
        if not np.isnan(biases[root]):
            continue
        # Categories that never meet are taken to be equally lit.
        biases[root] = np.median(medians[present[:, root], root]) if present[:, root].any() else 0
        order, parents = csgraph.breadth_first_order(tree, root, directed=False)
        for child in order[1:]:
            parent = parents[child]
            both = present[:, child] & present[:, parent]
            votes = medians[both, child] - medians[both, parent]
            weights = intensity[both, child] * intensity[both, parent]
            biases[child] = biases[parent] + _highest_peak(votes, weights)
    return biases


def _highest_peak(votes: Array, weights: Array) -> float:
    """The median of the votes in the heaviest interval of width _VOTE_BIN, wherever that starts."""
    order = np.argsort(votes, kind="stable")
    votes = votes[order]
    weight_below = np.append(0, np.cumsum(weights[order]))
    stops = np.searchsorted(votes, votes + _VOTE_BIN, side="right")
    start = int((weight_below[stops] - weight_below[:-1]).argmax())
    return float(np.median(votes[start : stops[start]]))


@kernel
def _patch_medians(brightness: Floats, labels: Array, voters: Mask, size: int, medians: Floats) -> None:
    """The median brightness of each category in each patch.

    Parameters
    ----------
    brightness, labels, voters : (H, W) float32, int32 and bool
        Each pixel's I^b, its category, and whether it counts.
    size : int
        The side of a patch, in pixels.
    medians : (patch rows, patch columns, categories) float32
        Output. Left as it is where a patch has no voter of a category.
    """
    height, width = brightness.shape
    for row in prange(medians.shape[0]):
        top = np.int64(row) * size
        values = np.empty(size * size, np.float32)
        for column in range(medians.shape[1]):
            for label in range(medians.shape[2]):
                count = 0
                for y in range(top, min(top + size, height)):
                    for x in range(column * size, min(column * size + size, width)):
                        if voters[y, x] and labels[y, x] == label:
                            slot = count  # Insertion sort: patches are small.
                            while slot and values[slot - 1] > brightness[y, x]:
                                values[slot] = values[slot - 1]
                                slot -= 1
                            values[slot] = brightness[y, x]
                            count += 1
                if count:
                    medians[row, column, label] = (values[(count - 1) // 2] + values[count // 2]) / 2
