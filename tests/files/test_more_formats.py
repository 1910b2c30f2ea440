"""What is particular to the formats beyond PNG, JPEG and TIFF. test_picture_files.py has what all share."""

import ctypes
import io
import struct

import imagecodecs
import numpy as np
import pytest
from imagecodecs import _jpegxl
from PIL import Image

from csfnumba._files import IMAGE_SUFFIXES, open_picture, read_depth, read_samples
from csfnumba._files.exif import text_at
from tests.files.image_files import (
    P3_COLORANTS,
    P3_TO_SRGB,
    decoded_srgb,
    exif,
    matrix_profile,
    noise,
    png,
    ramps,
)
from tests.files.test_picture_files import by_pillow, exr, tiff

P3 = matrix_profile(P3_COLORANTS)
RAMPS_IN_P3 = np.maximum(decoded_srgb(ramps() / 255) @ P3_TO_SRGB.T, 0)


def linear(data):
    return open_picture(data).linear()


def jpeg_xl(rgb, colour, lossless, orientation=1):
    """`colour` is an ICC profile, or the codes of the primaries and the curve. imagecodecs writes neither."""
    library = ctypes.CDLL(_jpegxl.__file__)
    library.JxlEncoderCreate.restype = library.JxlEncoderFrameSettingsCreate.restype = ctypes.c_void_p
    encoder = ctypes.c_void_p(library.JxlEncoderCreate(None))
    info = ctypes.create_string_buffer(1024)
    library.JxlEncoderInitBasicInfo(info)
    for offset, value in {4: rgb.shape[1], 8: rgb.shape[0], 36: lossless, 48: orientation}.items():
        struct.pack_into("I", info, offset, value)
    assert not library.JxlEncoderSetBasicInfo(encoder, info)
    if isinstance(colour, bytes):
        assert not library.JxlEncoderSetICCProfile(encoder, colour, ctypes.c_size_t(len(colour)))
    else:
        assert not library.JxlEncoderSetColorEncoding(encoder, struct.pack("ii16xi52xi20x", 0, 1, *colour))
    frame = ctypes.c_void_p(library.JxlEncoderFrameSettingsCreate(encoder, None))
    library.JxlEncoderSetFrameLossless(frame, lossless)
    layout = struct.pack("IiiN", 3, 2, 0, 0)
    assert not library.JxlEncoderAddImageFrame(frame, layout, rgb.tobytes(), ctypes.c_size_t(rgb.size))
    library.JxlEncoderCloseInput(encoder)
    out = ctypes.create_string_buffer(1 << 16)
    room = ctypes.c_size_t(1 << 16)
    cursor = ctypes.c_void_p(ctypes.addressof(out))
    assert not library.JxlEncoderProcessOutput(encoder, ctypes.byref(cursor), ctypes.byref(room))
    library.JxlEncoderDestroy(encoder)
    return out.raw[: len(out) - room.value]


def test_every_real_device_file_but_camera_raw_is_read(data):
    paths = sorted(data.glob("formats/devices/*"))
    if not paths:
        pytest.skip("needs the folder formats/devices in CSFNUMBA_DATA")
    for path in paths:
        if path.suffix == ".dng":
            with pytest.raises(ValueError, match=r"camera raw.*Develop"):
                open_picture(path)
        else:
            assert path.suffix in IMAGE_SUFFIXES
            assert open_picture(path).samples[::8, ::8].max() > 0


def test_a_search_knows_the_suffixes_that_devices_use():
    assert {".avif", ".jxl", ".hdr", ".pfm", ".ppm", ".gif", ".tga", ".mpo", ".hif"} <= IMAGE_SUFFIXES


def test_gif_has_its_first_frame_and_its_transparency():
    frame = Image.fromarray(ramps()).quantize(16)
    picture = open_picture(
        by_pillow(frame, "GIF", transparency=3, save_all=True, append_images=[frame.rotate(90)])
    )
    np.testing.assert_array_equal(picture.samples[..., :3], frame.convert("RGB"))
    np.testing.assert_array_equal(picture.opaque, np.asarray(frame) != 3)


