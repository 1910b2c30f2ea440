import numpy as np
import pytest
from problems import carry_on, dense_laplacian, noisy_graph, posed, ragged_problem
from scipy import linalg, sparse

from csfnumba import Settings
from csfnumba._method.canvas import BLOCK, build_canvas
from csfnumba._method.fusion.angles import decode_angles
from csfnumba._method.fusion.coarse import CoarseGraph
from csfnumba._method.fusion.embedding import FastEmbedding, FullEmbedding
from csfnumba._method.fusion.graph import Anchor
from csfnumba._method.fusion.laplacian import build_laplacian, embed_fully
from csfnumba._method.fusion.refine import Refiner
from csfnumba._method.pairs.structure import build_pairs
from csfnumba._runtime.scratch import Scratch

SETTINGS = Settings(refinement_tolerance=1e-5)


def first_eigenvector_shading(laplacian, scale):
    vector = linalg.eigh(laplacian, np.diag(laplacian.diagonal()), subset_by_index=(0, 0))[1][:, 0]
    return np.angle(vector[:-1] / vector[-1]) / scale


def test_the_laplacian_is_scipy_csr_hermitian_and_positive():
    canvas, pairs, _ = ragged_problem(shape=(12, 20))
    graph = noisy_graph(canvas, pairs)
    laplacian = build_laplacian(pairs, graph, 0.2, Scratch(), carry_on)
    assert isinstance(laplacian, sparse.csr_matrix)
    assert laplacian.dtype == np.complex64
    laplacian.check_format(full_check=True)
    dense = laplacian.toarray()
    np.testing.assert_allclose(dense, dense_laplacian(pairs, graph, 0.2), atol=1e-5)
    np.testing.assert_array_equal(dense, dense.conj().T)
    assert np.linalg.eigvalsh(dense).min() > 0


@pytest.mark.parametrize("band", [32, 1001, 5000, 10**6])
def test_the_laplacian_can_take_its_graphs_place(monkeypatch, band):
    for module in ("pairs.structure", "fusion.laplacian"):
        monkeypatch.setattr(f"csfnumba._method.{module}.BAND_PAIRS", band)
    canvas, pairs, _ = ragged_problem()
    apart, embedding = noisy_graph(canvas, pairs), FullEmbedding(posed(canvas, pairs, None))
    within = embedding.empty_graph(Anchor(*apart[2:]))
    within.weights[:], within.orders[:] = apart[:2]
    laplacian = build_laplacian(pairs, within, 0.2, embedding.room, carry_on)
    assert np.shares_memory(laplacian.data, within.weights) == (band < 10**6)
    assert (laplacian != build_laplacian(pairs, apart, 0.2, Scratch(), carry_on)).nnz == 0


@pytest.mark.parametrize("kind", ["sample", "window"])
def test_fast_agrees_with_full_arpack_and_that_with_a_dense_solver(kind):
    canvas, pairs, _ = ragged_problem(kind)
    graph = noisy_graph(canvas, pairs)
    fast, full = np.zeros((2, len(pairs.rows)), np.float32)
    assert FastEmbedding(posed(canvas, pairs, None, SETTINGS)).embed(graph, fast)
    assert embed_fully(pairs, graph, full, SETTINGS, Scratch(), carry_on)
    fast, full = fast[pairs.positions], full[pairs.positions]
    dense = first_eigenvector_shading(
        dense_laplacian(pairs, graph, SETTINGS.angle_scale), SETTINGS.angle_scale
    )
    assert dense.std() > 0.4
    assert (full - dense).std() < 1e-3
    assert (fast - full).std() < 3e-3


def test_the_pieces_of_a_mask_are_tied_together():
    mask = np.zeros((12, 70), bool)
    mask[:, :12], mask[:, 40:52], mask[0, 69] = True, True, True
    canvas = build_canvas(mask)
    pairs = build_pairs(canvas, "sample")
    graph = noisy_graph(canvas, pairs)
    shading = np.zeros(len(pairs.rows), np.float32)
    FastEmbedding(posed(canvas, pairs, None, SETTINGS)).embed(graph, shading)
    assert embed_fully(pairs, graph, shading, SETTINGS, Scratch(), carry_on)
    dense = first_eigenvector_shading(
        dense_laplacian(pairs, graph, SETTINGS.angle_scale), SETTINGS.angle_scale
    )
    np.testing.assert_allclose(shading[pairs.positions], dense, atol=0.01)


def test_the_coarse_graph_is_the_fine_one_summed_over_blocks():
    canvas, pairs, uvb = ragged_problem()
    graph, shading = noisy_graph(canvas, pairs), uvb[2].ravel()
    coarse = CoarseGraph(pairs, graph, shading)
    y, x = np.divmod(pairs.positions, canvas.shape[1])
    _, block = np.unique(y // BLOCK * 1000 + x // BLOCK, return_inverse=True)
    spread = np.eye(block.max() + 2)[np.append(block, block.max() + 1)]
    scale = 0.01
    phased = spread * np.exp(1j * scale * np.append(shading[pairs.positions], 0))[:, None]
    expected = phased.conj().T @ dense_laplacian(pairs, graph, scale) @ phased
    np.testing.assert_allclose(coarse.laplacian(scale).toarray(), expected[:-1, :-1], rtol=3e-4, atol=0.02)
    shifts = coarse.embed(scale, 1e-8)
    assert (shifts - first_eigenvector_shading(expected, scale)).std() < 2e-3 < 0.1 * shifts.std()


@pytest.mark.parametrize("kind", ["sample", "near"])
def test_refinement_solves_the_least_squares_system_and_only_improves(kind):
    canvas, pairs, _ = ragged_problem(kind)
    graph = noisy_graph(canvas, pairs)
    matrix = dense_laplacian(pairs, graph, 0).real[:-1, :-1]
    load = (graph.weights * graph.orders).sum(axis=1) + (graph.anchor_weights * graph.anchor_orders)[
        pairs.positions
    ]
    exact = np.linalg.solve(matrix, load)
    refiner = Refiner(
        pairs, graph, CoarseGraph(pairs, graph, graph.anchor_orders) if kind == "sample" else None
    )
    energies = []
    for limit in (1, 2, 4, 300):
        shading = np.zeros(len(pairs.rows), np.float32)
        assert refiner.solve(refiner.load, shading, 1e-6, limit, carry_on) == (limit == 300)
        error = shading[pairs.positions] - exact
        energies.append(error @ matrix @ error)
    assert energies == sorted(energies, reverse=True)
    assert abs(error).max() < 1e-3


@pytest.mark.parametrize("span", [0, 0.01, 3, 6])
def test_decoding_survives_any_rotation_of_the_circle(span):
    random = np.random.default_rng(0)
    angles = span * random.random(2000)
    for turn in np.linspace(0, 2 * np.pi, 73):
        decoded = decode_angles(random.uniform(0.1, 1, 2000) * np.exp(1j * (angles + turn)))
        np.testing.assert_allclose(decoded - decoded[0], angles - angles[0], atol=1e-9)
