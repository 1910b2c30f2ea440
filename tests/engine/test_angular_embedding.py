import numba
import numpy as np
import pytest
from graphs import (
    KINDS,
    assert_canonical,
    assert_near,
    centred,
    dense_embedding,
    dense_laplacian,
    least_squares,
    make_graph,
)
from scipy import sparse
from scipy.sparse.linalg import spsolve

from csfnumba import ConvergenceWarning
from csfnumba._method.sparse_graph import embedding, multilevel
from csfnumba.engine import angular_embedding, laplacian

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def many_levels(monkeypatch):
    """So that even a small graph is not solved directly."""
    monkeypatch.setattr(multilevel, "_MOST_FACTORISED", 4)


@pytest.mark.parametrize("kind", ["chain", "ring", "ladder", "star", "wheel", "grid", "random"])
def test_it_agrees_with_a_dense_eigensolver(kind):
    orders, weights, _ = make_graph(kind, 64, noise=0.3)
    assert_near(angular_embedding(orders, weights), dense_embedding(orders, weights, 0.001), 1e-4)


def test_arpack_finds_the_eigenvector_where_that_is_far_from_least_squares(monkeypatch):
    monkeypatch.setattr(embedding, "_SPAN_ANGLE", 6.0)
    monkeypatch.setattr(embedding, "_ANCHOR_SHARE", 1e-6)
    orders, weights, _ = make_graph("random", 64)
    start = least_squares(orders, weights)
    expected = dense_embedding(orders, weights, 6.0 / (np.ptp(start) + orders.max()))
    assert abs(start - expected).max() > 1e-2 * np.ptp(expected)
    assert_near(angular_embedding(orders, weights), expected, 1e-4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("decades", [0, 6, 15, 40, 200])
def test_inconsistent_orders_give_least_squares_over_any_range_of_weights(kind, decades, many_levels):
    orders, weights, _ = make_graph(kind, 150, decades=decades)
    assert_near(angular_embedding(orders, weights), least_squares(orders, weights), 1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_float32_matrices_are_solved_to_a_thousandth(kind, many_levels):
    orders, weights, _ = make_graph(kind, 300, decades=3)
    values = angular_embedding(orders.astype(np.float32), weights.astype(np.float32))
    assert values.dtype == np.float64
    assert_near(values, least_squares(orders, weights), 1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_consistent_orders_are_met_in_thousands_of_nodes_and_pieces(kind):
    orders, weights, truth = make_graph(kind, 9000, noise=0)
    assert_near(angular_embedding(orders, weights), centred(truth, weights), 1e-8)


@pytest.mark.parametrize("kind", ["ring", "ladder", "grid"])
def test_a_long_graph_with_inconsistent_cycles(kind):
    orders, weights, _ = make_graph(kind, 10_000)
    real = sparse.csc_array(sparse.diags_array(weights.sum(axis=1)) - weights)
    expected = np.append(0, spsolve(real[1:, 1:], (weights * orders).sum(axis=1)[1:]))
    assert_near(angular_embedding(orders, weights), expected - expected.mean(), 1e-4)


def test_a_ramp_of_many_turns_does_not_wrap():
    steps = sparse.eye_array(20_000, k=1)
    values = angular_embedding(5 * (steps.T - steps), steps + steps.T)
    np.testing.assert_allclose(np.diff(values), 5)


@pytest.mark.parametrize("bridge", [1e-6, 1e-13, 1e-30, 1e-250])
def test_the_order_of_the_faintest_bridge_is_met(bridge):
    small_orders, small_weights, _ = make_graph("random", 8)
    large_orders, large_weights, _ = make_graph("grid", 900)
    orders = sparse.block_diag([small_orders, large_orders], "lil")
    weights = sparse.block_diag([1e3 * small_weights, large_weights], "lil")
    orders[0, 500] = 7
    orders[500, 0] = -7
    weights[0, 500] = weights[500, 0] = bridge
    values = angular_embedding(orders, weights)
    assert values[0] - values[500] == pytest.approx(7, abs=1e-3)


@pytest.mark.parametrize("order_unit", [1e-200, 1e-6, 1e6, 1e200])
@pytest.mark.parametrize("weight_unit", [1e-200, 1e-9, 1e200])
def test_the_units_do_not_matter(order_unit, weight_unit, many_levels):
    orders, weights, _ = make_graph("random", 50)
    values = angular_embedding(orders * order_unit, weights * weight_unit)
    assert_near(values / order_unit, angular_embedding(orders, weights), 1e-5)


def test_each_piece_has_its_own_units(many_levels):
    orders, weights, _ = make_graph("grid", 100)
    order_units = [1e-6, 1, 1e6, 0]
    all_orders = sparse.block_diag([orders * unit for unit in order_units])
    all_weights = sparse.block_diag([weights * unit for unit in (1e-8, 1e8, 1, 1)])
    pieces = angular_embedding(all_orders, all_weights).reshape(4, -1)
    for values, unit in zip(pieces, order_units, strict=True):
        assert_near(values, unit * least_squares(orders, weights), 1e-4)


def test_renumbering_the_nodes_or_negating_the_orders_does_the_same_to_the_values(many_levels):
    orders, weights, _ = make_graph("grid", 100)
    values = angular_embedding(orders, weights)
    shuffled = np.random.default_rng(0).permutation(100)
    renumbered = angular_embedding(orders[shuffled][:, shuffled], weights[shuffled][:, shuffled])
    assert_near(renumbered, values[shuffled], 1e-5)
    assert_near(angular_embedding(-orders, weights), -values, 1e-9)


@pytest.mark.parametrize("kind", ["ring", "grid", "scattered"])
def test_no_start_does_harm(kind, many_levels):
    orders, weights, _ = make_graph(kind, 200, decades=4)
    values = angular_embedding(orders, weights)
    noise = np.random.default_rng(0).normal(size=200)
    for start in (np.zeros(200, int), list(noise), 1e30 * noise, -values, values + 1e9, values + noise / 100):
        assert_near(angular_embedding(orders, weights, start=start), values, 1e-4)


def test_a_good_start_saves_products(monkeypatch):
    orders, weights, _ = make_graph("grid", 900)
    products = []
    multiply = multilevel._multiply
    monkeypatch.setattr(multilevel, "_multiply", lambda *arguments: products.append(multiply(*arguments)))
    values = angular_embedding(orders, weights)
    from_nothing = len(products)
    angular_embedding(orders, weights, start=values)
    assert len(products) - from_nothing < from_nothing / 2


@pytest.mark.parametrize("nodes", [0, 1, 2, 5])
def test_nodes_without_edges_get_zero(nodes):
    empty = sparse.csr_array((nodes, nodes))
    np.testing.assert_array_equal(angular_embedding(empty, empty, start=np.ones(nodes)), np.zeros(nodes))
    np.testing.assert_array_equal(laplacian(empty, empty).toarray(), np.zeros((nodes, nodes)))


def test_two_nodes():
    orders = sparse.csr_array([[0, 3], [-3, 0]])
    np.testing.assert_allclose(angular_embedding(orders, abs(orders)), [1.5, -1.5])
    np.testing.assert_array_equal(angular_embedding(orders, 0 * abs(orders)), [0, 0])


def test_the_result_does_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(embedding, "_ENTRIES_PER_COPY", 1)
    orders, weights, _ = make_graph("random", 3000)
    on_all = angular_embedding(orders, weights)
    found = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        np.testing.assert_array_equal(angular_embedding(orders, weights), on_all)
    finally:
        numba.set_num_threads(found)
    monkeypatch.undo()
    assert_near(angular_embedding(orders, weights), on_all, 1e-8)


@pytest.mark.parametrize(
    "limits",
    [{"least_squares._MOST_STEPS": 8}, {"embedding._MOST_RESTARTS": 1, "embedding._ARPACK_TOLERANCE": 1e-14}],
)
def test_a_solver_at_its_limit_warns_and_gives_its_best(limits, monkeypatch):
    orders, weights, _ = make_graph("grid", 900)
    converged = angular_embedding(orders, weights)
    for name, limit in limits.items():
        monkeypatch.setattr(f"csfnumba._method.sparse_graph.{name}", limit)
    with pytest.warns(ConvergenceWarning, match="did not converge") as caught:
        assert_near(angular_embedding(orders, weights), converged, 0.2)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("kind", ["random", "scattered", "star"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_laplacian_is_equation_25(kind, dtype):
    orders, weights, _ = make_graph(kind, 40)
    orders = orders.astype(dtype)
    weights = (weights + sparse.eye_array(40)).astype(dtype)
    matrix = laplacian(orders, weights, scale=0.7)
    assert_canonical(matrix)
    assert matrix.dtype == np.complex128
    assert (matrix != matrix.T.conj()).nnz == 0
    expected = dense_laplacian(orders.astype(float), weights.astype(float), 0.7)
    np.testing.assert_allclose(matrix.toarray(), expected, atol=1e-12)


def test_the_laplacians_lowest_eigenvector_has_the_scaled_values_as_its_angles():
    orders, weights, truth = make_graph("random", 40, noise=0)
    _, vectors = np.linalg.eigh(laplacian(orders, weights).toarray())
    np.testing.assert_allclose(np.angle(vectors[:, 0] / vectors[0, 0]), 0.01 * (truth - truth[0]), atol=1e-10)
