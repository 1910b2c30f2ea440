import dataclasses
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from asv_benchmarks.benchmarks import still_life
from asv_benchmarks.benchmarks.still_life import render_scene

DIRECT = np.array([0.9, 0.6, 0.3])
AMBIENT = np.array([0.1, 0.2, 0.3])


@pytest.fixture(scope="module", params=[0, 1, 2])
def scene(request):
    return render_scene(120, 160, request.param, direct=DIRECT, ambient=AMBIENT)


def camera_points(scene):
    fx, fy, cx, cy = scene.intrinsics
    rows, columns = np.indices(scene.depth.shape)
    return np.dstack([(columns - cx) / fx, (rows - cy) / fy, np.ones(rows.shape)]) * scene.depth[..., None]


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def assert_same_scene(first, second):
    for field in dataclasses.fields(first):
        assert_array_equal(getattr(first, field.name), getattr(second, field.name), field.name)


def test_layers_multiply_to_the_image(scene):
    assert scene.image.dtype == scene.reflectance.dtype == scene.shading.dtype == np.float32
    assert_array_equal(scene.reflectance * scene.shading, scene.image)


def test_shading_runs_from_ambient_alone_to_fully_lit(scene):
    assert_allclose(scene.shading.min((0, 1)), [0.1, 0.25, 0.5], rtol=1e-6)
    assert_allclose(scene.shading.max((0, 1)), 1, atol=0.01)


def test_direction_leads_from_full_shadow_to_full_light(scene):
    assert_allclose(scene.direction, unit(np.log([10, 4, 2])), rtol=1e-6)


def test_unshadowed_image_follows_from_depth_normals_and_light(scene):
    cosine = (scene.normals * unit(scene.light - camera_points(scene))).sum(2, keepdims=True).clip(0)
    expected = scene.reflectance * (cosine * DIRECT + AMBIENT) / (DIRECT + AMBIENT)
    assert_allclose(scene.unshadowed, expected, atol=1e-5)


def test_normals_are_those_of_the_depth_map(scene):
    down, right = np.gradient(camera_points(scene), axis=(0, 1))
    agreement = (unit(np.cross(down, right)) * scene.normals).sum(2)
    assert np.mean(agreement > 0.999) > 0.9  # the rest lie on outlines


def test_cast_shadows_are_the_only_difference_from_the_unshadowed_image(scene):
    assert 0.03 < scene.cast_shadow.mean() < 0.4
    assert_array_equal(scene.image[~scene.cast_shadow], scene.unshadowed[~scene.cast_shadow])
    darkening = (scene.image / scene.unshadowed)[scene.cast_shadow, 0]
    assert darkening.max() <= 1
    assert np.median(darkening) < 0.5
    assert np.mean((darkening > 0.5) & (darkening < 0.95)) > 0.03  # soft edges


@pytest.mark.parametrize("seed", range(8))
def test_default_lights_keep_the_image_positive_and_unclipped(seed):
    scene = render_scene(48, 64, seed)
    assert scene.image.min() > 0
    assert scene.reflectance.max() <= 1


def test_the_seed_alone_decides_the_scene():
    first = render_scene(30, 40, seed=5, noise=0.01)
    other = render_scene(30, 40, seed=6, noise=0.01)
    assert_same_scene(first, render_scene(30, 40, seed=5, noise=0.01))
    assert np.abs(first.reflectance - other.reflectance).mean() > 0.02


def test_resolution_changes_only_the_sampling():
    small = render_scene(40, 60)
    large = render_scene(120, 180)
    assert_allclose(large.image[1::3, 1::3], small.image, atol=1e-5)
    assert_allclose(large.depth[1::3, 1::3], small.depth, rtol=1e-6)


def test_bands_leave_no_trace(monkeypatch):
    whole = render_scene(30, 40, noise=0.01)
    monkeypatch.setattr(still_life, "_BAND_PIXELS", 173)
    assert_same_scene(whole, render_scene(30, 40, noise=0.01))


def test_working_memory_does_not_grow_with_the_picture():
    def overhead(height, width):
        tracemalloc.start()
        render_scene(height, width)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - 65 * height * width

    assert overhead(480, 640) < 1.2 * overhead(240, 320)


def test_noise_has_the_given_spread_and_spares_the_ground_truth():
    clean = render_scene(60, 80)
    noisy = render_scene(60, 80, noise=0.01)
    assert_array_equal(noisy.reflectance, clean.reflectance)
    assert noisy.image.min() >= 0
    bright = clean.image > 0.05
    assert (noisy.image - clean.image)[bright].std() == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (50, 1)])
def test_thin_pictures_are_finite(shape):
    scene = render_scene(*shape)
    assert scene.image.shape == (*shape, 3)
    assert np.isfinite(scene.image).all()
    assert np.isfinite(scene.depth).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"height": 0}, "positive height"),
        ({"noise": -1}, "standard deviation"),
        ({"ambient": (0, 0, 0)}, "ambient .* three positive"),
        ({"direct": (1, 1)}, "direct .* three positive"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        render_scene(**options)
