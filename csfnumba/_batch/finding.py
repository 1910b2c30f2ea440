"""From the files and folders that were named to a list of inputs."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from .._files.formats import IMAGE_SUFFIXES, START_BYTES, UNREAD_SUFFIXES, reader_for
from .ledger import recorded_outputs
from .records import folded, place
from .results import FileResult, failure

_NO_IMAGES = "No file in this folder has the suffix of an image. Name any such files directly."


def find_inputs(named: Iterable[Path], output_folder: Path, sides: Iterable[Path]) -> list[FileResult]:
    """Each input once, in a repeatable order: pending, or failed if it is not there or cannot be read.

    `sides` are the masks and depth maps, or their folders, which a search leaves out.
    """
    left_out = set(map(os.path.realpath, sides))
    found: dict[Path, FileResult] = {}
    for path in named:
        for entry in _expand(path, output_folder, left_out):
            found.setdefault(place(entry.input), entry)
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
    return list(_scan(path, left_out, with_outputs)) or [FileResult(path, "failed", error=_NO_IMAGES)]


def _scan(folder: Path, left_out: set[str], with_outputs: bool = False) -> Iterator[FileResult]:
    try:
        with os.scandir(folder) as listing:
            visible = {
                entry.name: entry.is_dir(follow_symlinks=False)
                for entry in listing
                if not entry.name.startswith(".") and not (left_out and os.path.realpath(entry) in left_out)
            }
        outputs = set() if with_outputs else recorded_outputs(folder)
    except OSError as error:
        yield failure(folder, error)
        return
    for name, is_folder in sorted(visible.items()):
        path, suffix = folder / name, Path(name).suffix.lower()
        if is_folder:
            yield from _scan(path, left_out)
        elif suffix in UNREAD_SUFFIXES:
            yield failure(path, ValueError(f"{path} {UNREAD_SUFFIXES[suffix]}"))
        elif (suffix in IMAGE_SUFFIXES if suffix else _begins_as_an_image(path)) and folded(
            name
        ) not in outputs:
            yield FileResult(path, "pending")


def _begins_as_an_image(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return reader_for(file.read(START_BYTES)) is not None
    except OSError:
        return False
