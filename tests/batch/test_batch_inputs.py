import json
import os
from pathlib import Path

import numpy as np
import pytest

from csfnumba import decompose, decompose_files


def test_folders_are_searched_in_order_and_each_file_is_taken_once(photos, capsys):
    photos("in/b.PNG", "in/a/deep.jpg", "in/.hidden.png", "in/.cache/c.png", "in/mask.png", "loose.bmp")
    Path("in/notes.txt").write_text("not a photo")
    results = decompose_files(["loose.bmp", "in", Path("in/b.PNG").absolute()], "out", mask="in/mask.png")
    assert [result.input.as_posix() for result in results] == ["loose.bmp", "in/a/deep.jpg", "in/b.PNG"]
    assert {(result.status, result.converged) for result in results} == {("done", True)}
    assert capsys.readouterr() == ("", "")


def test_outputs_are_those_of_decompose(photos):
    (result,) = decompose_files(*photos("a.png"), "out", format="npy", encoding="linear", diagnostics=True)
    assert [path.name for path in result.outputs] == [
        "a-reflectance.npy",
        "a-shading.npy",
        "a-diagnostics.png",
    ]
    assert np.array_equal(np.load(result.outputs[1]), decompose("a.png", encoding="linear").shading)


def test_bad_inputs_are_reported_and_the_rest_go_on(photos):
    photos("good.png")
    Path("cut.png").write_bytes(Path("good.png").read_bytes()[:100])
    Path("empty.png").touch()
    Path("bare").mkdir()
    Path("links").mkdir()
    Path("links/loop.png").symlink_to("loop.png")
    inputs = ["cut.png", "empty.png", "missing.png", "bare", "links", "good.png"]
    *bad, good = decompose_files(inputs, "out", report="logs/report.json")
    for result, cause in zip(bad, ["truncated", "empty", "No such", "No file", "loop.png"], strict=True):
        assert (result.status, result.outputs) == ("failed", ())
        assert cause in result.error
    assert sorted(os.listdir("out")) == [".csfnumba", "good-reflectance.png", "good-shading.png"]

    report = json.loads(Path("logs/report.json").read_text())
    assert (report["format"], report["version"]) == ("csfnumba-report", 1)
    assert report["counts"] == {"done": 1, "skipped": 0, "failed": 5, "pending": 0}
    assert report["files"][0]["error"] == bad[0].error
    assert report["files"][-1]["seconds"] == good.seconds > 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"format": "gif"}, "format must be"),
        ({"encoding": "gamma"}, "encoding must be"),
        ({"preset": "finest"}, "preset must be"),
        ({"threads": 0}, "threads must be"),
        ({"max_pending": 0}, "max_pending must be"),
        ({"progress": True}, "progress must be"),
        ({"mask": np.ones((12, 16))}, "mask must be a path"),
        ({"depth": "missing.png"}, "No such file"),
        ({"intrinsics": (1, 1, 0, 0)}, "depth map"),
        ({"format": "npy", "keep_metadata": True}, "no place for metadata"),
        ({"inputs": b"content"}, "input must be a path, not bytes"),
        ({"report": "a.png"}, "not an earlier report"),
        ({"folder": "a.png"}, "is a file"),
        ({"inputs": [np.ones((2, 2))]}, "input must be a path"),
    ],
)
def test_a_bad_option_fails_the_call_before_anything_is_written(photos, options, cause):
    with pytest.raises((ValueError, FileNotFoundError), match=cause):
        decompose_files(**{"inputs": photos("a.png"), "folder": "out", **options})
    assert os.listdir() == ["a.png"]


def test_a_folders_pictures_are_read_or_named(photos):
    photos("in/a.gif", "in/b.TGA", "upload.png")
    os.rename("upload.png", "in/c")
    for name in ("d.NEF", "e.psd", "LICENSE", "notes.txt"):
        Path("in", name).write_text("anything")
    *read, raw, other = decompose_files("in", "out")
    assert [(result.input.name, result.status) for result in read] == [
        (name, "done") for name in ("a.gif", "b.TGA", "c")
    ]
    assert "d.NEF is a camera raw file. Develop" in raw.error
    assert "e.psd is a picture in a format that is not read" in other.error


@pytest.mark.parametrize("twin", ["IMG_1.CR2", "img_1.dng", "IMG_1.psd"])
def test_an_unread_file_is_no_failure_beside_a_twin_that_is_read(photos, twin):
    photos("in/IMG_1.JPG")
    Path("in/alone").mkdir()
    for folder in ("in", "in/alone"):
        Path(folder, twin).write_text("anything")
    results = {result.input.as_posix(): result.status for result in decompose_files("in", "out")}
    assert results == {"in/IMG_1.JPG": "done", f"in/alone/{twin}": "failed"}


def test_other_files_that_begin_or_are_named_like_images_are_passed_over(photos):
    Path("in").mkdir()
    starts = ["BM", "P1 ", "P2 3 4 ", "P4\n", "P6 ", "PF ", "#?RADIANCE", "GIF89a", "qoif", "MATLAB "]
    for number, start in enumerate([*starts, "x\0\2" + 13 * "\0" + " "]):  # The last is like a TGA.
        Path(f"in/{number}").write_text(start + "X track, day 1: poor light until noon.\n")
    Path("in/raster.hdr").write_text("ENVI\nsamples = 16\n")
    Path("in/empty").touch()
    for suffix in ("bmp", "gif", "ppm", "qoi", "tga"):
        os.rename(*photos(f"a.{suffix}"), f"in/{suffix}")
    Path("in/cut").write_bytes(Path(*photos("a.png")).read_bytes()[:100])
    Path("in/cut.hdr").write_text("#?RADIANCE\n")
    results = {result.input.name: result.status for result in decompose_files("in", "out")}
    read = dict.fromkeys(["bmp", "gif", "ppm", "qoi", "tga"], "done")
    assert results == read | {"cut": "failed", "cut.hdr": "failed"}
