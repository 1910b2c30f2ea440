import numpy as np
import pytest
from problems import (
    NEIGHBOURHOODS,
    carry_on,
    dense_laplacian,
    forward_ends,
    noisy_graph,
    posed,
    ragged_problem,
)
from scipy import linalg, sparse
from sklearn.datasets import load_sample_image

from csfnumba import Settings, decompose
from csfnumba._method.canvas import BLOCK, build_canvas
from csfnumba._method.fusion.angles import decode_angles
from csfnumba._method.fusion.coarse import CoarseGraph
from csfnumba._method.fusion.embedding import FastEmbedding, FullEmbedding
from csfnumba._method.fusion.graph import Anchor
from csfnumba._method.fusion.laplacian import build_laplacian, embed_fully, share_memory
from csfnumba._method.fusion.real_laplacian import RealLaplacian, planes_needed
from csfnumba._method.fusion.refine import LeastSquares
from csfnumba._method.pairs.packing import empty_confidences
from csfnumba._method.pairs.schedule import Stripes
from csfnumba._method.pairs.structure import WINDOW_SAMPLE, build_pairs
from csfnumba._runtime.scratch import Scratch, Workspace

SETTINGS = Settings(refinement_tolerance=1e-5)


def first_eigenvector_shading(laplacian, scale):
    vector = linalg.eigh(laplacian, np.diag(laplacian.diagonal()), subset_by_index=(0, 0))[1][:, 0]
    return np.angle(vector[:-1] / vector[-1]) / scale


def upper_laplacian(pairs, graph, scale, memory=None):
    degrees = LeastSquares(pairs, graph, Scratch()).degrees
    return build_laplacian(pairs, graph, degrees, scale, memory or share_memory(pairs, Workspace()), carry_on)


@pytest.fixture(autouse=True)
def thin_stripes(monkeypatch):
    """So that even these small problems have several."""
    monkeypatch.setattr("csfnumba._method.pairs.schedule._LEAST_STRIPE", 1)


@pytest.mark.parametrize("kind", ["near", "sample", "window"])
@pytest.mark.parametrize("size", [64, 256])
def test_no_two_stripes_of_a_turn_touch_one_position(kind, size):
    _, pairs, _ = ragged_problem(kind, (90, 30))
    stripes = Stripes(pairs, size)
    reach = pairs.offsets[-1]
    assert sum(np.diff(spans).sum() for spans in stripes.row_turns) == len(pairs.positions)
    np.testing.assert_array_equal(np.vstack(list(stripes.in_bands(carry_on))), np.vstack(stripes.chunk_turns))
    for spans in stripes.chunk_turns:
        first = stripes.chunk_starts[spans[:, 0]]
        stop = stripes.chunk_starts[spans[:, 1] - 1] + size
        assert len(spans) > 2
        assert (first[1:] - stop[:-1] >= reach).all()


def test_the_laplacian_is_the_upper_half_in_scipy_csr():
    canvas, pairs, _ = ragged_problem(shape=(12, 20))
    graph = noisy_graph(canvas, pairs)
    upper = upper_laplacian(pairs, graph, 0.2)
    dense = dense_laplacian(pairs, graph, 0.2)
    assert isinstance(upper, sparse.csr_matrix)
    assert upper.dtype == np.complex64
    upper.check_format(full_check=True)
    np.testing.assert_allclose(upper.toarray(), np.triu(dense), atol=1e-5)
    assert np.linalg.eigvalsh(upper.toarray(), "U").min() > 0


@pytest.mark.parametrize("band", [32, 1001, 5000, 10**6])
def test_the_laplacian_can_take_its_graphs_place(monkeypatch, band):
    monkeypatch.setattr("csfnumba._method.fusion.laplacian.ASSEMBLED_PAIRS", band)
    canvas, pairs, _ = ragged_problem()
    apart = noisy_graph(canvas, pairs)
    embedding = FullEmbedding(posed(canvas, pairs, None))
    within = embedding.empty_graph(Anchor(*apart[2:]))
    within.weights[:], within.weighted_orders[:] = apart[:2]
    confidences = empty_confidences(pairs, embedding.workspace.confidences)
    assert not any(np.shares_memory(confidences, table) for table in within)
    upper = upper_laplacian(pairs, within, 0.2, embedding.memory)
    assert np.shares_memory(upper.data, within.weights) == (band < 10**6)
    assert np.shares_memory(upper.indices, within.weighted_orders) == (band < 10**6)
    assert np.shares_memory(upper.data, confidences)
    assert (upper != upper_laplacian(pairs, apart, 0.2)).nnz == 0


