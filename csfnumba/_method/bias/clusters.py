"""The paper's reflectance categories (section 3.3): k-means on the UV plane, each a normal distribution."""

from typing import NamedTuple

import numpy as np
from numba import prange
from threadpoolctl import threadpool_limits

from ..._runtime import kernel
from ..._runtime.arrays import Array, Floats
from ..._settings import Settings
from ..canvas import Canvas
from ..colour.uvb import BRIGHTNESS, U, V

_SAMPLES = 20_000  # The pixels that k-means sees. All are then assigned.
_MOST_CLUSTERS = 64  # Bounds the time of the assignment and of the votes.


class Clusters(NamedTuple):
    """`Categories` found by k-means. Both are planes of the canvas."""

    labels: Array
    """int32: the category whose centre is nearest on the UV plane, numbered from 0."""
    membership: Floats
    """P_C of equation 13: the likelihood of the pixel in its category, over that of the category's centre."""


def find_clusters(uvb: Floats, canvas: Canvas, settings: Settings) -> Clusters:
    """Cluster the pixels by chromaticity, with a cluster for each peak of the UV histogram.

    Parameters
    ----------
    uvb : (4, *canvas.shape) float32
        The UVB stack, of which U and V are read.
    canvas : Canvas
        The clusters are fitted to the pixels inside its mask.
    settings : Settings
        For `histogram_bin` and `min_peak_mass`.
    """
    from sklearn.cluster import KMeans  # Takes a second to import.

    colours = uvb[:BRIGHTNESS].reshape(2, -1).take(canvas.sample(_SAMPLES), axis=1).T.astype(np.float64)
    peaks = histogram_peaks(colours, settings.histogram_bin, settings.min_peak_mass)
    # On one thread k-means rounds the same way every time, and is safe after a fork.
    with threadpool_limits(1, user_api="openmp"):
        means = KMeans(len(peaks), init=peaks, n_init=1, random_state=0).fit(colours)
    # No category is taken to be tighter than the histogram could show.
    least_covariance = np.eye(2) * (settings.histogram_bin / 3) ** 2
    precisions = np.empty((len(peaks), 2, 2))
    for label, centre in enumerate(means.cluster_centers_):
        offsets = colours[means.labels_ == label] - centre
        covariance = offsets.T @ offsets / max(len(offsets), 1)
        precisions[label] = np.linalg.inv(covariance + least_covariance)
    labels = np.empty(canvas.shape, np.int32)
    membership = np.empty(canvas.shape, np.float32)
    _assign(uvb, np.ascontiguousarray(means.cluster_centers_), precisions, labels, membership)
    return Clusters(labels, membership)


def histogram_peaks(colours: Array, bin_size: float, min_mass: float) -> Array:
    """(peaks, 2): the centres of the local maxima of the histogram of (N, 2) `colours`, fullest first.

    Its bins are squares of `bin_size`. Any peak but the first needs the fraction `min_mass` of the colours.
    """
    bins, counts = np.unique(np.floor(colours / bin_size).astype(np.int64), axis=0, return_counts=True)
    peaks: list[Array] = []
    # Fullest first, so that one bin of a plateau is its peak.
    order = np.argsort(-counts, kind="stable")
    for rank, candidate in enumerate(order):
        if peaks and (counts[candidate] < min_mass * len(colours) or len(peaks) == _MOST_CLUSTERS):
            break
        distances_to_fuller = np.abs(bins[order[:rank]] - bins[candidate]).max(axis=1)
        if (distances_to_fuller > 1).all():
            peaks.append(bins[candidate])
    return (np.array(peaks) + 0.5) * bin_size


@kernel
def _assign(uvb: Floats, centres: Array, precisions: Array, labels: Array, membership: Floats) -> None:
    """Give each pixel the nearest category, and its P_C in that category.

    Parameters
    ----------
    uvb : (4, H, W) float32
    centres : (categories, 2) float64
        The mean U and V of each category.
    precisions : (categories, 2, 2) float64
        The inverse of each covariance.
    labels, membership : (H, W) int32 and float32
        Output, as in `Clusters`.
    """
    for y in prange(uvb.shape[1]):
        for x in range(uvb.shape[2]):
            nearest = 0
            least = np.inf
            for label in range(len(centres)):
                distance = (uvb[U, y, x] - centres[label, U]) ** 2 + (uvb[V, y, x] - centres[label, V]) ** 2
                if distance < least:
                    nearest = label
                    least = distance
            u = uvb[U, y, x] - centres[nearest, U]
            v = uvb[V, y, x] - centres[nearest, V]
            squared_mahalanobis = precisions[nearest, U, U] * u * u + 2 * precisions[nearest, U, V] * u * v
            squared_mahalanobis += precisions[nearest, V, V] * v * v
            labels[y, x] = nearest
            membership[y, x] = np.exp(-0.5 * squared_mahalanobis)
