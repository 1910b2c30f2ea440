"""From the files and folders that were named to a list of inputs."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from .._files import IMAGE_SUFFIXES
from .ledger import folded, recorded_outputs
from .results import FileResult, failure

_NO_IMAGES = "No file in this folder has the suffix of an image. Name any such files directly."


def find_inputs(named: Iterable[Path], output_folder: Path, side_files: Iterable[Path]) -> list[FileResult]:
    """Each input once, in a repeatable order: pending, or failed if it is not there to be read."""
    left_out = set(map(os.path.realpath, side_files))
    found: dict[str, FileResult] = {}
    for path in named:
        for entry in _expand(path, output_folder, left_out):
            found.setdefault(os.path.realpath(entry.input), entry)
    return list(found.values())


def _expand(path: Path, output_folder: Path, left_out: set[str]) -> list[FileResult]:
    try:
        path.stat()
    except OSError as error:
        return [failure(path, error)]
    if not path.is_dir():
        return [FileResult(path, "pending")]
    # Another run's outputs are fair inputs if their folder is named, as when relit photos are decomposed.
    with_outputs = os.path.realpath(path) != os.path.realpath(output_folder)
    entries = [entry for entry in _scan(path, with_outputs) if os.path.realpath(entry.input) not in left_out]
    return entries or [FileResult(path, "failed", error=_NO_IMAGES)]


def _scan(folder: Path, with_outputs: bool = False) -> Iterator[FileResult]:
    try:
        with os.scandir(folder) as listing:
            visible = {
                entry.name: entry.is_dir(follow_symlinks=False)
                for entry in listing
                if not entry.name.startswith(".")
            }
        outputs = set() if with_outputs else recorded_outputs(folder)
    except OSError as error:
        yield failure(folder, error)
        return
    for name, is_folder in sorted(visible.items()):
        if is_folder:
            yield from _scan(folder / name)
        elif Path(name).suffix.lower() in IMAGE_SUFFIXES and folded(name) not in outputs:
            yield FileResult(folder / name, "pending")
