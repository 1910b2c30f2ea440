import numpy as np
import pytest
from problems import ends, packed, posed, ragged_problem, unpacked
from scipy import optimize

from csfnumba import Settings
from csfnumba._method.fusion.graph import Evidence, Graph, brightness_anchor, symmetrise
from csfnumba._method.fusion.lagrangian import rule_for_round
from csfnumba._method.fusion.loop import fuse
from csfnumba._method.fusion.row_weights import admm_weights, exact_weights
from csfnumba._method.parts import choose_parts
from csfnumba._runtime import kernel
from csfnumba._runtime.monitor import Monitor

PAPER = Settings.preset("paper")


@kernel
def _solve_row(confidence, cost, degree, lasso, ridge, scratch, exact, admm):
    exact_weights(confidence, cost, degree, lasso, ridge, exact)
    admm_weights(confidence, cost, degree, lasso, ridge, np.float32(5), np.float32(1e-5), scratch, admm)


def plain_row(confidence, cost, degree, lasso, ridge):
    def weights(multiplier):
        return (multiplier * confidence.astype(float) - cost - lasso).clip(0) / ridge

    return weights(optimize.brentq(lambda multiplier: confidence @ weights(multiplier) - degree, 0, 1e9))


@pytest.mark.parametrize(("count", "least"), [(899, 0.9), (899, 0.0), (32, 0.1), (1, 0.5)])
@pytest.mark.parametrize(("lasso", "ridge"), [(1, 1.8), (1, 0.2), (0, 1)])
def test_admm_reaches_the_exact_row_solution(count, least, lasso, ridge):
    random = np.random.default_rng(count)
    confidence = random.uniform(least, 1, count).astype(np.float32)
    cost = confidence * random.exponential(1, count).astype(np.float32)
    problem = confidence, cost, confidence.sum() * np.float32(1.05), np.float32(lasso), np.float32(ridge)
    exact, admm = np.empty((2, count), np.float32)
    _solve_row.build(False)(*problem, np.empty((4, count), np.float32), exact, admm)
    np.testing.assert_allclose(exact, plain_row(*problem), atol=1e-4)
    np.testing.assert_allclose(admm, exact, atol=5e-3)


def selection_for(settings, problem):
    """One that reads the fixture's evidence and writes its graph."""
    _, evidence, _, graph, *_ = problem
    whole = posed(*ragged_problem(shape=(8, 20)), settings)
    selection = choose_parts(settings).selection(whole, evidence.confidences, brightness_anchor(whole))
    selection.evidence, selection.graph = evidence, graph
    return selection


def rounds_of(whole, confidences):
    parts, anchor = choose_parts(whole.settings), brightness_anchor(whole)
    selection, shading = parts.selection(whole, confidences, anchor), anchor.orders.copy()
    return [shading.copy() for _ in fuse(selection, parts.embedding(whole), shading, Monitor())]


@pytest.fixture
def problem():
    """Pairs, evidence, a shading, an empty graph, and each method's confidences, orders and errors."""
    _, pairs, uvb = ragged_problem(shape=(8, 20))
    random = np.random.default_rng(1)
    p, q, inside = ends(pairs)
    shading, slope, brightness, shifted = uvb.reshape(4, -1)
    slopes = np.array([slope, slope[::-1]])
    evidence = Evidence(
        packed(random.uniform(0.01, 1, (4, *p.shape)) * inside),
        brightness,
        shifted,
        slopes,
        pairs.steps.T.astype(np.float32, order="C"),
    )
    ss = -np.einsum("ark,ka->rk", slopes[:, p], pairs.steps)
    orders = np.array([brightness[p] - brightness[q], shifted[p] - shifted[q], 0 * ss, ss])
    graph = Graph(*np.empty((2, *p.shape), np.float32), np.float32(0), shading)
    errors = (orders - shading[p] + shading[q]) ** 2
    return pairs, evidence, shading, graph, unpacked(evidence.confidences), orders, errors


def test_robust_selection_matches_numpy(problem):
    pairs, _, shading, graph, confidence, orders, errors = problem
    selection = selection_for(Settings(error_gain=7), problem)
    selection.fill((0, pairs.shape[0]), shading, 1)
    shares = confidence / (1 + 7 * errors)
    np.testing.assert_allclose(graph.weights, shares.sum(axis=0), atol=1e-5)
    np.testing.assert_allclose(graph.weights * graph.orders, (shares * orders).sum(axis=0), atol=1e-5)
    np.testing.assert_array_equal(selection.leaders, shares.sum(axis=2).argmax(axis=0))


