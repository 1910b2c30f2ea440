"""The public batch function."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path

from .._display import Format
from .._files.reading import Content, is_content, read_content
from .._settings import Settings, resolve
from .results import FileResult
from .run import FileProgress, run_batch
from .tasks import DecomposeTask, Side
from .worker import Job

MAX_PENDING = 64


def decompose_files(
    inputs: str | PathLike[str] | Iterable[str | PathLike[str]],
    folder: str | PathLike[str],
    *,
    format: Format = "png",
    diagnostics: bool = False,
    keep_metadata: bool = False,
    mask: str | PathLike[str] | Content | None = None,
    depth: str | PathLike[str] | Content | None = None,
    intrinsics: Sequence[float] | None = None,
    same_paint: str | PathLike[str] | Content | None = None,
    same_light: str | PathLike[str] | Content | None = None,
    like: str | PathLike[str] | Content | None = None,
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
    An output that someone has changed is left as it is, and its input is reported as failed.

    Parameters
    ----------
    inputs : path or paths
        Files, and folders, which are searched for images to any depth.
    folder : path
        Where the outputs go. Created if it is missing.
    format, keep_metadata
        As in `Decomposition.save`.
    diagnostics : bool
        Also write ``<stem>-diagnostics.png``.
    mask, depth, intrinsics, same_paint, same_light, encoding, preset
        As in `decompose`, for every input alike. Masks, depth maps and strokes are files, not arrays. Each
        may be a folder, whose files pair with the inputs by stem. An input may be without strokes.
    like : file, optional
        A photo whose reflectance every input is to keep, where it shows the same paints.
    threads : int, optional
        For each file. By default all cores, or one with an executor.
    executor : concurrent.futures.Executor, optional
        Its workers must see the same paths. It is left open. By default the calling thread does the work.
    max_pending : int
        The most files handed to the executor at a time. Raise it if that has more workers.
    overwrite : bool
        Redo files that are up to date, and replace changed outputs and other files that have their names.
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
    ConnectionError
        If a Dask executor loses its scheduler.

    Examples
    --------
    >>> import csfnumba
    >>> from sklearn.datasets import load_sample_images
    >>> photos = load_sample_images().filenames
    >>> [result.status for result in csfnumba.decompose_files(photos, "layers")]
    ['done', 'done']
    >>> [result.status for result in csfnumba.decompose_files(photos, "layers")]
    ['skipped', 'skipped']
    """
    task = DecomposeTask(
        settings=resolve(preset),
        mask=_side(mask, "mask"),
        same_paint=_side(same_paint, "same_paint"),
        same_light=_side(same_light, "same_light"),
        like=_side(like, "like"),
        encoding=encoding,
        keep_metadata=bool(keep_metadata),
        depth=_side(depth, "depth"),
        intrinsics=None if intrinsics is None else tuple(map(float, intrinsics)),
        format=format,
        diagnostics=bool(diagnostics),
    )
    if threads is None and executor is not None:
        threads = 1
    is_one = isinstance(inputs, str) or is_content(inputs)
    named = inputs if isinstance(inputs, Iterable) and not is_one else [inputs]
    return run_batch(
        Job(task, _path(folder, "folder").absolute(), threads, overwrite),
        [_path(path, "Each input") for path in named],
        executor=executor,
        max_pending=max_pending,
        report=None if report is None else _path(report, "report"),
        progress=progress,
    )


def _side(source: object, role: str) -> Side | None:
    if source is None:
        return None
    return read_content(source) if is_content(source) else _path(source, role).absolute()


def _path(path: object, role: str) -> Path:
    if not isinstance(path, str | PathLike):
        raise ValueError(
            f"{role} must be a path, not {type(path).__name__}. For data in memory, call decompose."
        )
    return Path(path)
