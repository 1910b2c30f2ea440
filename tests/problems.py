"""Small seeded inputs for the engine's tests, and plain views of its structures."""

import numpy as np
from scipy import ndimage

from csfnumba import Settings
from csfnumba._method.bias.categories import ChromaticityBins
from csfnumba._method.canvas import build_canvas
from csfnumba._method.fusion.graph import Graph
from csfnumba._method.pairs.structure import ADJACENT, WINDOW, WINDOW_SAMPLE, build_pairs
from csfnumba._method.problem import Problem
from csfnumba._runtime.monitor import Monitor
from csfnumba._runtime.scratch import Workspace

NEIGHBOURHOODS = {"near": ADJACENT, "sample": WINDOW_SAMPLE, "window": WINDOW}


def carry_on():
    pass


def ragged_problem(kind="sample", shape=(21, 37), seed=0):
    """A canvas with holes in its mask, its pairs, and a smooth random UVB stack."""
    random = np.random.default_rng(seed)
    canvas = build_canvas(random.random(shape) > 0.15)
    uvb = ndimage.gaussian_filter(random.normal(size=(4, *canvas.shape)), (0, 1, 1)).astype(np.float32)
    uvb[:2] *= 0.3
    return canvas, build_pairs(canvas, NEIGHBOURHOODS[kind]), uvb


def posed(canvas, pairs, uvb, settings=None, categories=None):
    direction = np.full(3, 3**-0.5)
    categories = categories or ChromaticityBins(uvb)
    return Problem(
        canvas, pairs, uvb, direction, 1.0, categories, None, settings or Settings(), Monitor(), Workspace()
    )


def ends(pairs):
    """(rows, K): the position of each end of each pair, and whether both are inside."""
    p = np.repeat(pairs.positions[:, None], len(pairs.offsets), axis=1)
    q = p + pairs.offsets
    return p, q, pairs.rows[q] >= 0


def unpacked(packed):
    return np.array([((packed >> 8 * method) & 255) / 255 for method in range(4)]) ** 2


def packed(confidences):
    codes = np.rint(255 * np.sqrt(confidences)).astype(np.uint32)
    return sum(codes[method] << np.uint32(8 * method) for method in range(4))


def assert_same_codes(actual, expected):
    np.testing.assert_allclose(np.sqrt(actual), np.sqrt(expected), atol=1.1 / 255)


def forward_ends(pairs):
    return (table[:, pairs.shape[1] // 2 :] for table in ends(pairs))


def merged(pairs, values, sign=1):
    """(rows, K / 2): the mean of each pair's value and `sign` times its reverse's."""
    _, q, inside = forward_ends(pairs)
    half = pairs.shape[1] // 2
    return (values[:, half:] + sign * values[pairs.rows[q], np.arange(half)[::-1]]) * inside / 2


def noisy_graph(canvas, pairs, seed=0, noise=0.14):
    """Its orders are differences of a smooth plane, plus noise."""
    random = np.random.default_rng(seed)
    p, q, inside = forward_ends(pairs)
    truth = (8 * ndimage.gaussian_filter(random.normal(size=canvas.shape), 3)).ravel()
    weights = (2 * random.random(p.shape) ** 2 * inside).astype(np.float32)
    weighted_orders = (weights * (truth[p] - truth[q] + random.normal(0, noise, p.shape))).astype(np.float32)
    anchor_orders = (0.5 * truth * canvas.inside.ravel()).astype(np.float32)
    anchor_weights = random.uniform(0.5e-4, 1.5e-4, truth.shape) * pairs.shape[1] * canvas.inside.ravel()
    return Graph(weights, weighted_orders, anchor_weights.astype(np.float32), anchor_orders)


def dense_laplacian(pairs, graph, angle_scale):
    count = len(pairs.positions)
    _, q, inside = forward_ends(pairs)
    adjacency = np.zeros((count + 1, count + 1), complex)
    entries = graph.weights * np.exp(
        1j * angle_scale * graph.weighted_orders / graph.weights.astype(float).clip(1e-30)
    )
    adjacency[np.nonzero(inside)[0], pairs.rows[q][inside]] = entries[inside]
    anchor_orders = graph.anchor_orders[pairs.positions].astype(float)
    adjacency[:count, count] = graph.anchor_weights[pairs.positions] * np.exp(
        1j * angle_scale * anchor_orders
    )
    adjacency += adjacency.conj().T
    return np.diag(np.abs(adjacency).sum(axis=1)) - adjacency


def forward_half(table):
    return np.ascontiguousarray(table[..., table.shape[-1] // 2 :])


def at_both_ends(confidences, pairs):
    """(rows, K) from the (rows, K / 2) that are stored."""
    _, q, inside = ends(pairs)
    half = pairs.shape[1] // 2
    backward = confidences[pairs.rows[q[:, :half]], np.arange(half)[::-1]] * inside[:, :half]
    return np.hstack([backward, confidences])


def assert_zero_where_a_pair_leaves_the_mask(confidences, pairs):
    np.testing.assert_array_equal(confidences > 0, forward_half(ends(pairs)[2]))


def over_junk(confidence, problem):
    problem.workspace.confidences.take(*problem.pairs.shape)[:] = 77
    return confidence(problem)
