"""Whatever goes wrong between a task's end and its result's arrival, the run hears of it."""

import os
import threading
from concurrent.futures import CancelledError
from pathlib import Path

import pytest

from csfnumba._batch.submitting import run_calls

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")

PATIENCE = 120  # Seconds. Only so that a fault fails rather than hangs.


def local_client(folder, processes):
    return distributed.Client(
        n_workers=1,
        threads_per_worker=1,
        processes=processes,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=str(folder),
    )


def outcomes(client, *works):
    found = {}
    run = run_calls(enumerate(works), client.get_executor(pure=False), 1)
    thread = threading.Thread(target=found.update, args=[run], daemon=True)
    thread.start()
    thread.join(PATIENCE)
    return list(found.values())


def test_a_worker_that_dies_with_a_finished_result_and_on_every_retry(tmp_path):
    class Fatal:
        def __reduce__(self):
            os._exit(1)

    def finish_once():
        if Path(tmp_path, "finished").exists():
            os._exit(1)
        Path(tmp_path, "finished").touch()
        return Fatal()

    impatient = {"distributed.scheduler.allowed-failures": 0, "distributed.comm.timeouts.connect": "5s"}
    with dask.config.set(impatient), local_client(tmp_path, processes=True) as client:
        death, later = outcomes(client, finish_once, lambda: "done")
    assert isinstance(death, distributed.KilledWorker)
    assert later == "done"


@pytest.mark.parametrize("error", [OSError("closed"), CancelledError()])
def test_any_failure_to_fetch_a_result_is_its_outcome(tmp_path, monkeypatch, error):
    async def fail(*_):
        raise error

    with local_client(tmp_path, processes=False) as client:
        monkeypatch.setattr(client, "_gather_remote", fail)
        assert outcomes(client, lambda: "done") == [error]


def test_a_stopped_run_takes_its_tasks_back(tmp_path):
    with local_client(tmp_path, processes=False) as client:
        executor = client.get_executor(pure=False)
        release = distributed.Event()
        run = run_calls(enumerate([int, release.wait, release.wait]), executor, 3)
        submitted = []
        submit = client.submit
        client.submit = lambda *given, **named: submitted.append(submit(*given, **named)) or submitted[-1]
        assert next(run) == (0, 0)
        run.close()
        assert [future.cancelled() for future in submitted[1:]] == [True, True]
        release.set()
