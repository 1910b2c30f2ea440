import json
import subprocess
import sys

import numpy as np
import pytest

from csfnumba._method.pairs.fitted import Model, shipped_model
from csfnumba._training.loss import patch_loss
from csfnumba._training.rendering.patches import SIDE, render_patch
from csfnumba._training.train import loss_and_gradient, make_example


def test_patches_are_seeded_and_their_truth_explains_them():
    assert np.array_equal(render_patch(1).image, render_patch(1).image)
    for seed in range(8):
        image, reflectance, shading = render_patch(seed)
        assert np.corrcoef(image.mean(axis=2).ravel(), (reflectance * shading).ravel())[0, 1] > 0.95


@pytest.mark.parametrize("flat", [False, True])
def test_the_loss_gradient_matches_finite_differences(flat):
    patch = render_patch(0)
    patch = patch._replace(reflectance=np.ones_like(patch.reflectance)) if flat else patch
    point, heading = np.random.default_rng(0).normal(0, 0.2, (2, SIDE, SIDE))
    rise = patch_loss(patch, point + 1e-4 * heading)[0] - patch_loss(patch, point - 1e-4 * heading)[0]
    assert (patch_loss(patch, point)[1] * heading).sum() == pytest.approx(rise / 2e-4, rel=1e-3)


def test_a_step_against_the_gradient_lowers_the_loss_as_predicted():
    example, model = make_example(2), Model(*(layer / 3 for layer in shipped_model()))
    loss, gradient = loss_and_gradient(model, example, np.random.default_rng(0))
    step = 0.03 / sum((layer**2).sum() for layer in gradient)
    moved = Model(*((a - step * b).astype(np.float32) for a, b in zip(model, gradient, strict=True)))
    assert loss - loss_and_gradient(moved, example, np.random.default_rng(0))[0] == pytest.approx(
        0.03, rel=0.4
    )


def test_the_script_writes_coefficients_of_the_shipped_shape(tmp_path):
    command = [
        sys.executable,
        "-m",
        "csfnumba._training",
        tmp_path / "c.json",
        "--patches",
        "2",
        "--steps",
        "2",
    ]
    subprocess.run(command, check=True)
    written = json.loads((tmp_path / "c.json").read_text())
    assert [np.shape(written[name]) for name in Model._fields] == [layer.shape for layer in shipped_model()]
