"""The public batch function."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path

from .._display import Format
from .._settings import Settings, resolve
from .results import FileResult
from .run import FileProgress, run_batch
from .tasks import DecomposeTask
from .worker import Job

MAX_PENDING = 64


def decompose_files(
    inputs: str | PathLike[str] | Iterable[str | PathLike[str]],
    folder: str | PathLike[str],
    *,
    format: Format = "png",
    diagnostics: bool = False,
    mask: str | PathLike[str] | None = None,
    depth: str | PathLike[str] | None = None,
    intrinsics: Sequence[float] | None = None,
    encoding: str | None = None,
    preset: str | Settings = "default",
    threads: int | None = None,
    executor: Executor | None = None,
    max_pending: int = MAX_PENDING,
    overwrite: bool = False,
    report: str | PathLike[str] | None = None,
    progress: FileProgress | None = None,
) -> list[FileResult]:
    """Decompose many files and save their layers. A bad file is reported, and the rest go on.

    A rerun does only what is missing or stale. No input is overwritten, nor are another input's outputs.

    Parameters
    ----------
    inputs : path or paths
        Files, and folders, which are searched for images to any depth.
    folder : path
        Where the outputs go. Created if it is missing.
    format : "png", "png16", "tiff" or "npy"
        As in `Decomposition.save`.
    diagnostics : bool
        Also write ``<stem>-diagnostics.png``.
    mask, depth, intrinsics, encoding, preset
        As in `decompose`, for every input alike. `mask` and `depth` are paths.
    threads : int, optional
        For each file. By default all cores, or one with an executor.
    executor : concurrent.futures.Executor, optional
        Its workers must see the same paths. It is left open. By default the calling thread does the work.
    max_pending : int
        The most files handed to the executor at a time. Raise it if that has more workers.
    overwrite : bool
        Redo files that are up to date, and replace files from elsewhere that have an output's name.
    report : path, optional
        A JSON file for each input's status and time. It is written even if the run is interrupted.
    progress : callable, optional
        Called as ``progress(result, finished, total)`` on the calling thread, after each file. An exception
        from it stops the run.

    Returns
    -------
    list of FileResult
        In the order of the inputs.

    Raises
    ------
    ValueError, OSError
        For a bad option, a missing mask or depth file, or a folder that cannot be written.
    """
    task = DecomposeTask(
        settings=resolve(preset),
        mask=None if mask is None else _path(mask, "mask").absolute(),
        encoding=encoding,
        depth=None if depth is None else _path(depth, "depth").absolute(),
        intrinsics=None if intrinsics is None else tuple(map(float, intrinsics)),
        format=format,
        diagnostics=bool(diagnostics),
    )
    if threads is None and executor is not None:
        threads = 1
    named = inputs if isinstance(inputs, Iterable) and not isinstance(inputs, str) else [inputs]
    return run_batch(
        Job(task, _path(folder, "folder").absolute(), threads, overwrite),
        [_path(path, "Each input") for path in named],
        executor=executor,
        max_pending=max_pending,
        report=None if report is None else _path(report, "report"),
        progress=progress,
    )


def _path(path: object, role: str) -> Path:
    if not isinstance(path, str | PathLike):
        raise ValueError(f"{role} must be a path, not {type(path).__name__}. For arrays, call decompose.")
    return Path(path)
