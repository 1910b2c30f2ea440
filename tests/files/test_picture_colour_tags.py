import io
import struct

import numpy as np
import pytest
from PIL import Image, ImageCms

from csfnumba._files import open_picture, read_samples
from tests.files.image_files import (
    P3_COLORANTS,
    P3_TO_SRGB,
    decoded_srgb,
    iccp,
    matrix_profile,
    noise,
    parametric,
    png,
    profile,
    ramps,
    sampled,
    table_profile,
)

SAMPLES = noise(16, 16, 3, dtype=np.uint16)
VALUES = SAMPLES / 65535
P3 = matrix_profile(P3_COLORANTS)
FROM_P3 = np.maximum(decoded_srgb(VALUES) @ P3_TO_SRGB.T, 0)
SRGB_CHRM = struct.pack(">8I", 31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)
P3_CHRM = struct.pack(">8I", 31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000)


def gama(gamma):
    return struct.pack(">I", round(gamma * 100000))


@pytest.mark.parametrize(
    "tags",
    [
        {"sRGB": b"\0"},
        {"gAMA": gama(1 / 2.2), "cHRM": SRGB_CHRM},
        {"cICP": bytes([1, 13, 0, 1])},
        {"iCCP": iccp(matrix_profile())},
        {"iCCP": iccp(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())},
        {
            "iCCP": iccp(
                matrix_profile(
                    curves=[sampled(*(decoded_srgb(np.linspace(0, 1, 26)) * 65535).astype(int))] * 3
                )
            )
        },
        {"iCCP": iccp(P3[:200])},
        {"iCCP": iccp(b"not a profile")},
    ],
)
def test_srgb_however_stated_and_unreadable_profiles_equal_no_tag(tags, saved):
    np.testing.assert_array_equal(
        open_picture(saved(png(SAMPLES, **tags))).linear(), open_picture(SAMPLES).linear()
    )


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"gAMA": gama(1)}, VALUES),
        ({"gAMA": gama(0.5)}, VALUES**2),
        ({"cHRM": P3_CHRM}, FROM_P3),
        ({"gAMA": gama(1), "cHRM": P3_CHRM, "sRGB": b"\0"}, decoded_srgb(VALUES)),
        ({"gAMA": gama(1), "sRGB": b"\0", "iCCP": iccp(P3)}, FROM_P3),
        ({"iCCP": iccp(P3), "cICP": bytes([1, 8, 0, 1])}, VALUES),
        ({"gAMA": gama(1), "cICP": bytes([12, 13, 0, 1])}, FROM_P3),
        ({"gAMA": gama(1), "cICP": bytes([200, 200, 0, 1])}, VALUES),
        ({"cICP": bytes([1, 8, 0, 0])}, np.clip((VALUES * 255 - 16) / 219, 0, 1)),
    ],
)
def test_png_tags_by_their_precedence(tags, expected, saved):
    np.testing.assert_allclose(open_picture(saved(png(SAMPLES, **tags))).linear(), expected, atol=3e-4)


@pytest.mark.parametrize(("transfer", "stored", "light"), [(16, 0.5807, 1), (18, 0.75, 1), (1, 0.409, 0.18)])
def test_video_curves_at_their_published_points(transfer, stored, light, saved):
    path = saved(png(np.full((1, 1, 3), round(stored * 65535), np.uint16), cICP=bytes([9, transfer, 0, 1])))
    np.testing.assert_allclose(open_picture(path).linear(), light, rtol=1e-3)


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        (sampled(), VALUES),
        (sampled(563), VALUES ** (563 / 256)),
        (sampled(0, 13107, 65535), np.interp(VALUES, [0, 0.5, 1], [0, 0.2, 1])),
        (parametric(0, 1.75), VALUES**1.75),
        (parametric(1, 2, 1.25, -0.25), np.maximum(1.25 * VALUES - 0.25, 0) ** 2),
        (parametric(2, 2, 1, -0.25, 0.125), np.maximum(VALUES - 0.25, 0) ** 2 + 0.125),
        (parametric(3, 2, 1, 0, 0.5, 0.5), np.where(VALUES < 0.5, VALUES / 2, VALUES**2)),
        (parametric(4, 2, 1, 0, 1, 0.5, 0.5, 0.25), np.where(VALUES < 0.5, VALUES + 0.25, VALUES**2 + 0.5)),
    ],
)
def test_profile_curves_keep_16_bits(curve, expected, saved):
    colour = open_picture(saved(png(SAMPLES, iCCP=iccp(matrix_profile(curves=[curve] * 3)))))
    np.testing.assert_allclose(colour.linear(), expected, atol=2e-7)
    grey = open_picture(saved(png(SAMPLES[..., 0], iCCP=iccp(profile(b"GRAY", {b"kTRC": curve})))))
    np.testing.assert_allclose(grey.linear()[..., 1], expected[..., 0], atol=2e-7)


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "WEBP"])
def test_display_p3_agrees_with_little_cms(kind, tmp_path):
    path = tmp_path / "phone"
    Image.fromarray(ramps()).save(path, kind, icc_profile=P3)
    with Image.open(path) as image:
        expected = np.array(ImageCms.profileToProfile(image, io.BytesIO(P3), ImageCms.createProfile("sRGB")))
        for picture in (open_picture(path), open_picture(image)):
            assert picture.encoding == "srgb"
            np.testing.assert_allclose(picture.encode(picture.linear()).astype(int), expected, atol=1)
    assert np.abs(expected.astype(int) - read_samples(path)).max() > 10


def test_a_profile_made_of_tables(saved):
    reversing = table_profile(b"RGB ", 3, lambda corners: corners[:, ::-1])
    picture = open_picture(saved(png(SAMPLES, iCCP=iccp(reversing))))
    assert picture.samples.dtype == np.uint16
    np.testing.assert_allclose(picture.linear(), VALUES[..., ::-1], atol=0.01)


def test_cmyk_with_and_without_a_profile():
    inks = Image.new("CMYK", (3, 1))
    inks.putdata([(255, 0, 0, 0), (0, 0, 0, 255), (0, 0, 0, 0)])
    assert open_picture(inks).samples.tolist() == [[[0, 255, 255], [0, 0, 0], [255, 255, 255]]]
    inks.info["icc_profile"] = table_profile(b"CMYK", 4, lambda ink: (1 - ink[:, 2::-1]) * (1 - ink[:, 3:]))
    np.testing.assert_allclose(open_picture(inks).linear(), [[[1, 1, 0], [0, 0, 0], [1, 1, 1]]], atol=0.02)


def test_a_given_encoding_overrules_the_tags(saved):
    path = saved(png(SAMPLES, iCCP=iccp(P3), gAMA=gama(0.5)))
    for encoding in ("srgb", "linear"):
        picture = open_picture(path, encoding)
        assert picture.encoding == encoding
        np.testing.assert_array_equal(picture.linear(), open_picture(SAMPLES, encoding).linear())
