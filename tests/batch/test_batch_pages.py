"""TIFF files of several pages, and PDF files."""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from csfnumba import decompose, decompose_files, remove_shadows
from csfnumba._cli import main
from csfnumba._files import list_pages, read_samples
from tests.files.image_files import noise

pytestmark = pytest.mark.usefixtures("photos")
PAGES = [noise(12, 16, 3, seed=seed) for seed in range(3)]
MASKS = [np.tri(12, 16, offset, np.uint8) for offset in range(3)]


def write(name, pages, **options):
    Path(name).parent.mkdir(exist_ok=True)
    with tifffile.TiffWriter(name, **options) as file:
        for page in pages:
            file.write(page, metadata=None)
    return name


def shadings(result):
    return [np.load(path) for path in result.outputs[1::2]]


def stems(result):
    return [path.name.removesuffix("-shading.png") for path in result.outputs[1::2]]


@pytest.mark.parametrize("layout", [{}, {"bigtiff": True, "byteorder": ">"}])
def test_every_page_is_done_and_no_thumbnail_overview_or_mask(layout):
    pages = [PAGES[0], noise(9, 7, dtype=np.uint16), PAGES[2]]
    with tifffile.TiffWriter("a.tif", **layout) as file:
        file.write(PAGES[0][::4, ::4], subfiletype=1)
        for page in pages:
            file.write(page, subifds=1)
            file.write(page[::2, ::2])
            file.write(page[::3, ::3], subfiletype=1)
            file.write(MASKS[0] > 0, subfiletype=4, photometric="mask")
    calls = []
    with ThreadPoolExecutor(2) as executor:
        (result,) = decompose_files(
            "a.tif", "out", format="npy", executor=executor, progress=lambda *call: calls.append(call)
        )
    assert calls == [(result, 1, 1)]
    assert [path.stem for path in result.outputs[1::2]] == ["a-shading", "a-page2-shading", "a-page3-shading"]
    for found, page in zip(shadings(result), pages, strict=True):
        np.testing.assert_array_equal(found, decompose(page).shading)


@pytest.mark.parametrize(
    ("shape", "marks", "pages"),
    [
        ((120, 160), {}, 2),
        ((33, 45), {}, 2),
        ((120, 160), {"subfiletype": 2}, 4),
        ((160, 120), {}, 4),
        ((300, 400), {}, 4),
    ],
)
def test_a_tiny_copy_is_a_thumbnail_unless_it_is_marked_as_a_page(shape, marks, pages):
    with tifffile.TiffWriter("a.tif") as file:
        for _ in range(2):
            file.write(np.zeros((600, 800), np.uint8))
            file.write(np.zeros(shape, np.uint8), **marks)
    assert len(list_pages("a.tif")) == pages


def test_a_stack_has_pages_and_other_files_have_one():
    tifffile.imwrite("stack.tif", np.stack(PAGES))
    tifffile.imwrite("rows.tif", PAGES[0] / 255, photometric="minisblack")
    Image.fromarray(PAGES[0]).save("clip.gif", append_images=[Image.fromarray(PAGES[1])])
    assert [len(list_pages(name)) for name in ("stack.tif", "rows.tif", "clip.gif", "missing")] == [
        3,
        1,
        1,
        1,
    ]


def test_a_rerun_does_only_the_pages_that_are_missing_and_reads_none_as_an_input():
    write("in/a.tif", PAGES)
    (first,) = decompose_files("in", "in")
    kept = first.outputs[0].stat().st_ino
    os.remove("in/a-page2-shading.png")
    reruns = [decompose_files("in", "in") for _ in range(2)]
    assert [(result.status, result.outputs) for (result,) in reruns] == [
        ("done", first.outputs),
        ("skipped", first.outputs),
    ]
    assert first.outputs[0].stat().st_ino == kept