def test_mpo_is_its_first_picture():
    data = by_pillow(ramps(), "MPO", quality=98, save_all=True, append_images=[Image.new("RGB", (9, 9))])
    np.testing.assert_allclose(read_samples(data).astype(int), ramps(), atol=6)


@pytest.mark.parametrize("bits", [10, 12])
@pytest.mark.parametrize(
    ("encode", "options"),
    [("avif_encode", {"level": 100, "speed": 10}), ("jpegxl_encode", {"lossless": True})],
)
def test_deep_samples_keep_their_bits_and_their_white(bits, encode, options):
    rgba = noise(8, 9, 4, dtype=np.uint16) >> 16 - bits
    found = read_samples(bytes(getattr(imagecodecs, encode)(rgba, bitspersample=bits, **options)))
    np.testing.assert_allclose(found / 65535, rgba / (2**bits - 1), atol=1e-5)


def test_avif_colour_tags_and_rotation():
    def with_codes(rgb, primaries, curve):
        data = bytearray(by_pillow(rgb, "AVIF", quality=100, subsampling="4:4:4"))
        struct.pack_into(">HH", data, data.index(b"nclx") + 4, primaries, curve)
        return data

    coded = with_codes(ramps(), 12, 13)
    profiled = by_pillow(ramps(), "AVIF", quality=100, subsampling="4:4:4", icc_profile=P3)
    for data in (coded, profiled):
        np.testing.assert_allclose(linear(data), RAMPS_IN_P3, atol=0.02)
    bright = with_codes(np.full((8, 8, 3), 255, "u1"), 9, 16)
    np.testing.assert_allclose(linear(bright), 10000 / 203, rtol=0.01)
    turned = by_pillow(ramps(), "AVIF", quality=100, subsampling="4:4:4", exif=exif(6))
    np.testing.assert_allclose(read_samples(turned).astype(int), np.rot90(ramps(), -1), atol=3)


@pytest.mark.parametrize("lossless", [True, False])
@pytest.mark.parametrize("colour", [P3, (11, 13)], ids=["profile", "codes"])
def test_jpeg_xl_colour_tags_and_rotation(colour, lossless):
    error = linear(jpeg_xl(ramps(), colour, lossless, orientation=6)) - np.rot90(RAMPS_IN_P3, -1)
    assert np.abs(error).mean() < (1e-4 if lossless else 0.004)


def test_a_jpeg_inside_a_jpeg_xl_keeps_its_tags():
    tags = Image.Exif()
    tags[272] = "Model 1"
    tags[274] = 6
    jpeg = by_pillow(ramps(), "JPEG", quality=98, icc_profile=P3, exif=tags)
    picture = open_picture(imagecodecs.jpegxl_encode_jpeg(jpeg))
    np.testing.assert_allclose(picture.linear(), linear(jpeg), atol=0.03)
    assert text_at(picture.tags, 272) == b"Model 1"


def test_hdr_formats_are_linear():
    light = np.exp2(noise(9, 12, 1) % 8).astype(np.float32) * np.float32([1, 0.5, 0.25])
    for data in (
        imagecodecs.rgbe_encode(light),
        imagecodecs.jpegxl_encode(light, lossless=True),
        b"PF\n12 9\n-1.0\n" + light[::-1].astype("<f4").tobytes(),
        b"PF 12 9 1\n" + light[::-1].astype(">f4").tobytes(),
    ):
        np.testing.assert_allclose(linear(data), light, rtol=0.02)
    np.testing.assert_array_equal(read_samples(by_pillow(light[..., 0], "PPM")), light[..., 0])


