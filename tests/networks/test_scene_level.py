"""What the scene level is for, on pictures made here that the models were not fitted on."""

import numpy as np
import pytest
from problems import posed, ragged_problem
from scipy import ndimage

from csfnumba import Settings, decompose
from csfnumba._networks.numpy_operations import NumpyOperations
from csfnumba._networks.scene.features import extract_features
from csfnumba._networks.scene.network import fuse_cells
from csfnumba._networks.weights import shipped_weights
from csfnumba._training.records import map_planes

Y, X = np.mgrid[:300, :400]
CABINET = (abs(X - 120) < 70) & (abs(Y - 170) < 60)
PICTURE = (abs(X - 290) < 35) & (abs(Y - 70) < 28)
WALL = ndimage.binary_erosion(~CABINET & ~PICTURE & (Y < 210), iterations=6)


def room(lamp=(1, 1, 1), grain=0.0):
    """A wall with a black cabinet and a red picture, over a brown floor, between a window and a lamp."""
    albedo = np.where((Y < 210)[..., None], [0.7, 0.68, 0.62], [0.3, 0.18, 0.1])
    albedo[CABINET] = 0.04
    albedo[PICTURE] = (0.5, 0.1, 0.08)
    albedo *= np.exp(grain)[..., None] if np.ndim(grain) else 1
    window, bulb = (1 / (1 + ((X - x) ** 2 + (Y - 60) ** 2) / 150**2)[..., None] for x in (-40, 430))
    noise = np.random.default_rng(0).normal(0, 5e-4, albedo.shape)
    return (ndimage.gaussian_filter(albedo * (window + bulb * lamp), (0.6, 0.6, 0)) + noise).clip(0)


def log_layers(photo, **settings):
    result = decompose(photo, encoding="linear", preset=Settings(**settings))
    return np.log(result.reflectance + 1e-6), np.log(result.shading)


def test_a_black_object_is_albedo_and_the_wall_is_even():
    albedo, _ = log_layers(room())
    assert np.median(albedo[WALL]) - np.median(albedo[CABINET]) == pytest.approx(np.log(0.67 / 0.04), abs=0.5)
    assert albedo.mean(axis=2)[WALL].std() < 0.2 * np.log(room().mean(axis=2))[WALL].std()


def test_the_colours_of_two_lights_leave_the_reflectance():
    photo = room(lamp=(1.25, 0.95, 0.65))

    def warmth_spread(logs):
        return (logs[..., 0] - logs[..., 2])[WALL].std()

    assert warmth_spread(log_layers(photo)[0]) < 0.4 * warmth_spread(np.log(photo + 1e-6))
    assert warmth_spread(log_layers(photo, scene=False)[0]) > 0.7 * warmth_spread(np.log(photo + 1e-6))


def test_print_on_an_even_wall_stays_in_the_reflectance():
    ink = -0.5 * ((X % 24 < 3) | (Y % 24 < 3))
    albedo = log_layers(room(grain=ink))[0].mean(axis=2)
    assert np.polyfit(ndimage.gaussian_filter(ink, 0.6)[WALL], albedo[WALL], 1)[0] > 0.7


def test_without_the_scene_level_the_light_has_one_direction():
    result = decompose(
        room(lamp=(1.25, 0.95, 0.65))[::4, ::4], encoding="linear", preset=Settings(scene=False)
    )
    assert abs(np.cross(np.log(result.shading), result.direction)).max() < 1e-4
    assert "scene" not in result.timings


@pytest.mark.parametrize("turn", [lambda x: x[:, ::-1], lambda x: x[..., ::-1], lambda x: x.swapaxes(1, 2)])
def test_the_model_has_no_preferred_side(turn):
    features = extract_features(posed(*ragged_problem(shape=(50, 75))), flat=False)

    def shading(features):
        return fuse_cells(NumpyOperations(shipped_weights("scene")), features).brightness

    np.testing.assert_allclose(shading(map_planes(turn, features)), turn(shading(features)), atol=2e-3)


@pytest.mark.parametrize(("model", "most"), [("scene", 400_000), ("shadows", 150_000), ("hints", 60_000)])
def test_the_models_stay_small(model, most):
    assert sum(values.size for values in shipped_weights(model).values()) < most
