import numpy as np
import pytest
from numba import prange

from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba import Settings, decompose
from csfnumba._method.canvas import REACH, build_canvas
from csfnumba._method.colour import direction, edge_direction
from csfnumba._method.colour.layers import split_layers
from csfnumba._method.colour.light import uniform_light
from csfnumba._method.colour.uvb import log_rgb, sample_greys, to_uvb, uvb_basis, white_level
from csfnumba._method.pairs.sigmoid import one_minus_sigm
from csfnumba._pipeline.modes import choose_parts
from csfnumba._runtime import kernel
from csfnumba._runtime.maths import exp, log


@kernel
def _apply_maths(values, out):
    for i in prange(len(values)):
        out[0, i] = exp(-values[i])
        out[1, i] = log(values[i])
        out[2, i] = one_minus_sigm(values[i])


def test_maths_matches_numpy():
    values = np.geomspace(1e-12, 15, 5000).astype(np.float32)
    out = np.empty((3, len(values)), np.float32)
    _apply_maths(values, out)
    values = values.astype(float)
    sigmoid = 2 / (1 + np.exp(-np.log(3) * values)) - 1
    np.testing.assert_allclose(out, [np.exp(-values), np.log(values), 1 - sigmoid], rtol=1e-5, atol=1e-7)


def test_logs_repeat_the_nearest_pixel_inside():
    linear = np.random.default_rng(0).random((9, 12, 3), np.float32)
    mask = np.ones((9, 12), bool)
    mask[:2] = False
    mask[:, 5:7] = False
    canvas = build_canvas(mask)
    expected = linear[2:, [0, 1, 2, 3, 4, 4, 7, 7, 8, 9, 10, 11]]
    margins = (REACH, canvas.shape[0] - REACH - 7), (REACH, canvas.shape[1] - REACH - 12), (0, 0)
    expected = np.pad(np.log(expected / 0.5 + 0.01), margins, "edge").transpose(2, 0, 1)
    np.testing.assert_allclose(log_rgb(linear, canvas, 0.5, 0.01), expected, atol=1e-6)


def test_uvb_is_a_rotation_whose_plane_is_free_of_shadow():
    n = np.array([0.7, 0.55, 0.45]) / np.linalg.norm([0.7, 0.55, 0.45])
    basis = uvb_basis(n)
    np.testing.assert_allclose(basis @ basis.T, np.eye(3), atol=1e-6)
    logs = np.random.default_rng(0).normal(size=(3, 5, 40)).astype(np.float32)
    uvb = to_uvb(logs, n)[:3]
    np.testing.assert_allclose(uvb, np.tensordot(basis, logs, 1), atol=1e-6)
    shaded = to_uvb((logs - 2 * n[:, None, None]).astype(np.float32), n)[:3]
    np.testing.assert_allclose((uvb - shaded).reshape(3, -1).T, np.tile([0, 0, 2], (200, 1)), atol=1e-5)


def test_layers_follow_equation_7():
    random = np.random.default_rng(0)
    linear = random.random((7, 33, 3), np.float32)
    brightness = -4 * random.random((7, 33), np.float32)
    n = np.array([0.6, 0.64, 0.48])
    reflectance, shading = split_layers(linear.copy(), brightness < 0, brightness, uniform_light(n))
    np.testing.assert_allclose(shading, np.exp(brightness[..., None] * n), rtol=1e-5)
    np.testing.assert_allclose(reflectance * shading, linear, rtol=3e-7)


def test_entropy_matches_a_bilinear_histogram():
    random = np.random.default_rng(0)
    colours = random.normal(0, 0.2, (3, 500)).astype(np.float32)
    directions = random.uniform(0.4, 0.7, (4, 3))
    for n, entropy in zip(directions, direction.entropies(colours, directions, 0.03), strict=True):
        u, v = uvb_basis(n)[:2] @ colours / 0.03
        bins = np.arange(-64, 64)[:, None]
        mass = (1 - abs(u - bins)).clip(0) @ (1 - abs(v - bins)).clip(0).T / 500
        assert entropy == pytest.approx(-(mass[mass > 0] * np.log(mass[mass > 0])).sum(), abs=1e-4)


def test_votes_give_the_colour_of_a_change_and_distrust_an_abrupt_one():
    profiles = np.array([np.linspace(0, 1, 21), np.arange(21) > 10, np.linspace(0, 0.1, 21)], np.float32)
    logs = (np.array([1.19, 1.02, 0.79], np.float32)[:, None, None] * profiles).reshape(3, -1)
    votes = np.empty((3, 3), np.float32)
    edge_direction._vote(profiles, logs, np.array([0, 21, 42]), np.array([20, 41, 62]), votes)
    expected = [[0.2, 0.03, 1 / (1 + 0.25**4)], [0.2, 0.03, 1 / (1 + 5**4)], [0, 0, 0]]
    np.testing.assert_allclose(votes.T, expected, atol=1e-5)


def find(image, how):
    canvas = build_canvas(np.ones(image.shape[:2], bool))
    logs = log_rgb(image, canvas, white_level(sample_greys(image, canvas)), 0.002)
    settings = Settings(direction=how)
    return choose_parts(settings).direction(logs, canvas, settings, np.empty_like(logs))


@pytest.mark.parametrize("how", ["edges", "entropy"])
@pytest.mark.parametrize("seed", range(3))
def test_the_direction_of_a_rendered_scene_is_recovered(how, seed):
    scene = render_scene(seed=seed, noise=0.002)

    def degrees_off(found):
        return np.degrees(np.arccos(found @ scene.direction))

    assert degrees_off(find(scene.image, "white")) > 7
    assert degrees_off(find(scene.image, how)) < 3


@pytest.mark.parametrize("how", ["edges", "entropy", "white"])
def test_a_grey_photo_has_a_white_direction(how, scene):
    np.testing.assert_allclose(find(scene.image[..., [1, 1, 1]].copy(), how), 3**-0.5)


def test_a_given_direction_is_used(scene):
    np.testing.assert_allclose(find(scene.image, (6, 6, 3)), [2 / 3, 2 / 3, 1 / 3])


def test_frames_of_one_size_share_a_canvas_that_no_call_changes():
    random = np.random.default_rng(0)
    whole = np.ones((30, 41), bool)
    first, second = random.random((2, 30, 41, 3))
    before = decompose(first).shading
    for options in (
        {},
        {"preset": "paper-fast"},
        {"mask": np.tri(30, 41)},
        {"same_paint": np.eye(30, 41, dtype=int)},
    ):
        decompose(second, **options)
    assert build_canvas(whole) is build_canvas(whole.copy())
    np.testing.assert_array_equal(decompose(first).shading, before)
