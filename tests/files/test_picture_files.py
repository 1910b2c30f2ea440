import io
import logging
import struct
import sys
import threading

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageFile, ImageOps, PngImagePlugin

from csfnumba._files import encode_npy, open_picture, read_samples
from csfnumba._files.formats.quiet import silenced
from tests.files.image_files import P3_COLORANTS, chunk, exif, iccp, matrix_profile, noise, png, ramps


def by_pillow(picture, kind, **options):
    file = io.BytesIO()
    (Image.fromarray(picture) if isinstance(picture, np.ndarray) else picture).save(file, kind, **options)
    return file.getvalue()


def tiff(samples, photometric="rgb", **options):
    file = io.BytesIO()
    tifffile.imwrite(file, samples, photometric=photometric, **options)
    return file.getvalue()


def exr(tmp_path, channels, **header):
    openexr = pytest.importorskip("OpenEXR")
    path = tmp_path / "written.exr"
    openexr.File({"type": openexr.scanlineimage, **header}, channels).write(str(path))
    return path.read_bytes()


def heic(samples, mode="RGB", **options):
    file = io.BytesIO()
    image = pytest.importorskip("pillow_heif").from_bytes(mode, samples.shape[1::-1], samples.tobytes())
    image.save(file, quality=-1, chroma=444, **options)
    return file.getvalue()


LOSSLESS = {
    "png": png,
    "png 16": lambda rgb: png(rgb.astype(np.uint16) * 257),
    "bmp": lambda rgb: by_pillow(rgb, "BMP"),
    "webp": lambda rgb: by_pillow(rgb, "WEBP", lossless=True),
    "tga": lambda rgb: by_pillow(rgb, "TGA"),
    "tga packed": lambda rgb: by_pillow(rgb, "TGA", compression="tga_rle"),
    "ppm": lambda rgb: by_pillow(rgb, "PPM"),
    "ppm 16": lambda rgb: b"P6 %d %d 65535 " % rgb.shape[1::-1] + rgb.repeat(2).tobytes(),
    "qoi": lambda rgb: by_pillow(rgb, "QOI"),
    "jpeg xl": lambda rgb: imagecodecs.jpegxl_encode(rgb, lossless=True),
    "npy": encode_npy,
    "tiff lzw": lambda rgb: by_pillow(rgb, "TIFF", compression="tiff_lzw"),
    "tiff 16": lambda rgb: tiff(rgb.astype(np.uint16) * 257, byteorder=">", compression="zlib"),
    "tiff float": lambda rgb: tiff(rgb.astype(np.float32) / 255, compression="zlib", predictor=True),
    "tiff planar": lambda rgb: tiff(np.moveaxis(rgb, 2, 0), planarconfig="separate"),
    "tiff tiled": lambda rgb: tiff(rgb, tile=(16, 16), bigtiff=True),
    "tiff padded": lambda rgb: tiff(np.dstack([rgb, 0 * rgb[..., 0]]), extrasamples=["unspecified"]),
    "tiff of a page a row": lambda rgb: tiff(rgb / 255, "minisblack"),
}
LOSSY = {
    "jpeg": lambda rgb: by_pillow(rgb, "JPEG", quality=98, subsampling=0),
    "progressive": lambda rgb: by_pillow(rgb, "JPEG", quality=98, subsampling=0, progressive=True),
    "cmyk": lambda rgb: by_pillow(Image.fromarray(rgb).convert("CMYK"), "JPEG", quality=98),
    "tiff cmyk": lambda rgb: by_pillow(Image.fromarray(rgb).convert("CMYK"), "TIFF"),
    "tiff jpeg": lambda rgb: tiff(rgb, compression="jpeg", compressionargs={"level": 98}),
    "webp lossy": lambda rgb: by_pillow(rgb, "WEBP", quality=100),
    "heic": heic,
    "avif": lambda rgb: by_pillow(rgb, "AVIF", quality=100, subsampling="4:4:4"),
}
WRITERS = (
    LOSSLESS
    | LOSSY
    | {
        "gif": lambda rgb: by_pillow(rgb, "GIF"),
        "radiance": lambda rgb: imagecodecs.rgbe_encode(rgb.astype(np.float32)),
        "pfm": lambda rgb: by_pillow(rgb[..., 0].astype(np.float32), "PPM"),
    }
)


