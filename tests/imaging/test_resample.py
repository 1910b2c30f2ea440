import numpy as np
import pytest
from scipy import ndimage

from csfnumba._imaging.resample import resample, resized, taps
from csfnumba._method.colour.layers import split_layers
from csfnumba._method.colour.light import Light

PLANES = np.random.default_rng(0).random((2, 9, 14), np.float32)


def enlarged(planes, shape):
    zoom = 1, *np.divide(shape, planes.shape[1:])
    return ndimage.zoom(planes, zoom, order=1, mode="nearest", grid_mode=True)


@pytest.mark.parametrize("shape", [(9, 14), (3, 7), (4, 5), (1, 1)])
def test_shrinking_takes_the_mean_over_each_area(shape):
    fine = PLANES.repeat(shape[0], axis=1).repeat(shape[1], axis=2)
    expected = fine.reshape(2, shape[0], 9, shape[1], 14).mean(axis=(2, 4), dtype=float)
    np.testing.assert_allclose(resized(PLANES, shape), expected, atol=1e-6)


@pytest.mark.parametrize("shape", [(18, 28), (20, 33)])
def test_enlarging_is_bilinear(shape):
    np.testing.assert_allclose(resized(PLANES, shape), enlarged(PLANES, shape), atol=1e-6)


def test_a_box_can_be_placed_with_its_border_repeated():
    placed = resample(PLANES, taps((2, 7), 10, (1, 6)), taps((0, 14), 20, (4, 18)))
    np.testing.assert_allclose(placed, np.pad(PLANES[:, 2:7], ((0, 0), (1, 4), (4, 2)), "edge"), atol=1e-6)


def test_the_layers_follow_a_light_whose_colour_varies():
    random = np.random.default_rng(1)
    planes = random.normal(size=(6, 3, 4)).astype("f4")
    photo = random.random((20, 32, 3), "f4")
    mask = np.zeros((20, 32), bool)
    mask[5:15, 8:] = random.random((10, 24)) < 0.8
    brightness = -random.random((20, 32), "f4") * mask
    reflectance, shading = split_layers(
        photo.copy(), mask, brightness, Light(planes, ((0.25, 0.75), (0.25, 1)))
    )
    direction, tint = np.split(np.pad(enlarged(planes, (10, 24)), ((0, 0), (5, 5), (8, 0))), 2)
    np.testing.assert_allclose(
        np.log(shading), ((brightness * direction + tint) * mask).transpose(1, 2, 0), atol=3e-5
    )
    np.testing.assert_allclose(reflectance * shading, photo, rtol=4e-7)
