"""One file, on a worker: skip it if its receipt still holds, else make its outputs and a new receipt."""

import contextlib
import hashlib
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from .._files import write_atomically
from .._files.reading import opened
from .._version import __version__
from .ledger import record_path
from .results import FileResult, Status, failure
from .tasks import Task

_RECEIPT_VERSION = 1


@dataclass(frozen=True)
class Job:
    """All that the files of one run share."""

    task: Task
    folder: Path
    threads: int | None
    overwrite: bool

    def describe(self) -> dict[str, Any]:
        return {"csfnumba": __version__, "command": self.task.name, "options": asdict(self.task)}

    def recipe(self) -> str:
        """A digest of everything but the input that decides the outputs."""
        description = self.describe()
        description["options"] |= {field: _digest(path) for field, path in self.task.side_files().items()}
        return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


def process_file(job: Job, recipe: str, source: Path, stem: str) -> FileResult:
    """Safe to run again, as Dask does when it loses a worker."""
    start = time.perf_counter()
    try:
        # By content: copying tools and coarse clocks make times of change unreliable in both directions.
        origin: dict[str, Any] = {"version": _RECEIPT_VERSION, "recipe": recipe, "input": _digest(source)}
        path = record_path(job.folder, stem, f"{job.task.name}.receipt")
        status: Status = "skipped"
        receipt = None if job.overwrite else _valid_receipt(path, origin, job.folder)
        if receipt is None:
            status, receipt = "done", origin | _make_outputs(job, source, stem)
            write_atomically(path, json.dumps(receipt).encode())
    except Exception as error:  # Whatever one file does, the rest go on.
        return failure(source, error, time.perf_counter() - start)
    outputs = tuple(job.folder / name for name in receipt["outputs"])
    return FileResult(source, status, outputs, time.perf_counter() - start, receipt["converged"])


def _valid_receipt(path: Path, origin: dict[str, Any], folder: Path) -> dict[str, Any] | None:
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        receipt: dict[str, Any] = json.loads(path.read_bytes())
        if all(receipt[key] == value for key, value in origin.items()) and all(
            _digest(folder / name) == digest for name, digest in receipt["outputs"].items()
        ):
            return receipt
    return None


def _make_outputs(job: Job, source: Path, stem: str) -> dict[str, Any]:
    with _staging_folder(job, stem) as staging:
        paths, converged = job.task.run(source, staging, stem, job.threads)
        outputs = {path.name: _digest(path) for path in paths}
        for path in paths:
            os.replace(path, job.folder / path.name)
    return {"outputs": outputs, "converged": converged}


@contextlib.contextmanager
def _staging_folder(job: Job, stem: str) -> Iterator[Path]:
    """A kill leaves its scraps out of sight here, and the next attempt clears them."""
    attempts = record_path(job.folder, stem, f"{job.task.name}.staging")
    if not attempts.parent.is_dir():
        raise ValueError(f"This worker cannot see {job.folder}. Use a folder that all workers share.")
    shutil.rmtree(attempts, ignore_errors=True)
    staging = attempts / uuid.uuid4().hex  # Two runs at once must not mix their files.
    staging.mkdir(parents=True)
    try:
        yield staging
    finally:
        shutil.rmtree(attempts, ignore_errors=True)


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    with opened(path) as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()
