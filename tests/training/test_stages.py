"""The whole training at a toy size, on a catalogue of one model that is made here."""

import io
import pickle
import subprocess
import sys
import zipfile
from functools import partial
from unittest import mock

import numpy as np
import pytest
from PIL import Image

from csfnumba._networks.weights import parse_weights, shipped_weights

pytest.importorskip("torch", reason="needs the extra 'train'")


from csfnumba._networks.numpy_operations import NumpyOperations
from csfnumba._networks.scene.decoder import decode
from csfnumba._runtime.threads import limited_threads
from csfnumba._training.decoder.examples import FrozenNetworks, load_encoded
from csfnumba._training.decoder.real_loss import _overlap, mixed_gradient, relative_change, transferred
from csfnumba._training.decoder.real_photos import FIRST_SEED, RealPhoto, save_real_views, view_paths
from csfnumba._training.example_sets import (
    DECODER_HARSH,
    FOR_GUIDED,
    HARSH,
    STANDING_OBJECTS,
    Sources,
    examples_of,
    synthesise_photo,
)
from csfnumba._training.gradients import Draw
from csfnumba._training.losses.hints import hint_gradient, initial_hint_weights
from csfnumba._training.losses.pixels import guided_gradient, unguided_gradient
from csfnumba._training.losses.scene import initial_scene_weights, scene_gradient
from csfnumba._training.losses.shadows import initial_shadow_weights, shadow_gradient
from csfnumba._training.optimiser import Optimiser
from csfnumba._training.rendering.assets import Assets
from csfnumba._training.scene_outputs import SceneCache
from csfnumba._training.torch_operations import TorchOperations, to_tensors

MODELS = ["pixels", "scene", "shadows", "flat", "guided", "hints", "best"]
LISTING = "name#1=Table\ncategory#1=Living room\nmodel#1=/m/m.obj\nwidth#1=40\nheight#1=30\ndepth#1=40\n"
PYRAMID = "v 0 1 0\nv 1 0 0\nv -1 0 1\nv -1 0 -1\nf 1 2 3\nf 1 3 4\nf 1 4 2\n"


def train(folder, *arguments):
    places = [
        folder / "work",
        "--assets",
        folder,
        "--textures",
        folder,
        "--photos",
        folder / "textures",
        "--scale",
        0.002,
    ]
    command = [sys.executable, "-m", "csfnumba._training", *map(str, [*places, *arguments])]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    folder = tmp_path_factory.mktemp("training")
    (folder / "furniture").mkdir()
    with zipfile.ZipFile(folder / "furniture/toy.sh3f", "w") as archive:
        archive.writestr("PluginFurnitureCatalog.properties", LISTING)
        archive.writestr("m/m.obj", PYRAMID)
        for side in (4, 128):  # A picture, and a material.
            content = io.BytesIO()
            values = np.random.default_rng(0).integers(0, 256, (side, side, 3), "u1")
            Image.fromarray(values).resize((128, 128)).save(content, "JPEG")
            archive.writestr(f"m/{side}.jpg", content.getvalue())
    (folder / "textures").mkdir()
    for name in ("grass.jpg", "poster.jpg"):  # They stand in for the real photos too.
        (folder / "textures" / name).write_bytes(content.getvalue())
    done = train(folder)
    assert done.returncode == 0, done.stderr
    return folder / "work"


@pytest.mark.parametrize("model", MODELS)
def test_one_command_writes_weights_of_the_shipped_shapes(work, model):
    written = parse_weights((work / f"{model}.npz").read_bytes())
    assert {name: x.shape for name, x in written.items()} == {
        name: x.shape for name, x in shipped_weights(model).items()
    }
    assert all(np.isfinite(values).all() for values in written.values())


def test_a_rerun_on_one_process_gives_the_same(work):
    before = (work / "scene.npz").read_bytes()
    for name in (f"cell-examples/{HARSH.seeds[1]}.npz", "scene.checkpoint", "scene.npz"):
        (work / name).unlink()
    assert train(work.parent, "--stages", "scene", "--processes", 1).returncode == 0
    assert (work / "scene.npz").read_bytes() == before


def test_shadow_removal_is_measured_on_renderings(work):
    done = train(work.parent, "--stages", "check", "--processes", 1, "--scale", 0.01)
    assert "Harm on" in done.stdout, done.stderr


def test_a_fit_resumes_from_its_checkpoint_and_from_no_other(work, tmp_path):
    identity, finished = pickle.loads((work / "pixels.checkpoint").read_bytes())
    marked = Optimiser(
        {name: 0 * values + 3 for name, values in finished.weights.items()}, finished.steps, 0.01
    )
    marked.steps_done = finished.steps - 1
    (tmp_path / "work").mkdir()
    (tmp_path / "work/pixels.checkpoint").write_bytes(pickle.dumps((identity, marked)))
    assert train(tmp_path, "--stages", "pixels", "--processes", 1).returncode == 0
    assert abs(parse_weights((tmp_path / "work/pixels.npz").read_bytes())["hidden"] - 3).max() < 0.1
    done = train(tmp_path, "--stages", "pixels", "--processes", 1, "--seed", 1)
    assert (done.returncode, "another scale or seed" in done.stderr) == (2, True)


def test_standing_things_cast_small_shadows(work):
    sources = Sources(Assets(work.parent, work.parent), work / "views")
    exposures = [synthesise_photo(sources, example) for example in examples_of([STANDING_OBJECTS])[:6]]
    assert all(np.isfinite(each.log_albedo).all() and each.photo.mask.any() for each in exposures)
    assert 0 < np.mean([(each.log_shadow_gain > 0.1).mean() for each in exposures]) < 0.5


