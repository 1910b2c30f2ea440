import pickle

import numpy as np
import pytest

from csfnumba._training.gradients import Draw, Gradient, sum_gradients
from csfnumba._training.optimiser import Optimiser

RANDOM = np.random.default_rng(0)
INPUTS = RANDOM.normal(size=(6, 6)) @ RANDOM.normal(size=(6, 400))
TRUTH = RANDOM.normal(size=(3, 6))
START = {"matrix": np.zeros((3, 6), "f4")}


def valley(weights, draw):
    some = INPUTS[:, draw.seed % 8 :: 8]
    error = (weights["matrix"] - TRUTH) @ some
    return Gradient(np.mean(error**2), {"matrix": error @ some.T})


def descend(optimiser, gradient_of, stop):
    while optimiser.steps_done < stop:
        draws = [Draw(3 * optimiser.steps_done + n) for n in range(3)]
        optimiser.step([sum_gradients(gradient_of, optimiser.weights, optimiser.clip_norm, draws)])
    return optimiser


@pytest.mark.parametrize("fault", [1, np.nan, np.inf, 1e12])
def test_it_finds_the_bottom_of_a_narrow_valley_past_bad_gradients(fault):
    def gradient_of(weights, draw):
        gradient = valley(weights, draw)
        factor = fault if draw.seed % 100 == 70 else 1
        return Gradient(gradient.loss, {"matrix": factor * gradient.by_weights["matrix"]})

    found = descend(Optimiser(START, 600, 0.05), gradient_of, 600).weights
    assert valley(found, Draw(0)).loss < 1e-3 * valley(START, Draw(0)).loss
    assert not START["matrix"].any()


def test_a_fit_that_has_diverged_for_good_says_so():
    with pytest.raises(ValueError, match="finite"):
        descend(Optimiser(START, 600, 0.05), lambda weights, _: Gradient(np.nan, weights), 600)


def test_a_pickled_optimiser_goes_on_as_if_it_had_not_stopped():
    resumed = pickle.loads(pickle.dumps(descend(Optimiser(START, 90, 0.05), valley, 33)))
    unbroken = descend(Optimiser(START, 90, 0.05), valley, 90)
    np.testing.assert_array_equal(descend(resumed, valley, 90).weights["matrix"], unbroken.weights["matrix"])
