"""Making Ctrl-C land where it can be handled."""

import contextlib
import signal
import threading
import traceback
from collections.abc import Iterator
from types import FrameType

_RETRY_SECONDS = 0.02


@contextlib.contextmanager
def interrupts_kept_from_llvm() -> Iterator[None]:
    """Put Ctrl-C off while LLVM runs. Python discards an exception in its callbacks, so it would be lost."""
    with contextlib.ExitStack() as undo:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # A background job ignores it.
            undo.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, _raise_or_retry))
        yield


@contextlib.contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Keep Ctrl-C from cutting a worker's start short, on either side."""
    interrupts: list[int] = []
    with contextlib.ExitStack() as undo:
        found = signal.signal(signal.SIGINT, lambda number, _frame: interrupts.append(number))
        undo.callback(signal.signal, signal.SIGINT, found)
        if hasattr(signal, "pthread_sigmask"):  # A child inherits the mask, but not the handler.
            blocked = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, blocked)
        yield
    if interrupts:
        signal.raise_signal(signal.SIGINT)


def _raise_or_retry(number: int, frame: FrameType | None) -> None:
    modules = (caller.f_globals.get("__name__", "") for caller, _ in traceback.walk_stack(frame))
    if not any(module.startswith("llvmlite.binding") for module in modules):
        raise KeyboardInterrupt
    threading.Timer(_RETRY_SECONDS, signal.raise_signal, [number]).start()