@pytest.mark.parametrize("kind", LOSSLESS)
def test_one_picture_gives_one_result(kind, saved):
    rgb = noise(20, 30, 3)
    path = saved(LOSSLESS[kind](rgb))
    np.testing.assert_array_equal(open_picture(path).linear(), open_picture(rgb).linear())
    for other_form in (str(path), path.read_bytes()):
        np.testing.assert_array_equal(open_picture(other_form).linear(), open_picture(rgb).linear())


@pytest.mark.parametrize("kind", LOSSY)
def test_lossy_formats_come_close(kind, saved):
    picture = open_picture(saved(LOSSY[kind](ramps())))
    np.testing.assert_allclose(picture.encode(picture.linear()).astype(int), ramps(), atol=6)


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("pillow_is_lenient", [False, True])
def test_truncated_files(kind, pillow_is_lenient, saved, monkeypatch):
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", pillow_is_lenient)
    data = WRITERS[kind](noise(20, 30, 3))
    for kept in (18 if "tga" in kind else 14, 40, len(data) // 2, len(data) * 3 // 4):
        with pytest.raises(ValueError, match=r"café.*truncated"):
            open_picture(saved(data[:kept]))


@pytest.mark.parametrize("compression", [None, "zlib", "lzw", "packbits", "zstd"])
@pytest.mark.parametrize("layout", [{"rowsperstrip": 7}, {"tile": (16, 16)}, {"planarconfig": "separate"}])
@pytest.mark.parametrize("predictor", [False, True])
def test_a_tiff_with_a_short_or_missing_part_is_refused(compression, layout, predictor, saved):
    rgb = noise(20, 30, 3)
    rgb[:, -2:] = rgb[-1] = 0  # Black that belongs there.
    samples = np.moveaxis(rgb, 2, 0) if "planarconfig" in layout else rgb
    data = tiff(samples, compression=compression, predictor=predictor and bool(compression), **layout)
    np.testing.assert_array_equal(read_samples(data), rgb)
    with tifffile.TiffFile(saved(data), mode="r+") as file:
        page = file.pages.first
        file.filehandle.seek(page.dataoffsets[1])
        length = file.filehandle.write(tifffile.TIFF.COMPRESSORS[page.compression](b"short"))
        counts = page.tags["TileByteCounts" if page.is_tiled else "StripByteCounts"]
        counts.overwrite([counts.value[0], length or 5, *counts.value[2:]])
    with pytest.raises(ValueError, match="damaged"):
        read_samples(file.filehandle.path)
    if compression:
        with tifffile.TiffFile(saved(data), mode="r+") as file:
            for tag in file.pages.first.tags.values():
                if tag.name.endswith(("Offsets", "ByteCounts")):
                    tag.overwrite(tag.value[:2])
        with pytest.raises(ValueError, match="damaged"):
            read_samples(file.filehandle.path)


def test_a_sparse_tiff_is_not_damaged():
    tile = noise(16, 16, 3)
    data = tiff(iter([tile, None]), shape=(16, 32, 3), dtype="u1", tile=(16, 16), compression="zlib")
    np.testing.assert_array_equal(read_samples(data), np.hstack([tile, 0 * tile]))


def test_paths_that_hold_no_picture(saved, tmp_path):
    for missing in (tmp_path / "missing.png", "imageio:missing.png", f"file://{saved(png(ramps()))}"):
        with pytest.raises(FileNotFoundError):
            open_picture(missing)
    with pytest.raises(ValueError, match="folder"):
        open_picture(tmp_path)
    with pytest.raises(ValueError, match="empty"):
        open_picture(saved(b""))
    with pytest.raises(ValueError, match="known format"):
        open_picture(saved(b"<html>"))
    pickled = io.BytesIO()
    np.save(pickled, np.array([[None]]))
    with pytest.raises(ValueError, match="dtype object"):
        open_picture(saved(pickled.getvalue()))


@pytest.mark.parametrize("kind", WRITERS)
def test_the_pixel_limit_is_ours_and_not_pillows(kind, saved, monkeypatch):
    path = saved(WRITERS[kind](ramps()))
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    assert open_picture(path).shape == (24, 40)
    monkeypatch.setattr("csfnumba._files.stored.MAX_PIXELS", 24 * 40 - 1)
    with pytest.raises(ValueError, match=r"too large.*limit"):
        open_picture(path)


def test_huge_pictures_are_refused_from_the_header_alone(saved):
    side = 60000
    jpeg = bytearray(by_pillow(ramps(), "JPEG"))
    bmp = bytearray(by_pillow(ramps(), "BMP"))
    struct.pack_into(">HH", jpeg, jpeg.index(b"\xff\xc0") + 5, side, side)
    struct.pack_into("<II", bmp, 18, side, side)
    npy = io.BytesIO()
    np.lib.format.write_array_header_1_0(npy, {"descr": "u1", "fortran_order": False, "shape": (side, side)})
    header = png(ramps())[:8] + chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0))
    webp = b"RIFF\0\0\0\0WEBPVP8X" + bytes(8) + (side - 1).to_bytes(3, "little") * 2
    for data in (jpeg, bmp, npy.getvalue(), header, webp):
        with pytest.raises(ValueError, match="60000 x 60000"):
            open_picture(saved(data))


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP", "TIFF"])
def test_orientations(kind, orientation, saved):
    path = saved(by_pillow(ramps(), kind, exif=exif(orientation)))
    expected = Image.open(io.BytesIO(by_pillow(ramps(), kind))).convert("RGB")
    expected.info["exif"] = exif(orientation)
    expected = ImageOps.exif_transpose(expected)
    np.testing.assert_array_equal(read_samples(path), expected)
    with Image.open(io.BytesIO(path.read_bytes())) as image:
        np.testing.assert_array_equal(open_picture(image).samples, expected)
    np.testing.assert_array_equal(open_picture(expected).samples, expected)


