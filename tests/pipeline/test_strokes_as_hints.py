import numpy as np
import pytest
from scipy import ndimage

from csfnumba import Settings, decompose, remove_shadows
from tests.extras import BEST

Y, X = np.mgrid[:150, :240]
LEFT, RIGHT = (abs(X - 55) < 35) & (abs(Y - 70) < 45), np.hypot(X - 180, Y - 80) < 38
GROUND = ~ndimage.binary_dilation(LEFT | RIGHT, iterations=5)
DABS = (np.hypot(X - 45, Y - 50) < 3) | (np.hypot(X - 115, Y - 20) < 3)
FAR_FROM_THE_DAB = ndimage.binary_erosion(LEFT, iterations=5) & (Y > 80)
LIGHT_PAPER = Settings.preset("paper").replace(pairs="sample")
PRESETS = ["default", "flat", "paper-fast", LIGHT_PAPER, Settings(scene=False), Settings(wrap=True)]
PRESETS += [Settings(working_pixels=20_000), Settings(rounds=1), BEST]


def photo(patch=(0.3, 0.3, 0.3)):
    """The left patch may be a shadow or a paint. The right one is red."""
    paint = np.where(LEFT[..., None], patch, np.where(RIGHT[..., None], (0.9, 0.2, 0.15), 1.0)) * [
        0.6,
        0.55,
        0.5,
    ]
    grain = np.exp(np.random.default_rng(0).normal(0, 0.02, (*X.shape, 1)))
    return ndimage.gaussian_filter(paint, (1, 1, 0)) * grain


def contrast(layer, part=FAR_FROM_THE_DAB):
    return np.median(layer[part], axis=0) / np.median(layer[GROUND], axis=0)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(("brush", "wanted"), [("same_paint", 1), ("same_light", 0.3)])
def test_a_dab_decides_its_whole_surface_and_no_other(preset, brush, wanted):
    plain = decompose(photo(), encoding="linear", preset=preset)
    result = decompose(photo(), encoding="linear", preset=preset, **{brush: DABS})
    assert contrast(result.reflectance) == pytest.approx(wanted, rel=0.15)
    assert contrast(result.reflectance, RIGHT) == pytest.approx(contrast(plain.reflectance, RIGHT), rel=0.3)
    np.testing.assert_allclose(result.reflectance * result.shading, photo(), rtol=1e-5)


def test_one_paint_has_one_colour_too():
    found = decompose(photo((0.15, 0.25, 0.45)), encoding="linear", same_paint=DABS).reflectance
    assert contrast(found) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("preset", ["default", "paper-fast"])
@pytest.mark.parametrize(("brush", "layer"), [("same_paint", "reflectance"), ("same_light", "shading")])
def test_each_of_hundreds_of_labels_holds(scene, preset, brush, layer):
    y, x = np.indices(scene.depth.shape)
    labels = 1 + y // 8 * 20 + x // 8
    result = decompose(scene.image, encoding="linear", preset=preset, **{brush: labels})
    logs = np.log(getattr(result, layer) + 0.003) @ result.direction
    assert np.median(logs.reshape(15, 8, 20, 8).std(axis=(1, 3))) < 0.03


def test_strokes_work_with_a_mask_and_depth_and_do_not_depend_on_the_threads():
    mask = (X > 8) & (Y > 5) & ~RIGHT
    options = {"mask": mask, "depth": 2 + Y / 100, "encoding": "linear", "same_light": DABS | RIGHT}
    one, two = (decompose(photo(), threads=threads, **options) for threads in (1, 2))
    np.testing.assert_array_equal(one.shading, two.shading)
    assert contrast(one.reflectance) == pytest.approx(0.3, rel=0.15)
    assert (one.shading[~mask] == 1).all()


@pytest.mark.parametrize("preset", ["default", "paper-fast"])
def test_no_strokes_change_nothing_and_true_ones_little(preset):
    plain = decompose(photo(), encoding="linear", preset=preset).shading
    np.testing.assert_array_equal(
        decompose(photo(), encoding="linear", preset=preset, same_paint=0 * X).shading, plain
    )
    marked = decompose(
        photo(), encoding="linear", preset=preset, same_paint=(Y == 5) & (abs(X - 110) < 9)
    ).shading
    assert np.percentile(abs(np.log(marked / plain)), 95) < 0.08


