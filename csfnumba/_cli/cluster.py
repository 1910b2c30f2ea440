"""The Dask client behind --scheduler."""

import contextlib
import logging
import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

from .messages import say

_LOOK_SECONDS = 2
_CLOSE_SECONDS = 5


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """The cluster's executor, and how many threads its workers have now."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install distributed") from None
    with contextlib.ExitStack() as undo:
        # A lost scheduler makes Dask, Tornado and asyncio log a traceback for each file. We say it once.
        undo.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        client = Client(address, set_as_default=False)
        ended = threading.Event()
        undo.callback(_close, client)
        undo.callback(ended.set)
        threading.Thread(target=_tell_of_waits, args=(client, address, ended), daemon=True).start()
        # Not pure: the same call has another result once the files have changed.
        yield client.get_executor(pure=False), sum(client.nthreads().values())


def _tell_of_waits(client: Any, address: str, ended: threading.Event) -> None:
    """At the start, and again whenever the last worker has left."""
    was_waiting = False
    with contextlib.suppress(Exception):  # The scheduler is gone, which the run will report.
        while not ended.is_set():
            waiting = not client.nthreads()
            if waiting and not was_waiting:
                say(f"waiting for workers to join {address}")
            was_waiting = waiting
            ended.wait(_LOOK_SECONDS)


def _close(client: Any) -> None:
    with contextlib.suppress(Exception):  # There may be nobody left to take leave of.
        client.close(timeout=_CLOSE_SECONDS)
