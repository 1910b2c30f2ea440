"""The ways in which Dask's executor differs from the standard ones. Dask itself is never imported."""

import contextlib
import copy
import sys
from concurrent.futures import BrokenExecutor, Executor, Future, InvalidStateError
from typing import Any


def is_worker_death(outcome: object) -> bool:
    """Whether a call's outcome is the error that a pool or Dask gives for a worker that has died."""
    killed_worker = getattr(sys.modules.get("distributed"), "KilledWorker", BrokenExecutor)
    return isinstance(outcome, (BrokenExecutor, killed_worker))


def reporting_every_failure(executor: Executor) -> Executor:
    """The executor, or for Dask's a copy whose futures also finish if a result cannot be fetched."""
    if not hasattr(executor, "_wrap_future"):
        return executor
    mended: Any = copy.copy(executor)
    mended._wrap_future = _local_future
    return mended


def _local_future(remote: Any) -> Future[Any]:
    async def relay() -> None:
        with contextlib.suppress(InvalidStateError):  # It has been cancelled meanwhile.
            try:
                local.set_result(await remote)
            except BaseException as error:
                local.set_exception(error)

    local: Future[Any] = Future()
    local.add_done_callback(lambda ended: ended.cancelled() and remote.cancel())
    remote.client.loop.add_callback(relay)
    return local


class Connection:
    """To the scheduler behind an executor, if any. Without it, futures are cancelled or never finish."""

    def __init__(self, executor: Executor) -> None:
        self._client = getattr(executor, "_client", None)
        self._stream = getattr(self._client, "scheduler_comm", None)

    @property
    def is_lost(self) -> bool:
        if self._client is None or not hasattr(self._client, "scheduler_comm"):
            return False
        # A client that has connected again has another stream, and has forgotten its futures.
        return (
            self._stream is None or self._client.scheduler_comm is not self._stream or self._stream.closed()
        )

    def check(self) -> None:
        """Raise ConnectionError if the connection is lost."""
        if self.is_lost:
            raise ConnectionError(
                "The connection to the Dask scheduler is lost. When it is back, run again to do the rest."
            )
