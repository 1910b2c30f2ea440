"""Outputs in subfolders like those of their inputs."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from csfnumba import decompose_files
from csfnumba._cli import main

TREE = ["in/brick/a.png", "in/oak/a.png", "in/oak/old/a.png"]


def run(inputs, folder, **options):
    return decompose_files(inputs, folder, **{"keep_folders": True, **options})


def statuses(*arguments, **options):
    return [result.status for result in run(*arguments, **options)]


@pytest.mark.parametrize("named", [["in"], ["in/brick", "in/oak/"], TREE, [TREE[2], "in/oak/.."]])
def test_outputs_lie_in_their_inputs_subfolders_under_plain_names(photos, named):
    photos(*TREE)
    assert main(["decompose", *named, "-o", "out", "--keep-folders"]) == 0
    found = sorted(path.as_posix() for path in Path().rglob("*-shading.png"))
    assert found == ["out/brick/a-shading.png", "out/oak/a-shading.png", "out/oak/old/a-shading.png"]


@pytest.mark.parametrize(
    ("named", "folder"),
    [(["in"], "in"), (["in"], "in/out"), (["in"], "in/oak"), (["in/brick", "in/oak"], "in")],
)
def test_no_output_becomes_an_input_whether_the_flag_stays_or_is_switched(photos, named, folder):
    photos(*TREE)
    assert statuses(named, folder) == ["done"] * 3
    assert statuses(named, folder, keep_folders=False) == ["done"] * 3
    assert statuses(named, folder) == statuses(named, folder, keep_folders=False) == ["skipped"] * 3


def test_a_named_tree_of_outputs_can_feed_another_run(photos):
    photos(*TREE[:2])
    run("in", "out")
    assert [statuses("out", "out/again") for _ in range(2)] == [["done"] * 4, ["skipped"] * 4]
    assert statuses("out/oak", "other") == ["done"] * 2


@pytest.mark.parametrize("overwrite", [False, True])
def test_no_input_and_no_output_of_another_input_is_replaced(photos, overwrite):
    photos(*TREE[:2], "in/brick/a-shading.png", "other/a.png")
    run("other/a.png", "in/oak")
    before = {path: path.read_bytes() for path in Path("in").rglob("*.png")}
    assert statuses("in", "in", overwrite=overwrite) == ["done"] * 3
    assert {path: path.read_bytes() for path in before} == before


def test_what_is_in_the_way_is_left(photos):
    photos(*TREE[:2], "out/brick/a-shading.png")
    Path("out/oak").write_text("a file")
    foreign = Path("out/brick/a-shading.png").read_bytes()
    brick, oak = run("in", "out")
    assert (brick.status, Path("out/brick/a-shading.png").read_bytes()) == ("done", foreign)
    assert "a folder is needed" in oak.error
    brick.outputs[0].write_text("retouched")
    assert "has been changed" in run("in", "out")[0].error


def test_runs_at_once_agree_and_the_tree_can_move(photos):
    photos(*(f"old/{name}" for name in TREE))
    with ThreadPoolExecutor(3) as runs:
        outputs = runs.map(lambda _: [result.outputs for result in run("old/in", "old/in/out")], range(3))
        assert [sum(map(len, found)) for found in outputs] == [6] * 3
    assert len(list(Path("old/in/out").rglob("*.png"))) == 6
    os.rename("old", "new")
    assert statuses("new/in", "new/in/out") == ["skipped"] * 3


@pytest.mark.skipif(os.name != "posix", reason="relies on POSIX permissions")
def test_a_new_subfolder_is_as_open_as_the_output_folder(photos):
    photos(*TREE)
    Path("out").mkdir()
    Path("out").chmod(0o1777)
    run("in", "out")
    assert [Path("out", name).stat().st_mode & 0o1777 for name in ("oak", "oak/old")] == [0o1777] * 2
