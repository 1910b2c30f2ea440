"""`csfnumba remove-shadows`: write each photo with its cast shadows relit."""

from __future__ import annotations

import argparse

from .._batch.tasks import RemoveShadowsTask
from .batch import add_batch_options, run_task
from .options import chosen_settings


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "remove-shadows",
        help="relight the cast shadows in photos",
        description="Write STEM-lit.png for each photo, or STEM-lit.tiff if it holds linear floats.",
    )
    add_batch_options(parser)
    parser.add_argument("--matte", action="store_true", help="also write STEM-matte.png, white in shadow")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    task = RemoveShadowsTask(
        settings=chosen_settings(arguments),
        mask=arguments.mask,
        encoding=arguments.encoding,
        matte=arguments.matte,
    )
    return run_task(task, arguments)
