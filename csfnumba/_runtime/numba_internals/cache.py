"""Compiled kernels on disk.

Numba's own cache needs source files, reads only from a folder that it can write to, and trusts what it
finds there. Here a kernel is one file with a checksum, named by all that went into it.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import types
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from .hashing import fingerprint

_PACKAGE = Path(__file__).parents[2]
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Those of Numba's environment variables that change the machine code.
_CONFIGURATION = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE", "USING_SVML")


class KernelCache:
    """Stands in for a dispatcher's cache. A missing, damaged or unwritable file only costs a compilation.

    Parameters
    ----------
    function : callable
        The kernel, in Python.
    options : object
        All else that decides how it is compiled, in a form that `fingerprint` takes.
    on_miss : callable
        If the kernel is not found, it is given the folder in which that will be stored, if there is one.
    """

    def __init__(
        self, function: Callable[..., Any], options: object, on_miss: Callable[[Path], None]
    ) -> None:
        self._function = function
        self._options = options
        self._on_miss = on_miss

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """The kernel as compiled for the argument types `signature`, or None if no folder has it."""
        rtsys.initialize(target_context)  # Numba would also import its whole compiler here.
        name = self._file_name(signature, target_context.codegen())
        for folder in _folders():
            if content := _intact_content(folder / name):
                return CompileResult._rebuild(target_context, *pickle.loads(content))
        if os.access(folder, os.W_OK):
            self._on_miss(folder)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store Numba's result for the argument types `signature`, if a folder can be written to."""
        if compiled.library.has_dynamic_globals:  # Addresses that mean nothing in another process.
            return
        content = _file_content(compiled)
        *_, folder = _folders()
        temporary = folder / f"{uuid.uuid4().hex[:12]}.tmp"
        with contextlib.suppress(OSError):
            try:
                temporary.write_bytes(content)
                os.replace(temporary, folder / self._file_name(signature, compiled.codegen))
            finally:
                temporary.unlink(missing_ok=True)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        module = self._function.__module__  # Loading the kernel imports it.
        versions = [numba.__version__, llvmlite.__version__, np.__version__, sys.implementation.cache_tag]
        configuration = [getattr(numba.config, name, None) for name in _CONFIGURATION]
        tools = [versions, configuration, codegen.magic_tuple(), self._options, _file_content]
        key = fingerprint([module, self._function, str(signature), _classes_in(signature), tools])
        return f"{module.rpartition('.')[2]}.{self._function.__name__}-{key[:16]}.kernel"


def _classes_in(signature: Any) -> list[type]:
    """The named tuples and enums among Numba's types, whose text leaves out the names of their fields."""
    classes = []
    for kind in getattr(signature, "args", signature):
        if hasattr(kind, "instance_class"):
            classes.append(kind.instance_class)
        if isinstance(kind, types.BaseTuple):
            classes += _classes_in(kind.types)
    return classes


def _file_content(compiled: Any) -> bytes:
    # The helpers' environments hold Python objects that no kernel uses, and are slow to import.
    *parts, _environments = compiled._reduce()
    content = pickle.dumps((*parts, ()))
    return hashlib.sha256(content).digest() + content


def _folders() -> Iterator[Path]:
    """Where to look, in Numba's order, as far as the first folder that can be written to."""
    chosen = [Path(numba.config.CACHE_DIR, "csfnumba")] if numba.config.CACHE_DIR else []
    # A frozen program may be unpacked afresh for each run.
    beside = [] if getattr(sys, "frozen", False) else [_PACKAGE / "__pycache__"]
    for folder in (*chosen, *beside, _users_numba_cache() / "csfnumba"):
        yield folder
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return


def _users_numba_cache() -> Path:
    home = Path(os.path.expanduser("~"))  # Path.home() raises for a user without one.
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or home / "AppData/Local", "numba", "Cache")
    if sys.platform == "darwin":
        return home / "Library/Caches/numba"
    return Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache", "numba")


def _intact_content(path: Path) -> bytes | None:
    """What follows the checksum in a file, or None if the file is missing or damaged."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    checksum = data[:_CHECKSUM_BYTES]
    content = data[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == checksum else None
