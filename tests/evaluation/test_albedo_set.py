import json
import math

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import csfnumba
from csfnumba._cli import main
from csfnumba._files import encode_npy, to_linear, to_srgb
from csfnumba.evaluation import correlation, evaluate, lmse, mse
from csfnumba.evaluation._albedo_metrics import draw_pairs, simulated_whdr, tint
from csfnumba.evaluation._readers import read_albedo
from csfnumba.evaluation._sets import SETS

EVERYWHERE = np.ones((60, 80), bool)
FLAT = np.full((60, 80, 3), 0.5)


@pytest.fixture
def tiles():
    return np.random.default_rng(1).uniform(0.1, 0.9, (6, 8, 3)).repeat(10, 0).repeat(10, 1)


def write_case(folder, image, albedo, suffix=".npy"):
    encode = imagecodecs.rgbe_encode if suffix == ".hdr" else encode_npy
    for stem, values in {"image": image, "albedo": albedo}.items():
        (folder / (stem + suffix)).write_bytes(encode(np.asarray(values, np.float32)))
    return folder


def test_whdr_equals_judging_one_pair_at_a_time(tiles):
    generator = np.random.default_rng(2)
    estimate = tiles * generator.uniform(0.7, 1.3, (60, 80, 1))
    scored = generator.random((60, 80)) > 0.01
    truth = tiles.mean(2)
    grey = estimate.mean(2)
    usable = set()
    for y, x in np.ndindex(60, 80):
        patch = np.s_[max(y - 2, 0) : y + 3, max(x - 2, 0) : x + 3]
        if scored[patch].all() and truth[patch].max() / truth[patch].min() < 1.25:
            usable.add(80 * y + x)
    equal = []
    unequal = []
    for pair in draw_pairs(60, 80).T.tolist():
        if usable.issuperset(pair):
            dark, light = sorted(pair, key=truth.item)
            true_ratio = truth.item(light) / truth.item(dark)
            ratio = grey.item(light) / grey.item(dark)
            if true_ratio < 1.1:
                equal.append(max(ratio, 1 / ratio) > 1.1)
            elif true_ratio > 1.3:
                unequal.append(ratio <= 1.1)
    expected = 0.63 * np.mean(equal) + 0.37 * np.mean(unequal)
    assert simulated_whdr(tiles, estimate, scored) == pytest.approx(expected)


def test_pairs_span_3_to_15_percent_of_the_diagonal():
    rows, columns = np.divmod(draw_pairs(600, 800), 800)
    lengths = np.hypot(rows[0] - rows[1], columns[0] - columns[1])
    assert (lengths.min(), lengths.max()) == pytest.approx((30, 150), abs=1.5)


def test_whdr_of_the_truth_and_of_a_flat_estimate(tiles):
    assert simulated_whdr(tiles, 3 * tiles, EVERYWHERE) == 0
    assert simulated_whdr(tiles, FLAT, EVERYWHERE) == pytest.approx(0.37)


def test_whdr_with_one_kind_of_judgement_or_none():
    steep_ramp = FLAT * 1.02 ** np.arange(60 * 80).reshape(60, 80, 1)
    assert simulated_whdr(FLAT, steep_ramp, EVERYWHERE) > 0.63
    with pytest.raises(ValueError, match="no two points where it is uniform"):
        simulated_whdr(steep_ramp, FLAT, EVERYWHERE)


def test_tint_ignores_exposure_and_white_balance(tiles):
    assert tint(tiles, 7 * tiles, EVERYWHERE) == pytest.approx(0, abs=1e-9)
    assert tint(FLAT, FLAT * (1.4, 1, 0.5), EVERYWHERE) == pytest.approx(0, abs=1e-9)


def test_tint_is_the_mean_angle_over_the_scored_pixels():
    estimate = FLAT.copy()
    scored = EVERYWHERE.copy()
    estimate[:20] = 0.75, 0.5, 0.25
    scored[10:30] = False  # The blur mixes the two colours there.
    angle = math.degrees(math.atan(math.sqrt(2 * 0.5**2 / 3) / 1.02))
    assert tint(FLAT, estimate, scored) == pytest.approx(angle * 10 / 40)


