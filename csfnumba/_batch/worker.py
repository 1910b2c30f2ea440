"""One page of one file, on a worker: skip it if its receipt still holds, else make its outputs anew."""

import functools
import hashlib
import json
import os
import time
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any, cast

from .._files import Page
from .._networks.encoder import published
from .._version import __version__
from .receipts import Receipt, content_digest, output_digest, read_receipt, write_receipt
from .records import record_path, staging_folder
from .results import FileResult, failure
from .tasks import Task, Written

_COEFFICIENTS = "csfnumba._networks.weights"
_DECODER_FILE = "best.npz"
_STAGED_STEM = "x"  # Not the real one, which may be long.


@dataclass(frozen=True)
class Job:
    """What to do to a file, and where. Only the task decides what the outputs hold."""

    task: Task
    folder: Path
    threads: int | None
    overwrite: bool

    def describe(self) -> dict[str, Any]:
        """The version, the command and its options, for the report."""
        sides = self.task.sides().items()
        in_memory = {field: f"<{len(side)} bytes>" for field, side in sides if isinstance(side, bytes)}
        options = self.task.options() | in_memory
        return {"csfnumba": __version__, "command": self.task.name, "options": options}

    def recipe(self) -> str:
        """A digest of everything but the input that decides the outputs."""
        # Receipts hold this digest, so a key that is renamed or added makes every earlier output stale.
        description = self.describe()
        description["coefficients"] = dict(_weight_digests())
        if self.task.settings.encoder:
            description["coefficients"][published.REPOSITORY] = published.SHA256
        else:  # As in the releases that had no encoder.
            description["coefficients"].pop(_DECODER_FILE, None)
            del description["options"]["settings"]["encoder"]
        description["options"] |= {field: content_digest(side) for field, side in self.task.sides().items()}
        return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


@functools.cache
def _weight_digests() -> dict[str, str]:
    """A refitted model changes the outputs under the same version."""
    return {
        file.name: hashlib.sha256(file.read_bytes()).hexdigest()
        for file in resources.files(_COEFFICIENTS).iterdir()
        if file.is_file() and not file.name.endswith((".py", ".pyc"))
    }


def process_page(job: Job, page: Page, digest: str | None, stem: str) -> FileResult:
    """Bring one page's outputs up to date. Any error is returned as its result.

    It is safe to run again, as Dask does when it loses a worker, and to run twice at once.

    Parameters
    ----------
    job : Job
        With the page's own mask, depth map and strokes, and the folder that its outputs go to.
    page : Page
        Of a file with an absolute path.
    digest : str or None
        That of the file, if it is known. Each of a thousand pages should not read all the others.
    stem : str
        The start of the outputs' names, which the ledger has reserved.
    """
    start = time.perf_counter()
    source = cast(Path, page.source)
    try:
        receipt, written = _bring_up_to_date(job, page, digest or content_digest(page), stem)
    except Exception as error:  # Whatever one file does, the rest go on.
        return failure(source, error, time.perf_counter() - start)
    return FileResult(
        source,
        "skipped" if written is None else "done",
        outputs=tuple(job.folder / name for name in receipt.outputs),
        seconds=time.perf_counter() - start,
        converged=receipt.converged,
        shadow_found=receipt.shadow_found,
        clipped=written is not None and written.clipped,
        dropped=() if written is None else written.dropped,
    )


def _bring_up_to_date(job: Job, page: Page, digest: str, stem: str) -> tuple[Receipt, Written | None]:
    """The receipt that holds now, and what was written, if anything had to be."""
    path = record_path(job.folder, stem, f"{job.task.name}.receipt")
    recipe = job.recipe()
    if not job.overwrite:
        found, receipt = _outputs_and_receipt(job, [stem + end for end in job.task.endings()], path)
        ours = {name: found[name] for name in found if name in receipt.outputs}
        if receipt.recipe == recipe and receipt.input == digest and ours == receipt.outputs:
            return receipt, None
        _refuse_edited(ours, receipt)  # Now, to spare the work.
    with staging_folder(job.folder) as staging:
        written = job.task.run(page, staging, _STAGED_STEM, job.threads)
        staged = {stem + file.name.removeprefix(_STAGED_STEM): file for file in written.paths}
        outputs = {name: content_digest(file) for name, file in staged.items()}
        found, previous = _outputs_and_receipt(job, staged, path)
        if not job.overwrite:
            _refuse_edited({name: found[name] for name in found if found[name] != outputs[name]}, previous)
        # The receipt goes first, so that a kill leaves no file of ours that looks like someone's edit.
        receipt = Receipt(
            recipe, digest, outputs, written.converged, earlier={}, shadow_found=written.shadow_found
        ).following(previous, found)
        write_receipt(path, receipt)
        for name, file in staged.items():
            if job.overwrite or found[name] != outputs[name]:
                os.replace(file, job.folder / name)
    return receipt, written


def _outputs_and_receipt(
    job: Job, names: Iterable[str], receipt: Path
) -> tuple[dict[str, str | None], Receipt]:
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
