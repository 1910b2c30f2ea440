import io

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFilter

from csfnumba._files import as_labels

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
