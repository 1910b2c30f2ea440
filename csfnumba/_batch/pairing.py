"""Giving each photo its own mask, depth map or strokes, where a folder of them was named."""

import collections
import dataclasses
import functools
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._files import IMAGE_SUFFIXES, Page, list_pages
from .ledger import page_ending
from .receipts import content_digest
from .records import folded, place
from .tasks import Side, Task

_SUFFIXES = IMAGE_SUFFIXES | {".mat"}
_OPTIONAL = ("same_paint", "same_light")  # Only the photos that came out wrong have strokes.


class Pairing:
    """Finds the partners of the `inputs` of a `task`.

    Raises at once for a file that cannot be opened, or a folder that has none.
    """

    def __init__(self, task: Task, inputs: Iterable[Path]) -> None:
        photos = set(map(place, inputs))
        self._task = task
        self._stems = {folded(photo.stem) for photo in photos}
        self._folders: dict[str, _Folder] = {}
        self._pages = functools.lru_cache(maxsize=8)(list_pages)  # Room for all of one photo's partners.
        self.files: list[Path] = []
        """All that may be read."""
        self.shared: dict[str, Side] = {}
        """Those that serve every input, by their role."""
        for role, side in task.sides().items():
            if isinstance(side, Path) and side.is_dir() and role != "like":
                self._folders[role] = _Folder(side, role, photos)
                self.files += self._folders[role].files
            else:
                content_digest(side)
                self.shared[role] = side
                if isinstance(side, Path):
                    self.files.append(side)

    def task_for(self, photo: Path, number: int) -> Task:
        """The task for page `number`, from 1, of a photo, with a file or a page in each folder's place."""
        partners: dict[str, Any] = {role: self._partner(role, photo, number) for role in self._folders}
        for role, side in self.shared.items():
            if role != "like":
                partners[role] = self._same_page(side, role, number)
        return dataclasses.replace(self._task, **partners)

    def _partner(self, role: str, photo: Path, number: int) -> Side | None:
        folder = self._folders[role]
        stem = photo.stem + page_ending(number)
        # A file that is named like this page may be meant for an input of that name.
        if folded(stem) not in self._stems and (own := folder.partner(photo, stem)):
            return own
        whole = folder.partner(photo, photo.stem)
        if role in _OPTIONAL and (whole is None or number > len(self._pages(whole))):
            return None  # Strokes that were drawn on the first page say nothing of the others.
        if whole is None:
            raise ValueError(f"The {role} folder {folder.root} has no file with its stem. Add one.")
        return self._same_page(whole, role, number)

    def _same_page(self, side: Side, role: str, number: int) -> Side:
        """A file of one page serves every page."""
        if number == 1 or isinstance(side, Page) or len(pages := self._pages(side)) == 1:
            return side
        if number > len(pages):
            raise ValueError(f"The {role} file has only {len(pages)} pages. Give it one, or one for each.")
        return pages[number - 1]


class _Folder:
    def __init__(self, root: Path, role: str, photos: set[Path]) -> None:
        self.root = root
        self._role = role
        self.files: list[Path] = []
        self._by_stem: dict[str, list[Path]] = collections.defaultdict(list)
        for parent, folders, names in os.walk(root, onerror=_raise):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            for path in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
                if path.suffix.lower() in _SUFFIXES and place(path) not in photos:
                    self.files.append(path)
                    self._by_stem[folded(path.stem)].append(path.relative_to(root))
        stems = {*self._by_stem, *(re.sub(r"-page\d+$", "", stem) for stem in self._by_stem)}
        if role in _OPTIONAL and photos and not any(folded(photo.stem) in stems for photo in photos):
            raise ValueError(f"The {role} folder {root} has no file with the stem of an input. Rename them.")
        if not self.files:
            raise ValueError(f"The {role} folder {root} has no image that is not an input. Give another.")

    def partner(self, photo: Path, stem: str) -> Path | None:
        """The file with this `stem`. One in subfolders serves only a photo in folders of those names."""
        folders = Path(os.path.abspath(photo)).parent.parts
        ranks = {
            path: (len(path.parts), path.stem == stem)
            for path in self._by_stem.get(folded(stem), [])
            if folders[len(folders) - len(path.parent.parts) :] == path.parent.parts
        }
        if not ranks:
            return None
        best, *rivals = [path for path, rank in ranks.items() if rank == max(ranks.values())]
        if rivals:
            raise ValueError(
                f"The {self._role} folder {self.root} has both {best} and {rivals[0]}. Keep one."
            )
        return self.root / best


def _raise(error: OSError) -> None:
    raise error
