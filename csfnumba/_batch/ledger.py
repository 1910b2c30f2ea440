"""Which input owns which names in an output folder, across runs.

The record is one small file for each stem. Creating such a file is atomic, so even runs at the same time
never give one stem to two inputs.
"""

import contextlib
import json
import os
import time
from collections.abc import Container, Iterable, Sequence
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
_WAITS = 20
_WAIT_SECONDS = 0.05
# Fixed for good: a format that is added must not take the names that these have always had.
_SENIOR_SUFFIXES = ".bmp .exr .heic .heif .jfif .jpe .jpeg .jpg .npy .png .tif .tiff .webp".split()  # noqa: SIM905


class Claim(NamedTuple):
    source: str
    """Relative to the output folder, so that the two can move together. In version 1, a link's target.

    For a page after the first, "//" and its number follow, which no path has.
    """
    stem: str
    names: list[str]
    """Recorded before they are written, so that the files of a killed run are known to be ours."""
    version: int = _VERSION


class Ledger:
    """The names in one folder, which is made if it is missing.

    Parameters
    ----------
    folder : Path
    inputs : iterable of str
        The names of the files in `folder` that the run reads. No output gets one of them.
    overwrite : bool
        Whether an output may take the name of a file that no run has claimed.
    """

    def __init__(self, folder: Path, inputs: Iterable[str], overwrite: bool) -> None:
        prepare_records(folder)
        self._folder = folder.resolve()
        self._inputs = set(map(folded, inputs))
        # Before the claims are read: whatever another run has written by now, it has also claimed.
        self._in_the_way = self._inputs | (set() if overwrite else set(map(folded, os.listdir(folder))))
        claims = _read_claims(folder)
        self._claims = {(claim.version, claim.source): claim for claim in claims.values() if claim}
        _drop_unfinished(folder, [path for path, claim in claims.items() if claim is None])

    def stem_for(
        self, source: Path, endings: Sequence[str], page: int = 1, rivals: Container[str] = ()
    ) -> str:
        """The stem that a page of an input has in this folder, with its names reserved.

        Parameters
        ----------
        source : Path
            The input.
        endings : sequence of str
            What follows the stem in each name.
        page : int
            From 1. A later page's stem is that of the first, and its number.
        rivals : container of str
            The folded stems of the inputs that write here. A page leaves those to them.
        """
        identity = self._identity(place(source))
        with explained_lockout(self._folder):
            claim = self._claims.get((_VERSION, identity)) or self._inherited(source)
            claim = claim or self._new_claim(_stems(source.stem, identity), identity, endings)
            self._claims[_VERSION, identity] = claim
            if page > 1:
                identity += f"//{page}"
                stems = _stems(claim.stem, identity, page_ending(page))
                free = [stem for stem in stems if folded(stem) not in rivals]
                claim = self._claims.get((_VERSION, identity)) or self._new_claim(free, identity, endings)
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
        return self._claims.pop((1, target)) if claim and claim.stem in _stems(source.stem, target) else None

    def _new_claim(self, stems: Iterable[str], identity: str, endings: Sequence[str]) -> Claim:
        for stem in stems:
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


def page_ending(number: int) -> str:
    """What follows a file's stem in the names for its page `number`. The first page has the plain stem."""
    return "" if number == 1 else f"-page{number}"


def naming_rank(source: Path) -> int:
    """Of inputs with one stem, the lowest should ask first: `photo.jpg` before `photo.gif`."""
    return 0 if source.suffix.lower() in _SENIOR_SUFFIXES else 1


def recorded_outputs(folder: Path) -> set[str]:
    """The folded names that earlier runs have reserved in `folder`."""
    return {folded(name) for claim in _read_claims(folder).values() if claim for name in claim.names}


def _stems(wanted: str, identity: str, page: str = "") -> tuple[str, ...]:
    """The stems that an input may get, the best first. `page` survives the shortening of a long one."""
    while len(os.fsencode(wanted)) > _LONGEST_STEM:
        wanted = wanted[:-1]
    plain = wanted + page
    tag = text_digest(identity)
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
            return Claim(**{field: document[field] for field in Claim._fields})
    except (OSError, ValueError, LookupError, TypeError):
        return None
    raise ValueError(f"A newer csfnumba wrote to {path.parent.parent}. Upgrade, or use another folder.")