@pytest.mark.parametrize(
    "settings", [Settings(working_pixels=5000), Settings(working_pixels=5000, wrap=True)]
)
@pytest.mark.parametrize("brush", ["same_paint", "same_light"])
def test_strokes_outside_the_mask_change_nothing_above_the_working_size(settings, brush):
    mask = np.hypot(X - 100, Y - 75) < 70
    options = {"encoding": "linear", "preset": settings, "mask": mask}
    for inside in (0 * X, DABS & mask):
        both = inside + 2 * ~mask
        np.testing.assert_array_equal(
            decompose(photo(), **options, **{brush: both}).shading,
            decompose(photo(), **options, **{brush: inside}).shading,
        )
    np.testing.assert_array_equal(
        remove_shadows(photo(), **options, **{brush: ~mask}), remove_shadows(photo(), **options)
    )


@pytest.mark.parametrize("function", [decompose, remove_shadows])
def test_the_solve_for_many_labels_calls_progress_and_can_be_stopped(function):
    stage = "hints" if function is decompose else "relighting"
    calls = []

    def progress(name, _):
        calls.append(name)
        if calls.count(stage) > 20:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        function(photo(), encoding="linear", same_paint=1 + Y // 5 * 48 + X // 5, progress=progress)


def test_strokes_that_contradict_each_other_meet_between():
    found = decompose(photo(), encoding="linear", same_paint=DABS, same_light=DABS).reflectance
    assert np.isfinite(found).all()
    assert 0.4 < contrast(found).mean() < 0.8


@pytest.mark.parametrize("preset", ["default", "flat", "paper"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (9, 2), (15, 22)])
def test_any_strokes_on_any_size_give_finite_layers(preset, shape):
    random = np.random.default_rng(0)
    image, (paints, lights) = random.random((*shape, 3)), random.integers(0, 4, (2, *shape))
    options = {"same_paint": paints, "same_light": lights, "preset": preset}
    result = decompose(image, like=decompose(image, preset=preset), **options)
    assert np.isfinite([result.reflectance, result.shading, remove_shadows(image, **options)]).all()


@pytest.mark.parametrize("preset", ["default", "flat", "paper-fast"])
@pytest.mark.parametrize(("brush", "wanted"), [("same_paint", 1), ("same_light", 0.3)])
def test_strokes_tell_remove_shadows_what_is_a_shadow(preset, brush, wanted):
    relit = remove_shadows(photo(), encoding="linear", preset=preset, **{brush: DABS})
    assert contrast(relit) == pytest.approx(wanted, rel=0.2)
    assert np.median(relit[GROUND] / photo()[GROUND]) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("edge", [60, 170])
def test_the_lit_side_keeps_its_level_however_small_it_is(edge):
    shadowed = np.where(edge > X, 0.2, 0.5) * np.exp(np.random.default_rng(0).normal(0, 0.02, X.shape))
    dabs = (abs(Y - 70) < 3) & ((abs(X - 20) < 3) | (abs(X - 220) < 3))
    relit = remove_shadows(shadowed, encoding="linear", same_paint=dabs)
    assert [np.median(relit[:, :40]), np.median(relit[:, 200:])] == pytest.approx([0.5, 0.5], rel=0.15)


@pytest.mark.parametrize("preset", ["default", "flat", "paper-fast"])
def test_no_call_reads_a_workspace_that_it_has_given_back(preset, monkeypatch):
    def results():
        options = {"encoding": "linear", "preset": preset, "same_paint": DABS}
        first = decompose(photo(), **options)
        return (
            first.shading,
            decompose(photo(), like=first, **options).shading,
            remove_shadows(photo(), **options),
        )

    class TakenByAnotherThread(list):
        def append(self, workspace):
            for scratch in vars(workspace).values():
                scratch.take(scratch.nbytes // 4)[:] = np.nan

    expected = results()
    monkeypatch.setattr("csfnumba._runtime.scratch._spare", TakenByAnotherThread())
    np.testing.assert_array_equal(results(), expected)
