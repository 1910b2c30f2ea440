"""The cores and the memory that this process may use, a container's limits included."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

_SYSTEM = Path("/")


def usable_cores(system: Path = _SYSTEM) -> int:
    """The cores that the process may run on, capped by its CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _control_groups(system, "cpu"):
        words = _words(group / "cpu.max")
        words = words or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        if len(words) == 2 and words[0].isdigit():  # No quota is "max" or -1.
            cores = min(cores, math.ceil(int(words[0]) / int(words[1])))
    return cores


def available_memory(system: Path = _SYSTEM) -> int:
    """The bytes that the process can still take without swapping or being killed."""
    available = int(psutil.virtual_memory().available)
    for group in _control_groups(system, "memory"):
        for limit_file, usage_file, prefix in (
            ("memory.max", "memory.current", ""),
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
        ):
            limit, usage = _words(group / limit_file), _words(group / usage_file)
            if limit and usage and limit[0].isdigit():
                words = _words(group / "memory.stat")
                # The kernel gives up cached files, active ones too, before it kills anything.
                cached = [key for key in (f"{prefix}active_file", f"{prefix}inactive_file") if key in words]
                reclaimable = sum(int(words[words.index(key) + 1]) for key in cached)
                available = min(available, int(limit[0]) - int(usage[0]) + reclaimable)
    return max(available, 0)


def _control_groups(system: Path, controller: str) -> Iterator[Path]:
    """The folders of the process's control group and of all above it, under version 1 or 2."""
    for line in _text(system / "proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = Path(name.lstrip("/"))
            # A container sees its own group at the top of the mount, whatever the name says.
            for level in (group, *group.parents):
                yield system / "sys/fs/cgroup" / (controller if controllers else "") / level


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
