"""Albedo stays in the reflectance, at a steady scale and in its own colour. No model was fitted on these."""

import numpy as np
import pytest
from scipy import ndimage

from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba import decompose
from csfnumba._files import read_samples, to_linear, to_srgb

Y, X = np.mgrid[:240, :320]


def stored(linear):
    return np.rint(255 * to_srgb(ndimage.gaussian_filter(linear, (0.5, 0.5, 0)).clip(0, 1))).astype(np.uint8)


def egg():
    """Where it lies, its matte light, and its highlight."""
    y = (Y - 125) / 100
    x = (X - 150) / 75
    normals = np.dstack([x, y, np.sqrt((1 - x * x - y * y).clip(0))])
    matte = (normals @ [0.5, -0.45, 0.74]).clip(0)
    gloss = (normals @ [0.27, -0.24, 0.93]).clip(0) ** 80
    return x * x + y * y < 1, 0.2 + 0.8 * matte[..., None], gloss[..., None]


def degrees(a, b):
    cosine = (a * b).sum(-1) / np.linalg.norm(a, axis=-1) / np.linalg.norm(b, axis=-1)
    return np.degrees(np.arccos(cosine.clip(-1, 1)))


@pytest.mark.parametrize("backdrop", [0.015, 0.25, 0.9])
@pytest.mark.parametrize("dark", [0.03, 0.15])
def test_a_dark_coat_stays_dark_beside_a_white_belly(backdrop, dark):
    body, light, _ = egg()
    belly = np.hypot((Y - 150) / 70, (X - 165) / 40) + 0.06 * np.sin(Y / 5) < 1
    fur = np.exp(0.05 * np.random.default_rng(0).normal(size=X.shape))
    albedo = (np.where(belly, 0.8, dark) * fur)[..., None] * np.ones(3)
    found = decompose(stored(np.where(body[..., None], albedo * light, backdrop))).reflectance
    coat, belly = (ndimage.binary_erosion(part, iterations=4) for part in (body & ~belly, body & belly))
    assert np.median(found[coat]) / np.median(found[belly]) < 2.5 * dark / 0.8


@pytest.mark.parametrize("albedo", [(0.55, 0.04, 0.05), (0.06, 0.2, 0.45), (0.6, 0.45, 0.05)])
def test_a_highlight_colours_neither_layer(albedo):
    body, light, gloss = egg()
    result = decompose(stored(np.where(body[..., None], light * albedo + 0.45 * gloss, 0.25)))
    inner = ndimage.binary_erosion(body, iterations=5)
    assert degrees(np.median(result.reflectance[~body], axis=0), np.ones(3)) < 3
    assert degrees(np.median(result.reflectance[inner], axis=0), np.array(albedo)) < 3
    assert np.percentile(degrees(result.shading[inner], np.median(result.shading[inner], axis=0)), 95) < 4


@pytest.mark.parametrize("preset", ["default", "flat", "paper-fast"])
@pytest.mark.parametrize(
    "lamp", [np.hypot(Y - 35, X - 280) < 14, (Y < 60) & (X < 70)], ids=["lamp", "window"]
)
def test_what_is_burnt_out_does_not_set_the_scale(preset, lamp):
    photo = stored(0.5 * render_scene(240, 320, 1, noise=0.002).image)
    off, on = (
        decompose(x, preset=preset).reflectance for x in (photo, photo | 255 * lamp[..., None].view("u1"))
    )
    assert np.median((on / (off + 1e-6))[Y > 120]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("radiance", [20, 2000])
def test_an_hdr_window_does_not_set_the_scale(radiance):
    photo = 0.5 * render_scene(240, 320, 1, noise=0.002).image
    windowed = np.where(((Y < 70) & (X < 90))[..., None], radiance, photo)
    off, on = (np.median(decompose(x, encoding="linear").reflectance[Y > 120]) for x in (photo, windowed))
    assert 0.6 < on / off < 1.7


@pytest.mark.parametrize("preset", ["default", "flat", "paper-fast"])
@pytest.mark.parametrize("exposure", [1, 4, 3000])
def test_nearly_all_reflectance_is_at_most_one(scene, preset, exposure):
    reflectance = decompose(exposure * scene.image, encoding="linear", preset=preset).reflectance
    assert (reflectance.max(axis=2) > 1.01).mean() < 0.04 < np.median(reflectance)


def test_the_default_files_multiply_to_the_photo(scene, tmp_path):
    photo = stored(2 * scene.image)
    albedo, light = (to_linear(read_samples(path) / 255) for path in decompose(photo).save(tmp_path))
    assert abs(255 * to_srgb(albedo * light) - photo).mean() < 1


def test_a_dark_texture_is_saved_as_dark_as_it_is(tmp_path):
    photo = stored(0.03 * np.exp(0.3 * np.random.default_rng(0).normal(size=(240, 320, 1))) * np.ones(3))
    assert (
        abs(np.median(read_samples(decompose(photo, preset="flat").save(tmp_path)[0])) - np.median(photo)) < 6
    )