@pytest.mark.parametrize("kind", ["room", "shadow", "object", "table", "yard", "street", "nature", "figure"])
def test_each_kind_of_set_renders(work, kind):
    from csfnumba._training.rendering.render_views import render_scene

    views = render_scene(Assets(work.parent, work.parent), (24, 32), kind, 0)
    assert views
    for view in views:
        assert 0.005 < view.albedo.min() <= view.albedo.max() <= 1
        assert view.ambient.max() > 0.1
        assert view.depth.max() > 0.1


@pytest.mark.parametrize("model", [*(name for name in MODELS if name != "flat"), "best, shifted"])
def test_a_step_against_the_gradient_lowers_the_loss_as_predicted(work, model, monkeypatch):
    # 16 bits would drown so small a step, and so would the noise of a sample of the guided network's pairs.
    monkeypatch.setattr("csfnumba._training.autograd._LARGE_PRODUCT", np.inf)
    model, _, shifted = model.partition(", ")
    monkeypatch.setattr("csfnumba._training.decoder.real_loss._SHIFTED_CHANCE", float(bool(shifted)))
    if model == "guided":
        monkeypatch.setattr("csfnumba._training.losses.pixels._PAIRS_PER_STEP", 10**9)
    (outputs,) = work.glob("scene-outputs-*")
    cache = SceneCache(work / "cell-examples", outputs)
    gradient_of, seed, drop, tolerance = {
        "pixels": (unguided_gradient, 2, 0.03, 0.4),
        "scene": (partial(scene_gradient, cache.examples), HARSH.seeds[0], 0.001, 0.1),
        "shadows": (partial(shadow_gradient, cache), HARSH.seeds[0], 0.001, 0.1),
        "hints": (partial(hint_gradient, cache), HARSH.seeds[0], 0.001, 0.1),
        "best": (partial(mixed_gradient, work / "encoded", shipped_weights("best")), FIRST_SEED, 0.001, 0.1),
        "guided": (partial(guided_gradient, work / "guided"), FOR_GUIDED.seeds[0], 0.005, 0.2),
    }[model]
    with limited_threads(1):
        if model == "scene":
            start = initial_scene_weights(cache.examples, seed)
        elif model == "shadows":
            start = initial_shadow_weights(cache, seed)
        elif model == "hints":
            start = initial_hint_weights(cache, seed)
        else:
            start = {name: x / 3 for name, x in shipped_weights(model).items()}
        loss, slopes = gradient_of(start, Draw(seed))
        step = drop / sum((values**2).sum() for values in slopes.values())
        moved = {name: (start[name] - step * slopes.get(name, 0)).astype(np.float32) for name in start}
        assert loss - gradient_of(moved, Draw(seed)).loss == pytest.approx(drop, rel=tolerance)


def test_a_change_between_shadings_is_free_of_their_level_and_their_contrast():
    brightness, shading, noise = to_tensors(np.random.default_rng(0).standard_normal((3, 20, 30), np.float32))
    weight = 0 * noise + 1
    change = relative_change(shading, shading + noise / 2, brightness, weight)
    assert relative_change(shading, shading + 3, brightness, weight) < change / 10
    stronger = relative_change(4 * shading, 4 * shading + 2 * noise, 4 * brightness, weight)
    assert float(stronger) == pytest.approx(float(change), rel=0.01)


def test_the_decoder_runs_alike_in_kernels_and_in_pytorch(work):
    example = load_encoded(work / f"encoded/{DECODER_HARSH.seeds[0]}.npz")
    inputs = [example.cells.features, example.tokens, example.scene]
    weights = shipped_weights("best")
    compiled = decode(NumpyOperations(weights), *inputs, has_depth=False)
    tensors = {name: to_tensors(matrix) for name, matrix in weights.items()}
    with mock.patch("csfnumba._training.autograd._LARGE_PRODUCT", np.inf):
        reference = decode(TorchOperations(tensors), *to_tensors(inputs), has_depth=False)
    np.testing.assert_allclose(compiled.fused.brightness, reference.fused.brightness, atol=2e-3)


@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + 4))
def test_a_shading_goes_to_the_other_views_with_its_detail_and_their_drawn_light(work, tmp_path, seed):
    y, x = np.indices((90, 90))
    grey = 90 + x + 20 * np.sin(y / 9) + 50 * np.sin(x / 1.5) * np.sin(y / 1.5)
    Image.fromarray(grey.astype("u1")).convert("RGB").save(tmp_path / "a.jpg")
    sources = Sources(Assets(work.parent, work.parent), work / "views")
    frozen = FrozenNetworks(shipped_weights("pixels"), shipped_weights("scene"))
    save_real_views(sources, frozen, {seed: RealPhoto(seed, tmp_path / "a.jpg")}, tmp_path, seed)
    first, *others = map(load_encoded, view_paths(tmp_path, seed))
    for second in others:
        expected = transferred(second, first, first.cells.features.uvb[2]).numpy()  # All is shading.
        difference = (second.cells.features.uvb[2] - expected)[_overlap(first, second).numpy() > 0]
        assert difference.std() < 0.1 * expected.std()


@pytest.mark.parametrize(("stage", "cause"), [("views", "--assets"), ("scene", "no renderings")])
def test_what_is_missing_is_named(tmp_path, stage, cause):
    done = train(tmp_path, "--stages", stage, "--processes", 1)
    assert (done.returncode, cause in done.stderr) == (2, True)
