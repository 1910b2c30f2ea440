"""How nearly the shading stays the same when the photo changes in ways that should not matter.

The measure is the standard deviation of the change in log shading, over that of the log shading itself.
"""

import numpy as np
import pytest

from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba import decompose
from csfnumba._files import open_picture


def halved(planes):
    height = planes.shape[0] // 2
    width = planes.shape[1] // 2
    return planes[: 2 * height, : 2 * width].reshape(height, 2, width, 2, -1).mean(axis=(1, 3))


def log_shading(linear):
    return np.log(decompose(linear, encoding="linear").shading.mean(axis=2, keepdims=True))


def changes(linear):
    shading = log_shading(linear)
    differences = {
        "exposure": [log_shading(linear * 0.5) - shading, log_shading(linear * 0.37) - shading],
        "mirror": [
            log_shading(linear[:, ::-1])[:, ::-1] - shading,
            log_shading(linear[::-1])[::-1] - shading,
        ],
        "shift": [
            log_shading(linear[:, 8:])[:, :-8] - log_shading(linear[:, :-8])[:, 8:],
            log_shading(linear[8:])[:-8] - log_shading(linear[:-8])[8:],
        ],
        "resolution": [log_shading(halved(linear)) - halved(shading)],
    }
    return {
        name: max(change.std() for change in found) / shading.std() for name, found in differences.items()
    }


def assert_within(photos, bounds):
    found = [changes(photo) for photo in photos]
    worst = {name: float(max(case[name] for case in found)) for name in bounds}
    assert all(worst[name] < bound for name, bound in bounds.items()), found


def test_rendered_scenes():
    photos = [halved(render_scene(480, 640, seed, noise=0.004).image) for seed in range(2)]
    assert_within(photos, {"exposure": 0.001, "mirror": 0.065, "shift": 0.1, "resolution": 0.15})


def test_real_photos(data):
    photos = [open_picture(path).linear() for path in sorted(data.glob("photos/*.png"))]
    if not photos:
        pytest.skip("needs the folder photos in CSFNUMBA_DATA")
    assert_within(photos, {"exposure": 0.001, "mirror": 0.065, "shift": 0.27, "resolution": 0.19})