def with_xmp(kind, xmp, **options):
    texts = PngImagePlugin.PngInfo()
    texts.add_itxt("Comment", "first")
    texts.add_itxt("XML:com.adobe.xmp", xmp, zip=len(xmp) % 2)
    if kind == "TIFF":
        turned = [(274, "H", 1, 3)] * bool(options)
        return tiff(ramps(), extratags=[(700, "B", len(xmp), xmp), *turned])
    return by_pillow(ramps(), kind, xmp=xmp, pnginfo=texts, quality=100, **options)


@pytest.mark.parametrize("xmp", [b'<a tiff:Orientation="6"/>', b"<tiff:Orientation>6</tiff:Orientation>"])
@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP", "TIFF", "AVIF"])
def test_an_orientation_in_xmp_counts_where_exif_has_none(kind, xmp):
    for data, turns in ((with_xmp(kind, xmp), -1), (with_xmp(kind, xmp, exif=exif(3)), 2)):
        with Image.open(io.BytesIO(data)) as image:
            for form in (data, image, ImageOps.exif_transpose(image)):
                np.testing.assert_allclose(read_samples(form).astype(int), np.rot90(ramps(), turns), atol=12)


@pytest.mark.parametrize("packed", [False, True])
def test_exif_in_the_text_of_a_png(packed):
    texts = PngImagePlugin.PngInfo()
    texts.add_text("Raw profile type exif", f"\nexif\n{len(exif(6)):8}\n{exif(6).hex()}\n", zip=packed)
    data = by_pillow(ramps(), "PNG", pnginfo=texts)
    with Image.open(io.BytesIO(data)) as image:
        for form in (data, image, ImageOps.exif_transpose(image)):
            np.testing.assert_array_equal(read_samples(form), np.rot90(ramps(), -1))


def test_real_exif_orientations(data):
    photos = [read_samples(data / f"formats/exif/Landscape_{number}.jpg")[::9, ::9] for number in range(9)]
    assert max(np.abs(photo - photos[1].astype(int)).mean() for photo in photos) < 5


def test_damaged_metadata_is_passed_over(saved):
    assert open_picture(saved(by_pillow(ramps(), "JPEG", exif=exif(6)[:19]))).shape == (24, 40)
    flawed = png(ramps(), iCCP=b"name\0\0junk", gAMA=b"\0", cHRM=bytes(32), cICP=b"\1", eXIf=b"II")
    np.testing.assert_array_equal(open_picture(saved(flawed)).linear(), open_picture(ramps()).linear())


