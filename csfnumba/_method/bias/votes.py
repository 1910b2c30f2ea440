"""The paper's bias between categories: patches vote, and a spanning tree keeps the best-attested votes."""

import numpy as np
from numba import prange
from scipy.sparse import csgraph

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats, Mask
from ..canvas import Canvas
from ..colour.uvb import BRIGHTNESS, SHIFTED
from ..problem import Problem
from .clusters import find_clusters

_VOTE_BIN = 0.2  # In brightness units.


def subtract_cluster_biases(problem: Problem) -> None:
    """Fill the SHIFTED plane, and leave the clusters in `problem`."""
    problem.clusters = find_clusters(problem.uvb, problem.canvas, problem.settings)
    subtract_votes(problem.uvb, problem.clusters.labels, problem.canvas, problem.settings.patch_size)


def subtract_votes(uvb: Floats, labels: Array, canvas: Canvas, patch_size: int) -> None:
    brightness, box_labels, inside = (
        np.ascontiguousarray(plane[canvas.interior]) for plane in (uvb[BRIGHTNESS], labels, canvas.inside)
    )
    voters = inside & _within_one_category(box_labels)
    # A category of thin lines has nothing but border.
    voters |= inside & (np.bincount(box_labels[voters], minlength=labels.max() + 1) == 0)[box_labels]
    patches = -(-np.array(inside.shape) // patch_size)
    medians = np.full((*patches, labels.max() + 1), np.nan, np.float32)
    _patch_medians(brightness, box_labels, voters, patch_size, medians)
    biases = tree_biases(medians.reshape(-1, medians.shape[2]))
    uvb[SHIFTED] = uvb[BRIGHTNESS] - biases[labels]


def _within_one_category(labels: Array) -> Mask:
    """A pixel on a border is a blend of two paints, and would vote for no difference between them."""
    from scipy import ndimage

    return ndimage.minimum_filter(labels, 3) == ndimage.maximum_filter(labels, 3)


def tree_biases(medians: Floats) -> Array:
    """Each category's relative brightness, from its median in each patch (NaN where it is absent)."""
    present = ~np.isnan(medians)
    # A vote counts as the product of the two intensities. In the dark, bounced light and noise make
    # categories of their own, whose steps are shading.
    trust = np.exp(np.nan_to_num(medians).clip(max=0).astype(float) / 3**0.5) * present
    votes = np.triu(trust.T @ trust, 1)
    tree = csgraph.minimum_spanning_tree(np.divide(1, votes, out=np.zeros_like(votes), where=votes > 0))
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
            steps = medians[both, child] - medians[both, parent]
            biases[child] = biases[parent] + _highest_peak(steps, trust[both, child] * trust[both, parent])
    return biases


def _highest_peak(values: Array, weights: Array) -> float:
    """The median of the fullest bin, wherever that bin starts."""
    order = np.argsort(values, kind="stable")
    values, below = values[order], np.append(0, np.cumsum(weights[order]))
    stops = np.searchsorted(values, values + _VOTE_BIN, side="right")
    start = int((below[stops] - below[:-1]).argmax())
    return float(np.median(values[start : stops[start]]))


@kernel
def _patch_medians(brightness: Floats, labels: Array, inside: Mask, size: int, medians: Floats) -> None:
    height, width = brightness.shape
    for row in prange(medians.shape[0]):
        top = np.int64(row) * size
        values = np.empty(size * size, np.float32)
        for column in range(medians.shape[1]):
            for label in range(medians.shape[2]):
                count = 0
                for y in range(top, min(top + size, height)):
                    for x in range(column * size, min(column * size + size, width)):
                        if inside[y, x] and labels[y, x] == label:
                            slot = count  # Insertion sort: patches are small.
                            while slot and values[slot - 1] > brightness[y, x]:
                                values[slot] = values[slot - 1]
                                slot -= 1
                            values[slot] = brightness[y, x]
                            count += 1
                if count:
                    medians[row, column, label] = (values[(count - 1) // 2] + values[count // 2]) / 2
