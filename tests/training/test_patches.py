import numpy as np
import pytest

pytest.importorskip("trimesh", reason="needs the extra 'train'")

from csfnumba._training.patch_loss import patch_loss
from csfnumba._training.rendering.camera import Camera
from csfnumba._training.rendering.patches import PATCH_SIDE, Studio, render_patch
from csfnumba._training.rendering.view import even_subject


def test_patches_are_seeded_and_their_truth_explains_them():
    assert np.array_equal(render_patch(1).image, render_patch(1).image)
    for seed in range(8):
        image, reflectance, shading = render_patch(seed)
        assert np.corrcoef(image.mean(axis=2).ravel(), (reflectance * shading).ravel())[0, 1] > 0.95


@pytest.mark.parametrize("flat", [False, True])
def test_the_loss_gradient_matches_finite_differences(flat):
    patch = render_patch(0)
    patch = patch._replace(reflectance=np.ones_like(patch.reflectance)) if flat else patch
    point, heading = np.random.default_rng(0).normal(0, 0.2, (2, PATCH_SIDE, PATCH_SIDE))
    rise = patch_loss(patch, point + 1e-4 * heading)[0] - patch_loss(patch, point - 1e-4 * heading)[0]
    assert (patch_loss(patch, point)[1] * heading).sum() == pytest.approx(rise / 2e-4, rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_photo_is_seeded_and_shows_the_albedo_that_comes_with_it(seed):
    paint = Studio(seed, 120).scene()[0]
    subject = even_subject(paint, np.ones_like(paint))
    (photo, albedo, known, *_), again = (Camera(seed, None).photograph(subject, "patch") for _ in range(2))
    np.testing.assert_array_equal(photo.linear, again.photo.linear)
    assert not known[~photo.mask].any()
    seen, true = photo.linear.mean(axis=2)[known > 0], np.exp(albedo).mean(axis=0)[known > 0]
    assert true.std() < 0.15 * true.mean() or np.corrcoef(seen, true)[0, 1] > 0.8
