import numba
import numpy as np
import pytest

from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba._method.depth import build_surface, render_promising_lights, resolve_intrinsics
from csfnumba._method.depth.lights import render, sample_room, score_lights

SHAPE = (72, 96)
STRIPES = (np.indices(SHAPE)[1] // 7 % 3).astype(np.int32)


def surface_of(depth, intrinsics):
    return build_surface(depth, intrinsics, max_radius=12, jump=0.04, max_slope=12.0, far_ratio=1e4)


def promising(surface, brightness, categories=STRIPES, inside=None, **changes):
    inside = np.ones(brightness.shape, bool) if inside is None else inside
    constants = {"lights_per_axis": 6, "min_correlation": 0.2, "max_lights": 6} | changes
    return render_promising_lights(surface, brightness, categories, inside, **constants)


def reference_rendering(surface, light):
    towards = light[:, None, None] - surface.points.astype(float)
    return np.maximum((towards * surface.normals).sum(axis=0) / np.linalg.norm(towards, axis=0), 0)


def painted_brightness(shading):
    return np.log((shading + 0.1) * np.array([0.1, 0.9, 0.4])[STRIPES]).astype(np.float32)


@pytest.fixture(scope="module")
def surface():
    scene = render_scene(*SHAPE)
    depth = scene.depth.copy()
    depth[20:30, 40:50] = 0
    return surface_of(depth, scene.intrinsics)


@pytest.fixture(scope="module")
def brightness(surface):
    return painted_brightness(reference_rendering(surface, np.array([0.4, -0.3, 0.1])))


def test_renderings_match_the_cosine_law(surface):
    lights = sample_room(surface, 2)
    expected = [reference_rendering(surface, light).ravel() for light in lights]
    np.testing.assert_allclose(render(surface, lights), expected, atol=1e-5)


def test_a_light_on_the_surface_renders_finite_values(surface):
    assert np.isfinite(render(surface, surface.points[None, :, 5, 5].copy())).all()


def test_scores_match_the_category_wise_correlation(surface, brightness):
    lights = sample_room(surface, 3)
    categories = STRIPES * 5
    categories[0, 0] = 2
    expected = np.zeros(len(lights))
    for number, light in enumerate(lights):
        rendering = reference_rendering(surface, light)
        for category in np.unique(categories):
            members = surface.valid & (categories == category)
            if rendering[members].std() > 1e-4:
                correlation = np.corrcoef(rendering[members], np.exp(brightness[members]))[0, 1]
                expected[number] += members.sum() / surface.valid.sum() * correlation
    scores = score_lights(surface, lights, np.flatnonzero(surface.valid), brightness, categories)
    np.testing.assert_allclose(scores, expected, atol=1e-4)


def test_the_room_reaches_behind_the_camera_and_ignores_outliers(surface):
    lights = sample_room(surface, 4)
    assert lights[:, 2].min() == pytest.approx(-lights[:, 2].max())
    points = surface.points.copy()
    points[:, ::15, ::15] *= 1000
    np.testing.assert_allclose(sample_room(surface._replace(points=points), 4), lights, atol=0.05)


@pytest.mark.parametrize("number", [0, 37, 100, 182])
def test_the_true_light_comes_first(surface, number):
    truth = reference_rendering(surface, sample_room(surface, 6)[number])
    planes = promising(surface, painted_brightness(truth))
    assert planes.shape == (6, *SHAPE)
    assert planes.dtype == np.float32
    np.testing.assert_allclose(planes[0], truth, atol=1e-5)


def test_a_few_lights_stand_for_all_better_than_the_best_few(surface, brightness):
    def contrast(planes):
        across = np.abs(planes[:, 3:, 4:] - planes[:, :-3, :-4]).mean(axis=0)
        return across[surface.valid[3:, 4:] & surface.valid[:-3, :-4]]

    every = promising(surface, brightness, max_lights=1000)
    error = np.abs(contrast(promising(surface, brightness)) - contrast(every)).mean()
    assert error < 0.5 * np.abs(contrast(every[:6]) - contrast(every)).mean()
    assert error < 0.2 * contrast(every).mean()


def test_no_light_is_promising_without_evidence(surface, brightness):
    noise = np.random.default_rng(0).normal(size=SHAPE).astype(np.float32)
    for planes in (
        promising(surface, noise),
        promising(surface, np.full(SHAPE, -1.3, np.float32)),
        promising(surface, brightness, inside=~surface.valid),
        promising(surface, brightness, max_lights=0),
    ):
        assert planes.shape == (0, *SHAPE)


def test_the_photo_outside_the_mask_and_at_holes_has_no_say(surface, brightness):
    inside = np.indices(SHAPE)[1] < 70
    spoilt = np.where(inside & surface.valid, brightness, np.float32(50))
    expected = promising(surface, brightness, inside=inside)
    assert len(expected) == 6
    np.testing.assert_array_equal(promising(surface, spoilt, inside=inside), expected)


@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (30, 1), (2, 3), (3, 683)])
def test_any_size_gives_shading_between_zero_and_one(shape):
    rng = np.random.default_rng(2)
    surface = surface_of(rng.uniform(1, 1.02, shape).astype(np.float32), resolve_intrinsics(None, shape, 60))
    brightness = rng.normal(size=shape).astype(np.float32)
    categories = rng.integers(3, size=shape)
    planes = promising(surface, brightness, categories, min_correlation=-2)
    assert planes.shape == (6, *shape)
    assert ((planes >= 0) & (planes <= 1)).all()


def test_the_renderings_are_the_same_on_one_thread(surface, brightness):
    expected = promising(surface, brightness)
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        np.testing.assert_array_equal(promising(surface, brightness), expected)
    finally:
        numba.set_num_threads(threads)
