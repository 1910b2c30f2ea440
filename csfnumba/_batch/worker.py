"""One file, on a worker: skip it if its receipt still holds, else make its outputs and a new receipt."""

import functools
import hashlib
import json
import os
import time
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from .._version import __version__
from .receipts import Receipt, content_digest, output_digest, read_receipt, write_receipt
from .records import record_path, staging_folder
from .results import FileResult, Status, failure
from .tasks import Task

_COEFFICIENTS = "csfnumba._networks.weights"
_STAGED_STEM = "x"  # Not the real one, which may be long.


@dataclass(frozen=True)
class Job:
    """All that the files of one run share."""

    task: Task
    folder: Path
    threads: int | None
    overwrite: bool

    def describe(self) -> dict[str, Any]:
        sides = self.task.sides().items()
        in_memory = {field: f"<{len(side)} bytes>" for field, side in sides if isinstance(side, bytes)}
        return {"csfnumba": __version__, "command": self.task.name, "options": asdict(self.task) | in_memory}

    def recipe(self) -> str:
        """A digest of everything but the input that decides the outputs."""
        description = self.describe() | {"coefficients": _coefficient_digests()}
        description["options"] |= {field: content_digest(side) for field, side in self.task.sides().items()}
        return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


@functools.cache
def _coefficient_digests() -> dict[str, str]:
    """A refitted model changes the outputs under the same version."""
    return {
        file.name: hashlib.sha256(file.read_bytes()).hexdigest()
        for file in resources.files(_COEFFICIENTS).iterdir()
        if file.is_file() and not file.name.endswith((".py", ".pyc"))
    }


def process_file(job: Job, source: Path, stem: str) -> FileResult:
    """Safe to run again, as Dask does when it loses a worker, and to run twice at once."""
    start = time.perf_counter()
    try:
        status, receipt, clipped = _bring_up_to_date(job, source, stem)
    except Exception as error:  # Whatever one file does, the rest go on.
        return failure(source, error, time.perf_counter() - start)
    outputs = tuple(job.folder / name for name in receipt.outputs)
    return FileResult(
        source,
        status,
        outputs,
        time.perf_counter() - start,
        receipt.converged,
        shadow_found=receipt.shadow_found,
        clipped=clipped,
    )


def _bring_up_to_date(job: Job, source: Path, stem: str) -> tuple[Status, Receipt, bool]:
    """The last is whether it wrote outputs that are clipped."""
    path = record_path(job.folder, stem, f"{job.task.name}.receipt")
    origin = job.recipe(), content_digest(source)
    if not job.overwrite:
        found, receipt = _survey(job, [stem + ending for ending in job.task.endings()], path)
        written = {name: digest for name, digest in found.items() if name in receipt.outputs}
        if (receipt.recipe, receipt.input) == origin and written == receipt.outputs:
            return "skipped", receipt, False
        _refuse_edited(written, receipt)  # Now, to spare the work.
    with staging_folder(job.folder) as staging:
        paths, converged, shadow_found, clipped = job.task.run(source, staging, _STAGED_STEM, job.threads)
        staged = {stem + file.name.removeprefix(_STAGED_STEM): file for file in paths}
        outputs = {name: content_digest(file) for name, file in staged.items()}
        found, previous = _survey(job, staged, path)
        if not job.overwrite:
            _refuse_edited({name: found[name] for name in found if found[name] != outputs[name]}, previous)
        # The receipt goes first, so that a kill leaves no file of ours that looks like someone's edit.
        receipt = Receipt(*origin, outputs, converged, {}, shadow_found).following(previous, found)
        write_receipt(path, receipt)
        for name, file in staged.items():
            if job.overwrite or found[name] != outputs[name]:
                os.replace(file, job.folder / name)
    return "done", receipt, clipped


def _survey(job: Job, names: Iterable[str], receipt: Path) -> tuple[dict[str, str | None], Receipt]:
    """The files are read first: if another run has written one by then, the receipt lists it."""
    return {name: output_digest(job.folder / name) for name in names}, read_receipt(receipt)


def _refuse_edited(found: dict[str, str | None], receipt: Receipt) -> None:
    for name, digest in found.items():
        if digest is not None and digest not in receipt.digests(name):
            state = (
                "has been changed since it was written" if receipt.digests(name) else "may have been changed"
            )
            raise ValueError(
                f"Its output {name} {state}, and is left as it is. Move it away, or replace it with "
                "--overwrite (overwrite=True)."
            )
