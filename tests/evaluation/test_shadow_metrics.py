import numpy as np
import pytest

from csfnumba.evaluation._shadow_metrics import log_difference, rms


def test_rms_of_two_values():
    assert rms(np.array([1.0, -7.0])) == pytest.approx(5)


def test_exposure_is_no_difference(scenes):
    image = scenes["10"].image
    assert log_difference(image, 0.3 * image) == pytest.approx(0, abs=1e-6)


def test_a_shadow_over_a_quarter_of_the_photo():
    # The log ratio is log(0.26 / 1.01) with probability 1/4 and 0 otherwise, but for the blurred edge.
    free = np.ones((2, 4000, 3))
    shadowed = free.copy()
    shadowed[:, :1000] = 0.25
    assert log_difference(shadowed, free) == pytest.approx(np.log(1.01 / 0.26) * np.sqrt(3 / 16), rel=0.005)


def test_a_black_photo_is_refused():
    with pytest.raises(ValueError, match="black"):
        log_difference(np.zeros((4, 4, 3)), np.ones((4, 4, 3)))
