import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba import Settings, decompose, remove_shadows
from csfnumba._files import to_linear

FLAT = Settings.preset("flat")
FIGURE = np.s_[210:280, 50:170]
HIGHLIGHT = np.s_[101:119, 45:195]


def noise(shape, sigma, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma, mode="wrap")
    return field / field.std()


def page():
    """Print with highlighter and a dark figure; and a light with a warm fall-off and a blue shadow."""
    picture = Image.new("RGB", (320, 420), (232, 230, 225))
    draw = ImageDraw.Draw(picture)
    draw.rectangle([40, 98, 200, 122], (240, 225, 90))
    draw.rectangle([40, 200, 180, 290], (70, 75, 90))
    for top in (*range(20, 190, 11), *range(305, 400, 11)):
        draw.text(
            (20, top),
            f"{top} quick brown foxes jump over {top**2} lazy dogs, and so on",
            "#222",
            ImageFont.load_default(10),
        )
    y, x = np.mgrid[:420, :320]
    cover = ndimage.gaussian_filter(1.0 * (y + 0.8 * x > 350), 5)[..., None]
    light = (1 - cover * [0.62, 0.58, 0.5]) * np.exp(-x[..., None] / 320 * [0.2, 0.25, 0.3])
    return to_linear(np.asarray(picture) / 255), light


def test_a_page_is_relit_to_its_lit_part_and_keeps_all_its_albedo():
    albedo, light = page()
    relit, matte = remove_shadows(albedo * light, encoding="linear", preset="flat", return_matte=True)
    gain = np.log(relit / albedo)
    assert gain.std(axis=(0, 1)).max() < 0.2 * np.log(light).std()
    assert -0.2 < np.median(gain) < 0.03
    for part in (FIGURE, HIGHLIGHT):
        assert abs(gain[part].mean(axis=(0, 1)) - np.median(gain, axis=(0, 1))).max() < 0.2
    assert matte[:100, :100].mean() < 0.1 < 0.8 < matte[-80:, -100:].mean()


@pytest.mark.parametrize("lamp", [(1, 1, 1), (0.9, 0.65, 0.35), (0.1, 0.13, 0.18)])
@pytest.mark.parametrize("desk", [0, 200])
def test_whitening_makes_the_paper_white_and_keeps_the_colours_of_the_print(lamp, desk):
    albedo, light = page()
    photo = np.pad(albedo * light, ((0, 0), (0, desk), (0, 0)), constant_values=0.03) * lamp
    relit = remove_shadows(photo, encoding="linear", preset="flat", whiten=True)[:, :320]
    assert np.median(relit[(albedo == albedo[0, 0]).all(axis=2)], axis=0) == pytest.approx(1, abs=0.04)
    for part in (FIGURE, HIGHLIGHT):
        assert np.median((relit / albedo * albedo[0, 0])[part], axis=(0, 1)) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("ink", [0, 1])
def test_paper_that_is_overexposed_stays_white(ink):
    albedo, light = page()
    albedo = albedo[0, 0] + ink * (albedo - albedo[0, 0])
    relit = remove_shadows((1.6 * albedo * light).clip(0, 1), encoding="linear", preset="flat")
    assert np.median(relit[:90, :150]) > 0.9


def test_whitening_leaves_black_and_what_is_masked_out():
    assert not remove_shadows(np.zeros((9, 9), "u1"), preset="flat", whiten=True).any()
    grey = np.full((40, 40), 90, "u1")
    mask = np.tri(40, dtype=bool)
    relit = remove_shadows(grey, mask=mask, preset="flat", whiten=True)
    assert (relit[mask].min() > 250, set(relit[~mask])) == (True, {90})


def test_a_printed_photo_keeps_its_own_light_and_a_gutter_loses_most_of_its_shadow():
    albedo = page()[0]
    picture = np.s_[200:290, 40:180]
    x = np.arange(320)[:, None]
    albedo[picture] = render_scene(90, 140, 2).image.clip(0.02, 0.8)
    light = (1 - 0.6 * np.exp(-abs(x - 290) / 7)) * np.exp(-x / 1500)
    gain = np.log(remove_shadows(albedo * light, encoding="linear", preset="flat") / albedo)
    gain -= np.median(gain)
    assert abs(gain[picture]).mean() < 0.04
    assert abs(gain[:, 283:298].mean()) < 0.33 * -np.log(light[283:298]).mean()


