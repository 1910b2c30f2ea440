import itertools
import pickle

import numpy as np
import pytest
from graphs import assert_near, least_squares, make_graph
from scipy import sparse

from csfnumba._api.engine import inputs
from csfnumba.engine import angular_embedding, laplacian

pytestmark = pytest.mark.filterwarnings("error")
BOTH_FUNCTIONS = pytest.mark.parametrize("function", [angular_embedding, laplacian])


def whole_numbers():
    """Dense orders and weights, whose zeros lie in different places."""
    random = np.random.default_rng(0)
    orders = np.triu(random.integers(-3, 4, (12, 12)), 1)
    weights = np.triu(random.integers(0, 3, (12, 12)), 1)
    return orders - orders.T, weights + weights.T


def with_every_entry(dense, dtype=float):
    matrix = sparse.csr_array(np.ones(dense.shape, dtype))
    matrix.data[:] = dense.ravel()
    return matrix


def unsorted_with_duplicates(dense):
    whole = with_every_entry(dense[:, ::-1])
    columns = len(dense) - 1 - whole.indices
    return sparse.csr_array((np.repeat(whole.data / 2, 2), np.repeat(columns, 2), 2 * whole.indptr))


def with_int64_indices(dense):
    matrix = with_every_entry(dense)
    matrix.indices = matrix.indices.astype(np.int64)
    matrix.indptr = matrix.indptr.astype(np.int64)
    return matrix


def with_odd_arrays(dense):
    matrix = with_every_entry(dense)
    matrix.data = np.repeat(matrix.data, 2)[::2]
    matrix.indices.flags.writeable = False
    return matrix


FORMS = [
    *[getattr(sparse, f"{name}_array") for name in ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")],
    sparse.csr_matrix,
    sparse.coo_matrix,
    with_every_entry,
    unsorted_with_duplicates,
    with_int64_indices,
    with_odd_arrays,
    lambda dense: unsorted_with_duplicates(dense).tocoo(),
    lambda dense: with_every_entry(dense, np.int8),
    lambda dense: with_every_entry(dense, np.longdouble),
]


@pytest.mark.parametrize("number", range(len(FORMS)))
def test_any_form_gives_the_same_and_is_left_as_it_was(number):
    orders, weights = whole_numbers()
    plain = with_every_entry(orders), with_every_entry(weights)
    for other in (number, number - 1):
        given = FORMS[number](orders), FORMS[other](weights)
        before = pickle.dumps(given)
        assert_near(angular_embedding(*given), angular_embedding(*plain), 1e-9)
        assert (laplacian(*given) != laplacian(*plain)).nnz == 0
        assert pickle.dumps(given) == before


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.float32])
def test_weights_of_another_type_than_the_orders(dtype):
    orders, weights, _ = make_graph("random", 30)
    ones = weights > 0
    assert_near(angular_embedding(orders, ones.astype(dtype)), least_squares(orders, 1.0 * ones), 1e-4)


def test_the_diagonal_and_the_orders_of_pairs_without_weight_do_not_count():
    orders, weights = whole_numbers()
    expected = least_squares(sparse.csr_array(1.0 * orders), sparse.csr_array(1.0 * weights))
    wild_orders = with_every_entry(np.where(weights, orders, 1e300 * orders))
    wild_weights = with_every_entry(weights + 1e300 * np.eye(12))
    assert_near(angular_embedding(wild_orders, wild_weights), expected, 1e-4)


def test_asymmetry_from_rounding_is_averaged_away():
    orders, weights, _ = make_graph("random", 30)
    exact = angular_embedding(orders, weights)
    for matrix in (orders, weights):
        matrix.data *= np.random.default_rng(0).uniform(1, 1 + 1e-6, matrix.nnz)
    assert_near(angular_embedding(orders, weights), exact, 1e-5)
    matrix = laplacian(orders, weights)
    assert (matrix != matrix.T.conj()).nnz == 0


@BOTH_FUNCTIONS
@pytest.mark.parametrize(
    ("name", "place", "value", "message"),
    [
        ("weights", (2, 5), -1, r"weights\[2, 5\] is -1.* negative"),
        ("weights", (4, 4), -1, r"weights\[4, 4\] is -1.* negative"),
        ("weights", (2, 5), np.nan, r"weights\[2, 5\] is nan.* finite"),
        ("weights", (5, 2), np.inf, r"weights\[5, 2\] is inf.* finite"),
        ("orders", (5, 2), np.nan, r"orders\[5, 2\] is nan.* finite"),
        ("orders", (2, 5), -np.inf, r"orders\[2, 5\] is -inf.* finite"),
        ("weights", (2, 5), 9, r"must be symmetric, but weights\[2, 5\] is 9"),
        ("orders", (2, 5), 9, r"must be antisymmetric, but orders\[2, 5\] is 9"),
        ("orders", (4, 4), 1, r"must be antisymmetric, but orders\[4, 4\] is 1"),
    ],
)
def test_a_wrong_entry_is_named(function, name, place, value, message):
    for dtype in (np.float32, np.float64):
        dense = dict(zip(["orders", "weights"], np.array(whole_numbers(), dtype), strict=True))
        dense[name][place] = value
        with pytest.raises(ValueError, match=message):
            function(with_every_entry(dense["orders"], dtype), with_every_entry(dense["weights"], dtype))