@pytest.mark.parametrize("kind", ["sample", "window"])
def test_fast_agrees_with_full_arpack_and_that_with_a_dense_solver(kind):
    canvas, pairs, _ = ragged_problem(kind)
    graph = noisy_graph(canvas, pairs)
    fast, full = np.zeros((2, len(pairs.rows)), np.float32)
    assert FastEmbedding(posed(canvas, pairs, None, SETTINGS)).embed(graph, fast)
    assert embed_fully(pairs, upper_laplacian(pairs, graph, SETTINGS.angle_scale), full, SETTINGS, carry_on)
    fast = fast[pairs.positions]
    full = full[pairs.positions]
    dense = first_eigenvector_shading(
        dense_laplacian(pairs, graph, SETTINGS.angle_scale), SETTINGS.angle_scale
    )
    assert dense.std() > 0.4
    assert (full - dense).std() < 1e-3
    assert (fast - full).std() < 3e-3


@pytest.mark.parametrize(
    "changes", [{"arpack_tolerance": 1e-7}, {"angle_scale": 0.2}, {}], ids=["tight", "wide angles", "plain"]
)
def test_arpack_converges_from_a_start_that_is_not_yet_the_eigenvector(changes):
    photo = load_sample_image("china.jpg")[::8, ::8]
    mask = np.ones(photo.shape[:2], bool)
    mask[:, 30:48] = False
    settings = Settings.preset("paper-fast").replace(embedding="full", **changes)
    assert decompose(photo, preset=settings).converged
    assert decompose(photo, mask=mask, preset=Settings(scene=False, embedding="full")).converged


def test_the_pieces_of_a_mask_are_tied_together():
    mask = np.zeros((12, 70), bool)
    mask[:, :12] = True
    mask[:, 40:52] = True
    mask[0, 69] = True
    canvas = build_canvas(mask)
    pairs = build_pairs(canvas, WINDOW_SAMPLE)
    graph = noisy_graph(canvas, pairs)
    shading = np.zeros(len(pairs.rows), np.float32)
    FastEmbedding(posed(canvas, pairs, None, SETTINGS)).embed(graph, shading)
    assert embed_fully(
        pairs, upper_laplacian(pairs, graph, SETTINGS.angle_scale), shading, SETTINGS, carry_on
    )
    dense = first_eigenvector_shading(
        dense_laplacian(pairs, graph, SETTINGS.angle_scale), SETTINGS.angle_scale
    )
    np.testing.assert_allclose(shading[pairs.positions], dense, atol=0.01)


def test_the_coarse_graph_is_the_fine_one_summed_over_blocks():
    canvas, pairs, uvb = ragged_problem()
    graph = noisy_graph(canvas, pairs)
    shading = uvb[2].ravel()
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


@pytest.mark.parametrize("kind", ["near", "sample", "window"])
@pytest.mark.parametrize("gap", [0, 20], ids=["ragged", "two pieces"])
def test_the_real_laplacian_matches_a_dense_one_whatever_its_memory_held(kind, gap):
    mask = np.random.default_rng(0).random((8 + gap, 90)) > 0.15
    mask[4 : 4 + gap] = False
    canvas = build_canvas(mask)
    pairs = build_pairs(canvas, NEIGHBOURHOODS[kind])
    graph = noisy_graph(canvas, pairs)
    dense = dense_laplacian(pairs, graph, 0).real[:-1, :-1]
    memory = np.full((2 + planes_needed(pairs.shape[1]), len(pairs.rows)), np.nan, np.float32)
    laplacian = RealLaplacian(pairs, graph, memory[2:], *memory[:2])
    vector = np.float32(np.random.default_rng(1).normal(size=canvas.shape) * canvas.inside).ravel()
    product = np.ones_like(vector)
    energy = laplacian.add_product(vector, product)
    expected = np.zeros_like(vector)
    expected[pairs.positions] = dense @ vector[pairs.positions]
    np.testing.assert_allclose(product - 1, expected, atol=1e-3)
    np.testing.assert_allclose(memory[0, pairs.positions], dense.diagonal(), rtol=1e-5)
    assert energy == pytest.approx(vector @ expected, rel=1e-5)


@pytest.mark.parametrize("kind", ["sample", "near"])
def test_refinement_solves_the_least_squares_system_and_only_improves(kind):
    canvas, pairs, _ = ragged_problem(kind)
    graph = noisy_graph(canvas, pairs)
    matrix = dense_laplacian(pairs, graph, 0).real[:-1, :-1]
    right_hand_side = graph.anchor_weights * graph.anchor_orders.astype(float)
    p, q, _ = forward_ends(pairs)
    np.add.at(right_hand_side, p, graph.weighted_orders)
    np.add.at(right_hand_side, q, -graph.weighted_orders)
    exact = np.linalg.solve(matrix, right_hand_side[pairs.positions])
    system = LeastSquares(pairs, graph, Scratch())
    coarse = CoarseGraph(pairs, graph, graph.anchor_orders) if kind == "sample" else None
    energies = []
    for limit in (1, 2, 4, 300):
        shading = np.zeros(len(pairs.rows), np.float32)
        assert system.solve(system.right_hand_side, shading, coarse, 1e-6, limit, carry_on) == (limit == 300)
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