def test_all_of_pngsuite(data):
    paths = sorted(data.glob("formats/pngsuite/*.png"))
    assert len(paths) > 150
    for path in paths:
        picture = open_picture(path)
        linear = picture.linear()
        assert 0 <= linear.min() <= linear.max() < 1.5
        assert picture.samples.dtype == (np.uint16 if path.stem.endswith("16") else np.uint8)
        with Image.open(path) as image:
            if not path.stem.endswith("16") and path.stem != "tbbn0g04":  # Pillow misreads those.
                np.testing.assert_array_equal(linear, open_picture(image).linear(), path.name)
                np.testing.assert_array_equal(picture.opaque, open_picture(image).opaque, path.name)
        if path.stem.startswith("basi"):
            plain = path.with_name(path.name.replace("basi", "basn"))
            np.testing.assert_array_equal(picture.samples, read_samples(plain))
        if path.stem.startswith("tb"):
            assert 0 < picture.opaque.mean() < 1


@pytest.mark.parametrize("channels", [(), (2,), (3,), (4,)])
def test_16_bits_are_kept(channels, saved):
    samples = noise(7, 9, *channels, dtype=np.uint16)
    layout = {"photometric": "rgb" if channels >= (3,) else "minisblack"}
    if channels in ((2,), (4,)):
        layout |= {"planarconfig": "contig", "extrasamples": ["unassalpha"]}
    for data in (png(samples), tiff(samples, **layout)):
        np.testing.assert_array_equal(read_samples(saved(data)), samples, strict=True)


def test_webp_alpha_and_animation(saved):
    rgba = noise(6, 7, 4)
    later = Image.fromarray(noise(6, 7, 4, seed=1))
    for options in ({}, {"save_all": True, "append_images": [later]}):
        np.testing.assert_array_equal(
            read_samples(saved(by_pillow(rgba, "WEBP", lossless=True, **options))), rgba
        )


def test_unusual_tiffs(saved):
    grey = noise(6, 7)
    bits = noise(6, 7) > 128
    paletted = Image.fromarray(ramps()).quantize(16)
    for data, expected in [
        (tiff(255 - grey, "miniswhite"), grey),
        (tiff(~bits, "miniswhite"), bits * 255),
        (by_pillow(bits, "TIFF", compression="packbits"), bits * 255),
        (by_pillow(paletted, "TIFF"), paletted.convert("RGB")),
        (by_pillow(grey, "TIFF", save_all=True, append_images=[Image.new("L", (7, 6))]), grey),
    ]:
        np.testing.assert_array_equal(read_samples(saved(data)), expected)
    premultiplied = tiff(np.array([[[10, 20, 30, 51], [0, 0, 0, 0]]], np.uint8), extrasamples=["assocalpha"])
    assert open_picture(saved(premultiplied)).samples.tolist() == [[[50, 100, 150, 51], [0, 0, 0, 0]]]
    with pytest.raises(ValueError, match="preview"):
        open_picture(saved(tiff(ramps(), subfiletype=1)))
    uncompressed, unknown = (struct.pack("<HHIH", 259, 3, 1, scheme) for scheme in (1, 4242))
    with pytest.raises(ValueError, match="compression 4242"):
        open_picture(saved(tiff(ramps()).replace(uncompressed, unknown)))
    with pytest.raises(ValueError, match="CIELAB"):
        open_picture(saved(tiff(ramps(), "cielab")))


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "RGBa", "RGBX", "CMYK", "YCbCr", "HSV", "LAB", "P", "PA"])
def test_colour_pillow_modes(mode):
    image = Image.fromarray(ramps(10, 20))
    image = image.quantize(256) if mode[0] == "P" else image.convert("RGBA" if mode == "RGBa" else "RGB")
    picture = open_picture(image.convert(mode))
    np.testing.assert_allclose(picture.linear(), open_picture(ramps(10, 20)).linear(), atol=0.03)
    assert picture.opaque is None


