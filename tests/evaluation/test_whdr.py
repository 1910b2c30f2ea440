import json

import numpy as np
import pytest

from csfnumba.evaluation import whdr

REFLECTANCE = np.array([[0.2, 0.4, 0.42], [0.0, 0.0, 0.8]])


def judgements(*comparisons, **first_point):
    """Points 0 to 5 on the pixels of REFLECTANCE, and comparisons as (point1, point2, darker, score)."""
    points = [{"id": i, "x": (i % 3 + 0.9) / 3, "y": (i // 3 + 0.9) / 2, "opaque": True} for i in range(6)]
    points[0].update(first_point)
    keys = ("point1", "point2", "darker", "darker_score")
    return {
        "intrinsic_points": points,
        "intrinsic_comparisons": [dict(zip(keys, values, strict=False)) for values in comparisons],
    }


# Right, right (5% is equal), right (black is equal to black), wrong, wrong: 2.5 of 10 is wrong.
WORKED = judgements((0, 1, "1", 4), (1, 2, "E", 3), (3, 4, "E", 0.5), (5, 2, "1", 2), (2, 1, "2", 0.5))


def test_wrong_comparisons_count_by_their_weight():
    assert whdr(REFLECTANCE, WORKED) == pytest.approx(0.25)


@pytest.mark.parametrize(("second", "darker"), [(1.101, "1"), (1.1, "E"), (0.91, "E"), (0.909, "2")])
def test_the_threshold_is_a_ratio_of_ten_percent(second, darker):
    assert whdr([[1, second, 1]], judgements((0, 1, darker, 1))) == 0


def test_a_point_is_the_mean_of_its_channels():
    assert whdr([[[0.9, 0, 0], [0.1, 0.4, 0.4], [1, 1, 1]]], judgements((0, 1, "E", 1))) == 0


def test_a_point_on_the_far_edge_is_the_last_pixel():
    assert whdr(REFLECTANCE, judgements((0, 5, "E", 1), x=1, y=1.0)) == 0


@pytest.mark.parametrize(
    "unusable",
    [(1, 5, "X", 1), (1, 5, None, 1), (1, 5, "2", None), (1, 5, "2"), (1, 5, "2", 0), (1, 5, "2", -3)],
)
def test_comparisons_without_a_label_or_a_positive_score_are_left_out(unusable):
    assert whdr(REFLECTANCE, judgements((0, 1, "1", 1), (0, 1, "2", 1), unusable)) == 0.5


@pytest.mark.parametrize("opaque", [False, None])
def test_points_that_are_not_opaque_are_left_out(opaque):
    assert whdr(REFLECTANCE, judgements((0, 1, "2", 1), (1, 0, "1", 1), (1, 2, "E", 1), opaque=opaque)) == 0


def test_no_usable_comparison_is_an_error():
    with pytest.raises(ValueError, match="no usable comparison"):
        whdr(REFLECTANCE, judgements((0, 1, "1", 0)))


def test_a_reflectance_with_nan_is_an_error():
    with pytest.raises(ValueError, match="NaN"):
        whdr(REFLECTANCE * np.nan, WORKED)


def test_a_scene_s_own_reflectance_agrees_with_its_judgements_and_its_photo_does_not(sets, scenes):
    assert whdr(scenes["10"].reflectance, sets / "iiw/10.json") == 0
    assert whdr(scenes["10"].image, str(sets / "iiw/10.json")) > 0.05


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_is_read(tmp_path, encoding):
    text = json.dumps({"credit": "Zoë", **WORKED}, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    (tmp_path / "7.json").write_bytes(text.encode(encoding))
    assert whdr(REFLECTANCE, tmp_path / "7.json") == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not JSON"),
        (b'{"intrinsic_points": [\n{"id"', "not JSON.*line 2"),
        ('{"credit": "Zoë"}'.encode("cp1252"), "not JSON in UTF-8"),
        ([1, 2], "'intrinsic_points' is missing"),
        ({"intrinsic_points": []}, "'intrinsic_comparisons' is missing"),
        ({**WORKED, "intrinsic_points": [3]}, "list of objects"),
        (judgements((0, 9, "1", 1)), "names point 9"),
        (judgements((0,)), "'point2' is None"),
        (judgements((0, 1, "1", "0,5")), "'darker_score' is '0,5'"),
        (judgements((0, 1, "1", 1), id=[0]), "'id' is"),
        (judgements((0, 1, "1", 1), x=320), "'x' of point 0 is 320.*fraction"),
        (judgements((0, 1, "1", 1), y=None), "'y' of point 0 is None"),
        (judgements((0, 1, "1", 1), opaque="false"), "'opaque' of point 0"),
    ],
)
def test_a_malformed_file_is_named_with_the_cause(tmp_path, content, cause):
    path = tmp_path / "7.json"
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    with pytest.raises(ValueError, match=rf"7\.json.*{cause}"):
        whdr(REFLECTANCE, path)
