import io

import numpy as np
import pytest
import tifffile
from PIL import Image

from csfnumba import decompose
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
    tags[272], tags[274] = "Model 1", 6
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
    with pytest.warns(UserWarning, match="outside sRGB is clipped") as said:
        paths = decompose(photo).save(tmp_path, format=format)
    assert [warning.filename for warning in said] == [__file__]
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
