"""One run of a task over many inputs: find them, name their outputs, hand them out, and report."""

import contextlib
import functools
import numbers
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from .._api.encoder import prepare_encoder
from .._files import list_pages
from .finding import Found, find_inputs
from .folders import OutputFolders
from .ledger import naming_rank
from .pairing import Pairing
from .receipts import content_digest
from .records import folded
from .results import FileResult, combined, failure, prepare_report, write_report
from .submitting import Call, run_calls
from .worker import Job, process_page

FileProgress = Callable[[FileResult, int, int], object]


class _PageKey(NamedTuple):
    input: int
    """The index of its file among the inputs."""
    number: int
    """From 1."""
    pages: int
    """How many its file has."""


def run_batch(
    job: Job,
    inputs: Sequence[Path],
    *,
    keep_folders: bool,
    executor: Executor | None,
    max_pending: int,
    report: Path | None,
    progress: FileProgress | None,
    passed_over: Callable[[list[Path]], object],
) -> list[FileResult]:
    """Do a job to every page of every input, and return a result for each input.

    Parameters
    ----------
    job : Job
        With the output folder. Its masks, depth maps and strokes may be folders.
    inputs, keep_folders, executor, max_pending, report, progress
        As in `decompose_files`.
    passed_over : callable
        Is given the PDF files that lie in the folders, if there are any, before the work begins.
    """
    start = time.perf_counter()
    _check_arguments(job, max_pending, progress)
    # A reference is a photo like the others, and may be one of them.
    sides = [side for field, side in job.task.sides().items() if isinstance(side, Path) and field != "like"]
    found = find_inputs(inputs, job.folder, sides, keep_folders)
    sources = [result.input for result in found.inputs]
    pairing = Pairing(job.task, sources)
    prepare_encoder(job.task.settings)  # Workers on this machine then find it in the cache.
    for role, side in pairing.shared.items():
        # A worker on another machine may have the memory that this one lacks.
        with contextlib.nullcontext() if executor is None else contextlib.suppress(MemoryError):
            job.task.check_readable(role, side)
    if report is not None:
        prepare_report(report)
    folders = OutputFolders(job.folder, [*sources, *pairing.files], job.overwrite)
    if found.passed_over:
        passed_over(found.passed_over)
    run = _Run(job, found, pairing, folders, progress)
    try:
        with contextlib.closing(run_calls(run.calls(), executor, max_pending)) as outcomes:
            for key, outcome in outcomes:
                run.finish(key, outcome)
    finally:
        if report is not None:
            write_report(report, job.describe(), run.results, found.passed_over, time.perf_counter() - start)
    folders.clear_scraps()
    return run.results


class _Run:
    """Makes a call for each page, and gathers their outcomes into a result for each input."""

    def __init__(
        self, job: Job, found: Found, pairing: Pairing, folders: OutputFolders, progress: FileProgress | None
    ) -> None:
        self.results = list(found.inputs)
        self._job = job
        self._subfolders = found.subfolders
        self._pairing = pairing
        self._folders = folders
        self._progress = progress
        self._finished = 0
        self._finished_pages: dict[int, dict[int, FileResult]] = {}
        self._stems: dict[Path, set[str]] = {subfolder: set() for subfolder in found.subfolders}
        for entry, subfolder in zip(found.inputs, found.subfolders, strict=True):
            self._stems[subfolder].add(folded(entry.input.stem))

    def calls(self) -> Iterator[Call[_PageKey]]:
        """What fails before it can be handed out is finished here."""
        for index, entry in sorted(enumerate(self.results), key=lambda item: naming_rank(item[1].input)):
            if entry.status == "failed":
                self.finish(_PageKey(index, 1, 1), entry)
            else:
                yield from self._calls_for(index, entry.input)

    def finish(self, key: _PageKey, outcome: FileResult | Exception) -> None:
        path = self.results[key.input].input
        pages = self._finished_pages.setdefault(key.input, {})
        pages[key.number] = failure(path, outcome) if isinstance(outcome, Exception) else outcome
        if len(pages) < key.pages:
            return
        del self._finished_pages[key.input]
        self.results[key.input] = combined(path, [pages[number] for number in sorted(pages)])
        self._finished += 1
        if self._progress is not None:
            self._progress(self.results[key.input], self._finished, len(self.results))

    def _calls_for(self, index: int, source: Path) -> Iterator[Call[_PageKey]]:
        subfolder = self._subfolders[index]
        endings = self._job.task.endings()
        pages = list_pages(source.absolute())  # Absolute, since a worker has its own working folder.
        digest = None
        for number, page in enumerate(pages, 1):
            key = _PageKey(index, number, len(pages))
            try:
                task = self._pairing.task_for(source, number)
                ledger = self._folders.ledger(subfolder)
                stem = ledger.stem_for(source, endings, number, self._stems[subfolder])
                if digest is None and len(pages) > 1:
                    digest = content_digest(page)
            except (ValueError, OSError) as error:
                self.finish(key, error)
            else:
                job = replace(self._job, task=task, folder=self._job.folder / subfolder)
                yield key, functools.partial(process_page, job, page, digest, stem)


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
