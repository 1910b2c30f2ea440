import pickle

import numpy as np
import pytest
from PIL import Image

import csfnumba
from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba import Settings, decompose
from csfnumba._files import to_srgb
from csfnumba.evaluation import correlation, lmse
from tests.extras import BEST

PAPER = Settings.preset("paper")
PRESETS = pytest.mark.parametrize("preset", ["default", BEST, "paper", "paper-fast"])


def assert_valid(result, linear, mask=None):
    for layer in (result.reflectance, result.shading):
        assert (layer.dtype, layer.shape) == (np.float32, linear.shape)
        assert np.isfinite(layer).all()
    assert (result.shading > 0).all()
    np.testing.assert_allclose(result.reflectance * result.shading, linear, rtol=4e-7, atol=1e-37)
    assert np.linalg.norm(result.direction) == pytest.approx(1)
    assert result.converged
    if mask is not None:
        assert (result.shading[~mask] == 1).all()


def test_the_layers_of_a_rendered_scene_are_recovered():
    scene = render_scene(seed=3, noise=0.002)
    result = decompose(scene.image, encoding="linear")
    assert_valid(result, scene.image)
    for truth, layer in ((scene.reflectance, result.reflectance), (scene.shading, result.shading)):
        assert lmse(truth, layer) < 0.5 * lmse(truth, scene.image)
        assert correlation(truth, layer) > 0.8


@pytest.mark.parametrize(("preset", "share"), [("paper", 0.85), ("paper-fast", 0.65)])
def test_the_paper_presets_recover_them_locally(preset, share):
    """They take sharp cast shadows for paint, so their global figures are no better than the photo's."""
    scene = render_scene(180, 240, seed=3, noise=0.002)
    result = decompose(scene.image, encoding="linear", preset=preset)
    assert_valid(result, scene.image)
    assert result.settings == Settings.preset(preset)
    for truth, layer in ((scene.reflectance, result.reflectance), (scene.shading, result.shading)):
        assert lmse(truth, layer) < share * lmse(truth, scene.image)


@PRESETS
@pytest.mark.parametrize("seed", range(24))
def test_any_shape_mask_and_depth_gives_layers_that_multiply_back(preset, seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.choice([1, 2, 3, 15, 16, 17, 37], 2))
    image = (random.random((*shape, 3)) ** random.choice([1, 8]) * 10.0 ** random.integers(-6, 6)).astype(
        np.float32
    )
    mask = random.random(shape) < random.choice([0.02, 0.5, 1])
    mask.flat[random.integers(mask.size)] = True
    depth = random.random(shape) * (random.random(shape) < 0.8) if seed % 3 == 0 else None
    if depth is not None:
        depth.flat[0] = 1
    settings = csfnumba._settings.resolve(preset).replace(
        working_pixels=random.choice([None, None, 1, 90]), smoothing=seed % 5 == 0
    )
    assert_valid(decompose(image, mask=mask, depth=depth, encoding="linear", preset=settings), image, mask)


@PRESETS
@pytest.mark.parametrize("shape", [(1, 1), (1, 70), (70, 1), (30, 40)])
@pytest.mark.parametrize("colour", [(0, 0, 0), (1, 1, 1), (0.5, 0.2, 0), (1e-38,) * 3, (1e30,) * 3])
def test_a_flat_image_is_fully_lit(preset, shape, colour):
    image = np.full((*shape, 3), colour, np.float32)
    result = decompose(image, encoding="linear", preset=preset)
    assert_valid(result, image)
    np.testing.assert_allclose(result.shading, max(*colour, 1), rtol=1e-3)


@pytest.mark.parametrize("base", [Settings(), PAPER], ids=["default", "paper"])
@pytest.mark.parametrize(
    "switch", ["direction", "bias", "scene", "pairs", "confidence", "weights", "embedding"]
)
def test_each_stage_can_be_switched_alone(base, switch):
    image = render_scene(30, 40, seed=1).image
    other = PAPER if base == Settings() else Settings()
    result = decompose(image, encoding="linear", preset=base.replace(**{switch: getattr(other, switch)}))
    assert_valid(result, image)
    assert not np.array_equal(result.shading, decompose(image, encoding="linear", preset=base).shading)


def test_one_picture_gives_one_result_however_it_is_passed(scene, tmp_path):
    stored = np.rint(255 * to_srgb(scene.image.clip(0, 1))).astype(np.uint8)
    Image.fromarray(stored).save(tmp_path / "phöto.JPG", "PNG")
    frozen = np.asfortranarray(stored / 255)
    frozen.flags.writeable = False
    opaque = np.dstack([stored, np.full(stored.shape[:2], 255, np.uint8)])
    expected = decompose(stored).shading
    for form in (
        (stored.astype(int) * 257).astype(">u2"),
        frozen,
        opaque,
        Image.fromarray(stored),
        tmp_path / "phöto.JPG",
    ):
        np.testing.assert_array_equal(decompose(form).shading, expected)


@PRESETS
def test_what_is_masked_or_transparent_has_no_influence(preset):
    image = render_scene(40, 50).image
    mask = np.ones((40, 50), bool)
    mask[10:20, 5:30] = mask[:, 45:] = False
    altered = np.dstack([np.where(mask[..., None], image, 0.9), mask])
    masked = decompose(image, mask=mask, preset=preset)
    np.testing.assert_array_equal(decompose(altered, preset=preset).shading, masked.shading)


