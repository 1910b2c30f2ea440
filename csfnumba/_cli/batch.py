"""`csfnumba decompose` and `csfnumba remove-shadows`, the commands that take many files."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path

from tqdm import tqdm

from .._batch.files import MAX_PENDING
from .._batch.results import FileResult, count_statuses
from .._batch.run import run_batch
from .._batch.tasks import DecomposeTask, RemoveShadowsTask, Task
from .._batch.worker import Job
from .._display.layers import CLIPPED, SUFFIXES
from .._runtime.machine import usable_cores
from .cluster import dask_executor
from .messages import ignore_warnings_about_a_file, say
from .options import absolute_path, add_method_options, chosen_settings, count, numbers
from .pool import WorkerPool


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        DecomposeTask.name,
        help="split photos into reflectance and shading",
        description="Write STEM-reflectance and STEM-shading for each photo. A rerun does what is missing.",
    )
    _set_up(parser, DecomposeTask)
    parser.add_argument(
        "--depth",
        type=absolute_path,
        metavar="FILE_OR_FOLDER",
        help="a depth map of the photo's size, or a folder of them, paired by stem",
    )
    parser.add_argument("--intrinsics", type=numbers(4), metavar="FX,FY,CX,CY", help="the depth camera")
    parser.add_argument(
        "--like", type=absolute_path, metavar="PHOTO", help="keep the reflectance of this other view"
    )
    parser.add_argument(
        "--format",
        choices=SUFFIXES,
        default="png",
        help="png (the default) is 8-bit sRGB; png16 is linear; tiff and npy hold the layers exactly",
    )
    parser.add_argument("--diagnostics", action="store_true", help="also write STEM-diagnostics.png")

    parser = subparsers.add_parser(
        RemoveShadowsTask.name,
        help="relight the cast shadows in photos",
        description="Write STEM-lit.png for each photo, or STEM-lit.tiff if it holds linear floats.",
    )
    _set_up(parser, RemoveShadowsTask)
    parser.add_argument(
        "--shadow",
        type=absolute_path,
        metavar="FILE_OR_FOLDER",
        help="a rough mask of the shadows to remove, or a folder of them, paired by stem",
    )
    parser.add_argument("--whiten", action="store_true", help="make a page's lit paper white")
    parser.add_argument("--matte", action="store_true", help="also write STEM-matte.png, white in shadow")


def _set_up(parser: argparse.ArgumentParser, task_type: type[Task]) -> None:
    parser.set_defaults(run=_run, task_type=task_type)
    parser.add_argument("inputs", nargs="+", type=Path, metavar="FILE_OR_FOLDER", help="photos, or folders")
    parser.add_argument(
        "-o", "--output", required=True, type=absolute_path, metavar="DIR", help="the folder to write to"
    )
    parser.add_argument(
        "--mask",
        type=absolute_path,
        metavar="FILE_OR_FOLDER",
        help="work only where this is not 0; a folder's masks are paired by stem",
    )
    for brush, layer in (("--same-paint", "reflectance"), ("--same-light", "shading")):
        parser.add_argument(
            brush,
            type=absolute_path,
            metavar="FILE_OR_FOLDER",
            help=f"strokes: what lies under one colour has one {layer}; a folder's are paired by stem",
        )
    parser.add_argument("--encoding", choices=("srgb", "linear"), help="overrule the files' own tags")
    parser.add_argument(
        "--keep-metadata", action="store_true", help="copy EXIF to the outputs, with any position in it"
    )
    add_method_options(parser)
    group = parser.add_argument_group("many files")
    place = group.add_mutually_exclusive_group()
    place.add_argument("--jobs", type=count, metavar="N", help="work on N files at once, in N processes")
    place.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    group.add_argument(
        "--report", type=Path, metavar="FILE", help="write each file's status and time as JSON"
    )
    group.add_argument(
        "--overwrite", action="store_true", help="redo files whose outputs are up to date, or were changed"
    )


def _run(arguments: argparse.Namespace) -> int:
    # Each field of a task is filled from the option of the same name.
    options = vars(arguments) | {"settings": chosen_settings(arguments)}
    task = arguments.task_type(**{f.name: options[f.name] for f in dataclasses.fields(arguments.task_type)})
    with (
        _workers(arguments) as (executor, max_pending, default_threads),
        tqdm(desc=task.name, unit="file", disable=None, leave=False) as bar,
        warnings.catch_warnings(),
    ):
        ignore_warnings_about_a_file()

        def advance(result: FileResult, _finished: int, total: int) -> None:
            bar.total = total
            bar.update()
            if result.error is not None:
                say(_naming(result.input, result.error))
            elif result.converged is False:
                say(f"{result.input}: the solver did not converge; its best is saved. Raise max_iterations.")
            elif result.shadow_found is False:
                say(f"{result.input}: no shadow was found. Try --shadow, or for a page --preset flat.")
            if result.clipped:
                say(f"{result.input}: {CLIPPED}")

        results = run_batch(
            Job(task, arguments.output, arguments.threads or default_threads, arguments.overwrite),
            arguments.inputs,
            executor=executor,
            max_pending=max_pending,
            report=arguments.report,
            progress=advance,
        )
    counts = count_statuses(results)
    print(f"{counts['done']} done, {counts['skipped']} up to date, {counts['failed']} failed")
    return 1 if counts["failed"] else 0


def _naming(path: Path, error: str) -> str:
    """The error with the file's name in front, once."""
    for spelling in (path.absolute(), path):
        name = " ".join(str(spelling).splitlines())  # As in the error, which is one line.
        if error.startswith((f"{name} ", f"{name}:")):
            return f"{path}{error.removeprefix(name)}"
    return f"{path}: {error}"


@contextlib.contextmanager
def _workers(arguments: argparse.Namespace) -> Iterator[tuple[Executor | None, int, int | None]]:
    """The executor, the most files to hand it at a time, and the threads for each file."""
    if arguments.scheduler is not None:
        with dask_executor(arguments.scheduler) as (executor, slots):
            yield executor, max(MAX_PENDING, 2 * slots), 1
    elif (jobs := arguments.jobs or 1) > 1:
        with WorkerPool(jobs) as pool:
            yield pool, jobs + 1, max(1, usable_cores() // jobs)
    else:
        yield None, 1, None
