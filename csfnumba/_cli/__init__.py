"""The `csfnumba` command. Nothing outside this folder prints."""

import argparse
import threading
from collections.abc import Sequence
from typing import NoReturn

from numba.core import event

from .._batch.results import explain
from .._files import printable
from .._version import __version__
from . import batch, demo, evaluate, precompile
from .interrupts import interrupts_kept_from_llvm
from .messages import CompileNotice, say

_INTERRUPTED = 130  # What a shell reports for Ctrl-C.


def main(words: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return its exit status."""
    arguments = _parser().parse_args(words)
    notice = CompileNotice(threading.Semaphore())
    try:
        with interrupts_kept_from_llvm(), event.install_listener("numba:compile", notice):
            return int(arguments.run(arguments))
    except (ValueError, OSError, MemoryError) as error:
        say(explain(error))
        return 1
    except KeyboardInterrupt:
        say("interrupted")
        return _INTERRUPTED


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))  # A shell's * can put any file name among the options.


def _parser() -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = _Parser(
        prog="csfnumba", description="Split photos into reflectance and shading."
    )
    parser.add_argument("--version", action="version", version=f"csfnumba {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (batch, demo, evaluate, precompile):
        command.add_parser(subparsers)
    return parser
