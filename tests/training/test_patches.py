import numpy as np
import pytest

pytest.importorskip("trimesh", reason="needs the extra 'train'")

from csfnumba._training.losses.patches import patch_loss
from csfnumba._training.rendering.patches import PATCH_SIDE, render_patch


def test_patches_are_seeded_and_their_truth_explains_them():
    assert np.array_equal(render_patch(1).image, render_patch(1).image)
    for seed in range(8):
        patch = render_patch(seed)
        product = patch.reflectance * patch.shading
        assert np.corrcoef(patch.image.mean(axis=2).ravel(), product.ravel())[0, 1] > 0.95


@pytest.mark.parametrize("flat", [False, True])
def test_the_loss_gradient_matches_finite_differences(flat):
    patch = render_patch(0)
    patch = patch._replace(reflectance=np.ones_like(patch.reflectance)) if flat else patch
    point, heading = np.random.default_rng(0).normal(0, 0.2, (2, PATCH_SIDE, PATCH_SIDE))
    rise = patch_loss(patch, point + 1e-4 * heading)[0] - patch_loss(patch, point - 1e-4 * heading)[0]
    assert (patch_loss(patch, point)[1] * heading).sum() == pytest.approx(rise / 2e-4, rel=1e-3)
