import numpy as np
import pytest
from scipy import ndimage

from csfnumba._imaging.blur import blur


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 3, 50), (3, 41, 17)])
@pytest.mark.parametrize("sigma", [0.7, 2, 5])
def test_blur_matches_scipy(shape, sigma):
    planes = np.random.default_rng(0).random(shape, np.float32)
    expected = ndimage.gaussian_filter(planes, (0, sigma, sigma), mode="nearest", truncate=3)
    np.testing.assert_allclose(blur(planes, sigma), expected, atol=1e-6)