def test_a_file_has_more_right_to_its_stem_than_a_page_that_comes_with_it(photos):
    write("in/a.tif", PAGES)
    photos("in/z/A-page2.gif")
    scan, photo = decompose_files("in", "out")
    assert (stems(photo), stems(scan)[::2]) == (["A-page2"], ["a", "a-page3"])
    write("in/z/a.tif", PAGES[:2])
    photos("in/a-page3.png")
    results = decompose_files("in", "out")
    assert [result.status for result in results] == ["done", "skipped", "skipped", "done"]
    assert len({path.name.lower() for result in results for path in result.outputs}) == 14
    assert stems(results[-1])[1] == stems(results[-1])[0] + "-page2"


@pytest.mark.parametrize("lost", ["directory", "pixels"])
def test_a_file_that_breaks_off_fails_and_its_whole_pages_are_done(lost):
    with tifffile.TiffFile(write("a.tif", PAGES)) as file:
        last = file.pages[2]
        end = last.offset if lost == "directory" else last.dataoffsets[0] + 9
    os.truncate("a.tif", end)
    (result,) = decompose_files("a.tif", "out")
    assert (result.status, stems(result)) == ("failed", ["a", "a-page2"])
    assert result.error.startswith("Page 3 of 3: ")
    assert "truncated" in result.error


@pytest.mark.parametrize(
    ("files", "given", "expected"),
    [
        ({"a.tif": MASKS}, "masks", [0, 1, 2]),
        ({"a.tif": MASKS}, "masks/a.tif", [0, 1, 2]),
        ({"a.tif": MASKS[:1]}, "masks", [0, 0, 0]),
        ({"a.tif": MASKS[:1], "a-page3.tif": MASKS[2:]}, "masks", [0, 0, 2]),
        ({"a.tif": MASKS[:2]}, "masks", [0, 1]),
    ],
)
def test_each_page_gets_its_own_mask(files, given, expected):
    for name, masks in files.items():
        write(f"masks/{name}", masks)
    (result,) = decompose_files(write("a.tif", PAGES), "out", mask=given, format="npy")
    assert result.status == ("done" if len(expected) == 3 else "failed")
    for found, page, mask in zip(shadings(result), PAGES[: len(expected)], expected, strict=True):
        np.testing.assert_array_equal(found, decompose(page, mask=MASKS[mask]).shading)


@pytest.mark.parametrize(("name", "marked"), [("a", 0), ("a-page2", 1)])
def test_paired_strokes_hold_for_their_own_page_only(name, marked):
    write(f"strokes/{name}.tif", MASKS[:1])
    (result,) = decompose_files(write("a.tif", PAGES), "out", same_paint="strokes", format="npy")
    for number, found in enumerate(shadings(result)):
        strokes = MASKS[0] if number == marked else None
        np.testing.assert_array_equal(found, decompose(PAGES[number], same_paint=strokes).shading)


@pytest.mark.parametrize("call", [decompose, remove_shadows])
def test_a_single_call_warns_that_it_reads_only_the_first_page(call):
    for form in (write("a.tif", PAGES), Path("a.tif").read_bytes()):
        with pytest.warns(UserWarning, match="only the first") as caught:
            call(form)
        assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_the_command_does_every_page_and_names_a_pdf(capsys):
    write("in/a.tif", PAGES)
    Image.fromarray(PAGES[0]).save("in/invoice.PDF")
    assert main(["remove-shadows", "in", "-o", "out", "--report", "r.json"]) == 0
    assert "invoice.PDF: passed over" in capsys.readouterr().err
    assert json.loads(Path("r.json").read_text())["passed_over"] == [str(Path("in/invoice.PDF"))]
    np.testing.assert_array_equal(read_samples("out/a-page3-lit.png"), remove_shadows(PAGES[2]))
    with pytest.warns(UserWarning, match="Passed over.*invoice") as caught:
        assert [result.status for result in decompose_files("in", "out", like="in/a.tif")] == ["done"]
    assert [warning.filename for warning in caught] == [__file__]
    assert "is a PDF" in decompose_files("in/invoice.PDF", "out")[0].error
