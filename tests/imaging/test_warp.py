import numpy as np

from csfnumba._imaging.warp import warp


def test_interpolation_is_exact_for_a_quadratic_and_repeats_the_border():
    def bowl(y, x):
        return 0.02 * y * y - 0.03 * x * y + 0.1 * x

    places = np.random.default_rng(0).uniform(-3, 22, (2, 9, 40)).astype("f4")
    found = warp(np.array([bowl(*np.indices((20, 20))), np.ones((20, 20))], "f4"), places)
    inner = (abs(places - 9.5) < 8.5).all(axis=0)
    np.testing.assert_allclose(found[0, inner], bowl(*places)[inner], atol=1e-4)
    np.testing.assert_allclose(found[1], 1, atol=1e-5)
