"""What became of each file, and the report that lists it."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal, get_args

from .._files import write_atomically
from .cluster import is_worker_death

Status = Literal["done", "skipped", "failed", "pending"]

_REPORT_FORMAT = "csfnumba-report"
_REPORT_VERSION = 1
_WORKER_DIED = "A worker process died, perhaps for lack of memory. Run again, with fewer workers."


@dataclass(frozen=True)
class FileResult:
    """What became of one input of `decompose_files`.

    Attributes
    ----------
    input : pathlib.Path
        As it was given, or as it was found in a given folder.
    status : {"done", "skipped", "failed", "pending"}
        Skipped means that its outputs were up to date. Only a stopped run's report has pending files.
    outputs : tuple of pathlib.Path
        Its output files.
    seconds : float
        Spent by the worker on this file, reading and writing included.
    converged : bool or None
        As in `Decomposition`; None where no decomposition was returned.
    error : str or None
        Why it failed, in one line.
    shadow_found : bool or None
        Whether ``csfnumba remove-shadows`` found any; None for all else.
    clipped : bool
        Whether this run wrote PNG layers that cannot multiply to all of the photo's colours.

    Examples
    --------
    >>> import csfnumba
    >>> from sklearn.datasets import load_sample_images
    >>> china, flower = load_sample_images().filenames
    >>> done, missing = csfnumba.decompose_files([china, "missing.jpg"], "layers")
    >>> [path.name for path in done.outputs]
    ['china-reflectance.png', 'china-shading.png']
    >>> missing.status
    'failed'
    """

    input: Path
    status: Status
    outputs: tuple[Path, ...] = ()
    seconds: float = 0.0
    converged: bool | None = None
    error: str | None = None
    shadow_found: bool | None = None
    clipped: bool = False


def failure(path: Path, error: Exception, seconds: float = 0.0) -> FileResult:
    reason = _WORKER_DIED if is_worker_death(error) else explain(error)
    return FileResult(path, "failed", seconds=seconds, error=reason)


def explain(error: BaseException) -> str:
    """One line. Our own errors explain themselves; any other also needs its type."""
    if isinstance(error, OSError) and error.strerror and error.filename:
        text = f"{error.filename}: {error.strerror}"
    elif isinstance(error, ValueError | OSError):
        text = str(error)
    else:
        text = f"{type(error).__name__}: {error}".removesuffix(": ")
    return " ".join(text.splitlines())


def count_statuses(results: Sequence[FileResult]) -> dict[str, int]:
    return {status: sum(result.status == status for result in results) for status in get_args(Status)}


def prepare_report(path: Path) -> None:
    """Fail now rather than after a long run, and never let a slip replace an input."""
    if path.exists() and not (path.is_file() and _is_report_or_empty(path)):
        raise ValueError(f"{path} exists and is not an earlier report. Give the report another name.")
    path.parent.mkdir(parents=True, exist_ok=True)


def write_report(path: Path, job: dict[str, Any], results: Sequence[FileResult], seconds: float) -> None:
    document = {
        "format": _REPORT_FORMAT,
        "version": _REPORT_VERSION,
        **job,
        "seconds": seconds,
        "counts": count_statuses(results),
        "files": [asdict(result) for result in results],
    }
    write_atomically(path, (json.dumps(document, indent=2, default=str) + "\n").encode())


def _is_report_or_empty(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(100)
    return not start or _REPORT_FORMAT.encode() in start
