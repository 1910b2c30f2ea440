import io
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from csfnumba import decompose, decompose_files, remove_shadows
from csfnumba._cli import main
from csfnumba._files import open_picture, read_samples
from tests.files.image_files import P3_COLORANTS, iccp, matrix_profile, noise, png, ramps
from tests.files.test_picture_files import by_pillow, heic, tiff

INSIDE = np.tri(24, 40, 8, bool)
GEOGRAPHIC = [
    (33550, "d", 3, (30.0, 30.0, 0.0)),
    (33922, "d", 6, (0, 0, 0, 101985.0, 2826915.0, 0)),
    (34735, "H", 12, (1, 1, 0, 2, 1024, 0, 1, 1, 1026, 34737, 5, 0)),
    (34737, "s", 0, "here|"),
]


def camera_exif():
    tags = Image.Exif()
    tags[272] = "Model 1"
    tags[274] = 6
    tags[0x8769] = {37386: 8.8, 0xA001: 0xFFFF, 0xA002: 40, 0xA005: {1: "R03"}}
    tags[0x8825] = {1: "N", 2: (1.0, 2.0, 3.0)}
    return tags.tobytes()


@pytest.mark.parametrize(("format", "scale"), [("png", 1), ("png16", 257)])
@pytest.mark.parametrize("as_dtype", [lambda x: x, lambda x: x.astype(np.uint16) * 257, lambda x: x / 255])
def test_pngs_keep_the_alpha(format, scale, as_dtype, tmp_path):
    alpha = noise(24, 40) * INSIDE
    for path in decompose(as_dtype(np.dstack([ramps(), alpha]))).save(tmp_path, format=format):
        np.testing.assert_array_equal(read_samples(path)[..., 3], alpha.astype(int) * scale)


