"""Which process works in a folder, and whether it still lives. Only its own machine can tell."""

import contextlib
import hashlib
import os
import platform
from pathlib import Path

import psutil


def mark_as_ours(folder: Path) -> None:
    """Leave an empty file in `folder` whose name tells this machine and process."""
    (folder / f"{_machine()}.{os.getpid()}").touch()


def owner_is_dead(folder: Path) -> bool:
    """Whether a process of this machine has marked `folder` as its own, and has ended since."""
    return any(_is_dead(int(mark.suffix[1:])) for mark in folder.glob(f"{_machine()}.*"))


def _is_dead(process: int) -> bool:
    try:
        return psutil.Process(process).status() == psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def _machine() -> str:
    """Equal only where a number means one process. Machines and containers may share a host name."""
    name = platform.node()
    with contextlib.suppress(OSError):
        name += Path("/proc/sys/kernel/random/boot_id").read_text() + os.readlink("/proc/self/ns/pid")
    return hashlib.sha256(os.fsencode(name)).hexdigest()[:16]
