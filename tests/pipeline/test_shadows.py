import numpy as np
import pytest
from scipy import ndimage

from csfnumba import Settings, remove_shadows
from csfnumba._files import to_srgb
from tests.extras import BEST

SKY = np.array([0.22, 0.27, 0.36])


def pavement(height=200, width=260):
    """Grainy, vignetted paving with a dark blue object on it; and the coverage of a soft shadow."""
    y, x = np.mgrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]
    grain = np.exp(np.random.default_rng(0).normal(0, 0.06, (height, width, 1)))
    paint = np.where((np.hypot(y + 0.5, x - 0.6) < 0.25)[..., None], [0.04, 0.07, 0.2], [0.55, 0.48, 0.4])
    lit = paint * grain * (1 - 0.12 * (x**2 + y**2))[..., None]
    return lit, (0.5 + (0.5 - np.hypot(y - 0.2, x + 0.3)) * 18).clip(0, 1)


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("working_pixels", [None, 12_000])
def test_a_soft_blue_shadow_goes_and_the_rest_stays(working_pixels):
    lit, shadow = pavement()
    photo = lit * (1 + (SKY - 1) * shadow[..., None])
    settings = Settings(working_pixels=working_pixels)
    relit, matte = remove_shadows(photo, encoding="linear", preset=settings, return_matte=True)
    assert rms(relit - lit) < (0.3 if working_pixels else 0.15) * rms(photo - lit)
    assert rms((relit - lit)[shadow == 0]) < 0.005
    assert np.corrcoef(relit[shadow == 1][:, 1], lit[shadow == 1][:, 1])[0, 1] > 0.75
    assert (matte.dtype, matte.min(), matte.max()) == (np.float32, 0, 1)
    assert abs(matte - shadow).mean() < 0.03


def test_a_photo_without_a_shadow_comes_back_as_it_was():
    stored = np.rint(255 * to_srgb(pavement()[0])).astype(np.uint8)
    np.testing.assert_array_equal(remove_shadows(stored), stored)


def test_nothing_changes_outside_the_mask():
    lit, shadow = pavement()
    stored = np.rint(255 * to_srgb(lit * (1 + (SKY - 1) * shadow[..., None]))).astype(np.uint8)
    mask = np.indices(shadow.shape)[0] < 120
    relit = remove_shadows(stored, mask=mask)
    np.testing.assert_array_equal(relit[~mask], stored[~mask])
    assert (relit != stored)[mask & (shadow == 1)].all()


@pytest.mark.parametrize("dtype", ["u1", ">u2", "f4", "f8"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 40, 3), (20, 1, 1), (17, 23, 2), (30, 20, 4)])
def test_the_result_has_the_form_of_the_input(shape, dtype):
    values = np.random.default_rng(0).uniform(0.01, 1, shape)
    image = (values * (np.iinfo(dtype).max if "u" in dtype else 1)).astype(dtype)
    original = image.copy()
    relit = remove_shadows(image)
    assert (relit.shape, relit.dtype) == (image.shape, image.dtype)
    assert (relit >= image - 1e-5).all()
    np.testing.assert_array_equal(image, original)


def two_shadows():
    """Photos of one ground with both shadows and with the second alone, and where the first lies."""
    y, x = np.mgrid[:200, :330]
    first, second = (abs(x - 85) < 45) & (abs(y - 90) < 55), np.hypot(x - 245, y - 110) < 45
    paint = np.exp(np.random.default_rng(0).normal(0, 0.06, (200, 330, 1))) * [0.4, 0.42, 0.36]
    covers = (ndimage.gaussian_filter(1.0 * area, 2.5)[..., None] for area in (first | second, second))
    return *(paint * (1 + (SKY - 1) * cover) for cover in covers), first


@pytest.mark.parametrize(
    "settings", [Settings(), Settings(scene=False), Settings(working_pixels=30_000), "flat"]
)
@pytest.mark.parametrize("roughen", [ndimage.binary_dilation, ndimage.binary_erosion])
def test_a_rough_mask_removes_its_shadow_and_no_other(settings, roughen):
    photo, wanted, first = two_shadows()
    relit = remove_shadows(photo, shadow=roughen(first, iterations=3), encoding="linear", preset=settings)
    assert rms(relit - wanted) < 0.2 * rms(photo - wanted)
    np.testing.assert_allclose(relit[:, 170:], photo[:, 170:], rtol=1e-6)


