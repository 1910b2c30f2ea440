import shutil

import pytest
from numpy.testing import assert_allclose
from PIL import Image
from scipy.io import savemat

from csfnumba._files import to_srgb
from csfnumba.evaluation import _readers
from csfnumba.evaluation._sets import SETS


def test_mit_is_linear_and_keeps_sixteen_bits(sets, scenes):
    case = _readers.read_mit(sets / "mit/10")
    scene = scenes["10"]
    assert_allclose(case.image, scene.image, atol=1e-5)
    assert_allclose(case.reflectance, scene.reflectance, atol=1e-5)
    assert_allclose(case.shading, scene.shading.mean(2), atol=1e-5)
    assert case.mask[5:].all()
    assert not case.mask[:5].any()


def test_mit_without_a_shading_file_derives_the_shading(sets):
    (sets / "mit/10/shading.png").unlink()
    case = _readers.read_mit(sets / "mit/10")
    assert_allclose(case.shading * case.reflectance.mean(2), case.image.mean(2))


def test_sintel_is_made_linear_and_its_sky_is_a_hole(sets, scenes):
    case = _readers.read_sintel(sets / "sintel/10")
    scene = scenes["10"]
    assert_allclose(case.image, scene.image, atol=0.005)
    assert_allclose(case.albedo, scene.reflectance, atol=0.005)
    assert_allclose(case.depth[5:], scene.depth[5:])
    assert not case.depth[:5].any()
    assert (case.scored == (case.depth > 0)).all()


def test_shadow_pairs_stay_in_srgb(sets, scenes):
    case = _readers.read_shadow(sets / "shadow/10")
    scene = scenes["10"]
    assert_allclose(case.shadowed, to_srgb(scene.image), atol=0.04)
    assert_allclose(case.free, to_srgb(scene.unshadowed), atol=0.04)


def test_iiw_is_made_linear(sets, scenes):
    assert_allclose(_readers.read_iiw(sets / "iiw/10.png").image, scenes["10"].image, atol=0.005)


def test_iiw_leaves_out_photos_that_nobody_judged(sets):
    shutil.copy(sets / "iiw/10.png", sets / "iiw/12.png")
    (sets / "iiw/11.json").write_text('{"intrinsic_points": [], "intrinsic_comparisons": []}')
    assert list(_readers.find_iiw(sets / "iiw")) == ["10"]


def test_iiw_reports_a_bad_file_before_any_work(sets):
    (sets / "iiw/11.json").write_text("{")
    with pytest.raises(ValueError, match=r"11\.json is not JSON"):
        _readers.find_iiw(sets / "iiw")


@pytest.mark.parametrize("name", SETS)
def test_clutter_is_not_a_case(sets, name):
    (sets / name / "results").mkdir()
    for clutter in ("NOTICE", "._10.png", "._10.json"):
        (sets / name / clutter).write_text("clutter")
    assert [case.removesuffix(".png") for case in SETS[name].find(sets / name)] == ["10", "11"]


@pytest.mark.parametrize("name", SETS)
def test_a_wrong_folder_is_named(sets, name):
    with pytest.raises(ValueError, match=r"has no .*: give the"):
        SETS[name].find(sets)
    with pytest.raises(FileNotFoundError, match=r"no folder .*absent"):
        SETS[name].find(sets / "absent")


def test_an_incomplete_case_is_an_error(sets):
    (sets / "mit/11/mask.png").unlink()
    with pytest.raises(FileNotFoundError, match=r"11.mask\.png is missing"):
        SETS["mit"].find(sets / "mit")


def test_a_file_of_another_size_is_named(sets):
    Image.new("RGB", (30, 20)).save(sets / "shadow/10/free.jpg")
    with pytest.raises(ValueError, match=r"free\.jpg is 30 x 20 but its photo is 80 x 60"):
        _readers.read_shadow(sets / "shadow/10")


def test_a_depth_map_of_another_size_is_traced_to_its_frame(sets):
    savemat(sets / "sintel/11/depth.mat", {"Z": [[1.0, 2.0], [3.0, 4.0]]})
    with pytest.raises(ValueError, match=r"frame 11: .*depth map"):
        _readers.read_sintel(sets / "sintel/11")


@pytest.mark.parametrize("name", ["mit", "shadow", "sintel", "everyday", "documents"])
def test_the_real_sets_are_read(data, name):
    first = next(iter(SETS[name].find(data / name).values()))
    case = SETS[name].read(first)
    photo = case.shadowed if isinstance(case, _readers.ShadowPair) else case.image
    assert photo.shape[2] == 3
    assert 0 <= photo.min() < photo.max() <= 1
