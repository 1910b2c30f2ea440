"""An output folder that people edit, that several runs or users write to, or that an older release wrote."""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from csfnumba import decompose_files
from csfnumba._batch import worker
from csfnumba._batch.ledger import Ledger
from csfnumba._batch.tasks import DecomposeTask


def statuses(*arguments, **options):
    return [result.status for result in decompose_files(*arguments, **options)]


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*-*")}


def during_the_work(monkeypatch, action):
    run = DecomposeTask.run

    def watched(*arguments):
        written = run(*arguments)
        action(written[0])
        return written

    monkeypatch.setattr(DecomposeTask, "run", watched)


@pytest.mark.parametrize("between", [{}, {"encoding": "linear"}, {"format": "tiff"}])
def test_a_retouched_output_is_left_until_it_is_overwritten(photos, between):
    decompose_files(photos("a.png"), "out")
    photos("out/a-shading.png")
    edited = Path("out/a-shading.png").read_bytes()
    decompose_files("a.png", "out", **between)
    (result,) = decompose_files("a.png", "out")
    assert "a-shading.png has been changed" in result.error
    assert "--overwrite" in result.error
    assert Path("out/a-shading.png").read_bytes() == edited
    assert statuses("a.png", "out", overwrite=True) + statuses("a.png", "out") == ["done", "skipped"]


def test_an_output_retouched_during_the_work_is_left(photos, monkeypatch):
    decompose_files(photos("a.png"), "out")
    during_the_work(monkeypatch, lambda _: Path("out/a-shading.png").write_text("edited"))
    assert statuses("a.png", "out", encoding="linear") == ["failed"]
    assert Path("out/a-shading.png").read_text() == "edited"


def test_our_own_outputs_in_an_earlier_format_are_not_taken_for_edits(photos):
    photos("a.png")
    assert [statuses("a.png", "out", format=name) for name in ("png", "tiff", "npy", "png16")] == [
        ["done"]
    ] * 4


def test_a_run_killed_between_its_two_outputs_leaves_no_false_edit(photos, monkeypatch):
    def killed(source, target, replace=os.replace):
        if Path(target).name == "a-shading.png":
            raise KeyboardInterrupt
        replace(source, target)

    decompose_files(photos("a.png"), "out")
    with monkeypatch.context() as patch:
        patch.setattr(worker.os, "replace", killed)
        with pytest.raises(KeyboardInterrupt):
            decompose_files("a.png", "out", encoding="linear")
    assert statuses("a.png", "out", format="png16") == ["done"]


def test_two_runs_at_once_both_succeed(photos, monkeypatch):
    both_have_staged = threading.Barrier(2, timeout=120)
    during_the_work(monkeypatch, lambda _: both_have_staged.wait())
    photos("a.png")
    with ThreadPoolExecutor(2) as runs:
        assert list(runs.map(lambda _: statuses("a.png", "out"), range(2))) == [["done"]] * 2
    assert sorted(contents("out")) == ["a-reflectance.png", "a-shading.png"]


def test_a_claim_that_another_run_is_still_writing_is_waited_for(tmp_path, monkeypatch):
    ledger = Ledger(tmp_path, [], overwrite=False)
    Ledger(tmp_path, [], overwrite=False).stem_for(Path("a.png"), ["-lit.png"])
    (claim,) = tmp_path.glob(".csfnumba/*.claim")
    content = claim.read_bytes()
    claim.write_bytes(b"")
    monkeypatch.setattr("time.sleep", lambda _: claim.write_bytes(content))
    assert ledger.stem_for(Path("a.png"), ["-shading.png"]) == "a"
    assert json.loads(claim.read_bytes())["names"] == ["a-lit.png", "a-shading.png"]


def test_scraps_of_no_known_owner_are_cleared_when_old(photos):
    photos("a.png", "out/.csfnumba/old.staging/x.png", "out/.csfnumba/new.staging/x.png")
    os.utime("out/.csfnumba/old.staging", (0, 0))
    decompose_files("a.png", "out")
    assert [path.name for path in Path("out/.csfnumba").glob("*.staging")] == ["new.staging"]


