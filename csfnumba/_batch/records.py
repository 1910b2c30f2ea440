"""The hidden folder in which runs keep their records and their unfinished files."""

import contextlib
import hashlib
import os
import shutil
import stat
import time
import unicodedata
import uuid
from collections.abc import Iterator
from pathlib import Path

from .._files import write_atomically
from .owners import mark_as_ours, owner_is_dead

_HIDDEN_FOLDER = ".csfnumba"
_ABANDONED_SECONDS = 24 * 3600


def prepare_records(folder: Path) -> None:
    """Make `folder` and its hidden folder, which is open to whoever may write to `folder`."""
    hidden = folder / _HIDDEN_FOLDER
    hidden.mkdir(parents=True, exist_ok=True)
    _share(hidden)  # Never with the sticky bit: one user's run adds to the records of another's.


def prepare_subfolder(root: Path, subfolder: Path) -> None:
    """Make a `subfolder`, given relative to the output folder `root`, and record that it belongs to that."""
    folder = root
    for name in subfolder.parts:
        folder /= name
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            _share(folder, stat.S_ISVTX)
        if not folder.is_dir():
            raise ValueError(f"{folder} is a file, where a folder is needed. Move it, or write elsewhere.")
    prepare_records(folder)
    with explained_lockout(folder), contextlib.suppress(FileExistsError):
        (folder / _HIDDEN_FOLDER / f"{len(subfolder.parts)}.depth").touch(exist_ok=False)


def output_roots(folder: Path) -> set[Path]:
    """The real paths of the output folders whose runs have written to `folder` as one of their subfolders."""
    depths = {mark.stem for mark in record_paths(folder, "depth")}
    parents = Path(os.path.realpath(folder)).parents
    return {parent for depth, parent in enumerate(parents, 1) if str(depth) in depths}


def _share(folder: Path, more_bits: int = 0) -> None:
    """Give others the rights that they have in the folder around it, and its `more_bits` if it has them."""
    if folder.is_symlink():
        return
    outer = folder.parent.stat()
    # Only its owner may change it, and not on every file system.
    with contextlib.suppress(OSError, AttributeError):
        os.chown(folder, -1, outer.st_gid)
    with contextlib.suppress(OSError):
        copied = stat.S_IRWXO | stat.S_ISGID | more_bits
        if folder.stat().st_gid == outer.st_gid:
            copied |= stat.S_IRWXG
        # A group that is not the outer folder's own counts among the others there.
        rights = outer.st_mode & copied | (outer.st_mode & stat.S_IRWXO) << 3
        folder.chmod(stat.S_IMODE(folder.stat().st_mode) | rights)


def clear_scraps(folder: Path) -> None:
    """Remove the unfinished files of processes that are known to be dead, or have been silent for long."""
    hidden = folder / _HIDDEN_FOLDER
    for scrap in (*hidden.glob("*.staging"), *hidden.glob(".*.tmp")):
        with contextlib.suppress(OSError):
            if owner_is_dead(scrap) or time.time() - scrap.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(scrap) if scrap.is_dir() else scrap.unlink()


def record_path(folder: Path, stem: str, kind: str) -> Path:
    """Where the output `folder` has its record of this `kind`, such as "claim", for the outputs of `stem`."""
    return folder / _HIDDEN_FOLDER / f"{text_digest(folded(stem))}.{kind}"


def record_paths(folder: Path, kind: str) -> Iterator[Path]:
    """All of the output folder's records of this `kind`."""
    return (folder / _HIDDEN_FOLDER).glob(f"*.{kind}")


def write_record(path: Path, data: bytes) -> None:
    """Create or replace a record, by way of a staging folder, so that what a kill leaves has an owner."""
    with staging_folder(path.parent.parent) as staging:
        write_atomically(staging / "record", data)
        os.replace(staging / "record", path)


@contextlib.contextmanager
def staging_folder(folder: Path) -> Iterator[Path]:
    """A folder for one attempt at one file. Its name is short, since Windows limits a path's length."""
    staging = folder / _HIDDEN_FOLDER / f"{uuid.uuid4().hex[:10]}.staging"
    if not staging.parent.is_dir():
        raise ValueError(f"This worker cannot see {folder}. Use a folder that all workers share.")
    with explained_lockout(folder):
        staging.mkdir()
    try:
        mark_as_ours(staging)
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextlib.contextmanager
def explained_lockout(folder: Path) -> Iterator[None]:
    """Turn a PermissionError about the records of the output `folder` into a ValueError with the cure."""
    try:
        yield
    except PermissionError as error:
        raise ValueError(
            f"This user may not write to {folder / _HIDDEN_FOLDER}. Have its owner give it the rights of the "
            "folder around it, or use another output folder."
        ) from error


def folded(name: str) -> str:
    """`name` in a form that is equal for any two names that some file system takes for one."""
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", name).casefold())


def place(path: Path) -> Path:
    """`path` in a form that is equal for all its spellings. Two links to one file are two places."""
    return Path(os.path.realpath(path.parent), path.name)


def text_digest(text: str) -> str:
    """24 hexadecimal digits that stand for `text` in a file's name."""
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:24]
