"""The preset "best" with the other features. The tests that run every preset have it too."""

import json
from pathlib import Path

import numpy as np
import pytest

from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba import Settings, decompose, decompose_files
from csfnumba._batch import worker
from csfnumba._cli import main
from csfnumba._networks.encoder import published
from csfnumba.evaluation import evaluate
from tests.api.test_decompose import assert_valid
from tests.batch.test_batch_reruns import statuses
from tests.extras import needs_best

pytestmark = needs_best
BEST = Settings.preset("best")
SCENE = render_scene(48, 64, seed=3, noise=0.002)


def split(image=SCENE.image, preset=BEST, **options):
    return decompose(image, encoding="linear", preset=preset, **options)


def test_it_differs_from_the_default_and_leaves_that_as_it_was():
    before = split(preset="default")
    assert not np.allclose(split().shading, before.shading)
    np.testing.assert_array_equal(split(preset="default").shading, before.shading)


@pytest.mark.parametrize("shape", [(2, 3000), (3000, 1), (900, 1200)])
def test_thin_and_large_photos(shape):
    image = np.random.default_rng(0).random((*shape, 3), np.float32)
    assert_valid(split(image, BEST.replace(working_pixels=20_000)), image)


def test_a_tile_has_no_seam():
    y, x = np.indices((60, 80))
    light = 0.6 + 0.3 * np.sin(2 * np.pi * x / 80) * np.cos(2 * np.pi * y / 60 + 1)
    tile = np.float32(light[..., None] * np.random.default_rng(0).uniform(0.55, 0.6, (60, 80, 3)))
    result = split(tile, BEST.replace(wrap=True))
    assert_valid(result, tile)
    for axis in (0, 1):
        steps = abs(np.log(result.shading / np.roll(result.shading, 1, axis))).mean(axis=(1 - axis, 2))
        assert steps[0] < 1.5 * steps[1:].max()


def test_progress_names_the_encoder_and_can_stop_it():
    calls = []
    result = split(progress=lambda *call: calls.append(call))
    stages, fractions = zip(*calls, strict=True)
    assert list(fractions) == sorted(fractions)
    assert list(dict.fromkeys(stages)) == [*result.timings, "done"]
    seen = []

    def stop_inside_the_encoder(stage, _fraction):
        seen.append(stage)
        if seen.count("encoder") == 3:
            raise LookupError

    with pytest.raises(LookupError):
        split(progress=stop_inside_the_encoder)
    np.testing.assert_array_equal(split().shading, result.shading)


def test_evaluate_scores_it_and_its_ablations(tmp_path):
    (tmp_path / "case").mkdir()
    np.save(tmp_path / "case/image.npy", SCENE.image)
    np.save(tmp_path / "case/albedo.npy", SCENE.reflectance)
    whole = evaluate("albedo", tmp_path, preset="best")
    ablated = evaluate("albedo", tmp_path, preset="best", ablation="without-bo")
    assert ablated.settings.encoder
    assert ablated.mean["mse"] != whole.mean["mse"]
    assert '"encoder": true' in whole.to_json()


def test_a_pool_of_new_processes_writes_what_this_process_does(photos):
    inputs = photos("a.png", "b.png")
    assert (
        main(["decompose", *inputs, "-o", "out", "--preset", "best", "--format", "npy", "--jobs", "2"]) == 0
    )
    np.testing.assert_array_equal(np.load("out/b-shading.npy"), decompose("b.png", preset="best").shading)
    assert main(["remove-shadows", *inputs, "-o", "out", "--preset", "best", "--report", "r.json"]) == 0
    assert json.loads(Path("r.json").read_text())["options"]["settings"]["encoder"]


def test_dask_runs_it(photos, tmp_path):
    pytest.importorskip("distributed")
    from tests.batch.test_batch_dask import local_client

    inputs = photos("a.png", "b.png")
    with local_client(tmp_path / "dask", processes=False) as client:
        executor = client.get_executor(pure=False)
        assert statuses(inputs, "out", preset="best", like="a.png", executor=executor) == ["done", "done"]
    assert statuses(inputs, "out", preset="best", like="a.png") == ["skipped", "skipped"]


@pytest.mark.parametrize("changed", ["decoder", "encoder"])
def test_its_weights_make_only_its_own_outputs_stale(photos, monkeypatch, changed):
    photos("a.png")
    for preset in ("default", "best"):
        decompose_files("a.png", preset, preset=preset)
    if changed == "decoder":
        refitted = worker._weight_digests() | {"best.npz": "another"}
        monkeypatch.setattr(worker, "_weight_digests", lambda: refitted)
    else:
        monkeypatch.setattr(published, "SHA256", "another")
    assert statuses("a.png", "default") == ["skipped"]
    assert statuses("a.png", "best", preset="best") == ["done"]
