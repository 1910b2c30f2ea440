from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from csfnumba import decompose, decompose_files, remove_shadows
from csfnumba._cli import main
from csfnumba._files import encode_npy, read_samples, to_srgb
from tests.files.image_files import noise, png


@pytest.fixture
def views(scene, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("in", "strokes"):
        Path(folder).mkdir()
    for name, start, exposure in (("a", 0, 1), ("b", 20, 0.6)):
        linear = exposure * scene.image[:, start : start + 140].clip(0, 1)
        Image.fromarray(np.rint(255 * to_srgb(linear)).astype("u1")).save(f"in/{name}.png")
    Image.fromarray(np.eye(120, 140, dtype=bool)).save("strokes/b.png")


def statuses(**options):
    return [result.status for result in decompose_files("in", "out", format="npy", **options)]


@pytest.mark.usefixtures("views")
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_each_photo_gets_its_own_strokes_and_all_get_the_reference(jobs):
    options = ["--same-light", "strokes", "--like", "in/a.png", "--format", "npy", "--jobs", jobs]
    assert main(["decompose", "in", "-o", "out", *options]) == 0
    for name, strokes in (("a", None), ("b", "strokes/b.png")):
        wanted = decompose(f"in/{name}.png", same_light=strokes, like=decompose("in/a.png"))
        np.testing.assert_array_equal(np.load(f"out/{name}-shading.npy"), wanted.shading)


@pytest.mark.usefixtures("views")
def test_a_rerun_notices_other_strokes_and_another_reference():
    Path("reference.png").write_bytes(Path("in/a.png").read_bytes())
    options = {"same_paint": "strokes", "like": "reference.png"}
    assert [statuses(**options), statuses(**options)] == [["done"] * 2, ["skipped"] * 2]
    Image.fromarray(np.eye(120, 140, 9, dtype=bool)).save("strokes/b.png")
    assert statuses(**options) == ["skipped", "done"]
    Path("reference.png").write_bytes(Path("in/b.png").read_bytes())
    assert statuses(**options) == ["done"] * 2
    np.testing.assert_array_equal(
        np.load("out/a-shading.npy"), decompose("in/a.png", like=decompose("in/b.png")).shading
    )


@pytest.mark.usefixtures("views")
def test_remove_shadows_takes_strokes_and_whitens():
    assert main(["remove-shadows", "in/b.png", "-o", "out", "--same-paint", "strokes/b.png", "--whiten"]) == 0
    wanted = remove_shadows("in/b.png", same_paint="strokes/b.png", whiten=True)
    np.testing.assert_array_equal(read_samples("out/b-lit.png"), wanted)


@pytest.mark.usefixtures("views")
def test_a_folder_of_strokes_that_fit_no_input_fails_the_call():
    Path("strokes/b.png").rename("strokes/b-strokes.png")
    with pytest.raises(ValueError, match="no file with the stem"):
        statuses(same_paint="strokes")


@pytest.mark.usefixtures("views")
@pytest.mark.parametrize("like", ["strokes", "missing.png"])
def test_a_reference_that_is_no_file_fails_the_call(like):
    with pytest.raises((ValueError, FileNotFoundError), match=like):
        statuses(like=like)


@pytest.mark.parametrize("role", ["like", "mask", "depth", "same_paint"])
@pytest.mark.parametrize("content", [b"no picture", png(noise(12, 16, 3))[:99], b"%PDF-1.4"])
def test_an_unreadable_file_for_all_inputs_stops_the_run_at_once(photos, capsys, role, content):
    Path("bad.png").write_bytes(content)
    assert (
        main(["decompose", *photos("a.png", "b.png"), "-o", "out", f"--{role.replace('_', '-')}", "bad.png"])
        == 1
    )
    assert capsys.readouterr().err.count("bad.png") == 1
    with pytest.raises(ValueError, match="given data"):
        decompose_files("a.png", "out", **{role: content})
    assert not Path("out").exists()


@pytest.mark.parametrize("values", [np.full((4, 4), np.nan), np.ones((4, 4), int), np.zeros((4, 4, 4))])
def test_so_does_a_reference_that_is_no_photo(photos, values):
    with pytest.raises(ValueError, match=r"The reference.*image"):
        decompose_files(photos("a.png"), "out", like=encode_npy(values))
