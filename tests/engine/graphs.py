"""Seeded graphs for the tests of `angular_embedding`, and slow, obvious ways to solve them."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

KINDS = ["chain", "ring", "ladder", "star", "wheel", "grid", "random", "scattered", "triangles"]


def edges(kind, nodes, random):
    """The two ends of each edge. A pair may recur."""
    each = np.arange(nodes)
    if kind == "chain":
        return each[:-1], each[1:]
    if kind == "ring":
        shuffled = random.permutation(nodes)
        return shuffled, np.roll(shuffled, 1)
    if kind == "ladder":
        return np.r_[each[:-1], each[:-2]], np.r_[each[1:], each[2:]]
    if kind == "star":
        return np.zeros(nodes - 1, int), each[1:]
    if kind == "wheel":
        return np.r_[np.zeros(nodes - 1, int), each[1:-1]], np.r_[each[1:], each[2:]]
    if kind == "grid":
        side = int(nodes**0.5)
        grid = each[: side**2].reshape(side, side)
        return np.r_[grid[:-1].ravel(), grid[:, :-1].ravel()], np.r_[grid[1:].ravel(), grid[:, 1:].ravel()]
    if kind == "triangles":
        used = each[: nodes // 3 * 3]
        return used, used // 3 * 3 + (used + 1) % 3
    count = (
        4 * nodes if kind == "random" else nodes * 11 // 20
    )  # Scattered: lone nodes, trees and a few cycles.
    return random.integers(nodes, size=(2, count))


def make_graph(kind, nodes, noise=1.0, decades=1, seed=0):
    """Orders and weights as CSR arrays, and the values whose differences the orders are, before the noise."""
    random = np.random.default_rng(seed)
    p, q = np.unique(np.sort(edges(kind, nodes, random), axis=0), axis=1)
    p, q = p[p != q], q[p != q]
    truth = random.normal(size=nodes)
    orders = truth[p] - truth[q] + random.normal(0, noise, len(p))
    orders = sparse.coo_array((orders, (p, q)), shape=(nodes, nodes))
    weights = sparse.coo_array((10 ** random.uniform(-decades, 0, len(p)), (p, q)), shape=(nodes, nodes))
    return sparse.csr_array(orders - orders.T), sparse.csr_array(weights + weights.T), truth


def centred(values, weights):
    _, pieces = connected_components(weights > 0)
    return values - (np.bincount(pieces, values) / np.bincount(pieces))[pieces]


def least_squares(orders, weights):
    """By the star-mesh transform, which subtracts no weights, and so is exact over any range of them."""
    mesh = weights.toarray()
    flows = mesh * orders.toarray()
    for node in reversed(range(len(mesh))):
        star = mesh[node, :node]
        linked = np.flatnonzero(star)
        shares = star[linked] / star.sum()
        moved = np.outer(shares, flows[node, linked])
        mesh[np.ix_(linked, linked)] += np.outer(shares, star[linked])
        flows[np.ix_(linked, linked)] += moved - moved.T
    values = np.zeros(len(mesh))
    for node in range(len(mesh)):
        star = mesh[node, :node]
        if star.any():
            values[node] = (star @ values[:node] + flows[node, :node].sum()) / star.sum()
    return centred(values, weights)


def dense_laplacian(orders, weights, scale):
    adjacency = weights.toarray() * (1 - np.eye(weights.shape[0]))
    return np.diag(adjacency.sum(axis=1)) - adjacency * np.exp(1j * scale * orders.toarray())


def dense_embedding(orders, weights, scale):
    """Equation 24 for a connected graph."""
    laplacian = dense_laplacian(orders, weights, scale)
    _, vectors = linalg.eigh(laplacian, np.diag(laplacian.diagonal()), subset_by_index=(0, 0))
    values = np.angle(vectors[:, 0] / vectors[0, 0]) / scale
    return values - values.mean()


def assert_near(actual, expected, share):
    """To within a `share` of the range of the `expected` values."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=share * np.ptp(expected))


def assert_canonical(matrix):
    """Without trusting the matrix's own flags."""
    assert type(matrix) is sparse.csr_array
    fresh = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), matrix.shape, copy=True)
    assert fresh.has_canonical_format
    fresh.check_format(full_check=True)