@pytest.mark.parametrize("preset", ["default", BEST, "flat", "paper-fast"])
@pytest.mark.parametrize(
    ("side", "left"), [(10, 0.3), (130, 0.3), (60, 0.85)], ids=["small", "sharp", "faint"]
)
def test_a_marked_shadow_goes_however_much_it_looks_like_paint(preset, side, left):
    ground = 0.5 * np.exp(np.random.default_rng(0).normal(0, 0.02, (300, 400, 1))) * np.ones(3)
    square = np.zeros((300, 400), bool)
    square[90 : 90 + side, 120 : 120 + side] = True
    photo = ground * np.where(square, left, 1)[..., None]
    rough = ndimage.binary_dilation(square, iterations=2)
    relit = remove_shadows(photo, shadow=rough, encoding="linear", preset=preset)
    assert rms(relit - ground) < 0.3 * rms(photo - ground)


def test_an_empty_shadow_mask_changes_nothing_and_a_wrong_one_is_named():
    photo, _, first = two_shadows()
    np.testing.assert_allclose(remove_shadows(photo, shadow=0 * first, encoding="linear"), photo, rtol=1e-6)
    with pytest.raises(ValueError, match="shadow mask has shape"):
        remove_shadows(photo, shadow=first[1:])


def test_a_black_object_is_no_shadow():
    _, photo, thing = two_shadows()
    photo[thing] = 0.025
    relit = remove_shadows(photo, encoding="linear")
    assert relit[thing].mean() < 0.032
    assert relit[100:120, 235:255].mean() == pytest.approx(0.39, rel=0.15)


@pytest.mark.parametrize(("half_width", "left"), [(3, 0.35), (40, 0.75)], ids=["thin", "faint"])
def test_thin_and_faint_shadows_go(half_width, left):
    lit, (y, x) = pavement()[0], np.mgrid[:200, :260]
    cover = ndimage.gaussian_filter(1.0 * (abs(x - 50 - y / 4) < half_width), 1.5)[..., None]
    photo = lit * (1 - cover * (1 - left * np.array([0.95, 1, 1.06])))
    assert rms(remove_shadows(photo, encoding="linear") - lit) < 0.45 * rms(photo - lit)


@pytest.mark.parametrize(
    ("dark", "roughness"), [((0.06, 0.1, 0.03), 0.4), ((0.2, 0.1, 0.07), 0.2), (0.1, 0.25)]
)
def test_a_dark_ground_beside_a_pale_one_is_no_shadow(dark, roughness):
    y, x = np.mgrid[:240, :320]
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 2.5, (240, 320, 1)), (0.7, 0.7, 0))
    ground = np.where(
        (y > 90 + x / 5)[..., None], dark * np.exp(roughness * grain), np.exp(grain / 20) * [0.6, 0.57, 0.5]
    )
    photo = ground * (
        1 + (SKY - 1) * ndimage.gaussian_filter(1.0 * (abs(x - 130 - y / 6) < 30), 1.5)[..., None]
    )
    assert rms(to_srgb(remove_shadows(ground, encoding="linear")) - to_srgb(ground)) < 0.01
    assert rms(remove_shadows(photo, encoding="linear") - ground) < 0.5 * rms(photo - ground)


@pytest.mark.parametrize(
    "settings",
    [
        Settings(),
        Settings(scene=False),
        Settings(working_pixels=30_000),
        Settings(working_pixels=4000),
        "flat",
    ],
)
def test_a_marked_shadow_is_not_pushed_into_clipping_and_keeps_its_grain(settings):
    photo, _, first = two_shadows()
    label = np.s_[70:110, 65:105]
    photo[label] *= 3.5  # At the ground's gain it would reach 1.4.
    relit = remove_shadows(photo, shadow=first, encoding="linear", preset=settings)
    assert relit.max() < 0.99
    assert relit[label].mean() > 1.3 * photo[label].mean()
    grains = (np.diff(np.log(x[75:105, 70:100, 1])).ravel() for x in (photo, relit))
    assert np.polyfit(*grains, 1)[0] > (0.5 if settings == Settings(working_pixels=4000) else 0.7)
