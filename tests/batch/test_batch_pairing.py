import io
import json
from pathlib import Path

import numpy as np
import pytest

from csfnumba import decompose, decompose_files


def save(name, array):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    np.save(name, array)
    return name


def test_each_photo_gets_the_mask_and_the_depth_of_its_stem(photos):
    photos("in/a/1.png", "in/b/1.png", "in/TWO.jpg")
    masks = [
        save(f"in/masks/{name}.npy", np.tri(12, 16, k, bool)) for k, name in enumerate(["two", "a/1", "b/1"])
    ]
    depths = [save(f"depths/{name}.npy", 9 + k * np.tri(12, 16)) for k, name in enumerate(["TWO", "1"], 1)]
    results = decompose_files("in", "out", mask="in/masks", depth="depths", format="npy")
    for result, mask, depth in zip(results, masks, [*depths, depths[1]], strict=True):
        expected = decompose(result.input, mask=mask, depth=depth).shading
        np.testing.assert_array_equal(np.load(result.outputs[1]), expected)


def test_a_changed_mask_redoes_only_its_own_photo(photos):
    photos("in/a.png", "in/b.png", "masks/a.png", "masks/b.png")
    decompose_files("in", "out", mask="masks")
    photos("masks/b.png")
    assert [result.status for result in decompose_files("in", "out", mask="masks")] == ["skipped", "done"]


def test_a_photo_without_exactly_one_partner_fails_alone(photos):
    photos(
        "in/a.png", "in/b.png", "in/c.png", "masks/other/a.png", "masks/b.png", "masks/b.bmp", "masks/c.png"
    )
    none, two, one = decompose_files("in", "out", mask="masks")
    assert "no file with its stem" in none.error
    assert "both b.bmp and b.png" in two.error
    assert one.status == "done"


def test_masks_may_lie_beside_named_photos_but_a_photo_is_not_its_own_mask(photos):
    photos("in/a.jpg", "in/a.png")
    assert decompose_files("in/a.jpg", "out", mask="in")[0].status == "done"
    with pytest.raises(ValueError, match="no image that is not an input"):
        decompose_files("in", "out", mask="in")


def test_one_mask_for_all_may_be_a_file_in_memory(photos):
    content = Path(photos("a.png", "mask.png")[1]).read_bytes()
    decompose_files("a.png", "out", mask="mask.png")
    for mask in (content, io.BytesIO(content)):
        assert decompose_files("a.png", "out", mask=mask, report="r.json")[0].status == "skipped"
    assert json.loads(Path("r.json").read_text())["options"]["mask"] == f"<{len(content)} bytes>"