@pytest.mark.parametrize("weights", ["exact", "admm"])
@pytest.mark.parametrize("number", [0, 3])
def test_exclusive_selection_matches_numpy(problem, weights, number):
    pairs, _, shading, graph, confidence, orders, errors = problem
    selection = selection_for(PAPER.replace(weights=weights, admm_tolerance=1e-4), problem)
    selection.fill((0, pairs.shape[0]), shading, number)
    rule = rule_for_round(PAPER, number)

    # With W = 1 the degree is out of reach, so the multiplier rests at its bound.
    errors = errors * rule.error_gain
    choice = (confidence * (errors - rule.max_multiplier)).argmin(axis=0)
    chosen, order, error = (np.take_along_axis(a, choice[None], 0)[0] for a in (confidence, orders, errors))
    rows = zip(chosen, chosen * error, confidence.max(axis=0).sum(axis=1), strict=True)
    expected = np.array([plain_row(*row, rule.lasso, rule.ridge) for row in rows]) if number else 1
    np.testing.assert_allclose(graph.weights, expected * chosen, atol=1e-2)
    np.testing.assert_allclose(graph.orders * (chosen > 0), order * (chosen > 0), atol=1e-5)
    totals = [(graph.weights * (choice == method)).sum(axis=1) for method in range(4)]
    np.testing.assert_array_equal(selection.leaders, np.argmax(totals, axis=0))


def test_a_row_with_weight_to_spare_lowers_its_multiplier(problem):
    pairs, _, shading, graph, *_ = problem
    selection, totals = selection_for(PAPER.replace(equal_weights=True), problem), []
    for level in (1, 2):
        selection.connections[:] = level
        selection.fill((0, pairs.shape[0]), shading, 1)
        totals.append(graph.weights.sum() / level)
    assert totals[1] < 0.95 * totals[0]


def test_symmetrising_matches_numpy(problem):
    pairs, _, _, graph, confidence, orders, _ = problem
    graph.weights[:], graph.orders[:] = confidence[0], orders[3]
    symmetrise(pairs, graph, (0, pairs.shape[0]))
    _, q, inside = ends(pairs)
    reverse, moment = (pairs.rows[q], np.arange(pairs.shape[1])[::-1]), confidence[0] * orders[3]
    np.testing.assert_allclose(
        2 * graph.weights, (confidence[0] + confidence[0][reverse]) * inside, atol=1e-6
    )
    np.testing.assert_allclose(
        2 * graph.weights * graph.orders, (moment - moment[reverse]) * inside, atol=1e-5
    )


@pytest.mark.parametrize("weights", ["robust", "exact", "admm"])
def test_selection_replaces_a_confident_but_wrong_order(weights):
    """Across a paint edge under even light, a tenth of the pairs trust BO more than the right BOB."""
    canvas, pairs, uvb = ragged_problem(shape=(24, 30))
    uvb[:] = 0
    uvb[2, :, 29:] = 2
    p, q, inside = ends(pairs)
    misled = (p + q) % 10 == 0
    confidences = packed(np.array([0.9 * misled, 0.6 + 0 * p, 0 * p, 0 * p]) * inside)
    settings = Settings(weights=weights, methods=("BO", "BOB"), rounds=4, error_gain=10)
    rounds = rounds_of(posed(canvas, pairs, uvb, settings), confidences)
    spans = [np.ptp(shading[canvas.positions]) for shading in rounds]
    assert spans[0] > 0.25
    assert spans[-1] < 0.03


def test_the_paper_takes_ten_rounds_and_never_a_ridge_of_zero(problem):
    assert selection_for(PAPER.replace(rounds=99), problem).rounds == range(10)
    assert rule_for_round(PAPER, 9).ridge == pytest.approx(0.2)


def test_rounds_stop_when_the_graph_gets_too_sparse(problem):
    canvas, pairs, uvb = ragged_problem(shape=(8, 20))
    settings = Settings(weights="exact", rounds=10, error_gain=100)

    def rounds(density):
        chosen = settings.replace(min_density=density)
        return len(rounds_of(posed(canvas, pairs, uvb, chosen), problem[1].confidences))

    assert 1 <= rounds(0.9) < rounds(0) == 10
