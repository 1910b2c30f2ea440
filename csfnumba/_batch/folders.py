"""The output folder and, with `keep_folders`, its subfolders. Each has records of its own."""

import collections
import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

from .ledger import Ledger
from .records import clear_scraps, prepare_subfolder


class OutputFolders:
    """Makes the output folder at once, and a subfolder when it is first needed.

    Parameters
    ----------
    root : Path
        The output folder.
    protected : iterable of Path
        Every file that the run reads. No output replaces one, or the target of a link among them.
    overwrite : bool
        Whether an output may take the name of a file that no run has claimed.
    """

    def __init__(self, root: Path, protected: Iterable[Path], overwrite: bool) -> None:
        self._root = root
        self._overwrite = overwrite
        self._protected = _names_by_folder(protected)
        self._ledgers: dict[Path, Ledger] = {}
        self.ledger(Path())

    def ledger(self, subfolder: Path) -> Ledger:
        """That of a subfolder, which is given relative to the output folder."""
        if subfolder not in self._ledgers:
            folder = self._root / subfolder
            if subfolder.parts:
                prepare_subfolder(self._root, subfolder)
            else:
                folder.mkdir(parents=True, exist_ok=True)
            inputs = self._protected.get(_folder_id(folder), [])
            self._ledgers[subfolder] = Ledger(folder, inputs, self._overwrite)
            clear_scraps(folder)
        return self._ledgers[subfolder]

    def clear_scraps(self) -> None:
        """Remove what workers that died on the way have left."""
        for subfolder in self._ledgers:
            clear_scraps(self._root / subfolder)


def _names_by_folder(paths: Iterable[Path]) -> dict[tuple[int, int], list[str]]:
    by_parent = collections.defaultdict(list)
    for path in paths:
        for entry in (path, Path(os.path.realpath(path))):
            by_parent[entry.parent].append(entry.name)
    by_id: dict[tuple[int, int], list[str]] = collections.defaultdict(list)
    for parent, names in by_parent.items():
        with contextlib.suppress(OSError):
            by_id[_folder_id(parent)] += names
    return by_id


def _folder_id(folder: Path) -> tuple[int, int]:
    """Equal for all paths to one folder."""
    status = folder.stat()
    return status.st_dev, status.st_ino
