"""The command with real processes, some of which are killed."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import csfnumba
from csfnumba._cli import batch, main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

COUNT = 40
PATIENCE = 120  # Seconds. Only so that a fault fails rather than hangs.
COMMAND = ["decompose", "in", "-o", "out", "--report", "report.json"]


@pytest.fixture(autouse=True)
def inputs(photos):
    photos(*(f"in/{number}.png" for number in range(COUNT)))
    csfnumba.decompose("in/0.png")  # Fills the cache for the other processes.


def counts():
    return json.loads(Path("report.json").read_text())["counts"]


@contextlib.contextmanager
def running(*options, until="out/.csfnumba/*.receipt"):
    """The command in its own process group, as a shell starts it, from when a file matches `until`."""
    words = [sys.executable, "-m", "csfnumba", *COMMAND, *options]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            deadline = time.monotonic() + PATIENCE
            while not any(Path().glob(until)):
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.002)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("jobs", "until"), [("1", "out/*.png"), ("2", "out/*.png"), ("2", "out/.csfnumba/*.claim")]
)
@pytest.mark.usefixtures("ctrl_c_is_heard")
def test_ctrl_c_ends_cleanly(jobs, until):
    with running("--jobs", jobs, until=until) as process:
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=PATIENCE)[1] == "csfnumba: interrupted\n"
    assert process.returncode == 130
    assert counts()["pending"] > 0
    assert counts()["failed"] == 0


def test_workers_end_with_a_killed_command_and_a_rerun_does_the_rest():
    with running("--jobs", "2") as process:
        process.kill()
        process.communicate(timeout=PATIENCE)  # Returns when every worker has let go of the pipe.
    finished = len(list(Path().glob("out/*-shading.png")))  # The last file of each input.
    assert main(COMMAND) == 0
    assert counts() == {"done": COUNT - finished, "skipped": finished, "failed": 0, "pending": 0}
    assert len(os.listdir("out")) == 2 * COUNT + 1


def test_a_killed_worker_costs_no_file():
    with running("--jobs", "2") as process:
        children = psutil.Process(process.pid).children()
        next(child for child in children if "spawn_main" in " ".join(child.cmdline())).kill()
        assert process.communicate(timeout=PATIENCE)[1] == ""
    assert process.returncode == 0
    assert len(list(Path("out").glob("*.png"))) == 2 * COUNT


def test_a_killed_dask_worker_costs_no_file(monkeypatch, tmp_path):
    distributed = pytest.importorskip("distributed")
    run_batch = batch.run_batch
    victims = []

    def kill_a_busy_worker(*_):
        busy = {address for address, worker in cluster.scheduler.workers.items() if worker.processing}
        if busy and not victims:
            victims.append(next(n.pid for n in cluster.workers.values() if n.worker_address in busy))
            os.kill(victims[0], signal.SIGKILL)

    monkeypatch.setattr(
        batch,
        "run_batch",
        lambda *given, **named: run_batch(*given, **named | {"progress": kill_a_busy_worker}),
    )
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path / "dask"),
    ) as cluster:
        assert main([*COMMAND, "--scheduler", cluster.scheduler_address]) == 0
    assert victims
    assert counts()["done"] + counts()["skipped"] == COUNT
    assert {result.status for result in csfnumba.decompose_files("in", "out")} == {"skipped"}


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM] if os.name == "posix" else [])
def test_a_wait_for_workers_and_a_lost_scheduler_are_each_said_once(ending):
    pytest.importorskip("distributed")
    local = ["--host", "127.0.0.1", "--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    words = [sys.executable, "-m", "dask", "scheduler", *local, "--scheduler-file", "scheduler.json"]
    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as scheduler:
        try:
            deadline = time.monotonic() + PATIENCE
            file = Path("scheduler.json")
            while not (file.exists() and file.read_text().rstrip().endswith("}")):
                assert time.monotonic() < deadline
                time.sleep(0.05)
            address = json.loads(file.read_text())["address"]
            with running("--scheduler", address, until="out/.csfnumba/*.claim") as process:
                assert process.stderr.readline() == f"csfnumba: waiting for workers to join {address}\n"
                scheduler.send_signal(ending)
                (line,) = process.communicate(timeout=PATIENCE)[1].splitlines()
        finally:
            scheduler.kill()
    assert "scheduler is lost" in line
    assert process.returncode == 1
    assert counts() == {"done": 0, "skipped": 0, "failed": 0, "pending": COUNT}
