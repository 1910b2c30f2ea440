import itertools

import numpy as np
import pytest
from problems import at_both_ends, ends, forward_half, merged, packed, posed, ragged_problem, unpacked
from scipy import optimize

from csfnumba import Settings
from csfnumba._method.fusion import chunk, lagrangian
from csfnumba._method.fusion.graph import Graph, brightness_anchor
from csfnumba._method.fusion.lagrangian import UNIT_CODE
from csfnumba._method.fusion.loop import fuse
from csfnumba._method.fusion.orders import Evidence
from csfnumba._method.fusion.row_weights import admm_weights, exact_weights, new_copies
from csfnumba._pipeline.modes import choose_parts
from csfnumba._runtime import kernel
from csfnumba._runtime.monitor import Monitor

PAPER = Settings.preset("paper")


def solved_rows(solver, confidence, cost, degree, last, *constants):
    """Takes and gives (CHUNK, K) tables."""
    width = confidence.shape[1]
    w = np.zeros(chunk.at.py_func(width), np.float32)
    row = np.zeros(chunk.CANDIDATES + chunk.CHUNK, np.float32)

    def slot(start):
        return w.reshape(width, -1)[:, int(start) :][:, : chunk.CHUNK].T

    slot(chunk.C)[:] = confidence
    slot(chunk.E)[:] = cost
    slot(chunk.W)[:] = last
    row[chunk.D :][: chunk.CHUNK] = degree
    _solve_chunk.build(False)(w, row, width, solver == "admm", *np.float32(constants))
    return slot(chunk.W)


@kernel
def _solve_chunk(w, row, width, admm, lasso, ridge, penalty, tolerance):
    if admm:
        admm_weights(
            w, row, new_copies(width), width, np.uint64(chunk.CHUNK), lasso, ridge, penalty, tolerance
        )
    else:
        exact_weights(w, row, width, np.uint64(chunk.CHUNK), lasso, ridge)


def plain_row(confidence, cost, degree, lasso, ridge):
    def weights(multiplier):
        return (multiplier * confidence.astype(float) - cost - lasso).clip(0) / ridge

    return weights(optimize.brentq(lambda multiplier: confidence @ weights(multiplier) - degree, 0, 1e9))


@pytest.mark.parametrize(("count", "least"), [(899, 0.9), (899, 0.0), (32, 0.1), (1, 0.5)])
@pytest.mark.parametrize(("lasso", "ridge"), [(1, 1.8), (1, 0.2), (0, 1)])
def test_admm_reaches_the_exact_row_solution(count, least, lasso, ridge):
    random = np.random.default_rng(count)
    confidence = random.uniform(least, 1, (chunk.CHUNK, count)).astype(np.float32)
    confidence[3] = 0  # Outside the mask.
    cost = confidence * random.exponential(1, confidence.shape).astype(np.float32)
    problem = confidence, cost, confidence.sum(axis=1) * np.float32(1.05)
    exact = solved_rows("exact", *problem, 1, lasso, ridge, 0, 0)
    assert not exact[3].any()
    for row in (0, 17, chunk.CHUNK - 1):
        np.testing.assert_allclose(exact[row], plain_row(*(x[row] for x in problem), lasso, ridge), atol=2e-4)
    starts = 1, 0, random.exponential(1, cost.shape) * (random.random(cost.shape) < 0.5)
    for last, penalty in itertools.product(starts, (1, 5)):
        admm = solved_rows("admm", *problem, last, lasso, ridge, penalty, 1e-5)
        np.testing.assert_allclose(admm, exact, atol=1e-2)
    # Started at the answer, one step confirms it.
    np.testing.assert_allclose(solved_rows("admm", *problem, exact, lasso, ridge, 5, 1), exact, atol=1e-3)


def selection_for(settings, problem):
    """One that reads the fixture's evidence and writes its graph."""
    _, evidence, _, graph, *_ = problem
    whole = posed(*ragged_problem(shape=(8, 20)), settings)
    selection = choose_parts(settings).selection(whole, evidence.confidences, graph, 0)
    selection.evidence = evidence
    return selection


