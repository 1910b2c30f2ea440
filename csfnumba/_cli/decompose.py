"""`csfnumba decompose`: write the layers of each photo."""

from __future__ import annotations

import argparse

from .._batch.tasks import DecomposeTask
from .._display.layers import SUFFIXES
from .batch import add_batch_options, run_task
from .options import absolute_path, chosen_settings, numbers


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "decompose",
        help="split photos into reflectance and shading",
        description="Write STEM-reflectance and STEM-shading for each photo. A rerun does what is missing.",
    )
    add_batch_options(parser)
    parser.add_argument("--depth", type=absolute_path, metavar="FILE", help="a depth map of the photo's size")
    parser.add_argument("--intrinsics", type=numbers(4), metavar="FX,FY,CX,CY", help="the depth camera")
    parser.add_argument(
        "--format",
        choices=SUFFIXES,
        default="png",
        help="png (the default) is for viewing; the others are linear and multiply back to the photo",
    )
    parser.add_argument("--diagnostics", action="store_true", help="also write STEM-diagnostics.png")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    task = DecomposeTask(
        settings=chosen_settings(arguments),
        mask=arguments.mask,
        encoding=arguments.encoding,
        depth=arguments.depth,
        intrinsics=arguments.intrinsics,
        format=arguments.format,
        diagnostics=arguments.diagnostics,
    )
    return run_task(task, arguments)
