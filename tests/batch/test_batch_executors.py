import multiprocessing
import os
import queue
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import pytest

from csfnumba import decompose_files

NAMES = [f"{number}.png" for number in range(7)]


class Immediate(Executor):
    def __init__(self):
        self.submitted = 0

    def submit(self, work):
        self.submitted += 1
        future = Future()
        future.set_result(work())
        return future


def test_threads_give_the_same_files_in_the_same_order(photos):
    alone = decompose_files(photos(*NAMES), "alone")
    with ThreadPoolExecutor(3) as executor:
        together = decompose_files(NAMES, "together", executor=executor)
    for one, other in zip(alone, together, strict=True):
        assert one.input == other.input
        assert [path.read_bytes() for path in one.outputs] == [path.read_bytes() for path in other.outputs]


def test_no_more_than_max_pending_files_are_in_flight(photos):
    executor = Immediate()
    in_flight = []

    def note(_result, finished, _total):
        in_flight.append(executor.submitted - finished + 1)

    decompose_files(photos(*NAMES), "out", executor=executor, max_pending=3, progress=note)
    assert max(in_flight) == 3


def killed_dask_worker():
    return pytest.importorskip("distributed").KilledWorker("task", None, 3)


@pytest.mark.parametrize("death", [BrokenProcessPool, killed_dask_worker])
def test_only_the_file_that_kills_a_recovering_pool_fails(photos, death):
    class Fragile(Executor):
        """2.png fails with the two files that are submitted after it, unless it is alone."""

        victims = None

        def submit(self, work):
            future = Future()
            guilty = work.args[-1] == "2"
            if guilty or self.victims:
                self.victims = 2 if self.victims is None else max(self.victims - 1, 0)
                future.set_exception(death())
            else:
                future.set_result(work())
            return future

    results = decompose_files(photos(*NAMES), "out", executor=Fragile(), max_pending=3)
    assert [result.input.name for result in results if result.status != "done"] == ["2.png"]
    assert "worker process died" in results[2].error


def test_a_pool_that_stays_broken_fails_each_file_and_a_rerun_makes_up(photos):
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, initializer=os._exit, initargs=(1,)) as executor:
        results = decompose_files(photos(*NAMES), "out", executor=executor, max_pending=2)
    assert all("worker process died" in result.error for result in results)
    assert {result.status for result in decompose_files(NAMES, "out")} == {"done"}


def test_a_cancelled_file_is_reported(photos):
    class Cancelling(Executor):
        def submit(self, work):
            future = Future()
            future.cancel()
            return future

    (result,) = decompose_files(photos("a.png"), "out", executor=Cancelling())
    assert result.status == "failed"
    assert "gave the file up" in result.error


def test_stopping_cancels_the_files_that_have_not_begun(photos):
    waiting = []

    class Stalling(Immediate):
        def submit(self, work):
            if not self.submitted:
                return super().submit(work)
            waiting.append(Future())
            return waiting[-1]

    with pytest.raises(ZeroDivisionError):
        decompose_files(photos(*NAMES), "out", executor=Stalling(), max_pending=3, progress=lambda *_: 1 / 0)
    assert [future.cancelled() for future in waiting] == [True, True]


def test_no_wait_for_a_result_is_without_end(photos, monkeypatch):
    """On Windows, such a wait cannot be interrupted."""
    timeouts = []

    class Watched(queue.SimpleQueue):
        def get(self, block=True, timeout=None):
            timeouts.append(timeout)
            return super().get(block, timeout)

    monkeypatch.setattr(queue, "SimpleQueue", Watched)
    decompose_files(photos("a.png"), "out", executor=Immediate())
    assert timeouts
    assert None not in timeouts