def rounds_of(whole, confidences):
    parts = choose_parts(whole.settings)
    anchor = brightness_anchor(whole)
    embedding = parts.embedding(whole)
    shading = anchor.orders.copy()
    selection = parts.selection(whole, confidences, embedding.empty_graph(anchor), 0)
    return [shading.copy() for _ in fuse(selection, embedding, shading, Monitor())]


@pytest.fixture
def problem():
    """Pairs, evidence, a shading, an empty graph, and each method's confidences, orders and errors."""
    _, pairs, uvb = ragged_problem(shape=(8, 20))
    random = np.random.default_rng(1)
    p, q, inside = ends(pairs)
    shading, slope, brightness, shifted = uvb.reshape(4, -1)
    slopes = np.array([slope, slope[::-1]])
    evidence = Evidence(
        forward_half(packed(random.uniform(0.01, 1, (4, *p.shape)) * inside)),
        brightness,
        shifted,
        slopes,
        pairs.steps.T.astype(np.float32, order="C"),
        pairs.offsets,
    )
    ss = -np.einsum("ark,ka->rk", slopes[:, p], pairs.steps)
    orders = np.array([brightness[p] - brightness[q], shifted[p] - shifted[q], 0 * ss, ss])
    graph = Graph(*np.full((2, len(p), p.shape[1] // 2), np.nan, np.float32), 0 * shading, shading)
    errors = (orders - shading[p] + shading[q]) ** 2
    return (
        pairs,
        evidence,
        shading,
        graph,
        unpacked(at_both_ends(evidence.confidences, pairs)),
        orders,
        errors,
    )


@pytest.mark.parametrize("methods", [("BO", "BOB", "FS"), ("BO", "BOB", "FS", "SS")])
def test_robust_selection_matches_numpy(problem, methods):
    pairs, _, shading, graph, confidence, orders, errors = problem
    selection = selection_for(Settings(error_gain=7, methods=methods), problem)
    selection.select(shading, 1)
    shares = confidence / (1 + 7 * errors)
    if "SS" not in methods:  # The end that a pair runs forwards from speaks for both.
        orders[3, :, pairs.offsets > 0] = merged(pairs, orders[3], -1).T
        errors = (orders - shading[ends(pairs)[0]] + shading[ends(pairs)[1]]) ** 2
        shares = confidence / (1 + 7 * errors) * 2 * (pairs.offsets > 0)
    np.testing.assert_allclose(graph.weights, merged(pairs, shares.sum(axis=0)), atol=1e-5)
    np.testing.assert_allclose(
        graph.weighted_orders, merged(pairs, (shares * orders).sum(axis=0), -1), atol=1e-5
    )
    np.testing.assert_array_equal(selection.dominant_methods, shares.sum(axis=2).argmax(axis=0))


@pytest.mark.parametrize("weights", ["exact", "admm"])
@pytest.mark.parametrize("number", [0, 3])
def test_exclusive_selection_matches_numpy(problem, weights, number):
    pairs, _, shading, graph, confidence, orders, errors = problem
    selection = selection_for(PAPER.replace(pairs="sample", weights=weights, admm_tolerance=1e-4), problem)
    selection.select(shading, number)
    rule = selection.constants(number)

    # With W = 1 the degree is out of reach, so the multiplier rests at its bound.
    errors = errors * rule.error_gain
    choice = (confidence * (errors - rule.max_multiplier)).argmin(axis=0)
    chosen, order, error = (np.take_along_axis(a, choice[None], 0)[0] for a in (confidence, orders, errors))
    rows = zip(chosen, chosen * error, confidence.max(axis=0).sum(axis=1), strict=True)
    expected = np.array([plain_row(*row, rule.alpha_1, rule.alpha_2) for row in rows]) if number else 1
    np.testing.assert_allclose(graph.weights, merged(pairs, expected * chosen), atol=1e-2)
    np.testing.assert_allclose(graph.weighted_orders, merged(pairs, expected * chosen * order, -1), atol=1e-2)
    counted = (pairs.offsets > 0) | (number > 0)  # In round 0, one end speaks for both.
    totals = [(counted * expected * chosen * (choice == method)).sum(axis=1) for method in range(4)]
    np.testing.assert_array_equal(selection.dominant_methods, np.argmax(totals, axis=0))


def test_a_row_with_weight_to_spare_lowers_its_multiplier(problem):
    _, _, shading, graph, *_ = problem
    selection = selection_for(PAPER.replace(pairs="sample", rounds=3), problem)
    totals = []
    selection._solver = lagrangian.KEEP  # So that W stays as it is set.
    for level in (1, 4):
        selection.connections[:] = UNIT_CODE * level**0.5
        selection.select(shading, 1)
        totals.append(graph.weights.sum() / level)
    assert totals[1] < 0.95 * totals[0]


def test_equal_weights_count_each_end_that_keeps_a_pair(problem):
    pairs, _, shading, graph, *_ = problem
    selection_for(PAPER.replace(pairs="sample", equal_weights=True), problem).select(shading, 1)
    np.testing.assert_array_equal(graph.weights, merged(pairs, np.ones(pairs.shape)))


@pytest.mark.parametrize("weights", ["robust", "exact", "admm"])
def test_selection_replaces_a_confident_but_wrong_order(weights):
    """Across an albedo edge under even light, a tenth of the pairs trust BO more than the right BOB."""
    canvas, pairs, uvb = ragged_problem(shape=(24, 30))
    uvb[:] = 0
    uvb[2, :, 29:] = 2
    p, q, inside = ends(pairs)
    misled = (p + q) % 10 == 0
    confidences = forward_half(packed(np.array([0.9 * misled, 0.6 + 0 * p, 0 * p, 0 * p]) * inside))
    settings = Settings(weights=weights, methods=("BO", "BOB"), rounds=4, error_gain=10)
    rounds = rounds_of(posed(canvas, pairs, uvb, settings), confidences)
    spans = [np.ptp(shading[canvas.positions]) for shading in rounds]
    assert spans[0] > 0.25
    assert spans[-1] < 0.03


def test_there_are_at_most_ten_rounds_and_never_a_ridge_of_zero(problem):
    assert selection_for(PAPER.replace(rounds=99), problem).rounds == range(10)
    assert selection_for(PAPER, problem).constants(9).alpha_2 == pytest.approx(0.2)


def test_rounds_stop_when_the_graph_gets_too_sparse(problem):
    canvas, pairs, uvb = ragged_problem(shape=(8, 20))
    settings = Settings(weights="exact", rounds=10, error_gain=100)

    def rounds(density):
        chosen = settings.replace(min_density=density)
        return len(rounds_of(posed(canvas, pairs, uvb, chosen), problem[1].confidences))

    assert 1 <= rounds(0.9) < rounds(0) == 10


@pytest.mark.parametrize("weights", ["robust", "admm"])
def test_the_many_long_steps_of_the_window_do_not_drown_the_short(weights):
    canvas, pairs, uvb = ragged_problem("window", (30, 30))
    whole = posed(canvas, pairs, uvb, PAPER.replace(weights=weights))
    confidences = forward_half(packed(np.array([1, 0, 0, 0])[:, None, None] * ends(pairs)[2]))
    anchor = brightness_anchor(whole)
    parts = choose_parts(whole.settings)
    selection = parts.selection(whole, confidences, parts.embedding(whole).empty_graph(anchor), 0)
    by_step = selection.select(anchor.orders, 0).weights.max(axis=0)
    octaves = np.bincount(np.log2(np.hypot(*pairs.steps[-len(by_step) :].T)).astype(int), by_step)[:4]
    assert octaves.max() < 3 * octaves.min()
