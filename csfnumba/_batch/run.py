"""One run of a task over many inputs: find them, name their outputs, hand them out, and report."""

import contextlib
import functools
import numbers
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

from .finding import find_inputs
from .ledger import Ledger, naming_rank
from .pairing import Pairing
from .records import clear_scraps
from .results import FileResult, failure, prepare_report, write_report
from .submitting import Call, run_calls
from .worker import Job, process_file

FileProgress = Callable[[FileResult, int, int], object]


def run_batch(
    job: Job,
    inputs: Iterable[Path],
    *,
    executor: Executor | None,
    max_pending: int,
    report: Path | None,
    progress: FileProgress | None,
) -> list[FileResult]:
    start = time.perf_counter()
    _check_arguments(job, max_pending, progress)
    # A reference is a photo like the others, and may be one of them.
    sides = [side for field, side in job.task.sides().items() if isinstance(side, Path) and field != "like"]
    results = find_inputs(inputs, job.folder, sides)
    sources = [result.input for result in results]
    pairing = Pairing(job.task, sources)
    if report is not None:
        prepare_report(report)
    ledger = Ledger(job.folder, [*sources, *pairing.files], job.overwrite)
    clear_scraps(job.folder)
    finished = 0

    def finish(index: int, outcome: FileResult | Exception) -> None:
        nonlocal finished
        finished += 1
        path = results[index].input
        results[index] = (
            failure(path, outcome) if isinstance(outcome, Exception) else replace(outcome, input=path)
        )
        if progress is not None:
            progress(results[index], finished, len(results))

    def calls() -> Iterator[Call]:
        for index, entry in sorted(enumerate(results), key=lambda item: naming_rank(item[1].input)):
            if entry.status == "failed":
                finish(index, entry)
                continue
            try:
                paired = replace(job, task=pairing.task_for(entry.input))
                stem = ledger.stem_for(entry.input, job.task.endings())
            except (ValueError, OSError) as error:
                finish(index, error)
            else:
                # Absolute, since a worker has its own working folder.
                yield index, functools.partial(process_file, paired, entry.input.absolute(), stem)

    try:
        with contextlib.closing(run_calls(calls(), executor, max_pending)) as outcomes:
            for index, outcome in outcomes:
                finish(index, outcome)
    finally:
        if report is not None:
            write_report(report, job.describe(), results, time.perf_counter() - start)
    clear_scraps(job.folder)  # Of workers that died on the way.
    return results


def _check_arguments(job: Job, max_pending: int, progress: FileProgress | None) -> None:
    """What would fail every file alike fails the call."""
    job.task.endings()
    for name, count in (("threads", 1 if job.threads is None else job.threads), ("max_pending", max_pending)):
        if not isinstance(count, numbers.Integral) or isinstance(count, bool) or count < 1:
            raise ValueError(f"{name} must be a whole number from 1 up, not {count!r}.")
    if progress is not None and not callable(progress):
        raise ValueError(
            f"progress must be a function of (result, finished, total), or None, not {progress!r}."
        )
    if job.folder.exists() and not job.folder.is_dir():
        raise ValueError(f"{job.folder} is a file. Give a folder for the outputs.")