@pytest.mark.parametrize(("far_pair", "far_weight"), [((2, 3), 1), ((2, 3), 0), ((1, 2), 0)])
def test_a_large_order_in_another_piece_or_without_weight_hides_no_asymmetry(far_pair, far_weight):
    orders = np.zeros((4, 4))
    weights = np.zeros((4, 4))
    orders[far_pair] = 1e9
    weights[far_pair] = far_weight
    weights[0, 1] = 1
    weights = sparse.csr_array(weights + weights.T)
    orders = orders - (1 + 1e-7) * orders.T
    orders[0, 1] = orders[1, 0] = 1
    with pytest.raises(ValueError, match=r"antisymmetric, but orders\[0, 1\] is 1"):
        angular_embedding(sparse.csr_array(orders), weights)
    orders[1, 0] = -1
    values = angular_embedding(sparse.csr_array(orders), weights)
    assert values[0] - values[1] == pytest.approx(1)


def test_the_checksum_misses_no_asymmetry():
    """Errors that would cancel in a plain sum: in any two entries, in every sign, and around a cycle."""
    ones = np.ones((5, 5)) - np.eye(5)
    signs = np.triu(ones) - np.tril(ones)
    cycle = np.roll(np.eye(5), 1, axis=1)
    wrong = [(ones, ones), (signs, np.triu(ones)), (signs, cycle), (cycle, ones)]
    for first, second in itertools.combinations(np.argwhere(np.triu(ones)).tolist(), 2):
        orders = signs.copy()
        orders[tuple(first)] = orders[tuple(second)[::-1]] = 0
        wrong.append((orders, ones))
    for orders, weights in wrong:
        with pytest.raises(ValueError, match="symmetric"):
            laplacian(with_every_entry(orders), with_every_entry(weights))


@BOTH_FUNCTIONS
def test_what_is_no_square_real_sparse_matrix_is_refused(function):
    orders, weights, _ = make_graph("chain", 4)
    for given, message in [
        ((orders.toarray(), weights), "orders must be a SciPy sparse array or matrix, not ndarray"),
        ((orders, None), "weights must be a SciPy sparse"),
        ((orders[:3], weights[:3]), r"orders must be square.* \(3, 4\)"),
        ((orders, weights[:3, :3]), r"one shape, not \(4, 4\) and \(3, 3\)"),
        ((orders * 1j, weights), "real numbers, not complex128"),
    ]:
        with pytest.raises(ValueError, match=message):
            function(*given)


@pytest.mark.parametrize("dtype", [np.int32, np.int64])
@pytest.mark.parametrize(("array", "value"), [("indices", 4), ("indices", -1), ("indptr", 99)])
def test_broken_index_arrays_are_refused(array, value, dtype):
    orders, weights, _ = make_graph("chain", 4)
    for matrix in (orders, weights):
        setattr(matrix, array, getattr(matrix, array).astype(dtype))
        getattr(matrix, array)[-1] = value
    with pytest.raises(ValueError, match="orders is not a valid sparse matrix"):
        angular_embedding(orders, weights)


def test_a_wrong_start_or_scale_is_refused():
    orders, weights, _ = make_graph("chain", 4)
    for start, message in [
        (np.zeros(5), r"shape \(4,\), not \(5,\)"),
        (np.zeros((4, 1)), r"not \(4, 1\)"),
        ([0, 0, np.nan, 0], r"start\[2\] is nan"),
        ("best", "real numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            angular_embedding(orders, weights, start=start)
    for scale in (0, -1, np.nan, np.inf, "0.1", None, True):
        with pytest.raises(ValueError, match="scale must be a positive number"):
            laplacian(orders, weights, scale=scale)


def test_matching_csr_arrays_are_not_copied():
    orders, weights = map(with_every_entry, whole_numbers())
    graph = inputs.checked_graph(orders, weights).graph
    assert np.shares_memory(graph.orders, orders.data)
    assert np.shares_memory(graph.weights, weights.data)
    assert np.shares_memory(graph.indices, weights.indices)


@BOTH_FUNCTIONS
@pytest.mark.parametrize("form", [with_every_entry, sparse.coo_array])
def test_what_cannot_fit_is_refused(function, form, monkeypatch):
    monkeypatch.setattr(inputs, "available_memory", lambda: 1000)
    with pytest.raises(MemoryError, match="GB are available"):
        function(*map(form, whole_numbers()))
