import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from csfnumba import Settings, decompose_files
from csfnumba._batch import worker
from csfnumba._cli import main


def statuses(*arguments, **options):
    return [result.status for result in decompose_files(*arguments, **options)]


def test_a_stopped_run_reports_what_is_left_and_a_rerun_does_only_that(photos):
    def stop(_result, finished, total):
        if (finished, total) == (1, 3):
            raise KeyboardInterrupt

    inputs = photos("a.png", "b.png", "c.png")
    with pytest.raises(KeyboardInterrupt):
        decompose_files(inputs, "out", progress=stop, report="report.json")
    files = json.loads(Path("report.json").read_text())["files"]
    assert [entry["status"] for entry in files] == ["done", "pending", "pending"]
    written = os.stat("out/a-shading.png")
    assert statuses(inputs, "out", report="report.json") == ["skipped", "done", "done"]
    assert os.stat("out/a-shading.png").st_ino == written.st_ino


def test_missing_or_emptied_outputs_are_made_again(photos):
    inputs = photos("a.png", "b.png", "c.png")
    decompose_files(inputs, "out")
    os.remove("out/a-shading.png")
    Path("out/b-reflectance.png").write_bytes(b"")
    assert statuses(inputs, "out") == ["done", "done", "skipped"]


@pytest.mark.parametrize("changed", ["a.bmp", "mask.bmp"])
def test_a_change_is_noticed_even_with_the_same_size_and_time(photos, changed):
    photos("a.bmp", "mask.bmp")
    decompose_files("a.bmp", "out", mask="mask.bmp")
    before = os.stat(changed)
    os.utime(*photos(changed), ns=(before.st_atime_ns, before.st_mtime_ns))
    assert statuses("a.bmp", "out", mask="mask.bmp") == ["done"]


@pytest.mark.parametrize(
    "options",
    [
        {"preset": Settings(lit_percentile=90)},
        {"format": "png16"},
        {"encoding": "linear"},
        {"diagnostics": True},
        {"overwrite": True},
    ],
)
def test_other_options_redo_the_file(photos, options):
    decompose_files(photos("a.png"), "out")
    assert statuses("a.png", "out", **options) == ["done"]


def test_outputs_of_an_earlier_version_are_replaced_under_their_names(photos, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(worker, "__version__", "0.1.0")
        earlier.setattr("csfnumba._display.stamps._SOFTWARE", "csfnumba 0.1.0, output version 1")
        (before,) = decompose_files(photos("a.png"), "out")
    (after,) = decompose_files("a.png", "out")
    assert (after.status, after.outputs) == ("done", before.outputs)
    assert all(b"output version 2" in path.read_bytes() for path in after.outputs)


@pytest.mark.parametrize(
    ("changed", "status"),
    [("scene.npz", "done"), ("new.json", "done"), ("__init__.py", "skipped"), ("__init__.pyc", "skipped")],
)
def test_other_coefficients_redo_the_file(photos, monkeypatch, changed, status):
    assert worker._weight_digests()
    Path("fitted/__pycache__").mkdir(parents=True)
    Path("fitted/scene.npz").write_text("1")
    monkeypatch.setattr(worker, "resources", SimpleNamespace(files=lambda _: Path("fitted")))
    monkeypatch.setattr(worker, "_weight_digests", worker._weight_digests.__wrapped__)
    decompose_files(photos("a.png"), "out")
    Path("fitted", changed).write_text("2")
    assert statuses("a.png", "out") == [status]


def test_moving_the_whole_tree_or_changing_threads_redoes_nothing(photos):
    decompose_files(photos("old/a.png"), "old/out")
    os.rename("old", "new")
    assert statuses("new/a.png", "new/out", threads=1) == ["skipped"]


@pytest.mark.parametrize(
    ("command", "own"),
    [("decompose", "depth like intrinsics format diagnostics"), ("remove-shadows", "shadow whiten matte")],
)
def test_options_that_are_left_out_add_nothing_to_the_recipe_of_release_0_3(photos, command, own):
    assert main([command, *photos("a.png"), "-o", "out", "--keep-folders", "--report", "r.json"]) == 0
    shared = "settings mask same_paint same_light encoding keep_metadata"
    assert list(json.loads(Path("r.json").read_text())["options"]) == f"{shared} {own}".split()


@pytest.mark.parametrize("command", ["decompose", "remove-shadows"])
def test_every_abbreviation_of_keep_metadata_still_means_it(photos, command):
    photos("a.png")
    for length in range(len("--k"), len("--keep-me")):
        assert main([command, "a.png", "-o", "out", "--keep-metadata"[:length], "--report", "r.json"]) == 0
        assert json.loads(Path("r.json").read_text())["options"]["keep_metadata"]


def test_the_recipe_without_the_encoder_is_that_of_release_0_3(photos, monkeypatch):
    monkeypatch.setattr(worker, "__version__", "0.3.0")
    monkeypatch.setattr(worker, "_weight_digests", lambda: {"scene.npz": "1", "best.npz": "2"})
    decompose_files(photos("a.png"), "out")
    (receipt,) = Path("out/.csfnumba").glob("*.receipt")
    # That release gives this for the same call, with {"scene.npz": "1"} as its digests.
    assert "391311fbb2d4624716ecd7bd311e48e8906b2ddda1188e15b34c5ec752e6480c" in receipt.read_text()
