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
    """Make the hidden folder, open to whoever may write to `folder`."""
    hidden = folder / _HIDDEN_FOLDER
    hidden.mkdir(parents=True, exist_ok=True)
    outer = folder.stat()
    if not hidden.is_symlink():  # Only its owner may change it, and not on every file system.
        with contextlib.suppress(OSError, AttributeError):
            os.chown(hidden, -1, outer.st_gid)
        with contextlib.suppress(OSError):
            shared = stat.S_IRWXO | stat.S_ISGID | stat.S_IRWXG * (hidden.stat().st_gid == outer.st_gid)
            # A group that is not the folder's own counts among the others there.
            rights = outer.st_mode & shared | (outer.st_mode & stat.S_IRWXO) << 3
            # Never the sticky bit: one user's run adds to the records of another's.
            hidden.chmod(stat.S_IMODE(hidden.stat().st_mode) | rights)


def clear_scraps(folder: Path) -> None:
    """Remove the unfinished files of processes that are known to be dead, or have been silent for long."""
    hidden = folder / _HIDDEN_FOLDER
    for scrap in (*hidden.glob("*.staging"), *hidden.glob(".*.tmp")):
        with contextlib.suppress(OSError):
            if owner_is_dead(scrap) or time.time() - scrap.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(scrap) if scrap.is_dir() else scrap.unlink()


def record_path(folder: Path, stem: str, kind: str) -> Path:
    return folder / _HIDDEN_FOLDER / f"{text_digest(folded(stem))}.{kind}"


def record_paths(folder: Path, kind: str) -> Iterator[Path]:
    return (folder / _HIDDEN_FOLDER).glob(f"*.{kind}")


def write_record(path: Path, data: bytes) -> None:
    """By way of a staging folder, so that what a kill leaves of it has an owner."""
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
    try:
        yield
    except PermissionError as error:
        raise ValueError(
            f"This user may not write to {folder / _HIDDEN_FOLDER}. Have its owner give it the rights of the "
            "folder around it, or use another output folder."
        ) from error


def folded(name: str) -> str:
    """Equal for any two names that some file system takes for one."""
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", name).casefold())


def place(path: Path) -> Path:
    """Equal for all spellings of one entry in a folder. Two links to one file are two places."""
    return Path(os.path.realpath(path.parent), path.name)


def text_digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:24]