def test_radiance_primaries_and_scanline_order():
    data = bytes(imagecodecs.rgbe_encode((ramps() / 64).astype(np.float32)))
    plain = linear(data)
    p3 = data.replace(b"FORMAT", b"PRIMARIES= 0.68 0.32 0.265 0.69 0.15 0.06 0.3127 0.329\nFORMAT")
    np.testing.assert_allclose(linear(p3), np.maximum(plain @ P3_TO_SRGB.T, 0), atol=0.002)
    np.testing.assert_array_equal(linear(data.replace(b"-Y 24", b"+Y 24")), plain[::-1])
    np.testing.assert_array_equal(linear(data.replace(b"-Y 24 +X 40", b"+X 24 +Y 40")), np.rot90(plain))
    with pytest.raises(ValueError, match="XYZ"):
        linear(data.replace(b"rle_rgbe", b"rle_xyze"))


def test_netpbm_comments_and_white_levels():
    assert read_samples(b"P5 # 9 9\n3 1\n#\n1023\n" + struct.pack(">3H", 0, 341, 1023)).tolist() == [
        [0, 21845, 65535]
    ]
    assert read_samples(b"P3 1 1 15 0 5 15\n").tolist() == [[[0, 85, 255]]]
    assert read_samples(b"P1 2 1 0 1\n").tolist() == [[255, 0]]


def layer(name, planes, letters):
    return {f"{name}.{letter}".lstrip("."): planes[..., at].copy() for at, letter in enumerate(letters)}


def test_the_picture_and_the_depth_of_a_layered_exr(tmp_path):
    light, other = (noise(2, 6, 7, 3) / 16).astype(np.float32)
    depth = 1 + noise(6, 7, 1, seed=1).astype(np.float32)
    passes = layer("View.Albedo", other, "RGB") | layer("View.AAA", other, "XYZ")
    for channels in (
        layer("", light, "RGB") | layer("", depth, "Z") | passes,
        layer("View.Combined", light, "RGB") | layer("View.Depth", depth, "Z") | passes,
        layer("anything", light, "rgb") | layer("Depth", depth, "V"),
    ):
        data = exr(tmp_path, channels)
        np.testing.assert_array_equal(linear(data), light)
        np.testing.assert_array_equal(read_depth(data, (6, 7)), depth[..., 0])
    np.testing.assert_array_equal(read_depth(exr(tmp_path, layer("", depth, "Y")), (6, 7)), depth[..., 0])
    with pytest.raises(ValueError, match=r"View\.Albedo\.R.*which are the picture"):
        linear(exr(tmp_path, passes | layer("View.Glossy", light, "RGB")))


@pytest.mark.parametrize("blank", [0, 1, 1e10, np.inf, np.nan])
@pytest.mark.parametrize(
    ("name", "letters", "blank_name"),
    [("", "RGB", ""), ("", "Y", ""), ("Depth", "RGB", "Depth"), ("Depth", "V", ""), ("", "RGB", "Depth")],
)
def test_a_blank_z_in_an_exr_gives_way_to_depths_elsewhere(tmp_path, name, letters, blank_name, blank):
    depths = noise(6, 7, 1).repeat(3, axis=2).astype(np.float32)
    channels = layer(name, depths, letters) | layer(blank_name, np.full_like(depths, blank), "Z")
    np.testing.assert_array_equal(read_depth(exr(tmp_path, channels), (6, 7)), depths[..., 0])


def test_z_is_the_depth_beside_a_grey_picture_and_if_flat_beside_a_coloured_one(tmp_path):
    colours = noise(6, 7, 3).astype(np.float32)
    for picture, depths in ((colours[..., [0, 0, 0]], colours[..., 1:]), (colours, np.full_like(colours, 2))):
        data = exr(tmp_path, layer("", picture, "RGB") | layer("", depths, "Z"))
        np.testing.assert_array_equal(read_depth(data, (6, 7)), depths[..., 0])


