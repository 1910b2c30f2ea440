"""The paper's reflectance categories: k-means on the UV plane, each a normal distribution."""

import numpy as np
from numba import prange
from threadpoolctl import threadpool_limits

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._settings import Settings
from ..canvas import Canvas
from ..colour.uvb import U, V
from ..problem import Clusters

_SAMPLES = 20_000
_MOST_CLUSTERS = 64


def find_clusters(uvb: Floats, canvas: Canvas, settings: Settings) -> Clusters:
    from sklearn.cluster import KMeans  # Takes a second to import.

    colours = uvb[:2].reshape(2, -1).take(canvas.sample(_SAMPLES), axis=1).T.astype(np.float64)
    peaks = histogram_peaks(colours, settings.histogram_bin, settings.min_peak_mass)
    # On one thread k-means rounds the same way every time, and is safe after a fork.
    with threadpool_limits(1, user_api="openmp"):
        means = KMeans(len(peaks), init=peaks, n_init=1, random_state=0).fit(colours)
    # No category is taken to be tighter than the histogram could show.
    least = np.eye(2) * (settings.histogram_bin / 3) ** 2
    precisions = np.empty((len(peaks), 2, 2))
    for label, centre in enumerate(means.cluster_centers_):
        offsets = colours[means.labels_ == label] - centre
        precisions[label] = np.linalg.inv(offsets.T @ offsets / max(len(offsets), 1) + least)
    clusters = Clusters(np.empty(canvas.shape, np.int32), np.empty(canvas.shape, np.float32))
    _assign(uvb, np.ascontiguousarray(means.cluster_centers_), precisions, *clusters)
    return clusters


def histogram_peaks(colours: Array, bin_size: float, min_mass: float) -> Array:
    """The centres of the local maxima of the histogram of N x 2 colours that hold at least `min_mass`."""
    bins, counts = np.unique(np.floor(colours / bin_size).astype(np.int64), axis=0, return_counts=True)
    peaks: list[Array] = []
    # Fullest first, so that one bin of a plateau is its peak.
    order = np.argsort(-counts, kind="stable")
    for rank, candidate in enumerate(order):
        if peaks and (counts[candidate] < min_mass * len(colours) or len(peaks) == _MOST_CLUSTERS):
            break
        if not (np.abs(bins[order[:rank]] - bins[candidate]).max(axis=1) <= 1).any():
            peaks.append(bins[candidate])
    return (np.array(peaks) + 0.5) * bin_size


def rough_categories(uvb: Floats) -> Array:
    """Square cells of the UV plane, which stand in for the categories where there are no clusters."""
    cells = np.rint(uvb[:2] * 5).astype(np.int32)
    return cells[U] * 1000 + cells[V]


@kernel
def _assign(uvb: Floats, centres: Array, precisions: Array, labels: Array, membership: Floats) -> None:
    for y in prange(uvb.shape[1]):
        for x in range(uvb.shape[2]):
            best, least = 0, np.inf
            for label in range(len(centres)):
                distance = (uvb[U, y, x] - centres[label, U]) ** 2 + (uvb[V, y, x] - centres[label, V]) ** 2
                if distance < least:
                    best, least = label, distance
            u, v = uvb[U, y, x] - centres[best, U], uvb[V, y, x] - centres[best, V]
            spread = precisions[best, 0, 0] * u * u + 2 * precisions[best, 0, 1] * u * v
            labels[y, x] = best
            membership[y, x] = np.exp(-0.5 * (spread + precisions[best, 1, 1] * v * v))
