"""Chains of like=, in which things pass before a ground that stays."""

import pickle

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from sklearn.datasets import load_sample_image

from csfnumba import Settings, decompose
from csfnumba._files import to_linear


def sample(name, width, height):
    return to_linear(np.asarray(Image.fromarray(load_sample_image(name)).resize((width, height))) / 255)


HEIGHT, WIDTH = 96, 144
GROUND = sample("china.jpg", 190, HEIGHT)
SMALL = sample("flower.jpg", 36, 50)
LARGE = sample("flower.jpg", 110, 76)
WHOLE = sample("flower.jpg", 170, HEIGHT)
DABS = np.zeros((HEIGHT, WIDTH), bool)
DABS[6:18, 110:122] = DABS[54:66, 45:57] = True


def frame(thing=None, left=0, pan=0):
    picture = ndimage.shift(GROUND, (0, -pan, 0), order=1, mode="nearest")[:, :WIDTH]
    if thing is not None:
        columns = np.arange(thing.shape[1]) + left
        shown = (columns >= 0) & (columns < WIDTH)
        picture[-len(thing) :, columns[shown]] = thing[:, shown]
    return picture


def split(photo, **options):
    return decompose(photo, encoding="linear", **options)


def chain(frames, like, **options):
    for photo in frames:
        like = split(photo, like=like, **options)
    return like


def gap(a, b):
    return np.percentile(abs(ndimage.gaussian_filter(np.log((a + 0.01) / (b + 0.01)), (2, 2, 0))), 95)


CLIPS = {
    "crosses": lambda: [frame(SMALL, left) for left in range(-20, WIDTH, 16)],
    "creeps": lambda: [frame(SMALL, left) for left in range(50, 66)],
    "is large": lambda: [frame(LARGE, left) for left in range(-90, WIDTH, 18)],
    "fills the frame": lambda: [frame(WHOLE, left) for left in range(-150, WIDTH, 15)],
    "stops and leaves": lambda: [frame(SMALL, left) for left in [10, 30, *[50] * 10, 80, 110]],
    "under a changing exposure": lambda: [
        frame(SMALL, 14 * n) * [0.9**n, 0.88**n, 0.86**n] for n in range(10)
    ],
    "before a shaking camera": lambda: [frame(SMALL, 14 * n, pan=2.5 * (n % 2)) for n in range(10)],
}


@pytest.mark.parametrize("clip", CLIPS)
def test_the_ground_gets_its_reflectance_back_after_something_that(clip):
    first = split(frame())
    last = chain([*CLIPS[clip](), frame()], first)
    assert gap(last.reflectance, first.reflectance) < 0.05


@pytest.mark.parametrize(
    "preset",
    ["flat", "paper-fast", Settings(scene=False), Settings(wrap=True), Settings(working_pixels=8000)],
)
def test_no_preset_keeps_a_trail(preset):
    first = split(frame(), preset=preset)
    again = split(frame(), like=first, preset=preset)
    last = chain([*CLIPS["crosses"](), frame()], first, preset=preset)
    assert gap(last.reflectance, again.reflectance) < 0.05


def test_a_pan_keeps_no_trail():
    first = split(frame())
    frames = [frame(SMALL, 10 * n, pan=2.5 * n) for n in range(1, 12)]
    last = chain([*frames, frame(pan=30)], first)
    assert gap(last.reflectance[:, :-35], first.reflectance[:, 30:-5]) < 0.08


def test_ground_that_the_first_frame_did_not_show_is_kept_too():
    uncovered = chain([frame()] * 8, split(frame(SMALL, 50)))
    last = chain([frame(SMALL[::-1], left) for left in (20, 40, 60, 80)] + [frame()], uncovered)
    assert gap(last.reflectance, uncovered.reflectance) < 0.05


def test_what_a_mask_hides_for_a_while_comes_back():
    first = last = split(frame())
    for left in range(10, 100, 20):
        mask = np.ones((HEIGHT, WIDTH), bool)
        mask[-50:, left : left + 36] = False
        last = split(frame(SMALL, left), mask=mask, like=last)
    assert gap(split(frame(), like=last).reflectance, first.reflectance) < 0.05


@pytest.mark.parametrize("preset", ["default", "paper-fast"])
def test_a_correction_lasts_and_the_result_does_not_grow(preset):
    plain = split(frame(), preset=preset)
    corrected = split(frame(), same_light=DABS, preset=preset)
    soon = chain([frame()] * 2, corrected, preset=preset)
    late = chain([frame()] * 10, pickle.loads(pickle.dumps(soon)), preset=preset)
    assert gap(soon.reflectance, corrected.reflectance) < gap(plain.reflectance, corrected.reflectance) / 4
    assert gap(late.reflectance, soon.reflectance) < 0.01
    assert len(pickle.dumps(late)) == pytest.approx(len(pickle.dumps(soon)), rel=0.01)


def test_strokes_in_the_middle_of_a_chain_overrule_its_past():
    before = chain([frame()] * 2, None)
    corrected = split(frame(), same_light=DABS, like=before)
    later = chain([frame()] * 3, corrected)
    change = np.log(corrected.shading / before.shading)[DABS]
    assert abs(np.log(later.shading / corrected.shading)[DABS]).mean() < abs(change).mean() / 2


def test_a_result_can_be_the_like_of_many():
    middle = chain([frame(SMALL, 30)], split(frame()))
    once = split(frame(SMALL, 60, pan=4), like=middle)
    np.testing.assert_array_equal(split(frame(SMALL, 60, pan=4), like=middle).shading, once.shading)
