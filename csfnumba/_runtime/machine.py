"""The cores and the memory that this process may use, within the limits of a container and of ulimit."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

import psutil

_SYSTEM = Path("/")
# The limits of ulimit -v and -d: each one's name in /proc/self/limits, and its usage's in /proc/self/status.
_PROCESS_LIMITS = {"Max address space": "VmSize:", "Max data size": "VmData:"}
# Kernels, BLAS and scikit-learn were measured to map up to 160 MB on first use. Under those limits that is
# set aside until the process has grown by as much, because they hang or abort where they are refused memory.
_BYTES_FOR_LIBRARIES = 180_000_000
_first_usages: dict[tuple[Path, str], int] = {}


def usable_cores(system: Path = _SYSTEM) -> int:
    """The cores that the process may run on, capped by its CPU quota. `system` holds /proc and /sys."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _control_groups(system, "cpu"):
        words = _words(group / "cpu.max")
        words = words or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        if len(words) == 2:
            quota, period = words
            if quota.isdigit():  # No quota is "max" or -1.
                cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


def available_memory(system: Path = _SYSTEM) -> int:
    """The bytes that the process can still take without swapping, being refused or being killed.

    `system` is the folder that holds /proc and /sys.
    """
    in_machine = int(psutil.virtual_memory().available)
    return max(min([in_machine, *_room_in_control_groups(system), *_room_under_ulimit(system)]), 0)


def count_apart_from_libraries(size: int) -> None:
    """Say that the process has taken `size` bytes for good, besides those set aside for libraries."""
    for key in list(_first_usages):
        _first_usages[key] += size


def _room_in_control_groups(system: Path) -> Iterator[int]:
    """The bytes that are left under each limit of a control group."""
    for group in _control_groups(system, "memory"):
        for limit_file, usage_file, prefix in (
            ("memory.max", "memory.current", ""),  # Version 2.
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),  # Version 1.
        ):
            limit = _number(_text(group / limit_file))
            usage = _number(_text(group / usage_file))
            if limit is not None and usage is not None:
                statistics = _text(group / "memory.stat")
                # Linux gives up cached files, active ones too, before it kills anything.
                active = _number(statistics, f"{prefix}active_file") or 0
                inactive = _number(statistics, f"{prefix}inactive_file") or 0
                yield limit - usage + active + inactive


def _room_under_ulimit(system: Path) -> Iterator[int]:
    """The bytes that are left under each soft limit of the process. These count untouched pages too."""
    limits = _text(system / "proc/self/limits")
    status = _text(system / "proc/self/status")
    for limit_name, usage_name in _PROCESS_LIMITS.items():
        usage = 1024 * (_number(status, usage_name) or 0)
        first_usage = _first_usages.setdefault((system, usage_name), usage)
        limit = _number(limits, limit_name)
        if limit is not None:
            yield limit - max(usage, first_usage + _BYTES_FOR_LIBRARIES)


def _control_groups(system: Path, controller: str) -> Iterator[Path]:
    """The folders of the process's control group and of all above it, under version 1 or 2."""
    for line in _text(system / "proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = Path(name.lstrip("/"))
            # A container sees its own group at the top of the mount, whatever the name says.
            for level in (group, *group.parents):
                yield system / "sys/fs/cgroup" / (controller if controllers else "") / level


def _number(text: str, label: str = "") -> int | None:
    """The number that follows `label` at the start of a line. None for a word, such as "unlimited"."""
    found = re.search(rf"^{label}\s*(\d+)", text, re.MULTILINE)
    return int(found[1]) if found else None


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