def test_the_scores_are_those_of_the_reflectance(sets, capsys):
    case = read_albedo(sets / "albedo/11")
    layers = case.albedo, csfnumba.decompose(case.image, encoding="linear").reflectance, case.scored
    metrics = {"lmse": lmse, "mse": mse, "correlation": correlation, "whdr": simulated_whdr, "tint": tint}
    expected = pytest.approx({name: metric(*layers) for name, metric in metrics.items()}, abs=1e-4)
    assert evaluate("albedo", sets / "albedo").cases["11"] == expected
    assert main(["evaluate", "albedo", str(sets / "albedo"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cases"]["11"] == expected


def test_integers_are_srgb(sets, scenes):
    case = read_albedo(sets / "albedo/10")
    assert_allclose(case.image, scenes["10"].image, atol=0.05)
    assert_allclose(case.albedo, scenes["10"].reflectance, atol=0.005)


@pytest.mark.parametrize("suffix", [".hdr", ".npy"])
def test_a_rendering_becomes_an_eight_bit_photo(tmp_path, tiles, suffix):
    case = read_albedo(write_case(tmp_path, 50 * tiles, tiles, suffix))
    assert_allclose(case.albedo, tiles, atol=0.005)
    assert_allclose(case.image, np.minimum(0.8 * tiles / np.percentile(tiles.mean(2), 90), 1), atol=0.02)
    assert_allclose(case.image, to_linear(np.rint(255 * to_srgb(case.image)) / 255))


def test_glass_lamps_and_blown_highlights_are_not_scored(tmp_path):
    image = FLAT.copy()
    albedo = FLAT.copy()
    albedo[0] = 0
    albedo[1, :, 0] = 2
    image[2] = 9
    scored = read_albedo(write_case(tmp_path, image, albedo)).scored
    assert not scored[:3].any()
    assert scored[3:].all()


@pytest.mark.parametrize(
    ("size", "block"), [((21, 800), 1), ((45, 801), 2), ((1703, 71), 3), ((41, 4000), 2), ((20, 900), 1)]
)
def test_a_large_case_is_reduced_by_block_means(tmp_path, size, block):
    albedo = np.random.default_rng(0).uniform(0.1, 0.9, size)
    case = read_albedo(write_case(tmp_path, albedo, albedo))
    assert case.image.shape == case.albedo.shape == (size[0] // block, size[1] // block, 3)
    assert_allclose(case.albedo[1, 0], albedo[block : 2 * block, :block].mean(), rtol=1e-6)


@pytest.mark.parametrize(
    ("image", "albedo", "message"),
    [
        (FLAT, FLAT[:30], r"albedo\.npy is 80 x 30 but its photo is 80 x 60"),
        (FLAT[:19], FLAT[:19], "at least 20 x 20"),
        (FLAT * np.nan, FLAT, r"image\.npy is not a picture"),
        (FLAT, FLAT * 255, "no pixel to score"),
    ],
)
def test_a_bad_case_is_explained(tmp_path, image, albedo, message):
    with pytest.raises(ValueError, match=message):
        read_albedo(write_case(tmp_path, image, albedo))


@pytest.mark.parametrize("length", [5, 200])
def test_a_truncated_radiance_file_is_named(tmp_path, tiles, length):
    path = write_case(tmp_path, tiles, tiles, ".hdr") / "albedo.hdr"
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(ValueError, match=r"albedo\.hdr is truncated or damaged"):
        read_albedo(tmp_path)


def test_a_case_needs_exactly_one_picture_of_each_name(sets):
    find = SETS["albedo"].find
    case = sets / "albedo/11"
    (case / "image.xmp").write_text("not a picture")
    assert list(find(case.parent)) == ["10", "11"]
    Image.new("RGB", (80, 60)).save(case / "image.png")
    with pytest.raises(ValueError, match=r"both image\.jpg and image\.png"):
        find(case.parent)
    (case / "image.png").unlink()
    (case / "albedo.png").unlink()
    with pytest.raises(FileNotFoundError, match=r"11.albedo\.\* is missing"):
        find(case.parent)
