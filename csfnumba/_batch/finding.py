"""From the files and folders that were named to a list of inputs."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from .._files.formats import IMAGE_SUFFIXES, START_BYTES, UNREAD_SUFFIXES, format_of
from .._files.reading import load, opened
from .ledger import recorded_outputs
from .records import folded, place
from .results import FileResult, failure

_NO_IMAGES = "No file in this folder has the suffix of an image. Name any such files directly."
_SHARED_SUFFIXES = ("", ".hdr", ".pfm")  # The headers of ENVI rasters and the metrics of fonts have them too.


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
    images = {
        name
        for name, is_folder in visible.items()
        if not is_folder and folded(name) not in outputs and _is_an_image(folder / name)
    }
    stems = {folded(Path(name).stem) for name in images}
    for name, is_folder in sorted(visible.items()):
        path = folder / name
        if is_folder:
            yield from _scan(path, left_out)
        elif name in images:
            yield FileResult(path, "pending")
        # A raw file beside its JPEG is the same photo, and that is read.
        elif (cure := UNREAD_SUFFIXES.get(path.suffix.lower())) and folded(path.stem) not in stems:
            yield failure(path, ValueError(f"{path} {cure}"))


def _is_an_image(path: Path) -> bool:
    if path.suffix.lower() not in _SHARED_SUFFIXES:
        return path.suffix.lower() in IMAGE_SUFFIXES
    try:
        with opened(path) as file:
            known = format_of(file.read(START_BYTES))
        if known and known.is_vague and not path.suffix:
            load(path)  # Only this tells a picture from a note that begins with "BM".
    except (OSError, ValueError, MemoryError):
        return bool(path.suffix)
    return known is not None
