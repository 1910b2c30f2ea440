import numpy as np
import pytest

from csfnumba.evaluation import almse, correlation, lmse, mse

METRICS = [lmse, almse, mse, correlation]


def stripes(values, width=20):
    """20 rows, with columns that repeat `values`."""
    return np.tile(np.resize(np.array(values, float), width), (20, 1))


def bands(*values):
    """20 rows, with 10 columns of each value."""
    return stripes(np.repeat(values, 10), 10 * len(values))


@pytest.fixture
def layers():
    return np.random.default_rng(0).uniform(0.1, 1, (2, 47, 35))


def test_lmse_of_one_window():
    # Truth (1, 1), estimate (1, 3): scale 4/10, residuals 0.6 and -0.2, so 0.4 of an energy of 2.
    assert lmse(stripes([1]), stripes([1, 3])) == pytest.approx(0.2)


def test_lmse_gives_each_overlapping_window_its_own_scale():
    # Windows (1, 1), (1, 3) and (3, 3) leave 0, 0.4 and 0 of an energy of 6.
    assert lmse(bands(1, 1, 1, 1), bands(1, 1, 3, 3)) == pytest.approx(0.4 / 6)


def test_lmse_divides_total_error_by_total_energy():
    # Truth (1, 1) is met; (1, 3) against a flat estimate leaves 2. The energies are 2 and 10.
    assert lmse(bands(1, 1, 3), bands(1, 1, 1)) == pytest.approx(2 / 12)


def test_lmse_ignores_the_margin_that_fills_no_window():
    estimate = stripes([1], 29)
    estimate[:, 20:] = 7
    assert lmse(stripes([1], 29), estimate) == pytest.approx(0)


def test_almse_of_one_window():
    # Less their means, truth (-1, -1, 1, 1) and estimate (-1, 0, 0, 1): scale 1, leaving 2 of 4.
    assert almse(stripes([1, 1, 3, 3]), stripes([4, 5, 5, 6])) == pytest.approx(0.5)


def test_almse_forgives_an_offset_and_lmse_does_not():
    # Truth (1, 3), estimate (2, 4): scale 14/20, residuals -0.4 and 0.2, so 0.2 of 10.
    assert almse(stripes([1, 3]), stripes([2, 4])) == pytest.approx(0)
    assert lmse(stripes([1, 3]), stripes([2, 4])) == pytest.approx(0.02)


def test_mse_has_one_scale_for_the_whole_layer():
    assert mse(bands(1, 1, 1, 1), bands(1, 1, 3, 3)) == pytest.approx(0.2)


def test_correlation_of_three_pixels():
    # Less their means, (-1, 0, 1) and (-1, 1, 0): a product of 1 over lengths of √2.
    assert correlation([[1, 2, 3]], [[1, 3, 2]]) == pytest.approx(0.5)
    assert correlation([[1, 2, 3]], [[3, 2, 1]]) == pytest.approx(-1)


@pytest.mark.parametrize(("metric", "terms"), [(lmse, 1), (almse, 2)])
def test_window_metrics_match_a_least_squares_fit_in_each_window(layers, metric, terms):
    truth, estimate = layers
    mask = np.random.default_rng(1).random(truth.shape) < 0.6
    error = energy = 0
    for top in (0, 10, 20):
        for left in (0, 10):
            window = np.s_[top : top + 20, left : left + 20]
            wanted = truth[window][mask[window]]
            given = estimate[window][mask[window]]
            basis = np.column_stack([given, np.ones_like(given)])[:, :terms]
            error += np.linalg.lstsq(basis, wanted, rcond=None)[1][0]
            energy += np.sum((wanted - (terms - 1) * wanted.mean()) ** 2)
    assert metric(truth, estimate, mask) == pytest.approx(error / energy)


def test_empty_estimates_get_the_worst_score(layers):
    black = np.zeros_like(layers[0])
    flat = np.full_like(layers[0], 0.3)
    assert [metric(layers[0], black) for metric in METRICS] == pytest.approx([1, 1, 1, 0])
    assert [almse(layers[0], flat), correlation(layers[0], flat)] == pytest.approx([1, 0])


@pytest.mark.parametrize("metric", METRICS)
def test_scale_does_not_matter(layers, metric):
    truth, estimate = layers
    assert metric(1e-8 * truth, 1e-9 * estimate) == pytest.approx(metric(truth, estimate))


@pytest.mark.parametrize("metric", METRICS)
def test_colour_is_averaged_and_integers_do_not_overflow(metric):
    truth, estimate = np.random.default_rng(2).integers(0, 256, (2, 20, 20, 3), np.uint8)
    assert metric(truth, estimate) == pytest.approx(metric(truth.mean(2), estimate.mean(2)))


@pytest.mark.parametrize("metric", METRICS)
def test_nothing_outside_the_mask_matters(layers, metric):
    truth, estimate = layers
    mask = np.indices(truth.shape)[0] > 22
    assert metric(truth, np.where(mask, estimate, np.nan), 255 * mask) == metric(truth, estimate, mask)


@pytest.mark.parametrize(
    ("metric", "arguments", "message"),
    [
        (mse, (stripes([1]), stripes([1], 21)), "estimate is .* one size"),
        (mse, (stripes([1]), stripes([1]), np.ones((3, 3))), "mask is .* one size"),
        (mse, (stripes([1]), stripes([1]), stripes([0])), "mask is empty"),
        (mse, (stripes([1]), stripes([1, np.nan])), "estimate has NaN"),
        (mse, (np.ones((3, 20, 20)), stripes([1])), "H x W x 3"),
        (mse, (stripes([0]), stripes([1])), "blank or flat"),
        (almse, (stripes([0.3]), stripes([1, 2])), "blank or flat"),
        (correlation, (stripes([0.3]), stripes([1, 2])), "blank or flat"),
        (lmse, (stripes([1], 19), stripes([1], 19)), "at least 20 x 20"),
    ],
)
def test_bad_layers_are_named(metric, arguments, message):
    with pytest.raises(ValueError, match=message):
        metric(*arguments)
