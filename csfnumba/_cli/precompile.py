"""`csfnumba precompile`: fill the kernel cache, as a container build should."""

from __future__ import annotations

import argparse

from .._api.precompile import precompile


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "precompile",
        help="compile every kernel now",
        description="Compile every kernel into the cache, so that no later run has to.",
    )
    parser.set_defaults(run=_run)


def _run(_arguments: argparse.Namespace) -> int:
    precompile()
    print("Every kernel is compiled.")
    return 0