def test_the_islands_of_an_atlas_keep_their_contrast():
    y, x = np.mgrid[:256, :256]
    charcoal = np.hypot(y - 70, x - 70) < 55
    white = (abs(y - 180) < 55) & (abs(x - 175) < 60)
    atlas = np.where(charcoal, 0.04, 0.7 * white) * np.exp(
        0.05 * noise((256, 256), 1) + 0.1 * noise((256, 256), 30)
    )
    for mask in (None, charcoal | white):
        found = decompose(atlas, mask=mask, encoding="linear", preset="flat").reflectance
        assert np.median(found[white]) / np.median(found[charcoal]) == pytest.approx(0.7 / 0.04, rel=0.3)


def test_a_page_above_the_working_size_keeps_sharp_print():
    albedo, light = page()
    relit = remove_shadows(albedo * light, encoding="linear", preset=FLAT.replace(working_pixels=30_000))
    found, true = (np.diff(np.log(x[..., 1]), axis=1).ravel() for x in (relit, albedo))
    assert np.polyfit(true, found, 1)[0] > 0.97
    assert np.corrcoef(true, found)[0, 1] > 0.995


@pytest.mark.parametrize("sigma", [0.7, (0.8, 5)], ids=["sand", "wood"])
def test_a_texture_keeps_its_grain_and_loses_its_light(sigma):
    grain = 0.15 * noise((220, 300), sigma)
    light = 0.3 * noise((220, 300), 30, 1)
    photo = np.exp(grain + light - 1.5)[..., None] * [1, 0.8, 0.55]
    found = np.log(decompose(photo, encoding="linear", preset="flat").reflectance.mean(axis=2))
    shares = np.linalg.lstsq(
        np.dstack([grain, light, 1 + 0 * light]).reshape(-1, 3), found.ravel(), rcond=None
    )[0]
    assert shares[0] > 0.88
    assert abs(shares[1]) < 0.15


@pytest.mark.parametrize(
    "settings", [Settings(), FLAT, Settings(working_pixels=9000)], ids=["default", "flat", "large"]
)
def test_a_tile_gets_no_seam_wherever_its_file_begins(settings):
    light = np.exp(0.4 * noise((120, 150), 14) * np.array([[[1.1]], [[1]], [[0.9]]])).transpose(1, 2, 0)
    tile = 0.3 * light * np.exp(0.05 * noise((120, 150), 1, 1))[..., None]
    result, rolled = (
        decompose(x, encoding="linear", preset=settings.replace(wrap=True))
        for x in (tile, np.roll(tile, (37, 90), (0, 1)))
    )
    np.testing.assert_allclose(result.reflectance * result.shading, tile, rtol=1e-6)
    np.testing.assert_array_equal(np.roll(result.shading, (37, 90), (0, 1)), rolled.shading)
    albedo = np.log(result.reflectance)
    for axis in (0, 1):
        steps = abs(albedo - np.roll(albedo, 1, axis)).mean(axis=(1 - axis, 2))
        assert steps.max() < 2 * np.median(steps) + 0.003


@pytest.mark.parametrize("preset", ["default", "flat"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (9, 2), (15, 22)])
def test_any_tile_works_with_masks_and_depth(preset, shape):
    random = np.random.default_rng(0)
    settings = Settings.preset(preset).replace(wrap=True)
    photo = random.random((*shape, 3), "f4")
    mask = random.random(shape) < 0.7
    result = decompose(photo, mask=mask, depth=1 + photo[..., 0], encoding="linear", preset=settings)
    np.testing.assert_allclose(result.reflectance * result.shading, photo, rtol=4e-7)
    assert (result.shading[~mask] == 1).all()
    lit, matte = remove_shadows(
        photo, mask=mask, shadow=mask, encoding="linear", preset=settings, return_matte=True
    )
    assert (matte.shape, np.isfinite(lit).all(), matte[~mask].any()) == (shape, True, False)
    np.testing.assert_array_equal(lit[~mask], photo[~mask])


def test_flat_needs_the_scene_level():
    with pytest.raises(ValueError, match="scene=True"):
        FLAT.replace(scene=False)
