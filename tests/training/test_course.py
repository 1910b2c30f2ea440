"""The whole training at a toy size, on a catalogue of one model that is made here."""

import io
import subprocess
import sys
import zipfile
from functools import partial

import numpy as np
import pytest
from PIL import Image

from csfnumba._coefficients import parse_coefficients, shipped_coefficients

pytest.importorskip("torch", reason="needs the extra 'train'")

from csfnumba._training.fit_shadows import shadow_gradient

from csfnumba._runtime.threads import limited_threads
from csfnumba._training.fit_pixels import guided_gradient, patch_gradient
from csfnumba._training.fit_scene import cell_gradient
from csfnumba._training.rendering.view import load_views

LISTING = "name#1=Table\ncategory#1=Living room\nmodel#1=/m/m.obj\nwidth#1=40\nheight#1=30\ndepth#1=40\n"
PYRAMID = "v 0 1 0\nv 1 0 0\nv -1 0 1\nv -1 0 -1\nf 1 2 3\nf 1 3 4\nf 1 4 2\n"


def train(*arguments):
    command = [sys.executable, "-m", "csfnumba._training", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    folder = tmp_path_factory.mktemp("training")
    (folder / "furniture").mkdir()
    with zipfile.ZipFile(folder / "furniture/toy.sh3f", "w") as archive:
        archive.writestr("PluginFurnitureCatalog.properties", LISTING)
        archive.writestr("m/m.obj", PYRAMID)
        for side in (4, 128):  # A picture, and a material.
            content, values = io.BytesIO(), np.random.default_rng(0).integers(0, 256, (side, side, 3), "u1")
            Image.fromarray(values).resize((128, 128)).save(content, "JPEG")
            archive.writestr(f"m/{side}.jpg", content.getvalue())
    done = train(folder / "work", "--assets", folder, "--scale", 0.002)
    assert done.returncode == 0, done.stderr
    return folder / "work"


@pytest.mark.parametrize("model", ["pixels", "scene", "guided", "flat", "flat_guided", "shadows"])
def test_one_command_writes_coefficients_of_the_shipped_shapes(work, model):
    written = parse_coefficients((work / f"{model}.json").read_bytes())
    assert {name: x.shape for name, x in written.items()} == {
        name: x.shape for name, x in shipped_coefficients(model).items()
    }
    assert all(np.isfinite(values).all() for values in written.values())


def test_a_rerun_on_one_process_gives_the_same(work):
    before = (work / "scene.json").read_bytes()
    (work / "scene/1.npz").unlink()
    assert train(work, "--scale", 0.002, "--stages", "scene", "--processes", 1).returncode == 0
    assert (work / "scene.json").read_bytes() == before


@pytest.mark.parametrize("kind", ["room", "shadow", "object", "table", "yard"])
def test_each_kind_of_set_renders(work, kind):
    from csfnumba._training.rendering.catalogue import Catalogue
    from csfnumba._training.rendering.sets import BUILDERS

    views = BUILDERS[kind](0, Catalogue(work.parent)).render((24, 32), 0)
    assert views
    for albedo, light, depth, _ in [*views, *load_views(work / "views/00000-room.npz")]:
        assert 0.009 < albedo.min() <= albedo.max() <= 1
        assert light.mean() == pytest.approx(1, abs=0.01)
        assert depth.max() > 0.1


@pytest.mark.parametrize("model", ["pixels", "scene", "guided", "shadows"])
def test_a_step_against_the_gradient_lowers_the_loss_as_predicted(work, model):
    gradient, drop, tolerance = {
        "pixels": (patch_gradient, 0.03, 0.4),
        "scene": (partial(cell_gradient, work / "scene", False, 1.0), 0.001, 0.1),
        "shadows": (partial(shadow_gradient, work / "shadows"), 0.001, 0.1),
        "guided": (partial(guided_gradient, work / "guided", False), 0.005, 0.4),
    }[model]
    with limited_threads(1):
        start = {name: values / 3 for name, values in shipped_coefficients(model).items()}
        start = gradient({}, (0, 0))[1] if model in ("scene", "shadows") else start
        draw = 2 * (model == "pixels"), 0
        loss, slopes = gradient(start, draw)
        step = drop / sum((values**2).sum() for values in slopes.values())
        moved = {name: (start[name] - step * slopes[name]).astype(np.float32) for name in start}
        assert loss - gradient(moved, draw)[0] == pytest.approx(drop, rel=tolerance)


@pytest.mark.parametrize(("stage", "cause"), [("views", "--assets"), ("scene", "no renderings")])
def test_what_is_missing_is_named(tmp_path, stage, cause):
    done = train(tmp_path, "--assets", tmp_path, "--stages", stage, "--processes", 1)
    assert (done.returncode, cause in done.stderr) == (2, True)