def test_exr_layers_in_parts_of_their_own(tmp_path):
    openexr = pytest.importorskip("OpenEXR")
    light, other = (noise(2, 6, 7, 3) / 16).astype(np.float32)
    for contents in (
        {"albedo": layer("", other, "RGB"), "beauty": layer("", light, "RGB")},
        {"first": layer("", light, "RGB"), "second": layer("", other, "RGB")},
        {"a": layer("View.Albedo", other, "RGB"), "b": layer("View.Combined", light, "RGB")},
    ):
        contents["depth"] = layer("", other, "Y")
        parts = [openexr.Part({"type": openexr.scanlineimage}, part, name) for name, part in contents.items()]
        openexr.File(parts).write(str(tmp_path / "parts.exr"))
        np.testing.assert_array_equal(linear(tmp_path / "parts.exr"), light)
        np.testing.assert_array_equal(read_depth(tmp_path / "parts.exr", (6, 7)), other[..., 0])


@pytest.mark.parametrize(
    ("photometric", "extras", "kept"),
    [
        ("minisblack", "u", [0]),
        ("minisblack", "ua", [0, 2]),
        ("minisblack", "uuu", [0, 1, 2]),
        ("minisblack", "uua", [0, 1, 2, 3]),
        ("rgb", "uu", [0, 1, 2]),
        ("rgb", "ua", [0, 1, 2, 4]),
    ],
)
def test_only_a_sample_that_a_tiff_calls_alpha_is_alpha(photometric, extras, kept):
    samples = noise(6, 7, len(extras) + (3 if photometric == "rgb" else 1))
    kinds = [{"u": "unspecified", "a": "unassalpha"}[letter] for letter in extras]
    found = read_samples(tiff(samples, photometric, planarconfig="contig", extrasamples=kinds))
    np.testing.assert_array_equal(np.atleast_3d(found), samples[..., kept])


def test_adobe_rgb_in_exif_counts_where_no_other_tag_speaks():
    def marked(code, rules):
        tags = Image.Exif()
        tags[0x8769] = {0xA001: code, 0xA005: {1: rules}}
        return tags.tobytes()

    adobe = linear(by_pillow(ramps(), "JPEG", icc_profile=imagecodecs.cms_profile("adobergb")))
    np.testing.assert_allclose(
        linear(by_pillow(ramps(), "JPEG", exif=marked(0xFFFF, "R03"))), adobe, atol=0.003
    )
    for options, same in (
        ({"exif": marked(0xFFFF, "R98")}, {}),
        ({"exif": marked(0xFFFF, "R03")}, {"icc_profile": P3}),
    ):
        expected = linear(by_pillow(ramps(), "JPEG", **same))
        np.testing.assert_array_equal(linear(by_pillow(ramps(), "JPEG", **options, **same)), expected)
    np.testing.assert_array_equal(
        linear(png(ramps(), sRGB=b"\0", eXIf=marked(0xFFFF, "R03")[6:])), linear(ramps())
    )


def test_any_damage_to_exif_is_passed_over():
    tags = Image.Exif()
    tags[272] = "Model 1"
    tags[0x8769] = {0xA001: 1, 0xA005: {1: "R98"}}
    tags[0x8825] = {2: (1.0, 2.0, 3.0)}
    block = tags.tobytes()[6:]
    for at in range(len(block)):
        for flawed in (block[:at], block[:at] + b"\xff" + block[at + 1 :]):
            assert open_picture(png(ramps(), eXIf=flawed)).shape == (24, 40)


def test_a_picture_that_is_not_read_is_refused_with_its_cure(tmp_path):
    (tmp_path / "a.CR3").write_bytes(b"\0\0\0\x18ftypcrx " + bytes(40))
    for source in (tmp_path / "a.CR3", io.BytesIO(tiff(ramps(), extratags=[(50706, 1, 4, b"\1\4\0\0")]))):
        with pytest.raises(ValueError, match=r"camera raw.*Develop"):
            open_picture(source)
