import numpy as np
import pytest
from scipy import ndimage

from csfnumba._imaging.guided import RIDGE, apply_to_photo, apply_to_planes, fit_local_linear
from csfnumba._imaging.resample import resized, taps


@pytest.mark.parametrize("shape", [(6, 9), (1, 1), (2, 5)])
def test_the_fit_matches_a_plain_ridge_regression(shape):
    planes = np.random.default_rng(1).random((4, *shape), np.float32)
    padded = np.pad(planes, ((0, 0), (1, 1), (1, 1)), "edge")
    slopes = np.empty((3, *shape))
    for y, x in np.ndindex(shape):
        moments = np.cov(padded[:, y : y + 3, x : x + 3].reshape(4, 9), bias=True)
        slopes[:, y, x] = np.linalg.solve(moments[1:, 1:] + RIDGE * np.eye(3), moments[0, 1:])
    slopes = ndimage.gaussian_filter(slopes, (0, 1, 1), mode="nearest", truncate=3)
    offset = planes[0] - (slopes * planes[1:]).sum(axis=0)
    np.testing.assert_allclose(fit_local_linear(planes[0], planes[1:]), [offset, *slopes], atol=1e-4)


@pytest.mark.parametrize("shape", [(17, 23), (75, 9), (6, 40), (2, 4), (1, 1)])
def test_both_forms_of_guide_get_the_resized_model(shape):
    random = np.random.default_rng(0)
    model = random.normal(size=(4, 6, 9)).astype(np.float32)
    linear = random.random((*shape, 3), np.float32)
    mask = random.random(shape) > 0.3
    logs = np.log(linear + np.float32(0.01)).transpose(2, 0, 1).copy()
    offset, *slopes = resized(model, shape)
    expected = offset + (slopes * logs).sum(axis=0)

    rows = taps((0, 6), shape[0])
    columns = taps((0, 9), shape[1])
    out = np.full(shape, np.nan, np.float32)
    np.testing.assert_allclose(apply_to_planes(model, rows, columns, logs, out), expected, atol=1e-5)
    np.testing.assert_allclose(
        apply_to_photo(model, rows, columns, linear, 0.01, mask), expected * mask, atol=1e-5
    )