@pytest.mark.parametrize("elsewhere", [False, True])
@pytest.mark.parametrize(
    "work", ["with staging_folder(out): wait()", "write_record(out / '.csfnumba/a', b'')"]
)
def test_scraps_are_cleared_once_their_process_is_known_to_be_dead(photos, monkeypatch, work, elsewhere):
    def scraps_after_a_run():
        decompose_files("a.png", "out")
        return [path for path in Path("out/.csfnumba").iterdir() if path.suffix not in (".claim", ".receipt")]

    decompose_files(photos("a.png"), "out")
    program = (
        "import os, pathlib; from csfnumba._batch.records import staging_folder, write_record\n"
        f"out = pathlib.Path('out'); os.fsync = wait = lambda *_: input('\\n')\n{work}"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        assert len(scraps_after_a_run()) == 1
        process.kill()
    if elsewhere:
        monkeypatch.setattr("platform.node", lambda: "another machine")
    assert len(scraps_after_a_run()) == elsewhere


def test_the_paths_that_a_run_needs_are_short_whatever_the_stem(photos, monkeypatch):
    """Windows allows 260 characters in all."""
    used = []
    replace = os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: (used.extend(paths), replace(*paths)))
    (result,) = decompose_files(photos("n" * 100 + ".png"), "out")
    hidden = {Path(path) for path in used if Path(path).is_relative_to(Path.cwd())} - set(result.outputs)
    assert max(len(str(path.relative_to(Path("out").absolute()))) for path in hidden) <= 60


def test_links_to_one_file_are_separate_inputs_that_keep_their_names(photos):
    def link(**targets):
        for name, target in targets.items():
            Path(f"in/{name}.png").unlink(missing_ok=True)
            Path(f"in/{name}.png").symlink_to(f"../blobs/{target}")

    photos("blobs/0.png", "blobs/1.png")
    Path("in").mkdir()
    link(a="0.png", b="0.png", c="1.png")
    assert statuses("in", "out") == ["done"] * 3
    first = contents("out")
    link(a="1.png", c="0.png")
    assert statuses("in", "out") == ["done", "skipped", "done"]
    assert contents("out") == {
        name.translate({ord("a"): "c", ord("c"): "a"})[0] + name[1:]: first[name] for name in first
    }


@pytest.mark.skipif(os.name != "posix", reason="relies on POSIX permissions")
@pytest.mark.parametrize(("outer", "hidden"), [(0o1777, 0o777), (0o775, 0o775), (0o755, 0o755)])
def test_the_records_are_as_open_as_the_folder(photos, outer, hidden):
    Path("out/.csfnumba").mkdir(0o700, parents=True)
    Path("out").chmod(outer)
    decompose_files(photos("a.png"), "out")
    assert Path("out/.csfnumba").stat().st_mode & 0o1777 == hidden


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can act as a second user")
def test_a_second_user_can_write_to_a_shared_folder(photos, monkeypatch):
    def as_nobody(name):
        os.seteuid(65534)
        try:
            return decompose_files(name, ".")[0]
        finally:
            os.seteuid(0)

    with tempfile.TemporaryDirectory() as shared:
        os.chmod(shared, 0o1777)
        monkeypatch.chdir(shared)
        decompose_files(photos("a.png", "b.png", "c.png")[0], ".")
        assert [as_nobody(name).status for name in ("a.png", "b.png")] == ["skipped", "done"]
        os.chmod(".csfnumba", 0o755)
        assert "may not write to" in as_nobody("c.png").error


def test_a_folder_with_records_of_version_1_is_taken_over_without_new_names(photos):
    def digest(data):
        return hashlib.sha256(data).hexdigest()

    photos("in/a.png", "in/deep/a.png", "in/edited.png", "blobs/0.png")
    for name in ("link", "another"):
        Path(f"in/{name}.png").symlink_to("../blobs/0.png")
    Path("out/.csfnumba").mkdir(parents=True)
    tagged = f"a-{digest(b'../in/deep/a.png')[:8]}"
    sources = {"a": "in/a.png", tagged: "in/deep/a.png", "edited": "in/edited.png", "link": "blobs/0.png"}
    for stem, source in sources.items():
        names = [f"{stem}-reflectance.png", f"{stem}-shading.png"]
        outputs = {name: digest(Path(*photos(f"out/{name}")).read_bytes()) for name in names}
        claim = {"source": f"../{source}", "stem": stem, "names": names}
        receipt = {
            "recipe": "0",
            "input": digest(Path(source).read_bytes()),
            "outputs": outputs,
            "converged": True,
        }
        for kind, record in (("claim", claim), ("decompose.receipt", receipt)):
            path = Path(f"out/.csfnumba/{digest(stem.encode())[:24]}.{kind}")
            path.write_text(json.dumps({"version": 1, **record}))
    photos("out/edited-shading.png")
    before = contents("out")
    for status in ("done", "skipped"):
        assert statuses("in", "out") == [status, status, status, "failed", status]
    after = contents("out")
    assert after.keys() - before.keys() == {"another-reflectance.png", "another-shading.png"}
    assert {name for name in before if after[name] == before[name]} == {
        "edited-reflectance.png",
        "edited-shading.png",
    }