def test_grey_pillow_modes():
    grey = noise(5, 6)
    wide = grey.astype(np.uint16) * 257
    images = [Image.fromarray(same) for same in (grey, wide, wide.astype(">u2"), wide.astype(np.int32))]
    images += [Image.fromarray(grey.astype(np.float32) / 255), images[0].convert("LA").convert("La")]
    for image in images:
        np.testing.assert_array_equal(open_picture(image).linear(), open_picture(grey).linear())
    np.testing.assert_array_equal(open_picture(Image.fromarray(grey > 99)).linear()[..., 0], grey > 99)


def test_exr(saved, tmp_path, monkeypatch):
    light = (noise(40, 9, 3) / 16).astype(np.float32)
    alpha = np.where(noise(40, 9, 1) > 50, 0.5, 0).astype(np.float32)
    data = exr(tmp_path, {"RGB": light})
    np.testing.assert_array_equal(open_picture(saved(data)).linear(), light)
    grey = open_picture(saved(exr(tmp_path, {"Y": light[..., 0].astype(np.float16)})))
    np.testing.assert_array_equal(grey.linear()[..., 2], light[..., 0])
    translucent = open_picture(saved(exr(tmp_path, {"RGBA": np.dstack([light * alpha, alpha])})))
    np.testing.assert_array_equal(translucent.linear(), light * (alpha > 0))
    np.testing.assert_array_equal(translucent.opaque, alpha[..., 0] > 0)
    for kept in (20, 300, len(data) // 2, len(data) - 1):
        with pytest.raises(ValueError, match="truncated"):
            open_picture(saved(data[:kept]))
    monkeypatch.setattr("csfnumba._files.stored.MAX_PIXELS", 359)
    with pytest.raises(ValueError, match="9 x 40"):
        open_picture(saved(data))


def test_tiled_and_multipart_exr(saved, tmp_path):
    openexr = pytest.importorskip("OpenEXR")
    light = (noise(40, 50, 3) / 16).astype(np.float32)
    tiled = exr(tmp_path, {"RGB": light}, type=openexr.tiledimage, tiles=openexr.TileDescription())
    parts = [
        openexr.Part({"type": openexr.scanlineimage}, {"RGB": light * gain}, str(gain)) for gain in (1, 2)
    ]
    openexr.File(parts).write(str(tmp_path / "parts.exr"))
    for data in (tiled, (tmp_path / "parts.exr").read_bytes()):
        np.testing.assert_array_equal(open_picture(saved(data)).linear(), light)
        with pytest.raises(ValueError, match="truncated"):
            open_picture(saved(data[:-1]))


def test_heic_colour_tags(saved):
    profile = matrix_profile(P3_COLORANTS)
    expected = open_picture(saved(png(ramps(), iCCP=iccp(profile)))).linear()
    codes = {
        "color_primaries": 12,
        "transfer_characteristics": 13,
        "matrix_coefficients": 6,
        "full_range_flag": 1,
    }
    for tags in ({"icc_profile": profile}, codes):
        np.testing.assert_allclose(open_picture(saved(heic(ramps(), **tags))).linear(), expected, atol=0.02)


def test_heic_is_turned_once_and_keeps_its_depth(saved):
    turned = read_samples(saved(heic(ramps(), exif=exif(6))))
    np.testing.assert_allclose(turned.astype(int), np.rot90(ramps(), -1), atol=3)
    deep = read_samples(saved(heic(ramps().astype(np.uint16) * 257, "RGB;16")))
    np.testing.assert_allclose(deep / 257, ramps(), atol=2)


@pytest.mark.parametrize(
    ("module", "start", "package"),
    [("OpenEXR", b"v/1\x01", "OpenEXR"), ("pillow_heif", b"\0\0\0\x18ftypheic", "pillow-heif")],
)
def test_a_missing_package_is_named(module, start, package, saved, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=f"pip install {package}$"):
        open_picture(saved(start))


def test_only_our_own_thread_is_silenced(caplog):
    logger = logging.getLogger(imagecodecs.__name__)
    with silenced(logger.name):
        logger.warning("ours")
        host = threading.Thread(target=logger.warning, args=["the host's"])
        host.start()
        host.join()
    assert (caplog.messages, logger.filters) == (["the host's"], [])
    caplog.clear()
