import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from csfnumba import Settings, decompose, remove_shadows
from csfnumba._files import to_linear

FLAT = Settings.preset("flat")
FIGURE, HIGHLIGHT = np.s_[210:280, 50:170], np.s_[101:119, 45:195]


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


def test_a_page_is_relit_to_its_lit_part_and_keeps_all_its_paint():
    paint, light = page()
    relit, matte = remove_shadows(paint * light, encoding="linear", preset="flat", return_matte=True)
    gain = np.log(relit / paint)
    assert gain.std(axis=(0, 1)).max() < 0.2 * np.log(light).std()
    assert -0.2 < np.median(gain) < 0.03
    for part in (FIGURE, HIGHLIGHT):
        assert abs(gain[part].mean(axis=(0, 1)) - np.median(gain, axis=(0, 1))).max() < 0.2
    assert matte[:100, :100].mean() < 0.1 < 0.8 < matte[-80:, -100:].mean()


def test_a_page_above_the_working_size_keeps_sharp_print():
    paint, light = page()
    relit = remove_shadows(paint * light, encoding="linear", preset=FLAT.replace(working_pixels=30_000))
    found, true = (np.diff(np.log(x[..., 1]), axis=1).ravel() for x in (relit, paint))
    assert np.polyfit(true, found, 1)[0] > 0.97
    assert np.corrcoef(true, found)[0, 1] > 0.995


@pytest.mark.parametrize("sigma", [0.7, (0.8, 5)], ids=["sand", "wood"])
def test_a_texture_keeps_its_grain_and_loses_its_light(sigma):
    grain, light = 0.15 * noise((220, 300), sigma), 0.3 * noise((220, 300), 30, 1)
    photo = np.exp(grain + light - 1.5)[..., None] * [1, 0.8, 0.55]
    found = np.log(decompose(photo, encoding="linear", preset="flat").reflectance.mean(axis=2))
    shares = np.linalg.lstsq(
        np.dstack([grain, light, 1 + 0 * light]).reshape(-1, 3), found.ravel(), rcond=None
    )[0]
    assert shares[0] > 0.9
    assert abs(shares[1]) < 0.2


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
    paint = np.log(result.reflectance)
    for axis in (0, 1):
        steps = abs(paint - np.roll(paint, 1, axis)).mean(axis=(1 - axis, 2))
        assert steps.max() < 2 * np.median(steps)


@pytest.mark.parametrize("preset", ["default", "flat"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (9, 2), (15, 22)])
def test_any_tile_works_with_masks_and_depth(preset, shape):
    random, settings = np.random.default_rng(0), Settings.preset(preset).replace(wrap=True)
    photo, mask = random.random((*shape, 3), "f4"), random.random(shape) < 0.7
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
