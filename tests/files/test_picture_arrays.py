import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from csfnumba._files import linearise, open_picture, to_linear, to_srgb, warm_up
from csfnumba._files.spaces import ColourSpace, power, unchanged
from tests.files.image_files import P3_TO_SRGB, decoded_srgb, noise

DTYPES = ["u1", "<u2", ">u2", "<f4", ">f4", "<f8", ">f8", np.longdouble]


def as_dtype(picture, dtype):
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return (picture / 255).astype(dtype)
    return (picture.astype(np.uint16) * (1 if dtype.itemsize == 1 else 257)).astype(dtype)


def layouts(array):
    frozen = array.copy()
    frozen.flags.writeable = False
    unaligned = np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)
    strided = array.repeat(2, axis=1)[:, ::2]
    return [array, frozen, unaligned, strided, np.asfortranarray(array), array[::-1].copy()[::-1]]


@pytest.mark.parametrize("encoding", [None, "srgb", "linear"])
def test_every_level_is_bit_identical_in_every_dtype(encoding):
    levels = np.arange(256, dtype=np.uint8).reshape(16, 16)
    expected = open_picture(levels, encoding).linear()
    exact = levels / 255 if encoding == "linear" else decoded_srgb(levels / 255)
    np.testing.assert_allclose(expected, np.dstack([exact] * 3), rtol=1e-7)
    for same in [*(as_dtype(levels, dtype) for dtype in DTYPES), levels.astype(np.float32) / 255]:
        np.testing.assert_array_equal(open_picture(same, encoding).linear(), expected)


@pytest.mark.parametrize("encoding", ["srgb", "linear"])
def test_every_16_bit_level_matches_its_float_and_survives_the_round_trip(encoding):
    levels = np.arange(65536, dtype=np.uint16).reshape(256, 256, 1).repeat(3, axis=2)
    picture = open_picture(levels, encoding)
    np.testing.assert_array_equal(open_picture(levels / 65535, encoding).linear(), picture.linear())
    np.testing.assert_array_equal(picture.encode(picture.linear()), levels)


@pytest.mark.parametrize("seed", range(24))
def test_any_shape_dtype_and_layout(seed):
    random = np.random.default_rng(seed)
    shape = (*random.choice([1, 2, 5, 17], 2), *[(), (1,), (2,), (3,), (4,)][seed % 5])
    original = noise(*shape, seed=seed)
    colours = np.atleast_3d(original)[..., : 3 if shape[2:] >= (3,) else 1]
    for array in layouts(as_dtype(original, DTYPES[seed % len(DTYPES)])):
        before = array.copy()
        was_writable = array.flags.writeable
        picture = open_picture(array)
        linear = picture.linear()
        assert (picture.shape, picture.opaque, linear.dtype) == (shape[:2], None, np.float32)
        assert linear.flags.c_contiguous
        assert linear.flags.writeable
        np.testing.assert_allclose(linear, decoded_srgb(colours / 255) * np.ones(3), rtol=1e-7)
        encoded = picture.encode(linear)
        assert (encoded.shape, encoded.dtype) == (array.shape, array.dtype)
        np.testing.assert_allclose(encoded, array, rtol=0, atol=1e-6)
        np.testing.assert_array_equal(array, before)
        assert array.flags.writeable == was_writable


def test_bool_and_half_floats():
    pattern = noise(4, 5) > 128
    for array in (pattern, pattern.astype(np.float16)):
        picture = open_picture(array)
        np.testing.assert_array_equal(picture.linear()[..., 1], pattern)
        np.testing.assert_array_equal(picture.encode(picture.linear()), array, strict=True)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32, np.float64])
@pytest.mark.parametrize("curves", [(power(1.8), power(2.2), decoded_srgb), (unchanged,) * 3])
@pytest.mark.parametrize("matrix", [None, P3_TO_SRGB])
def test_kernels_match_a_plain_reference(dtype, curves, matrix):
    white = np.iinfo(dtype).max if np.dtype(dtype).kind == "u" else 1
    colours = (np.random.default_rng(0).random((9, 37, 3)) * white).astype(dtype)
    expected = np.dstack([curve(colours[..., channel] / white) for channel, curve in enumerate(curves)])
    if matrix is not None:
        expected = np.maximum(expected @ matrix.T, 0)
    np.testing.assert_allclose(linearise.linearise(colours, ColourSpace(curves, matrix)), expected, atol=1e-6)


