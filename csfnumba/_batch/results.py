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

    A TIFF with several pages is one input, whose result covers all of them.

    Attributes
    ----------
    input : pathlib.Path
        As it was given, or as it was found in a given folder.
    status : {"done", "skipped", "failed", "pending"}
        "skipped" means that its outputs were up to date, and "failed" that at least one page failed. Only
        the report of a stopped run has "pending" files.
    outputs : tuple of pathlib.Path
        The reflectance, the shading and any diagnostic picture, page by page. A failed page has none.
    seconds : float
        The time that workers spent on it, reading and writing included.
    converged : bool or None
        False if the solver stopped at its limit on some page. None where there is no decomposition: after a
        failure, and for ``csfnumba remove-shadows``.
    error : str or None
        Why it failed, in one line. Of several failed pages, it explains the first and lists the others.
    shadow_found : bool or None
        Whether ``csfnumba remove-shadows`` found a shadow on any page. None for all else.
    clipped : bool
        Whether this run wrote PNG layers that cannot multiply to all of the photo's colours.
    dropped : tuple of str
        What the input has and the outputs that this run wrote do not, such as ``"the georeferencing"``.

    See Also
    --------
    decompose_files : Returns one for each input.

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
    dropped: tuple[str, ...] = ()


def failure(path: Path, error: Exception, seconds: float = 0.0) -> FileResult:
    """The result of an input that `error` has failed."""
    reason = _WORKER_DIED if is_worker_death(error) else explain(error)
    return FileResult(path, "failed", seconds=seconds, error=reason)


def combined(path: Path, pages: Sequence[FileResult]) -> FileResult:
    """The result of the input at `path`, from those of its pages in their order."""
    errors = {number: page.error for number, page in enumerate(pages, 1) if page.error is not None}
    error = None
    status: Status = "done" if any(page.status == "done" for page in pages) else "skipped"
    if errors:
        status = "failed"
        first, *others = errors
        error = errors[first] if len(pages) == 1 else f"Page {first} of {len(pages)}: {errors[first]}"
        if others:
            error += f" Other pages that failed: {', '.join(map(str, others))}."
    converged = [page.converged for page in pages if page.converged is not None]
    shadows = [page.shadow_found for page in pages if page.shadow_found is not None]
    return FileResult(
        path,
        status,
        outputs=tuple(output for page in pages for output in page.outputs),
        seconds=sum(page.seconds for page in pages),
        converged=all(converged) if converged else None,
        error=error,
        shadow_found=any(shadows) if shadows else None,
        clipped=any(page.clipped for page in pages),
        dropped=tuple(dict.fromkeys(part for page in pages for part in page.dropped)),
    )


def explain(error: BaseException) -> str:
    """The error in one line. Our own errors explain themselves; any other also needs its type."""
    if isinstance(error, OSError) and error.strerror and error.filename:
        text = f"{error.filename}: {error.strerror}"
    elif isinstance(error, ValueError | OSError):
        text = str(error)
    else:
        text = f"{type(error).__name__}: {error}".removesuffix(": ")
    return " ".join(text.splitlines())


def count_statuses(results: Sequence[FileResult]) -> dict[str, int]:
    """How many of the results have each status."""
    return {status: sum(result.status == status for result in results) for status in get_args(Status)}


def prepare_report(path: Path) -> None:
    """Make the report's folder, or raise now rather than after a long run. It may replace only a report."""
    if path.exists() and not (path.is_file() and _is_report_or_empty(path)):
        raise ValueError(f"{path} exists and is not an earlier report. Give the report another name.")
    path.parent.mkdir(parents=True, exist_ok=True)


def write_report(
    path: Path, job: dict[str, Any], results: Sequence[FileResult], passed_over: list[Path], seconds: float
) -> None:
    """Write the JSON report of a run that took `seconds`. `job` is from `Job.describe`."""
    document = {
        "format": _REPORT_FORMAT,
        "version": _REPORT_VERSION,
        **job,
        "seconds": seconds,
        "counts": count_statuses(results),
        "files": [asdict(result) for result in results],
        "passed_over": passed_over,
    }
    write_atomically(path, (json.dumps(document, indent=2, default=str) + "\n").encode())


def _is_report_or_empty(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(100)
    return not start or _REPORT_FORMAT.encode() in start
