"""What the command says on standard error."""

import sys
import warnings
from typing import Any

from numba.core import event
from tqdm import tqdm

from .._display.pairs import ClippingWarning
from .._files import printable
from .._networks.encoder.published import FILE_BYTES, REPOSITORY
from .._pipeline.recipe import ConvergenceWarning


def say(message: str) -> None:
    """Print a line without tearing a progress bar. A file name in it may hold anything."""
    # Without its lock, which would be a semaphore for a killed worker to leak.
    tqdm.write(f"csfnumba: {printable(message)}", file=sys.stderr, nolock=True)


def announce_download() -> None:
    """Explain the wait for the pretrained encoder."""
    say(f"downloading the encoder {REPOSITORY} ({FILE_BYTES / 1e6:.0f} MB); it is cached for later runs")


def ignore_warnings_about_a_file() -> None:
    """Silence the warnings that the command gives itself, with the file's name."""
    for category in (ClippingWarning, ConvergenceWarning):
        warnings.simplefilter("ignore", category)


class CompileNotice(event.Listener):
    """Explains the wait, once. Numba sends "numba:compile" only for what it did not find in its cache."""

    def __init__(self, unsaid: Any) -> None:
        """`unsaid` is a semaphore of one, shared by all who might give the notice."""
        self._unsaid = unsaid

    def on_start(self, started: event.Event) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("csfnumba.") and self._unsaid.acquire(False):
            say("compiling kernels for this machine, which can take a minute; they are cached for later runs")

    def on_end(self, ended: event.Event) -> None:
        """Numba requires this method."""