def test_no_input_needs_a_signature_that_warm_up_does_not_compile():
    def signatures():
        kernels = (linearise._look_up, linearise._interpolate)
        return sum(len(kernel.build(True).signatures) for kernel in kernels)

    warm_up()
    assert signatures() == 4
    for dtype in DTYPES:
        for shape in ((1, 1, 3), (3, 4, 3), (3, 4), (3, 1, 4)):
            for array in layouts(as_dtype(noise(*shape), dtype)):
                open_picture(array).linear()
                open_picture(array, "linear").linear()
    assert signatures() == 4


def test_a_large_picture_needs_no_large_temporary():
    rgba = noise(1500, 1000, 4).swapaxes(0, 1)
    picture = open_picture(rgba)
    expected = open_picture(rgba[..., :3].copy()).linear()
    tracemalloc.start()
    linear = picture.linear()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.1 * linear.nbytes
    assert np.array_equal(linear, expected)
    assert np.array_equal(picture.encode(linear), rgba)


def test_linear_floats_are_copied_and_may_exceed_one():
    bright = np.full((2, 2, 3), 5000, np.float32)
    bright[0, 0, 0] = -3  # Ringing beside a highlight.
    picture = open_picture(bright, "linear")
    assert not np.shares_memory(picture.linear(), bright)
    np.testing.assert_array_equal(picture.encode(picture.linear()), bright.clip(0))


def test_overshoot_is_clipped():
    assert open_picture(np.array([[-0.05, 1.08]])).linear()[0, :, 0].tolist() == [0, 1]


def test_encode_rounds_clips_and_keeps_alpha():
    picture = open_picture(np.array([[[9, 0], [9, 7], [9, 255]]], np.uint8), "linear")
    lit = np.array([[[-1] * 3, [0.1, 0.2, 0.31], [7] * 3]], np.float32)
    assert picture.encode(lit).tolist() == [[[0, 0], [52, 7], [255, 255]]]
    assert picture.opaque.tolist() == [[False, True, True]]


@pytest.mark.parametrize("encoding", ["srgb", "linear"])
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    ("value", "cause"),
    [(np.nan, "NaN"), (np.inf, "infinite"), (-np.inf, "infinite"), (1e300, "infinite"), (-1, "negative")],
)
def test_one_bad_float_is_found(value, cause, channels, encoding):
    image = np.full((5, 19, channels), 0.5)
    image[3, 18, -1] = value
    with pytest.raises(ValueError, match=cause):
        open_picture(image, encoding).linear()


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (noise(5, 6, 3).astype(float), "divide it by 255"),
        (noise(3, 20, 30), "channels first"),
        (noise(20, 30, 5), "1 to 4 channels"),
        (noise(2, 20, 30, 3), "one picture"),
        (noise(20), "shape"),
        (noise(0, 30, 3), "empty"),
        (np.ones((4, 4), np.int64), "int64.*uint8"),
        (np.ones((4, 4), complex), "complex"),
        (None, "must be a path"),
        (np.zeros((4, 4, 4), np.uint8), "fully transparent"),
        (np.full((4, 4, 2), [1, np.nan]), "alpha.*NaN"),
    ],
)
def test_unusable_arrays_name_the_cause(image, cause):
    with pytest.raises(ValueError, match=cause):
        open_picture(image).linear()


def test_unknown_encoding():
    with pytest.raises(ValueError, match="'srgb', 'linear'"):
        open_picture(noise(2, 2), "gamma")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_transfer_functions_are_inverses(dtype):
    values = np.linspace(-0.1, 2, 60, dtype=dtype).reshape(3, 2, 10)
    assert to_linear(values).dtype == to_srgb(values).dtype == dtype
    np.testing.assert_allclose(to_linear(values), decoded_srgb(values), rtol=1e-5)
    np.testing.assert_allclose(to_srgb(to_linear(values)), values, atol=1e-6)
    assert to_srgb(1.0) == to_linear(1.0) == 1


def test_an_array_imports_no_codec():
    program = """
import sys, numpy
from csfnumba._files import as_mask, open_picture, read_depth
flat = numpy.ones((2, 2), numpy.uint8)
open_picture(flat), as_mask(flat, (2, 2)), read_depth(flat, (2, 2))
print(*{"PIL", "imageio", "imagecodecs", "tifffile", "scipy.io", "OpenEXR", "pillow_heif"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == []
