"""The parts of the photo synthesis that need no assets."""

import numpy as np
import pytest
from scipy import ndimage

pytest.importorskip("trimesh", reason="needs the extra 'train'")

from csfnumba._training.rendering.patches import PatchSampler
from csfnumba._training.rendering.photos.camera import Camera
from csfnumba._training.rendering.photos.subject import diffuse_subject
from csfnumba._training.rendering.photos.warping import warp
from csfnumba._training.rendering.random_source import RandomSource
from csfnumba._training.rendering.view import VALIDATION_PERIOD, View, ViewSampler, save_view


def test_warping_is_bilinear_in_a_mirrored_image():
    random = np.random.default_rng(0)
    image = random.random((2, 5, 7))
    coordinates = random.uniform(-20, 20, (2, 6, 9))
    affine = random.normal(size=(2, 3))
    moved = np.tensordot(affine[:, :2], coordinates, 1) + affine[:, 2, None, None]
    expected = [ndimage.map_coordinates(plane, moved, order=1, mode="mirror") for plane in image]
    np.testing.assert_allclose(warp(image, coordinates, affine), expected, atol=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_a_photo_is_seeded_and_shows_the_albedo_that_comes_with_it(seed):
    albedo, _ = PatchSampler(seed, 120).layers()
    subject = diffuse_subject(albedo, np.ones_like(albedo))
    result = Camera(RandomSource(seed)).photograph(subject, "patch")
    again = Camera(RandomSource(seed)).photograph(subject, "patch")
    np.testing.assert_array_equal(result.photo.linear, again.photo.linear)
    assert not result.albedo_weight[~result.photo.mask].any()
    counted = result.albedo_weight > 0
    seen = result.photo.linear.mean(axis=2)[counted]
    true = np.exp(result.log_albedo).mean(axis=0)[counted]
    assert true.std() < 0.15 * true.mean() or np.corrcoef(seen, true)[0, 1] > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_the_shadow_gain_is_positive_in_a_cast_shadow_and_zero_away_from_it(seed):
    grey = np.full((3, 24, 40), 0.5)
    shadow = np.ones(grey.shape, np.float32)
    shadow[..., :20] = 0.1
    subject = diffuse_subject(grey, grey).shadowed(shadow)
    gain = Camera(RandomSource(seed)).photograph(subject, "ground").log_shadow_gain
    assert (gain[..., :14] > 0.5).all()
    assert not gain[..., 26:].any()


@pytest.mark.parametrize("validation", [False, True])
def test_views_are_drawn_from_one_kind_and_one_side_of_the_split(tmp_path, validation):
    held_out = VALIDATION_PERIOD - 1
    scenes = {0: "room", 1: "yard", held_out: "room", held_out + VALIDATION_PERIOD: "yard"}
    for number, kind in scenes.items():
        save_view(tmp_path, number, 0, kind, View(**dict.fromkeys(View._fields, number)))
    views = ViewSampler(RandomSource(0), tmp_path, validation)
    assert {int(views.sample("room").depth) for _ in range(10)} == {held_out if validation else 0}
