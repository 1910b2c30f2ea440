"""From the files and folders that were named to a list of inputs."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from .._files.formats import IMAGE_SUFFIXES, START_BYTES, UNREAD_SUFFIXES, format_of
from .._files.reading import load, opened
from .ledger import recorded_outputs
from .records import folded, output_roots, place
from .results import FileResult, failure

_NO_IMAGES = "No file in this folder has the suffix of an image. Name any such files directly."
_SHARED_SUFFIXES = ("", ".hdr", ".pfm")  # The headers of ENVI rasters and the metrics of fonts have them too.


class Found(NamedTuple):
    inputs: list[FileResult]
    """Each once, in a repeatable order: pending, or failed if it is not there or cannot be read."""
    subfolders: list[Path]
    """For each input, where its outputs go, relative to the output folder."""
    passed_over: list[Path]
    """The PDF files in the folders."""


def find_inputs(
    named: Sequence[Path], output_folder: Path, sides: Iterable[Path], keep_folders: bool
) -> Found:
    """List the files that were named, and search the folders that were.

    Parameters
    ----------
    named : sequence of Path
    output_folder : Path
    sides : iterable of Path
        The masks, depth maps and strokes, or their folders, which a search leaves out.
    keep_folders : bool
        Whether the outputs go to subfolders like those of their inputs.
    """
    search = _Search(output_folder, sides)
    inputs: dict[Path, FileResult] = {}
    subfolders: dict[Path, Path] = {}
    tops = _top_folders(named)
    for path in named:
        destination = output_folder / _below(tops, path) if keep_folders else output_folder
        for entry in search.expand(path, destination):
            key = place(entry.input)
            inputs.setdefault(key, entry)
            subfolders.setdefault(key, _below(tops, entry.input.parent) if keep_folders else Path())
    return Found(list(inputs.values()), list(subfolders.values()), list(search.passed_over.values()))


def _top_folders(named: Sequence[Path]) -> list[Path]:
    """The folders that the output folder mirrors: the deepest around all named folders, and all files."""
    folders = [os.path.abspath(path) for path in named if os.path.isdir(path)]
    parents = [os.path.abspath(path.parent) for path in named if not os.path.isdir(path)]
    tops = []
    for paths in (folders, parents):
        for drive in sorted({Path(path).anchor for path in paths}):
            tops.append(Path(os.path.commonpath([path for path in paths if Path(path).anchor == drive])))
    return tops


def _below(tops: list[Path], folder: Path) -> Path:
    """`folder`, relative to the first of the `tops` that holds it."""
    absolute = Path(os.path.abspath(folder))
    return next((absolute.relative_to(top) for top in tops if absolute.is_relative_to(top)), Path())


class _Search:
    def __init__(self, output_folder: Path, sides: Iterable[Path]) -> None:
        self._output_folder = Path(os.path.realpath(output_folder))
        self._sides = set(map(os.path.realpath, sides))
        self.passed_over: dict[Path, Path] = {}

    def expand(self, path: Path, destination: Path) -> list[FileResult]:
        """The inputs for a named path. If it is a folder, its own files' outputs go to `destination`."""
        try:
            path.stat()
        except OSError as error:
            return [failure(path, error)]
        if not path.is_dir():
            return [FileResult(path, "pending")]
        # Another run's outputs are fair inputs if their folder is named, as when relit photos are decomposed.
        real = Path(os.path.realpath(path))
        is_ours = real in (self._output_folder, Path(os.path.realpath(destination)))
        found = list(self._scan(path, None if is_ours else real))
        return found or [FileResult(path, "failed", error=_NO_IMAGES)]

    def _outputs_to_leave_out(self, folder: Path, fair: Path | None) -> set[str]:
        """All in `folder`, unless it is the output folder `fair` or a part of that, and no part of ours."""
        roots = output_roots(folder) | {Path(os.path.realpath(folder))}
        return set() if fair in roots and self._output_folder not in roots else recorded_outputs(folder)

    def _scan(self, folder: Path, fair: Path | None) -> Iterator[FileResult]:
        try:
            with os.scandir(folder) as listing:
                visible = {
                    entry.name: entry.is_dir(follow_symlinks=False)
                    for entry in listing
                    if not entry.name.startswith(".")
                    and not (self._sides and os.path.realpath(entry) in self._sides)
                }
            # After the listing: whatever another run has written by now, it has also claimed.
            outputs = self._outputs_to_leave_out(folder, fair)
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
                yield from self._scan(path, fair)
            elif name in images:
                yield FileResult(path, "pending")
            elif path.suffix.lower() == ".pdf":
                self.passed_over.setdefault(place(path), path)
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
