import pickle

import numpy as np
import pytest

from csfnumba._training.descent import Descent, Draw, sum_gradients

RANDOM = np.random.default_rng(0)
INPUTS, TRUTH = RANDOM.normal(size=(6, 6)) @ RANDOM.normal(size=(6, 400)), RANDOM.normal(size=(3, 6))
START = {"matrix": np.zeros((3, 6), "f4")}


def valley(values, draw):
    some = INPUTS[:, draw.number % 8 :: 8]
    miss = (values["matrix"] - TRUTH) @ some
    return np.mean(miss**2), {"matrix": miss @ some.T}


def descend(descent, gradient, stop):
    while descent.step < stop:
        draws = [Draw(3 * descent.step + n) for n in range(3)]
        descent.advance([sum_gradients(gradient, descent.values, descent.limit, draws)])
    return descent


@pytest.mark.parametrize("fault", [1, np.nan, np.inf, 1e12])
def test_descent_finds_the_bottom_of_a_narrow_valley_past_bad_gradients(fault):
    def gradient(values, draw):
        loss, slopes = valley(values, draw)
        return loss, {"matrix": slopes["matrix"] * (fault if draw.number % 100 == 70 else 1)}

    found = descend(Descent(START, 600, 0.05), gradient, 600).values
    assert valley(found, Draw(0))[0] < 1e-3 * valley(START, Draw(0))[0]
    assert not START["matrix"].any()


def test_a_fit_that_has_diverged_for_good_says_so():
    with pytest.raises(ValueError, match="finite"):
        descend(Descent(START, 600, 0.05), lambda values, _: (np.nan, values), 600)


def test_a_pickled_descent_goes_on_as_if_it_had_not_stopped():
    resumed = pickle.loads(pickle.dumps(descend(Descent(START, 90, 0.05), valley, 33)))
    ends = [descend(descent, valley, 90).values["matrix"] for descent in (resumed, Descent(START, 90, 0.05))]
    np.testing.assert_array_equal(*ends)
