import numpy as np
import pytest
from scipy import ndimage

from csfnumba._imaging.morphology import envelope
from csfnumba._networks.grid import grid_shape
from csfnumba._networks.numpy_operations import NumpyOperations
from csfnumba._networks.operations import Orders


def normal(*shape, seed=0):
    return np.random.default_rng([seed, *shape]).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("inputs", [1, 4, 7])
@pytest.mark.parametrize("shape", [(1, 1), (9, 31)])
def test_conv1x1_matches_numpy(inputs, shape):
    matrix, planes = normal(5, inputs + 1), normal(inputs, *shape)
    expected = np.tensordot(matrix[:, :-1], planes, 1) + matrix[:, -1, None, None]
    ops, residual = NumpyOperations({"m": matrix}), normal(5, *shape)
    np.testing.assert_allclose(ops.conv1x1("m", planes, 5), expected, atol=1e-5)
    np.testing.assert_allclose(ops.conv1x1_relu("m", planes, 5), expected.clip(0), atol=1e-5)
    np.testing.assert_allclose(
        ops.conv1x1("m", planes, 5, residual=residual, relu_input=True),
        residual + ops.conv1x1("m", planes.clip(0), 5),
        atol=1e-5,
    )


@pytest.mark.parametrize("shape", [(1, 1), (2, 40), (9, 11)])
def test_contrasts_match_numpy(shape):
    planes = normal(3, *shape)
    wide = np.pad(planes, ((0, 0), (1, 1), (1, 1)), "edge")
    steps = planes - np.array([wide[:, :-2, 1:-1], wide[:, 2:, 1:-1], wide[:, 1:-1, :-2], wide[:, 1:-1, 2:]])
    expected = np.vstack([planes.clip(0), steps.sum(axis=0) / 2, abs(steps).sum(axis=0) / 2])
    np.testing.assert_allclose(NumpyOperations({}).with_contrasts(planes), expected, atol=1e-5)


def test_downsampling_is_upsampling_transposed():
    fine, coarse, ops = normal(2, 8, 12), normal(2, 4, 6), NumpyOperations({})
    assert 4 * np.vdot(ops.downsample(fine), coarse) == pytest.approx(
        np.vdot(fine, ops.upsample(coarse)), rel=1e-4
    )


def test_attending_matches_numpy():
    queries, keys, values = normal(10, 12, 20), normal(10, 3, 5), normal(4, 3, 5)
    scores = np.exp(np.einsum("tyx,tij->ijyx", queries, keys).clip(max=0))
    np.testing.assert_allclose(
        NumpyOperations({}).attend(queries, keys, values), np.tensordot(values, scores), atol=1e-4
    )


@pytest.mark.parametrize("shape", [(4, 12), (8, 8), (8, 24), (40, 36)])
@pytest.mark.parametrize("spread", [1, 3])
@pytest.mark.parametrize("strokes", [0, 1, 7])
def test_embedding_is_least_squares_however_far_apart_the_weights_lie(shape, spread, strokes):
    count = np.prod(shape)
    cells = np.eye(count).reshape(-1, *shape)
    ends = [-np.diff(cells, axis=1), -np.diff(cells, axis=2), cells]
    weights = [np.exp(spread * normal(1, *end.shape[1:]) - 3 * (end is cells)) for end in ends]
    weighted_orders = [weight * normal(3, *weight.shape[1:], seed=1) for weight in weights]
    ties = np.float32(30) * (normal(strokes, *shape) > 1.5)
    found = NumpyOperations({}).embed(*map(Orders, weights, weighted_orders), ties)
    incidence, weight, weighted_order = (
        np.hstack([x.reshape(len(x), -1) for x in xs]) for xs in (ends, weights, weighted_orders)
    )
    laplacian = incidence * weight @ incidence.T
    for tie in ties.reshape(strokes, count).astype(float):
        laplacian += np.diag(tie) - np.outer(tie, tie) / tie.sum()
    np.testing.assert_allclose(
        found.reshape(3, -1), np.linalg.solve(laplacian, incidence @ weighted_order.T).T, atol=2e-3
    )


@pytest.mark.parametrize("shape", [(1, 1), (1, 10**6), (30, 9000), (480, 640), (436, 1024), (3000, 4000)])
def test_the_grid_can_be_halved_three_times_and_stays_small(shape):
    rows, columns = grid_shape(*shape)
    assert rows % 8 == columns % 8 == 0 < rows * columns < 9000
    assert grid_shape(*shape[::-1]) == (columns, rows)


@pytest.mark.parametrize("shape", [(1, 1), (3, 9000), (200, 333), (400, 500)])
def test_the_envelope_is_a_closing(shape):
    plane, side = normal(*shape), 2 * round(0.007 * np.prod(shape) ** 0.5) + 1
    np.testing.assert_array_equal(envelope(plane), ndimage.grey_closing(plane, side))
