"""The public batch function."""

from __future__ import annotations  # Or `help` would spell out every alias in the signature.

import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path

from .._display import Format
from .._files import printable
from .._files.formats import PDF_CURE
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
    keep_folders: bool = False,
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

    Each input gets ``<stem>-reflectance`` and ``<stem>-shading``. Every page of a TIFF is done: the second
    has the stem ``<stem>-page2``, and so on. A stem that is taken gets a tag, as in ``photo-3fa81c07``.

    A rerun does only what is missing or stale. No input is overwritten, nor are another input's outputs.
    An output that someone has changed is left as it is, and its input is reported as failed.

    Parameters
    ----------
    inputs : path or iterable of paths
        Files, and folders, which are searched for images to any depth. The search leaves out hidden names,
        the masks, depth maps and strokes, and earlier outputs.
    folder : path
        Where the outputs go. Created if it is missing. Its hidden folder ``.csfnumba`` holds the records.
    format : {"png", "png16", "tiff", "npy"}, default "png"
        "png" is 8-bit sRGB, and "png16" is linear. "tiff" and "npy" hold the layers exactly, as float32.
    diagnostics : bool, default False
        Also write ``<stem>-diagnostics.png``, the picture of `Decomposition.plot_diagnostics`.
    keep_metadata : bool, default False
        Copy each photo's EXIF, which may hold its position. Not for "npy".
    keep_folders : bool, default False
        Put the outputs in subfolders like those of their inputs: ``photos/oak/a.png`` in ``folder/oak``, if
        ``photos`` is named. Of several named folders or files, the deepest folder around them is mirrored.
    mask : path, bytes or binary file object, optional
        Non-zero where a photo is to be split. One file serves every input. The files in a folder pair with
        the inputs by stem, and a TIFF's pages with their pages. Not an array.
    depth : path, bytes or binary file object, optional
        Depth in any unit, where 0 and NaN are holes. A file or a folder, as for `mask`.
    intrinsics : (fx, fy, cx, cy), optional
        The depth camera, in pixels, for every input alike. Only with `depth`.
    same_paint : path, bytes or binary file object, optional
        Strokes: the pixels under one label or colour get one reflectance. A file or a folder, as for `mask`,
        but an input may be without strokes.
    same_light : path, bytes or binary file object, optional
        The same for one shading.
    like : path, bytes or binary file object, optional
        A photo whose reflectance every input is to keep, where it shows the same surfaces.
    encoding : {"srgb", "linear"}, optional
        Overrules the files' own tags. By default they decide, and a file without any is sRGB.
    preset : str or Settings, default "default"
        As in `decompose`.
    threads : int, optional
        For each file. By default all cores, or one with an executor. The outputs do not depend on it.
    executor : concurrent.futures.Executor, optional
        Its workers must see the same paths. It is left open. By default the calling thread does the work.
    max_pending : int, default 64
        The most files or pages handed to the executor at a time. Raise it if that has more workers.
    overwrite : bool, default False
        Redo files that are up to date, and replace changed outputs and other files that have their names.
    report : path, optional
        A JSON file for each input's status and time. It is written even if the run is interrupted.
    progress : callable, optional
        Called as ``progress(result, finished, total)`` on the calling thread, after each file. An exception
        from it stops the run.

    Returns
    -------
    list of FileResult
        One for each input, in their order.

    Raises
    ------
    ValueError, OSError
        Before anything is written: for a bad option, for a file that serves every input and cannot be read,
        for a folder that cannot be written, and if the encoder of the preset "best" cannot be had.
    ConnectionError
        If a Dask executor loses its scheduler.

    Warns
    -----
    UserWarning
        For PDF files in a folder, which are passed over, and for PNG layers that clip their photo.

    See Also
    --------
    decompose : One photo, in memory.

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
        keep_folders=bool(keep_folders),
        executor=executor,
        max_pending=max_pending,
        report=None if report is None else _path(report, "report"),
        progress=progress,
        passed_over=_warn_of_pdfs,
    )


def _warn_of_pdfs(paths: list[Path]) -> None:
    names = printable(", ".join(map(str, paths)))
    # Past run_batch and decompose_files, to the caller.
    warnings.warn(f"Passed over: {names}. Each {PDF_CURE}", stacklevel=4)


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
