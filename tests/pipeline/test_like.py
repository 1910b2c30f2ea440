import gc
import pickle
import weakref

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from sklearn.datasets import load_sample_image

from csfnumba import Settings, decompose
from csfnumba._files import to_linear
from tests.extras import needs_best

TEMPLE, FLOWER = (
    to_linear(np.asarray(Image.fromarray(load_sample_image(name)).resize((480, 320))) / 255)
    for name in ("china.jpg", "flower.jpg")
)
SHAPE = 210, 280


def view(planes, shift=0, degrees=0, zoom=1, parallax=0):
    """Of the middle of a picture of the temple's size."""
    y, x = np.indices(SHAPE) - np.array(SHAPE)[:, None, None] / 2
    places = (x + 1j * y) * np.exp(1j * np.radians(degrees)) / zoom + 220 + shift + 160j
    places += parallax * np.tanh(y / 40)
    return np.dstack(
        [
            ndimage.map_coordinates(plane, [places.imag, places.real], order=1, mode="nearest")
            for plane in planes.T.swapaxes(1, 2)
        ]
    )


def split(photo, **options):
    return decompose(photo, encoding="linear", **options)


def gap(a, b):
    return np.percentile(abs(ndimage.gaussian_filter(np.log((a + 0.01) / (b + 0.01)), (2, 2, 0))), 90)


@pytest.mark.parametrize(
    "motion",
    [
        {"shift": 1.5},
        {"shift": 70},
        {"degrees": 25},
        {"degrees": 90},
        {"zoom": 1.4},
        {"zoom": 0.8},
        {"parallax": 8},
    ],
    ids=str,
)
@pytest.mark.parametrize("preset", ["default", "paper-fast"])
def test_another_view_at_another_exposure_keeps_the_reflectance(preset, motion):
    first, photo = split(TEMPLE, preset=preset), view(TEMPLE, **motion) * [0.55, 0.5, 0.42]
    second = split(photo, like=first, preset=preset)
    assert gap(second.reflectance, view(first.reflectance, **motion)) < (
        0.12 if preset == "default" else 0.16
    )
    np.testing.assert_allclose(second.reflectance * second.shading, photo, rtol=1e-5, atol=1e-9)


@needs_best
@pytest.mark.parametrize("earlier", ["default", "best"])
def test_best_keeps_the_reflectance_of_another_view(earlier):
    first = split(TEMPLE, preset=earlier)
    second = split(view(TEMPLE, shift=70) / 2, like=first, preset="best")
    assert gap(second.reflectance, view(first.reflectance, shift=70)) < 0.12


def test_what_is_new_is_split_as_usual_on_the_same_scale():
    first, alone = split(TEMPLE[:, :300]), split(TEMPLE[:, 120:] / 2)
    second = split(TEMPLE[:, 120:] / 2, like=first)
    assert gap(second.reflectance[:, :170], first.reflectance[:, 120:290]) < 0.1
    assert gap(second.reflectance[:, 220:], 2 * alone.reflectance[:, 220:]) < 0.6


@pytest.mark.parametrize(
    "other", [FLOWER, TEMPLE[::-1], np.full((50, 50), 0.3)], ids=["flower", "mirrored", "blank"]
)
def test_an_unrelated_picture_changes_nothing(other):
    assert gap(split(view(TEMPLE), like=split(other)).reflectance, split(view(TEMPLE)).reflectance) < 0.02


def test_a_chain_neither_drifts_nor_holds_on_to_its_past():
    result = first = split(view(TEMPLE))
    for frame in range(1, 16):
        last, result = (
            weakref.ref(result),
            split(view(TEMPLE, 2 * frame) * (0.9 + np.cos(frame) / 10), like=result),
        )
    gc.collect()
    assert last() is None
    assert gap(result.reflectance[:, :-30], first.reflectance[:, 30:]) < 0.1


@pytest.mark.parametrize("settings", [Settings(working_pixels=40_000), Settings(wrap=True), "flat"])
def test_corrections_carry_over_through_masks_sizes_and_pickles(settings):
    y, x = np.indices(TEMPLE.shape[:2])
    dabs = (np.hypot(y - 40, x - 380) < 4) | (np.hypot(y - 290, x - 380) < 4)
    first = pickle.loads(pickle.dumps(split(TEMPLE, same_paint=dabs, preset=settings)))
    second = split(TEMPLE / 3, like=first, mask=x > 60, preset=settings)
    assert gap(second.reflectance[:, 70:], first.reflectance[:, 70:]) < 0.15


Y, X = np.indices(TEMPLE.shape[:2])
HOLES = np.random.default_rng(0).random(X.shape)
PART = (abs(Y - 170) < 25) & (abs(X - 170) < 35)
MASKS = {
    "fine holes": (HOLES > 0.25, HOLES < 0.75),
    "to scattered pixels": (None, HOLES < 0.1),
    "from stripes": (X % 6 < 3, None),
    "to a small part": (None, PART),
    "from a small part": (PART, None),
    "to a ring": (None, abs(np.hypot(Y - 180, X - 200) - 80) < 10),
    "halves that overlap": (X < 260, X > 180),
}


@pytest.mark.parametrize("masks", MASKS)
@pytest.mark.parametrize(("preset", "shift"), [("default", 0), ("default", 25), ("paper-fast", 0)])
def test_masks_of_any_shape_keep_the_reflectance(masks, preset, shift):
    before, after = MASKS[masks]
    first = split(TEMPLE, mask=before, preset=preset)
    second = split(np.roll(TEMPLE, shift, axis=1) / 2, mask=after, like=first, preset=preset)
    shared = (shift <= X) & (True if after is None else after)
    if before is not None:
        shared &= np.roll(before, shift, axis=1)
    ratios = (second.reflectance + 0.003) / (np.roll(first.reflectance, shift, axis=1) + 0.003)
    gaps = ndimage.gaussian_filter(np.log(ratios) * shared[..., None], (1, 1, 0))
    coverage = ndimage.gaussian_filter(shared * 1.0, 1)[..., None]
    assert np.median(abs(gaps[shared] / coverage[shared])) < 0.1


@pytest.mark.parametrize(("before", "after"), [(None, PART), (PART, None), (HOLES > 0.25, HOLES > 0.25)])
def test_an_unrelated_picture_changes_nothing_under_a_mask(before, after):
    found = split(TEMPLE, mask=after, like=split(FLOWER, mask=before))
    np.testing.assert_array_equal(found.shading, split(TEMPLE, mask=after).shading)


def test_a_tile_keeps_its_reflectance_wherever_its_seams_fall():
    tile = Settings(wrap=True)
    first = split(TEMPLE, preset=tile)
    mask = (abs(X - 200) > 20) & (abs(Y - 200) > 15)  # The seams go where nothing is to be seen.
    second = split(TEMPLE / 2, mask=mask, like=first, preset=tile)
    ratios = (second.reflectance + 0.01) / (first.reflectance + 0.01)
    assert np.percentile(abs(np.log(ratios[mask])), 90) < 0.15


def test_like_must_be_a_result():
    with pytest.raises(ValueError, match="result of decompose, not ndarray"):
        split(TEMPLE, like=TEMPLE)