@pytest.mark.parametrize("by_alpha", [True, False])
def test_what_is_left_out_does_not_change_the_rest(by_alpha, tmp_path):
    def shown(hidden):
        colours = np.where(INSIDE[..., None], ramps() // 2, np.uint8(hidden))
        rgba = np.dstack([colours, INSIDE * np.uint8(255)])
        result = decompose(rgba) if by_alpha else decompose(colours, mask=INSIDE)
        return read_samples(result.save(tmp_path)[0])[INSIDE][:, :3]

    np.testing.assert_array_equal(shown(0), shown(255))


@pytest.mark.parametrize(("format", "step"), [("png", 0.01), ("png16", 1 / 65535)])
def test_pngs_clip_colours_outside_srgb_and_say_so(format, step, tmp_path):
    vivid = ramps()
    vivid[:8, :8] = 255, 0, 0
    photo = png(vivid, iCCP=iccp(matrix_profile(P3_COLORANTS)))
    expected = open_picture(photo).linear()
    with pytest.warns(UserWarning, match="outside sRGB is clipped") as caught:
        paths = decompose(photo).save(tmp_path, format=format)
    assert [warning.filename for warning in caught] == [__file__]
    first, second = (open_picture(path).linear() for path in paths)
    assert expected.max() > 1.2
    np.testing.assert_allclose(first * second, expected.clip(0, 1), atol=step)


def test_png16_refuses_a_photo_that_is_tagged_as_hdr(tmp_path):
    with pytest.raises(ValueError, match="HDR"):
        decompose(png(ramps(), cICP=bytes([9, 16, 0, 1]))).save(tmp_path, format="png16")


@pytest.mark.filterwarnings("ignore:In the two PNG files")  # The photo is in Adobe RGB.
@pytest.mark.parametrize("format", ["png", "png16", "tiff"])
@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP", "TIFF", "AVIF", "HEIC"])
def test_exif_is_copied_only_on_request_and_describes_the_output(kind, format, tmp_path):
    def read_exif(path):
        if format != "tiff":
            with Image.open(path) as image:
                return image.getexif()
        tags = Image.Exif()
        tags.load(path.read_bytes())
        return tags

    exif = camera_exif()
    result = decompose(heic(ramps(), exif=exif) if kind == "HEIC" else by_pillow(ramps(), kind, exif=exif))
    plain = result.save(tmp_path, "plain", format=format)
    for path, without in zip(result.save(tmp_path, format=format, keep_metadata=True), plain, strict=True):
        tags = read_exif(path)
        details = tags.get_ifd(0x8769)
        assert (tags[272], tags[274], tags.get_ifd(0x8825)[2]) == ("Model 1", 1, (1, 2, 3))
        assert (float(details[37386]), details[0xA002], 0xA005 in details) == (8.8, 24, False)
        assert not {272, 0x8769, 0x8825} & set(read_exif(without))
        np.testing.assert_array_equal(open_picture(path).linear(), open_picture(without).linear())


def test_npy_cannot_keep_metadata(tmp_path):
    with pytest.raises(ValueError, match="no place for metadata"):
        decompose(ramps()).save(tmp_path, format="npy", keep_metadata=True)


@pytest.mark.parametrize("layout", [{}, {"byteorder": ">"}, {"bigtiff": True}])
def test_tiff_layers_lie_where_a_geotiff_lay(layout, tmp_path):
    data = tiff(ramps(), extratags=[*GEOGRAPHIC, (42113, "s", 0, "255")], **layout)
    result = decompose(data)
    for path, layer in zip(
        result.save(tmp_path, format="tiff"), (result.reflectance, result.shading), strict=True
    ):
        with tifffile.TiffFile(io.BytesIO(data)) as before, tifffile.TiffFile(path) as after:
            assert after.geotiff_metadata == before.geotiff_metadata is not None
            assert 42113 not in after.pages.first.tags
        np.testing.assert_array_equal(open_picture(path).linear(), layer)


def resolution_exif(orientation=1):
    tags = Image.Exif()
    tags.update({274: orientation, 282: 204.0, 283: 98.0, 296: 2})
    return tags.tobytes()


SCANS = {
    **{kind: by_pillow(ramps(), kind, dpi=(204, 98)) for kind in ("PNG", "JPEG", "TIFF", "BMP")},
    **{f"{kind} exif": by_pillow(ramps(), kind, exif=resolution_exif()) for kind in ("JPEG", "WEBP", "AVIF")},
    "centimetres": tiff(ramps(), resolution=(204 / 2.54, 98 / 2.54), resolutionunit="centimeter"),
    "turned": by_pillow(ramps(), "PNG", dpi=(98, 204), exif=resolution_exif(6)),
    "pillow exif": Image.open(io.BytesIO(by_pillow(ramps(), "JPEG", exif=resolution_exif()))),
    "pillow": Image.open(io.BytesIO(by_pillow(ramps(), "PNG", dpi=(204, 98)))),
}


def dots_per_inch(path):
    if path.suffix == ".png":
        with Image.open(path) as image:
            return image.info.get("dpi")
    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        return page.resolution if page.resolutionunit == tifffile.RESUNIT.INCH else None


@pytest.mark.parametrize("kind", SCANS)
def test_layers_keep_the_dots_per_inch(kind, tmp_path):
    result = decompose(SCANS[kind])
    for format, keep_metadata in (("png", True), ("png16", False), ("tiff", False), ("tiff", True)):
        for path in result.save(tmp_path, format=format, keep_metadata=keep_metadata):
            assert dots_per_inch(path) == pytest.approx((204, 98), abs=0.013 if "png" in format else 1e-4)


@pytest.mark.parametrize(
    "photo",
    [
        ramps(),
        tiff(ramps()),
        png(ramps(), pHYs=bytes(8) + b"\1"),
        png(ramps(), pHYs=b"\0\0\1\0" * 2 + b"\0"),
        Image.open(io.BytesIO(by_pillow(ramps(), "JPEG", exif=Image.Exif().tobytes()))),
    ],
    ids=["array", "no unit", "zero", "ratio", "pillow exif"],
)
def test_no_dots_per_inch_are_made_up(photo, tmp_path):
    result = decompose(photo)
    assert [dots_per_inch(result.save(tmp_path, format=name)[0]) for name in ("png", "tiff")] == [None, None]


def relight(data, *options):
    Path("a.tif").write_bytes(data)
    assert main(["remove-shadows", "a.tif", "-o", "out", *options]) == 0


@pytest.mark.usefixtures("photos")
@pytest.mark.parametrize("format", ["png", "tiff"])
def test_a_relit_photo_and_its_matte_keep_the_dots_per_inch(format):
    relight(SCANS["TIFF"], "--matte", "--format", format)
    for name in ("lit", "matte"):
        assert dots_per_inch(Path(f"out/a-{name}.{format}")) == pytest.approx((204, 98), abs=0.013)


@pytest.mark.usefixtures("photos")
@pytest.mark.parametrize("dtype", ["u1", ">u2", "f4"])
@pytest.mark.parametrize(
    ("colours", "extras", "photometric", "planar"),
    [
        (3, [0], "minisblack", False),
        (3, [0, 0, 0], "rgb", True),
        (3, [0, 2, 0], "rgb", False),
        (3, [2, 0], "rgb", False),
        (1, [0], "minisblack", False),
        (1, [], "minisblack", False),
    ],
)
def test_a_relit_tiff_keeps_its_place_its_depth_and_its_other_bands(
    dtype, colours, extras, photometric, planar
):
    bands = noise(12, 16, colours + len(extras)) / 255
    bands = (bands if dtype == "f4" else bands * np.iinfo(dtype).max).astype(dtype)
    layout = {"planarconfig": "separate" if planar else "contig"} if extras else {}
    if photometric == "rgb":
        layout["extrasamples"] = extras
    stored = np.moveaxis(bands, 2, 0) if planar else bands.squeeze()
    data = tiff(stored, photometric, extratags=GEOGRAPHIC, **layout)
    relight(data, "--format", "tiff", "--preset", "flat", "--matte")
    with tifffile.TiffFile(io.BytesIO(data)) as before:
        for name in ("lit", "matte"):
            with tifffile.TiffFile(f"out/a-{name}.tiff") as after:
                assert after.geotiff_metadata == before.geotiff_metadata
    np.testing.assert_array_equal(
        np.atleast_3d(tifffile.imread("out/a-lit.tiff"))[..., colours:], bands[..., colours:]
    )
    lit = open_picture("out/a-lit.tiff")
    assert lit.encoding == "srgb"
    np.testing.assert_array_equal(lit.samples, remove_shadows(data, preset="flat"), strict=True)


@pytest.mark.usefixtures("photos")
@pytest.mark.parametrize("no_data", [0, 90, 255])
def test_the_empty_pixels_of_a_geotiff_stay_empty_and_no_others_become_so(no_data):
    photo = np.where(INSIDE[..., None], ramps(), np.uint8(no_data))
    data = tiff(photo, extratags=[*GEOGRAPHIC, (42113, "s", 0, str(no_data))])
    relight(data, "--format", "tiff", "--preset", "flat", "--whiten", "--matte")
    with tifffile.TiffFile("out/a-lit.tiff") as lit, tifffile.TiffFile("out/a-matte.tiff") as matte:
        assert lit.pages.first.tags.valueof(42113) == str(no_data)
        assert 42113 not in matte.pages.first.tags
        np.testing.assert_array_equal(lit.asarray() == no_data, photo == no_data)


@pytest.mark.usefixtures("photos")
@pytest.mark.parametrize(
    ("options", "turn", "notice"),
    [
        ("", 1, "dropped the georeferencing and 1 extra band. Use --format tiff."),
        ("--format png --encoding linear", 1, "and 1 extra band and the values above white."),
        ("--encoding linear", 1, "dropped 1 extra band. Use --format tiff."),
        ("--format tiff", 6, "dropped the georeferencing of a turned picture.\n"),
        ("--format tiff", 1, ""),
    ],
)
def test_what_a_format_drops_is_said(options, turn, notice, capsys):
    bands = noise(12, 16, 4) / np.float32(230)
    tags = [*GEOGRAPHIC, (274, "H", 1, turn)]
    relight(tiff(bands, "minisblack", planarconfig="contig", extratags=tags), *options.split())
    message = capsys.readouterr().err
    assert notice in message if notice else "dropped" not in message


@pytest.mark.usefixtures("photos")
def test_layers_that_lose_their_place_say_so():
    Path("a.tif").write_bytes(tiff(ramps(), extratags=GEOGRAPHIC))
    dropped = [decompose_files("a.tif", "out", format=name)[0].dropped for name in ("png", "npy", "tiff")]
    assert dropped == [("the georeferencing",), ("the georeferencing",), ()]
