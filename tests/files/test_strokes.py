import io

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFilter
from scipy import ndimage
from sklearn.datasets import load_sample_image

from csfnumba._files import as_labels, encode_npy
from csfnumba._files.strokes import forms
from tests.files.test_picture_files import tiff

SHAPE = 150, 200
LINES = [(20, 20, 170, 40), (30, 130, 90, 60), (120, 70, 180, 135), (110, 120, 112, 122)]
COLOURS = [(255, 0, 0), (120, 0, 0), (30, 200, 255), (255, 0, 0)]


def drawn(mode, colours, scale=1):
    layer = Image.new(mode, (scale * SHAPE[1], scale * SHAPE[0]))
    for line, colour in zip(LINES, colours, strict=True):
        ImageDraw.Draw(layer).line([scale * end for end in line], colour, 7 * scale)
    return layer.resize(SHAPE[::-1], Image.Resampling.LANCZOS)


def saved(layer, format="PNG"):
    layer.save(content := io.BytesIO(), format)
    return content.getvalue()


def assert_same_strokes(found, labels, share=1):
    both = (found > 0) & (labels > 0)
    assert both.sum() >= share * ((found > 0) | (labels > 0)).sum()
    pairs = set(zip(found[both], labels[both], strict=True))
    assert len(pairs) == len(set(found[both])) == len(set(labels[labels > 0]))


