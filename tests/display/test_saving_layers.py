import dataclasses
import os

import numpy as np
import pytest
import tifffile
from PIL import Image

import csfnumba
from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba._display.pairs import ClippingWarning
from csfnumba._files import open_picture, read_samples, to_srgb

LEVEL = 1 / 65535


@pytest.fixture(scope="module")
def result():
    return csfnumba.decompose(render_scene(30, 40).image.clip(0, 1), encoding="linear")


def with_layers(result, reflectance, shading):
    reflectance, shading = np.broadcast_arrays(np.float32(reflectance), np.float32(shading))
    return dataclasses.replace(result, reflectance=reflectance.copy(), shading=shading.copy())


def test_the_default_is_two_srgb_pngs_in_a_new_folder(result, tmp_path):
    paths = result.save(tmp_path / "a" / "b", "café")
    assert [path.name for path in paths] == ["café-reflectance.png", "café-shading.png"]
    assert sorted(paths[0].parent.iterdir()) == list(paths)
    assert open_picture(paths[1]).encoding == "srgb"


@pytest.mark.parametrize("brightest", [0.04, 1])
def test_layers_within_the_range_are_saved_as_they_are(result, tmp_path, brightest):
    layers = np.random.default_rng(0).uniform(1e-3, brightest, (2, 30, 40, 3))
    for path, layer in zip(with_layers(result, *layers).save(tmp_path), layers, strict=True):
        assert np.abs(read_samples(path) - 255 * to_srgb(layer)).max() < 0.53


def test_an_hdr_photos_lamps_are_clipped_and_darken_nothing(result, tmp_path):
    reflectance, shading = np.full((2, 30, 40, 3), 0.5)
    reflectance[0] = 1e6
    shading[1] = 50
    with pytest.warns(ClippingWarning, match="tiff and npy"):
        paths = with_layers(result, reflectance, shading).save(tmp_path)
    for samples in map(read_samples, paths):
        assert (samples[:2] == 255).all()
        assert (samples[2:] == 188).all()


@pytest.mark.parametrize("scale", [5, 1e20])
def test_an_hdr_photo_in_any_unit_is_darkened_to_fit(result, tmp_path, scale):
    ramp = np.linspace(0, scale, 3000).reshape(10, 100, 3)
    with pytest.warns(ClippingWarning):
        shown = read_samples(with_layers(result, 1, ramp + 1e-3).save(tmp_path)[1])
    assert np.median(shown) == pytest.approx(255 * to_srgb(0.5 / 0.9), abs=2)


@pytest.mark.parametrize("format", ["png", "png16", "tiff", "npy"])
@pytest.mark.parametrize("shape", [(1, 1, 3), (1, 7, 3), (3, 1, 3)])
def test_black_stays_black_at_any_shape(result, tmp_path, format, shape):
    path, _ = with_layers(result, np.zeros(shape), 1).save(tmp_path, format=format)
    assert np.array_equal(read_samples(path), np.zeros(shape))


@pytest.mark.parametrize("format", ["tiff", "npy"])
def test_float_formats_are_exact(result, tmp_path, format):
    paths = result.save(tmp_path, format=format)
    for path, layer in zip(paths, (result.reflectance, result.shading), strict=True):
        assert np.array_equal(read_samples(path), layer)


@pytest.mark.filterwarnings("error")
def test_pngs_multiply_back_however_far_the_layers_leave_the_range(result, tmp_path):
    random = np.random.default_rng(0)
    photo = random.random((700, 800, 3)) ** 3  # More than one band.
    photo[0] = 0
    photo[1] = 1
    shading = np.exp(random.normal(-1, 4, (700, 800, 1)) * [0.7, 0.6, 0.4])
    layers = with_layers(result, photo / shading, shading)
    first, second = (open_picture(path).linear() for path in layers.save(tmp_path, format="png16"))
    assert np.abs(first * second - photo).max() < 0.55 * LEVEL
    first, second = (open_picture(path).linear() for path in layers.save(tmp_path))
    levels = 255 * np.abs(to_srgb(first * second) - to_srgb(photo))
    assert levels.mean() < 0.35
    assert levels.max() < 1.1


@pytest.mark.parametrize(("format", "step"), [("png", 5e-3), ("png16", 1e-4)])
def test_pngs_change_only_pixels_that_do_not_fit_and_keep_their_hue(result, tmp_path, format, step):
    layers = with_layers(result, [[[0.2, 0.5, 0.9], [2, 1, 0.5]]], [0.2, 0.25, 0.3])
    reflectance, shading = (open_picture(path).linear() for path in layers.save(tmp_path, format=format))
    assert np.allclose(reflectance, [[[0.2, 0.5, 0.9], [1, 0.5, 0.25]]], atol=step)
    assert np.allclose(shading, [[[0.2, 0.25, 0.3], [0.4, 0.5, 0.6]]], atol=step)


def test_png16_refuses_hdr_and_writes_nothing(result, tmp_path):
    with pytest.raises(ValueError, match=r"4 times white.*'tiff' or 'npy'"):
        with_layers(result, np.full((2, 2, 3), 8), 0.5).save(tmp_path, format="png16")
    assert not list(tmp_path.iterdir())


def test_files_say_what_wrote_them(result, tmp_path):
    stamp = f"csfnumba {csfnumba.__version__}, output version 2"
    with Image.open(result.save(tmp_path)[0]) as png:
        assert png.info["Software"] == stamp
    path, _ = result.save(tmp_path, format="tiff")
    with tifffile.TiffFile(path) as tiff:
        assert tiff.pages.first.software == stamp
    assert open_picture(path).encoding == "linear"


@pytest.mark.parametrize("format", ["png", "png16", "tiff"])
def test_outputs_of_version_1_open_as_they_did(result, tmp_path, monkeypatch, format):
    new = open_picture(result.save(tmp_path, format=format)[0])
    monkeypatch.setattr("csfnumba._display.stamps._SOFTWARE", "csfnumba 0.1.0, output version 1")
    old = open_picture(result.save(tmp_path, format=format)[0])
    assert np.array_equal(old.linear(), new.linear())


def test_a_failed_write_leaves_the_old_files(result, tmp_path, monkeypatch):
    before = {path: path.read_bytes() for path in result.save(tmp_path)}

    def full_disk(_descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        result.save(tmp_path, format="png16")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("options", [{"format": "jpeg"}, {"stem": ""}, {"stem": "../up"}, {"stem": 3}])
def test_bad_options_are_named(result, tmp_path, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        result.save(tmp_path, **options)
