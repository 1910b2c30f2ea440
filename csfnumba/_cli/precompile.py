"""`csfnumba precompile`: fill the kernel cache, as a container build should."""

from __future__ import annotations

import argparse

from .._api.encoder import prepare_encoder
from .._api.precompile import precompile
from .._settings import Settings
from .messages import announce_download


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "precompile",
        help="compile every kernel now",
        description="Compile every kernel into the cache, so that no later run has to.",
    )
    parser.add_argument(
        "--preset", default="default", metavar="NAME", help="with best, also download and check its encoder"
    )
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    settings = Settings.preset(arguments.preset)
    prepare_encoder(settings, announce_download)
    precompile()
    print("Every kernel is compiled.")
    if settings.encoder:
        print("The encoder is ready.")
    return 0