def half_transparent(layer):
    layer.putalpha(layer.getchannel("A").point(lambda value: value // 3))
    return layer


LABELS = np.array(drawn("L", [1, 2, 3, 1]))


CRISP = {
    "labels": LABELS,
    "huge labels": LABELS.astype(np.int64) * -(2**40),
    "whole floats": 1.0 * LABELS,
    "lists": LABELS.tolist(),
    "grey file": saved(Image.fromarray(LABELS)),
    "16 bits": saved(Image.fromarray(LABELS.astype(np.uint16) * 9000)),
    "palette": saved(drawn("RGB", COLOURS).quantize()),
    "opaque alpha": saved(drawn("RGB", COLOURS).convert("RGBA")),
    "black on transparent": drawn("RGBA", ["black", "white", "red", "black"]),
    "half floats": np.array(drawn("RGB", COLOURS), "f2") / 255,
    "wide colours": np.array(drawn("RGB", COLOURS), "u8"),
    "float colours": np.array(drawn("RGB", COLOURS)) / 255,
}
SOFT = {
    "transparent": saved(drawn("RGBA", COLOURS, 4)),
    "black on transparent": saved(drawn("RGBA", ["black", "white", "red", "black"], 4)),
    "a third opaque": saved(half_transparent(drawn("RGBA", COLOURS, 4))),
    "on black": saved(drawn("RGB", COLOURS, 4)),
    "airbrush": saved(drawn("RGB", COLOURS).filter(ImageFilter.GaussianBlur(1))),
    "grey": drawn("L", [255, 160, 80, 255], 4),
}


@pytest.mark.parametrize("kind", CRISP)
def test_crisp_strokes_are_read_exactly(kind):
    assert_same_strokes(as_labels(CRISP[kind], SHAPE, "same_paint"), LABELS)


@pytest.mark.parametrize("kind", SOFT)
def test_soft_strokes_count_as_the_labels_that_they_stand_for(kind):
    assert_same_strokes(as_labels(SOFT[kind], SHAPE, "same_paint"), LABELS, 0.75)


@pytest.mark.parametrize("on_black", [False, True])
def test_wide_airbrushed_dabs_of_any_pressure_are_one_stroke_out_to_half_their_strength(on_black):
    y, x = np.indices(SHAPE)
    dabs = [np.exp(-((y - 75) ** 2 + (x - at) ** 2) / 600) for at in (45, 150)]
    cover = (dabs[0] + 0.6 * dabs[1])[..., None]
    layer = cover * [255, 40, 0] if on_black else np.dstack([np.ones_like(cover) * [255, 40, 0], 255 * cover])
    assert_same_strokes(as_labels(np.rint(layer).astype("u1"), SHAPE, "x"), 1 * (sum(dabs) > 0.5), 0.9)


def test_a_dim_dab_whose_rim_covers_the_picture_is_one_stroke():
    y, x = np.indices(SHAPE)
    dab = np.exp(-((y - 75) ** 2 + (x - 100) ** 2) / 1800)
    assert_same_strokes(
        as_labels(Image.fromarray(np.rint(110 * dab).astype("u1")), SHAPE, "x"), dab > 0.5, 0.9
    )


@pytest.mark.parametrize("colour", [(255,), (128,), (40, 200, 90)])
@pytest.mark.parametrize("width", [50, 100, 150])
def test_an_airbrush_as_wide_as_the_picture_is_one_stroke(colour, width):
    y, x = np.indices(SHAPE)
    dab = np.exp(-((y - 75) ** 2 + (x - 100) ** 2) / (2 * width**2))
    layer = Image.fromarray(np.rint(dab[..., None] * colour).astype("u1").squeeze())
    assert_same_strokes(as_labels(layer, SHAPE, "x"), dab > 0.5, 0.9)


@pytest.mark.parametrize("colour", [(255,), (128,), (255, 0, 0)])
@pytest.mark.parametrize("columns", [np.s_[41:301], np.s_[:]])
def test_half_covered_edges_are_no_strokes_of_their_own(colour, columns):
    fine = np.zeros((2 * SHAPE[0], 2 * SHAPE[1], len(colour)), np.uint8)
    fine[41:101, columns] = colour
    stroke = fine[1::2, 1::2].any(axis=2)
    assert_same_strokes(as_labels(Image.fromarray(fine.squeeze()).reduce(2), SHAPE, "x"), stroke, 0.9)


def test_a_map_with_smoothed_borders_keeps_its_segments():
    y, x = np.indices((4 * SHAPE[0], 4 * SHAPE[1]))
    labels = 1 + (y + x // 7) // 70 * 12 + (x + y // 5) // 80
    colours = np.random.default_rng(0).integers(1, 256, (200, 3), "u1")[labels]
    found = as_labels(Image.fromarray(colours).reduce(4), SHAPE, "x")
    large = (np.bincount(labels.ravel()) > 1000)[labels[2::4, 2::4]]
    assert_same_strokes(found * large, labels[2::4, 2::4] * large, 0.85)


@pytest.mark.parametrize("as_file", [False, True])
def test_a_segmenters_map_keeps_its_hundreds_of_labels(as_file):
    y, x = np.indices(SHAPE)
    labels = (y // 8 * 25 + (x + y // 3) % 200 // 8).astype(np.uint16)
    assert_same_strokes(as_labels(saved(Image.fromarray(labels)) if as_file else labels, SHAPE, "x"), labels)


@pytest.mark.parametrize("blank", [np.zeros(SHAPE, bool), Image.new("RGBA", SHAPE[::-1], (255, 255, 255, 0))])
def test_a_blank_layer_has_no_strokes(blank):
    assert not as_labels(blank, SHAPE, "same_paint").any()


@pytest.mark.parametrize(
    ("strokes", "cause"),
    [
        (LABELS[1:], "same_light layer has shape"),
        (np.full(SHAPE, np.nan), "NaN"),
        (saved(drawn("RGB", COLOURS), "JPEG"), "JPEG"),
        (np.array(Image.open(io.BytesIO(saved(drawn("RGB", COLOURS), "JPEG")))), "JPEG"),
        (255 - np.array(drawn("RGB", COLOURS)), "white background"),
        (np.random.default_rng(0).integers(0, 256, (*SHAPE, 3), "u1"), "colours"),
        (np.arange(30_000).reshape(SHAPE), "29,999"),
    ],
    ids=["size", "nan", "jpeg", "decoded jpeg", "on white", "photo", "labels"],
)
def test_what_is_wrong_is_named(strokes, cause):
    with pytest.raises(ValueError, match=cause):
        as_labels(strokes, SHAPE, "same_light")


def on_white(colour, white=255, width=7, scale=1):
    layer = Image.new("RGB", (scale * SHAPE[1], scale * SHAPE[0]), (white,) * 3)
    ImageDraw.Draw(layer).line([scale * end for end in (10, 61, 150, 61)], colour, scale * width)
    return layer.resize(SHAPE[::-1], Image.Resampling.LANCZOS)


ON_WHITE = {
    "black": saved(on_white("black")),
    "thin": saved(on_white("red", width=1)),
    "254": saved(on_white("red", 254)),
    "pale grey": saved(on_white("blue", 235)),
    "broad": saved(on_white("red", width=80)),
    "soft": saved(on_white("black", scale=3)),
    "grey file": saved(on_white("black").convert("L")),
    "one bit": saved(on_white("black").convert("1")),
    "16 bits": tiff(np.array(on_white("black", 254), "u2") * 257),
    "floats": np.array(on_white("black", 254)) / 255,
    "cmyk": on_white("black").convert("CMYK"),
    "opaque alpha": saved(on_white("black").convert("RGBA")),
    "nearly opaque": np.dstack([on_white("black"), 255 - np.eye(*SHAPE, dtype="u1")]),
    "scanned": np.array(on_white("black"))
    // 255
    * np.random.default_rng(0).integers(251, 256, (*SHAPE, 3), "u1"),
}


@pytest.mark.parametrize("kind", ON_WHITE)
def test_strokes_on_opaque_white_are_refused(kind):
    with pytest.raises(ValueError, match="white background"):
        as_labels(ON_WHITE[kind], SHAPE, "same_paint")


def test_white_is_a_stroke_where_it_is_no_background():
    y, x = np.indices(SHAPE)
    most = np.hypot(y - 75, x - 100) > 20
    for stroke, form in (
        (x < 120, Image.fromarray(x < 120)),
        (x >= 0, Image.fromarray(x >= 0)),
        (most, np.dstack([most * np.uint8(255)] * 4)),
        (most, most * np.uint8(255)),
    ):
        np.testing.assert_array_equal(as_labels(form, SHAPE, "x"), stroke)


@pytest.mark.parametrize("mode", ["RGB", "RGBA"])
def test_a_background_that_is_nearly_zero_is_no_stroke(mode):
    assert_same_strokes(as_labels(np.maximum(drawn(mode, COLOURS), 1), SHAPE, "x"), LABELS)


def label_maps():
    y, x = np.indices(SHAPE)
    random = np.random.default_rng(0)
    field = ndimage.gaussian_filter(random.normal(size=SHAPE), 6)
    field = (field - field.min()) / np.ptp(field) * 0.999
    wavy = 1 + (y + 3 * np.sin(x / 2)).clip(0, 149) // 22 * 8 + (x + 3 * np.sin(y / 2)).clip(0, 199) // 25
    wavy[:, 59:62] = wavy[:, 60:61] + np.array([-1, 0, 1])
    maps = {
        "wavy": wavy,
        "contours": 1 + field * 56 // 1,
        "islands": (field * 28 // 1 - 13).clip(0) * 18,
        "speckled": (1 + (field * 14 + random.normal(size=SHAPE)).clip(0, 13) // 1) * 18,
        "speckled patch": random.integers(1, 15, SHAPE) * 18 * (x < 70),
        "stripes": 1 + x // 2,
        "nearly white": 255 - y // 11,
    }
    return {name: labels.astype("u1") for name, labels in maps.items()}


PALETTE = np.vstack([[0, 0, 0], np.random.default_rng(0).integers(1, 256, (255, 3))]).astype("u1")
LABEL_FILES = {
    "png": lambda labels: saved(Image.fromarray(labels)),
    "png 16": lambda labels: saved(Image.fromarray(labels.astype("u2") * 257)),
    "grey as rgb": lambda labels: saved(Image.fromarray(labels).convert("RGB")),
    "colours": lambda labels: saved(Image.fromarray(PALETTE[labels])),
    "transparent": lambda labels: saved(Image.fromarray(np.dstack([labels, (labels > 0) * np.uint8(255)]))),
    "npy": encode_npy,
    "npy large": lambda labels: encode_npy(labels.astype("i8") * (2**40 + 1)),
    "npy negative": lambda labels: encode_npy(-labels.astype("i2")[..., None]),
    "tiff 32": lambda labels: tiff(
        np.where(labels, labels.astype("u4") + 2**31, 0).astype("u4"), "minisblack"
    ),
    "tiff float": lambda labels: tiff(labels * np.float32(-1000), "minisblack"),
    "three planes": lambda labels: np.dstack([labels.astype("i4") * 70_000] * 3),
    "pillow 32": lambda labels: Image.fromarray(labels.astype("i4") * 200),
}


@pytest.mark.parametrize("form", LABEL_FILES)
def test_a_label_map_is_the_same_in_a_file_as_in_an_array(form):
    for labels in label_maps().values():
        assert_same_strokes(as_labels(LABEL_FILES[form](labels), SHAPE, "x"), labels)


@pytest.mark.parametrize("dtype", ["u1", "u2", "f2"])
@pytest.mark.parametrize("edges", ["soft", "soft and not stated", "crisp"])
def test_premultiplied_strokes_keep_their_labels(edges, dtype):
    straight = np.array(drawn("RGBA", COLOURS, 1 if edges == "crisp" else 4)) / 255
    if edges == "crisp":
        straight[:, 100:, 3] *= 0.37
    values = np.dstack([straight[..., :3] * straight[..., 3:], straight[..., 3]])
    values = (values if dtype == "f2" else np.rint(values * np.iinfo(dtype).max)).astype(dtype)
    layer = values if "not stated" in edges else tiff(values, extrasamples=["assocalpha"])
    assert_same_strokes(as_labels(layer, SHAPE, "x"), LABELS, 1 if edges == "crisp" else 0.75)


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "CMYK", "L"])
def test_a_photo_is_refused_and_in_colour_from_a_sample_alone(mode, monkeypatch):
    photo = Image.fromarray(load_sample_image("china.jpg")).resize(SHAPE[::-1]).convert(mode)
    if mode != "L":
        monkeypatch.delattr(forms, "_painted_labels")
    with pytest.raises(ValueError, match="a photo"):
        as_labels(photo, SHAPE, "x")
