import io

import numpy as np
import pytest
import scipy.io
from PIL import Image

from csfnumba._files import as_mask, encode_npy, encode_tiff, read_depth
from tests.files.image_files import noise, png

SHAPE = (6, 8)
INSIDE = noise(*SHAPE) > 100
DEPTHS = noise(*SHAPE, dtype=np.uint16) * INSIDE


def mat(**variables):
    file = io.BytesIO()
    scipy.io.savemat(file, variables)
    return file.getvalue()


def test_masks_in_every_form(saved):
    levels = INSIDE.astype(np.uint8)
    red = np.dstack([levels, 0 * levels, 0 * levels])
    cut_out = np.dstack([levels + 1, levels])
    arrays = [INSIDE, np.asfortranarray(INSIDE), INSIDE * -0.5, INSIDE * 256, INSIDE.tolist(), red, cut_out]
    opaque = Image.fromarray(red).convert("RGBA")
    for form in [*arrays, Image.fromarray(INSIDE), opaque, saved(png(levels.astype(np.uint16)))]:
        mask = as_mask(form, SHAPE)
        np.testing.assert_array_equal(mask, INSIDE, strict=True)
        assert mask.flags.c_contiguous
        assert not np.shares_memory(mask, INSIDE)


@pytest.mark.parametrize(
    ("mask", "cause"),
    [
        (INSIDE.T, r"mask has shape \(8, 6\).*\(6, 8\)"),
        (np.ones((*SHAPE, 5)), "shape"),
        (np.where(INSIDE, 1, np.nan), "NaN"),
        (np.zeros(SHAPE), "empty"),
        (INSIDE.astype(str), "numbers"),
    ],
)
def test_unusable_masks(mask, cause):
    with pytest.raises(ValueError, match=cause):
        as_mask(mask, SHAPE)


@pytest.mark.parametrize("hole", [0, np.nan, np.inf, -np.inf])
def test_depth_in_every_form(hole, saved):
    floats = np.where(INSIDE, DEPTHS, hole).astype(np.float32)
    files = [png(DEPTHS, gAMA=b"\0\0\xb1\x8f"), encode_tiff(floats), encode_npy(floats), mat(Z=floats)]
    arrays = [floats, floats.astype(">f8"), DEPTHS.astype(int), np.dstack([floats] * 3)]
    for form in [*files, *arrays, np.dstack([DEPTHS + ~INSIDE, INSIDE])]:
        depths = read_depth(saved(form) if isinstance(form, bytes) else form, SHAPE)
        np.testing.assert_array_equal(depths, DEPTHS.astype(np.float32), strict=True)
        assert depths.flags.c_contiguous
        assert not np.shares_memory(depths, floats)


@pytest.mark.parametrize(
    ("depth", "cause"),
    [
        (DEPTHS[1:], r"depth map has shape \(5, 8\).*\(6, 8\)"),
        (-1.0 * DEPTHS, "negative"),
        (np.where(INSIDE, 0, np.nan), "no valid value"),
        (noise(*SHAPE, 3), "colour-mapped"),
        (mat(depth=DEPTHS), "no variable Z"),
        (mat(Z=DEPTHS)[:-9], "truncated"),
    ],
    ids=["size", "negative", "holes", "colours", "variable", "truncated"],
)
def test_unusable_depth(depth, cause, saved):
    with pytest.raises(ValueError, match=cause):
        read_depth(saved(depth) if isinstance(depth, bytes) else depth, SHAPE)


def test_real_depth_files(data):
    kinect = read_depth(data / "rgbd/nyu_0171/depth_raw.png", (480, 640))
    assert kinect.min() == 0
    assert 1000 < kinect.max() <= 10000
    assert read_depth(data / "sintel/0002/depth.mat", (436, 1024)).min() > 0


SOFT_EDGE = np.where(INSIDE, 0.55, 0.45)
SOFT_EDGE[0] = np.where(INSIDE[0], 1, 1e-4)
ALMOST = np.where(INSIDE, 255, 1).astype("u1")


@pytest.mark.parametrize(
    "mask",
    [
        ALMOST,
        png(ALMOST),
        png(ALMOST.astype("u2") * 257),
        np.asfortranarray(np.dstack([ALMOST, 1 + 0 * ALMOST, 0 * ALMOST])),
        Image.fromarray(ALMOST).convert("CMYK"),
        Image.fromarray(ALMOST).convert("RGBA"),
        np.dstack([noise(*SHAPE, 3) // 2 + 1, ALMOST]),
        np.where(INSIDE, 1, -1),
        SOFT_EDGE.astype("f2"),
        encode_tiff(SOFT_EDGE),
    ],
    ids=["bytes", "png", "16 bits", "red", "cmyk", "opaque", "alpha", "signs", "soft", "float file"],
)
def test_a_mask_whose_black_is_nearly_zero_is_cut_at_half(mask):
    found = as_mask(mask, SHAPE)
    np.testing.assert_array_equal(found, INSIDE, strict=True)
    assert found.flags.c_contiguous


@pytest.mark.parametrize("values", [(0, 1, 255), (6, 100, 255), (1, 2, 3), (1e-4,), (-1, -255), (1, 50)])
def test_in_any_other_mask_all_but_zero_is_inside(values):
    mask = np.resize(values, SHAPE)
    np.testing.assert_array_equal(as_mask(mask, SHAPE), mask != 0)
