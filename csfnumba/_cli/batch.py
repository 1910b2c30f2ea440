"""`csfnumba decompose` and `csfnumba remove-shadows`, the commands that take many files."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import NamedTuple, get_args

from tqdm import tqdm

from .._api.compile_ahead import fill_cache
from .._api.encoder import prepare_encoder
from .._batch.files import MAX_PENDING
from .._batch.results import FileResult, count_statuses
from .._batch.run import run_batch
from .._batch.tasks import DecomposeTask, RemoveShadowsTask, Task
from .._batch.worker import Job
from .._display.layers import CLIPPED, SUFFIXES
from .._display.relit import RelitFormat
from .._files.formats import PDF_CURE
from .._runtime.machine import usable_cores
from .._settings import Settings
from .cluster import dask_executor
from .messages import announce_download, ignore_warnings_about_a_file, say
from .options import absolute_path, add_method_options, chosen_settings, count, numbers
from .pool import WorkerPool


class _Workers(NamedTuple):
    executor: Executor | None
    max_pending: int
    """The most pages to hand it at a time."""
    threads: int | None
    """For each page, unless --threads is given."""


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add both commands."""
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
    parser.add_argument("--matte", action="store_true", help="also write STEM-matte, white in shadow")
    parser.add_argument(
        "--format",
        choices=get_args(RelitFormat),
        help="tiff keeps a GeoTIFF's place and extra bands (default: png, or tiff for linear floats)",
    )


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
    # Scripts may shorten --keep-metadata to what --keep-folders has made ambiguous.
    shortened = ("--k", "--ke", "--kee", "--keep", "--keep-")
    parser.add_argument(*shortened, dest="keep_metadata", action="store_true", help=argparse.SUPPRESS)
    add_method_options(parser)
    group = parser.add_argument_group("many files")
    group.add_argument(
        "--keep-folders", action="store_true", help="put the outputs in subfolders like their inputs'"
    )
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
    prepare_encoder(task.settings, announce_download)
    with (
        _workers(arguments, task.settings) as workers,
        tqdm(desc=task.name, unit="file", disable=None, leave=False) as bar,
        warnings.catch_warnings(),
    ):
        ignore_warnings_about_a_file()

        def advance(result: FileResult, _finished: int, total: int) -> None:
            bar.total = total
            bar.update()
            _remark_on(result, task)

        results = run_batch(
            Job(task, arguments.output, arguments.threads or workers.threads, arguments.overwrite),
            arguments.inputs,
            keep_folders=arguments.keep_folders,
            executor=workers.executor,
            max_pending=workers.max_pending,
            report=arguments.report,
            progress=advance,
            passed_over=_name_pdfs,
        )
    counts = count_statuses(results)
    print(f"{counts['done']} done, {counts['skipped']} up to date, {counts['failed']} failed")
    return 1 if counts["failed"] else 0


def _remark_on(result: FileResult, task: Task) -> None:
    if result.error is not None:
        say(_naming(result.input, result.error))
    elif result.converged is False:
        say(f"{result.input}: the solver did not converge; its best is saved. Raise max_iterations.")
    elif result.shadow_found is False:
        say(f"{result.input}: no shadow was found. Try --shadow, or for a page --preset flat.")
    if result.clipped:
        say(f"{result.input}: {CLIPPED}")
    if result.dropped:
        cure = "" if task.options().get("format") == "tiff" else " Use --format tiff."
        say(f"{result.input}: dropped {' and '.join(result.dropped)}.{cure}")


def _name_pdfs(paths: list[Path]) -> None:
    for path in paths:
        say(f"{path}: passed over. It {PDF_CURE}")


def _naming(path: Path, error: str) -> str:
    """The error with the file's name in front, once."""
    for spelling in (path.absolute(), path):
        name = " ".join(str(spelling).splitlines())  # As in the error, which is one line.
        error = error.replace(f": {name} ", ": The file ", 1)  # After a page's number.
        if error.startswith((f"{name} ", f"{name}:")):
            return f"{path}{error.removeprefix(name)}"
    return f"{path}: {error}"


@contextlib.contextmanager
def _workers(arguments: argparse.Namespace, settings: Settings) -> Iterator[_Workers]:
    if arguments.scheduler is not None:
        with dask_executor(arguments.scheduler) as (executor, slots):
            yield _Workers(executor, max_pending=max(MAX_PENDING, 2 * slots), threads=1)
    elif (jobs := arguments.jobs or 1) > 1:
        threads = arguments.threads or max(1, usable_cores() // jobs)
        with WorkerPool(jobs, partial(fill_cache, settings, min(jobs * threads, usable_cores()))) as pool:
            yield _Workers(pool, max_pending=jobs + 1, threads=threads)
    else:
        yield _Workers(None, max_pending=1, threads=None)