@PRESETS
@pytest.mark.parametrize("scale", [1e-40, 1e-20, 1, 3e38])
def test_extreme_values_and_a_strict_host_do_no_harm(preset, scale):
    ramp = np.linspace(0.1, 1, 32)[:, None] ** np.array([1.1, 1, 0.9]) * np.ones((12, 1, 1))
    for values in (ramp, np.random.default_rng(0).random((12, 32, 3))):
        image = (values * scale).astype(np.float32)
        with np.errstate(all="raise"):
            result = decompose(image, encoding="linear", preset=preset)
            lit = csfnumba.remove_shadows(image, encoding="linear", preset=preset)
        assert_valid(result, image)
        assert np.isfinite(lit).all()


@pytest.mark.parametrize("direction", [(1e-300,) * 3, (1e300,) * 3, (1, 1e-300, 1e-300), (1, 1e-9, 1)])
def test_any_positive_direction_works(direction):
    image = render_scene(20, 24).image
    assert_valid(decompose(image, encoding="linear", preset=Settings(direction=direction)), image)


def test_the_arguments_are_left_as_they_were(scene):
    arrays = [scene.image.copy(), np.ones((120, 160), bool), scene.depth.copy()]
    decompose(arrays[0], mask=arrays[1], depth=arrays[2], encoding="linear")
    for array, original in zip(arrays, (scene.image, True, scene.depth), strict=True):
        assert (array == original).all()


def test_a_grey_photo_has_grey_layers(scene):
    result = decompose(scene.image[..., 1], encoding="linear")
    np.testing.assert_allclose(result.shading, result.shading[..., [1, 1, 1]], rtol=1e-5)


@PRESETS
def test_threads_do_not_change_a_bit(preset):
    scene = render_scene(50, 70)
    settings = csfnumba._settings.resolve(preset).replace(working_pixels=3000, smoothing=True)
    one, two = (decompose(scene.image, depth=scene.depth, preset=settings, threads=n) for n in (1, 2))
    np.testing.assert_array_equal(one.shading, two.shading)


@PRESETS
def test_depth_matters_and_its_unit_does_not(preset):
    scene = render_scene(60, 80, seed=3)

    def shading(depth):
        intrinsics = None if depth is None else scene.intrinsics
        return decompose(
            scene.image, depth=depth, intrinsics=intrinsics, encoding="linear", preset=preset
        ).shading

    metres = shading(scene.depth)
    np.testing.assert_array_equal(shading(scene.depth * 1024), metres)
    assert abs(shading(scene.depth * 1000) - metres).mean() < 1e-3
    assert abs(shading(None) - metres).mean() > 5e-3


@pytest.mark.parametrize(("preset", "layer"), [("default", "shading"), ("paper-fast", "reflectance")])
def test_smoothing_keeps_grain_out_of_one_layer(preset, layer):
    image = render_scene(120, 160, seed=3, noise=0.01).image

    def grain(smoothing):
        result = decompose(
            image, encoding="linear", preset=Settings.preset(preset).replace(smoothing=smoothing)
        )
        assert_valid(result, image)
        return np.median(abs(np.diff(np.log(getattr(result, layer).mean(axis=2) + 1e-6), 2)))

    assert grain(True) < 0.7 * grain(False)


@PRESETS
def test_a_solver_that_does_not_converge_returns_its_best_with_a_warning(preset):
    settings = csfnumba._settings.resolve(preset).replace(
        max_iterations=1, arpack_tolerance=1e-7, angle_scale=0.2
    )
    image = render_scene(60, 80).image
    with pytest.warns(csfnumba.ConvergenceWarning, match="max_iterations") as caught:
        result = decompose(image, encoding="linear", preset=settings)
    assert caught[0].filename == __file__
    assert not result.converged
    np.testing.assert_allclose(result.reflectance * result.shading, image, rtol=4e-7)


def test_progress_rises_to_one_through_the_timed_stages(scene):
    calls = []
    result = decompose(scene.image, progress=lambda *call: calls.append(call))
    stages, fractions = zip(*calls, strict=True)
    assert list(fractions) == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert list(dict.fromkeys(stages)) == [*result.timings, "done"]


def test_a_result_survives_pickling(scene):
    result = decompose(scene.image)
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copy.reflectance, result.reflectance)
    assert (copy.settings, copy.timings) == (result.settings, result.timings)
    assert copy.plot_diagnostics().tobytes() == result.plot_diagnostics().tobytes()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"image": np.full((8, 9, 3), np.nan)}, "NaN"),
        ({"image": np.full((8, 9, 3), 200.0)}, "255"),
        ({"image": np.zeros((3, 8, 9))}, "channels first"),
        ({"mask": np.ones((9, 8))}, "mask"),
        ({"mask": np.zeros((8, 9))}, "mask"),
        ({"image": np.dstack([np.ones((8, 9)), np.eye(8, 9)]), "mask": 1 - np.eye(8, 9)}, "transparent"),
        ({"depth": np.ones((4, 4))}, "depth"),
        ({"intrinsics": (1, 1, 1, 1)}, "depth"),
        ({"depth": np.ones((8, 9)), "intrinsics": (1, 1, 1)}, "intrinsics"),
        ({"preset": "fast"}, "preset"),
        ({"encoding": "gamma"}, "encoding"),
        ({"threads": 0}, "threads"),
        ({"threads": 1.5}, "threads"),
        ({"progress": True}, "progress"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        decompose(**{"image": np.ones((8, 9, 3)), **options})


def test_a_missing_file_is_not_found(tmp_path):
    with pytest.raises(FileNotFoundError):
        decompose(tmp_path / "none.png")
