"""Which input owns which names in an output folder, across runs.

The record is one small file for each stem. Creating such a file is atomic, so even runs at the same time
never give one stem to two inputs.
"""

import contextlib
import json
import os
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from .records import (
    explained_lockout,
    folded,
    place,
    prepare_records,
    record_path,
    record_paths,
    text_digest,
    write_record,
)

_VERSION = 2
_LONGEST_STEM = 200  # In bytes. Leaves room for a tag and an ending within the usual limit of 255.
_WAITS, _WAIT_SECONDS = 20, 0.05
# Fixed for good: a format that is added must not take the names that these have always had.
_SENIOR_SUFFIXES = ".bmp .exr .heic .heif .jfif .jpe .jpeg .jpg .npy .png .tif .tiff .webp".split()  # noqa: SIM905


class Claim(NamedTuple):
    source: str
    """Relative to the output folder, so that the two can move together. In version 1, a link's target."""
    stem: str
    names: list[str]
    """Recorded before they are written, so that the files of a killed run are known to be ours."""
    version: int = _VERSION


class Ledger:
    def __init__(self, folder: Path, inputs: Iterable[Path], overwrite: bool) -> None:
        prepare_records(folder)
        self._folder = folder.resolve()
        self._inputs = _names_within(folder, inputs)
        # Before the claims are read: whatever another run has written by now, it has also claimed.
        self._in_the_way = self._inputs | (set() if overwrite else set(map(folded, os.listdir(folder))))
        claims = _read_claims(folder)
        self._claims = {(claim.version, claim.source): claim for claim in claims.values() if claim}
        _drop_unfinished(folder, [path for path, claim in claims.items() if claim is None])

    def stem_for(self, source: Path, endings: Sequence[str]) -> str:
        """The stem that `source` has in this folder, with its names for `endings` reserved."""
        identity = self._identity(place(source))
        with explained_lockout(self._folder):
            claim = self._claims.get((_VERSION, identity)) or self._inherited(source)
            claim = claim or self._new_claim(source, identity, endings)
            self._extend(claim, identity, [claim.stem + ending for ending in endings])
        return claim.stem

    def _identity(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path, self._folder)).as_posix()
        except ValueError:  # On another Windows drive.
            return path.as_posix()

    def _inherited(self, source: Path) -> Claim | None:
        """Of all the links to a file, a claim of version 1 goes to the first whose name gave its stem."""
        target = self._identity(Path(os.path.realpath(source)))
        claim = self._claims.get((1, target))
        return self._claims.pop((1, target)) if claim and claim.stem in _stems(source, target) else None

    def _new_claim(self, source: Path, identity: str, endings: Sequence[str]) -> Claim:
        for stem in _stems(source, identity):
            wanted = Claim(identity, stem, [stem + ending for ending in endings])
            if self._in_the_way.isdisjoint(map(folded, wanted.names)):
                holder = self._holder(wanted)
                if holder and (holder.version, holder.source) == (_VERSION, identity):
                    return holder
        raise ValueError("Every name for its outputs is taken. Use another output folder.")

    def _holder(self, wanted: Claim) -> Claim | None:
        """`wanted`, now on record, unless another claim to its stem came first."""
        path = record_path(self._folder, wanted.stem, "claim")
        for _ in range(_WAITS):
            with contextlib.suppress(FileExistsError):
                _create(path, _encoded(wanted))
                return wanted
            if holder := _read_claim(path):
                return holder
            time.sleep(_WAIT_SECONDS)  # Another run may have created it, and be about to fill it.
        return None

    def _extend(self, claim: Claim, identity: str, names: list[str]) -> None:
        for name in names:
            if folded(name) in self._inputs:
                raise ValueError(f"Its output {name} is also an input. Use another output folder.")
            if folded(name) in self._in_the_way and name not in claim.names:
                raise ValueError(f"A file {name} from elsewhere is in the way. Move it, or overwrite it.")
        if claim.version != _VERSION or not set(names) <= set(claim.names):
            path = record_path(self._folder, claim.stem, "claim")
            recorded = (_read_claim(path) or claim).names  # Another run may have added some meanwhile.
            extended = Claim(identity, claim.stem, list(dict.fromkeys(recorded + names)))
            write_record(path, _encoded(extended))


def naming_rank(source: Path) -> int:
    """Of inputs with one stem, the lowest should ask first: `photo.jpg` before `photo.gif`."""
    return source.suffix.lower() not in _SENIOR_SUFFIXES


def recorded_outputs(folder: Path) -> set[str]:
    """The folded names that earlier runs have reserved in `folder`."""
    return {folded(name) for claim in _read_claims(folder).values() if claim for name in claim.names}


def _names_within(folder: Path, paths: Iterable[Path]) -> set[str]:
    """The folded names of those `paths`, and of their links' targets, that lie directly in `folder`."""
    entries = [entry for path in paths for entry in (path, Path(os.path.realpath(path)))]
    parents = {entry.parent for entry in entries}
    same = {parent for parent in parents if os.path.isdir(parent) and parent.samefile(folder)}
    return {folded(entry.name) for entry in entries if entry.parent in same}


def _stems(source: Path, identity: str) -> tuple[str, ...]:
    """Those that it may get, the best first."""
    plain, tag = source.stem, text_digest(identity)
    while len(os.fsencode(plain)) > _LONGEST_STEM:
        plain = plain[:-1]
    return plain, f"{plain}-{tag[:8]}", f"{plain}-{tag}"


def _encoded(claim: Claim) -> bytes:
    return json.dumps(claim._asdict()).encode()


def _create(path: Path, data: bytes) -> None:
    """A new file, or on a full disk none."""
    file = path.open("xb")
    try:
        with file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    except BaseException:
        path.unlink(missing_ok=True)
        raise


def _drop_unfinished(folder: Path, damaged: list[Path]) -> None:
    """Free the stems of those claims that a run never completed, and under which nothing was written."""
    used = {path.name.partition(".")[0] for path in record_paths(folder, "receipt")} if damaged else ()
    if unused := [path for path in damaged if path.stem not in used and os.access(path, os.R_OK)]:
        time.sleep(_WAITS * _WAIT_SECONDS)  # For any that another run is about to fill.
        for path in unused:
            with contextlib.suppress(OSError):
                if _read_claim(path) is None:
                    path.unlink()


def _read_claims(folder: Path) -> dict[Path, Claim | None]:
    return {path: _read_claim(path) for path in record_paths(folder, "claim")}


def _read_claim(path: Path) -> Claim | None:
    """None if it is missing or damaged."""
    try:
        document = json.loads(path.read_bytes())
        if document["version"] <= _VERSION:
            return Claim(*(document[field] for field in Claim._fields))
    except (OSError, ValueError, LookupError, TypeError):
        return None
    raise ValueError(f"A newer csfnumba wrote to {path.parent.parent}. Upgrade, or use another folder.")
