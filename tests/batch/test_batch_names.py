import os
from pathlib import Path

import pytest

from csfnumba import decompose_files
from csfnumba._batch.ledger import Ledger
from csfnumba._batch.records import folded

ENDINGS = ["-shading.png"]


def outputs_by_input(*arguments, **options):
    return {result.input: result.outputs for result in decompose_files(*arguments, **options)}


def test_one_stem_gets_distinct_names_that_last_across_runs(photos):
    inputs = photos("1/café.png", "1/café.jpg", "2/CAFÉ.png", "3/cafe\u0301.png")
    first = outputs_by_input(inputs[:2], "out") | outputs_by_input(inputs[2:], "out", overwrite=True)
    assert first[Path("1/café.png")][0].name == "café-reflectance.png"
    assert len({folded(name) for name in os.listdir("out")} - {".csfnumba"}) == 8
    assert outputs_by_input(inputs[::-1], "out", overwrite=True) == first


@pytest.mark.parametrize("rival", ["photo.avif", "photo.gif", "PHOTO.ppm", "photo", "a/photo.tga"])
@pytest.mark.parametrize("senior", ["photo.jpg", "photo.tiff"])
def test_a_common_format_gets_the_plain_stem(photos, senior, rival):
    photos(f"in/{senior}", "in/a/other.png")
    os.rename(*photos("rival.png"), f"in/{rival}")
    outputs = outputs_by_input("in", "out")
    assert outputs[Path("in", senior)][0].name == "photo-reflectance.png"
    assert len(outputs[Path("in", rival)]) == 2


def test_runs_at_the_same_time_do_not_share_a_stem(tmp_path):
    one, other = (Ledger(tmp_path, [], overwrite=False) for _ in range(2))
    assert one.stem_for(Path("1/a.png"), ENDINGS) == other.stem_for(Path("1/a.png"), ENDINGS) == "a"
    assert other.stem_for(Path("2/a.png"), ENDINGS) != "a"


@pytest.mark.parametrize("overwrite", [False, True])
def test_an_input_with_an_outputs_name_is_kept(photos, overwrite):
    photos("a.png", "a-shading.png", "b.png", "b-shading.png")
    Path("link.png").symlink_to("b-shading.png")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    results = decompose_files(["a.png", "b.png", "a-shading.png", "link.png"], ".", overwrite=overwrite)
    assert [result.status for result in results] == ["done"] * 4
    assert {path: path.read_bytes() for path in before} == before


def test_an_earlier_output_that_is_now_an_input_is_kept(photos):
    decompose_files(photos("a.png"), "out")
    first, second = decompose_files(["a.png", "out/a-shading.png"], "out", overwrite=True)
    assert "also an input" in first.error
    assert second.status == "done"


def test_files_from_elsewhere_are_replaced_only_on_request(photos):
    photos("a.png", "b.png", "out/a-shading.png", "out/b-shading.png", "out/b-diagnostics.png")
    assert decompose_files("a.png", "out")[0].outputs[1].name != "a-shading.png"
    assert decompose_files("b.png", "out", overwrite=True)[0].outputs[1].name == "b-shading.png"
    assert "in the way" in decompose_files("b.png", "out", diagnostics=True)[0].error


@pytest.mark.parametrize("folder", ["in", "in/out"])
def test_outputs_inside_the_input_folder_are_not_read_again(photos, folder):
    photos("in/a.png", "in/wall-shading.png")
    decompose_files("in", folder)
    rerun = [(result.input.name, result.status) for result in decompose_files("in", folder)]
    assert rerun == [("a.png", "skipped"), ("wall-shading.png", "skipped")]


def test_a_named_output_folder_can_feed_another_run(photos):
    decompose_files(photos("a.png"), "out")
    assert [result.status for result in decompose_files("out", "again")] == ["done", "done"]


def test_the_longest_names_are_shortened(photos):
    results = decompose_files(photos("é" * 124 + "a.png", "é" * 124 + "b.png"), "out")
    assert len({path for result in results for path in result.outputs}) == 4


@pytest.fixture
def no_waits(monkeypatch):
    monkeypatch.setattr("csfnumba._batch.ledger._WAIT_SECONDS", 0)


@pytest.mark.parametrize("writes", range(5))
def test_a_disk_that_fills_at_any_write_costs_no_name(photos, monkeypatch, writes):
    room = iter(range(writes))

    def fsync(descriptor):
        if next(room, None) is None:
            os.ftruncate(descriptor, 0)
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        results = decompose_files(photos("a.png", "b.png"), "out")
    assert "No space" in results[1].error
    assert all(path.stat().st_size for path in Path("out/.csfnumba").iterdir())
    assert [result.outputs[1].name for result in decompose_files(["a.png", "b.png"], "out")] == [
        "a-shading.png",
        "b-shading.png",
    ]


@pytest.mark.parametrize("left", ["", '{"source": "../'])
@pytest.mark.usefixtures("no_waits")
def test_a_damaged_claim_keeps_its_stem_only_if_it_has_outputs(photos, left):
    decompose_files(photos("1/used.png"), "out")
    Ledger(Path("out"), [], overwrite=False).stem_for(Path("1/unused.png"), ENDINGS)
    for claim in Path("out/.csfnumba").glob("*.claim"):
        claim.write_text(left)
    used, unused = decompose_files(photos("2/used.png", "1/unused.png"), "out", overwrite=True)
    assert used.outputs[1].name != "used-shading.png"
    assert unused.outputs[1].name == "unused-shading.png"


def test_a_claim_that_is_filled_while_a_run_starts_is_kept(tmp_path, monkeypatch):
    Ledger(tmp_path, [], overwrite=False).stem_for(Path("1/a.png"), ENDINGS)
    (claim,) = tmp_path.glob(".csfnumba/*.claim")
    content = claim.read_bytes()
    claim.write_bytes(b"")
    monkeypatch.setattr("time.sleep", lambda _: claim.write_bytes(content))
    assert Ledger(tmp_path, [], overwrite=False).stem_for(Path("2/a.png"), ENDINGS) != "a"


def test_a_newer_record_is_refused(tmp_path):
    Ledger(tmp_path, [], overwrite=False).stem_for(Path("1/a.png"), ENDINGS)
    (claim,) = tmp_path.glob(".csfnumba/*.claim")
    claim.write_text('{"version": 3}')
    with pytest.raises(ValueError, match="newer csfnumba"):
        Ledger(tmp_path, [], overwrite=False)
