"""Which input owns which names in an output folder, across runs.

The record is a hidden folder with one small file for each stem. Creating such a file is atomic, so even
runs at the same time never give one stem to two inputs.
"""

import hashlib
import json
import os
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from .._files import write_atomically

_HIDDEN_FOLDER = ".csfnumba"
_VERSION = 1
_LONGEST_STEM = 200  # In bytes. Leaves room for a tag and an ending within the usual limit of 255.


class Claim(NamedTuple):
    source: str
    """Relative to the output folder, so that the two can move together."""
    stem: str
    names: list[str]
    """Recorded before they are written, so that the files of a killed run are known to be ours."""


class Ledger:
    def __init__(self, folder: Path, inputs: Iterable[Path], overwrite: bool) -> None:
        (folder / _HIDDEN_FOLDER).mkdir(parents=True, exist_ok=True)
        self._folder = folder.resolve()
        self._claims = {claim.source: claim for claim in _read_claims(folder)}
        self._inputs = _names_within(folder, inputs)
        self._in_the_way = self._inputs | (set() if overwrite else set(map(folded, os.listdir(folder))))

    def stem_for(self, source: Path, endings: Sequence[str]) -> str:
        """The stem that `source` has in this folder, with its names for `endings` reserved."""
        identity = self._identity(source)
        if claim := self._claims.get(identity):
            self._extend(claim, [claim.stem + ending for ending in endings])
            return claim.stem
        plain = _shortened(source.stem)
        for stem in (plain, f"{plain}-{_digest(identity)[:8]}", f"{plain}-{_digest(identity)}"):
            claim = Claim(identity, stem, [stem + ending for ending in endings])
            if self._in_the_way.isdisjoint(map(folded, claim.names)) and self._create(claim):
                return stem
        raise ValueError("Every name for its outputs is taken. Use another output folder.")

    def _identity(self, source: Path) -> str:
        target = Path(os.path.realpath(source))
        try:
            return Path(os.path.relpath(target, self._folder)).as_posix()
        except ValueError:  # On another Windows drive.
            return target.as_posix()

    def _create(self, claim: Claim) -> bool:
        path = record_path(self._folder, claim.stem, "claim")
        try:
            with path.open("xb") as file:
                file.write(_encoded(claim))
        except FileExistsError:
            rival = _read_claim(path)
            return rival is not None and rival.source == claim.source
        return True

    def _extend(self, claim: Claim, names: list[str]) -> None:
        for name in names:
            if folded(name) in self._inputs:
                raise ValueError(f"Its output {name} is also an input. Use another output folder.")
            if folded(name) in self._in_the_way and name not in claim.names:
                raise ValueError(f"A file {name} from elsewhere is in the way. Move it, or overwrite it.")
        if added := [name for name in names if name not in claim.names]:
            extended = claim._replace(names=claim.names + added)
            write_atomically(record_path(self._folder, claim.stem, "claim"), _encoded(extended))


def record_path(folder: Path, stem: str, kind: str) -> Path:
    return folder / _HIDDEN_FOLDER / f"{_digest(folded(stem))}.{kind}"


def recorded_outputs(folder: Path) -> set[str]:
    """The folded names that earlier runs have reserved in `folder`."""
    return {folded(name) for claim in _read_claims(folder) for name in claim.names}


def folded(name: str) -> str:
    """Equal for any two names that some file system takes for one."""
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", name).casefold())


def _names_within(folder: Path, paths: Iterable[Path]) -> set[str]:
    """The folded names of those `paths`, and of their links' targets, that lie directly in `folder`."""
    places = [place for path in paths for place in (path, Path(os.path.realpath(path)))]
    parents = {place.parent for place in places}
    same = {parent for parent in parents if os.path.isdir(parent) and parent.samefile(folder)}
    return {folded(place.name) for place in places if place.parent in same}


def _shortened(stem: str) -> str:
    while len(os.fsencode(stem)) > _LONGEST_STEM:
        stem = stem[:-1]
    return stem


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:24]


def _encoded(claim: Claim) -> bytes:
    return json.dumps({"version": _VERSION, **claim._asdict()}).encode()


def _read_claims(folder: Path) -> Iterator[Claim]:
    return filter(None, map(_read_claim, (folder / _HIDDEN_FOLDER).glob("*.claim")))


def _read_claim(path: Path) -> Claim | None:
    """None if it is damaged. Its stem then stays taken, which is the safe side."""
    try:
        document = json.loads(path.read_bytes())
        if document["version"] == _VERSION:
            return Claim(*(document[field] for field in Claim._fields))
    except (OSError, ValueError, LookupError, TypeError):
        return None
    raise ValueError(f"A newer csfnumba wrote to {path.parent.parent}. Upgrade, or use another folder.")
