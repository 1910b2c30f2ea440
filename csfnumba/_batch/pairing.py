"""Giving each photo its own mask, depth map or strokes, where a folder of them was named."""

import collections
import dataclasses
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._files import IMAGE_SUFFIXES
from .receipts import content_digest
from .records import folded, place
from .tasks import Task

_SUFFIXES = IMAGE_SUFFIXES | {".mat"}
_OPTIONAL = ("same_paint", "same_light")  # Only the photos that came out wrong have strokes.


class Pairing:
    """Raises at once for a file that cannot be opened, or a folder that has none."""

    def __init__(self, task: Task, inputs: Iterable[Path]) -> None:
        self._task, photos = task, set(map(place, inputs))
        self._folders: dict[str, _Folder] = {}
        self.files: list[Path] = []
        """All that may be read."""
        for field, side in task.sides().items():
            if isinstance(side, Path) and side.is_dir() and field != "like":
                self._folders[field] = _Folder(side, field, photos)
                self.files += self._folders[field].files
            else:
                content_digest(side)
                self.files += [side] if isinstance(side, Path) else []

    def task_for(self, photo: Path) -> Task:
        partners: dict[str, Any] = {field: folder.partner(photo) for field, folder in self._folders.items()}
        return dataclasses.replace(self._task, **partners)


class _Folder:
    def __init__(self, root: Path, role: str, photos: set[Path]) -> None:
        self._root, self._role = root, role
        self.files: list[Path] = []
        self._by_stem: dict[str, list[Path]] = collections.defaultdict(list)
        for parent, folders, names in os.walk(root, onerror=_raise):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            for path in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
                if path.suffix.lower() in _SUFFIXES and place(path) not in photos:
                    self.files.append(path)
                    self._by_stem[folded(path.stem)].append(path.relative_to(root))
        if role in _OPTIONAL and photos and not any(folded(photo.stem) in self._by_stem for photo in photos):
            raise ValueError(f"The {role} folder {root} has no file with the stem of an input. Rename them.")
        if not self.files:
            raise ValueError(f"The {role} folder {root} has no image that is not an input. Give another.")

    def partner(self, photo: Path) -> Path | None:
        """The file of the photo's stem. One in subfolders serves only a photo in folders of those names."""
        folders = Path(os.path.abspath(photo)).parent.parts
        ranks = {
            path: (len(path.parts), path.stem == photo.stem)
            for path in self._by_stem.get(folded(photo.stem), [])
            if folders[len(folders) - len(path.parent.parts) :] == path.parent.parts
        }
        if not ranks and self._role in _OPTIONAL:
            return None
        if not ranks:
            raise ValueError(f"The {self._role} folder {self._root} has no file with its stem. Add one.")
        best, *rivals = (path for path, rank in ranks.items() if rank == max(ranks.values()))
        if rivals:
            raise ValueError(
                f"The {self._role} folder {self._root} has both {best} and {rivals[0]}. Keep one."
            )
        return self._root / best


def _raise(error: OSError) -> None:
    raise error
