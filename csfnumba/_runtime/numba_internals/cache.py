"""Compiled kernels on disk.

Numba's own cache needs source files, reads only from a folder that it can write to, and trusts what it
finds there. Here a kernel is one file with a checksum, named by all that went into it.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

_PACKAGE = Path(__file__).parents[2]
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache:
    """Stands in for a dispatcher's cache. A missing, damaged or unwritable file only costs a compilation."""

    def __init__(self, name: str, sources: Sequence[Path], variant: object) -> None:
        """`sources` are the files that hold the kernel's code, and `variant` is how it is compiled."""
        self._name = name
        tools = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag
        self._origin = tools, variant, [_fingerprint(source) for source in sources]

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # Numba would also import its whole compiler here.
        name = self._file_name(signature, target_context.codegen())
        for folder in _folders():
            if content := _intact_content(folder / name):
                return CompileResult._rebuild(target_context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # Addresses that mean nothing in another process.
            return
        # The helpers' environments hold Python objects that no kernel uses, and are slow to import.
        content = pickle.dumps((*compiled._reduce()[:-1], ()))
        *_, folder = _folders()
        temporary = folder / f"{uuid.uuid4().hex[:12]}.tmp"
        with contextlib.suppress(OSError):
            try:
                temporary.write_bytes(hashlib.sha256(content).digest() + content)
                os.replace(temporary, folder / self._file_name(signature, compiled.codegen))
            finally:
                temporary.unlink(missing_ok=True)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        key = repr((self._origin, str(signature), codegen.magic_tuple()))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.kernel"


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
    try:
        data = path.read_bytes()
    except OSError:
        return None
    content = data[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == data[:_CHECKSUM_BYTES] else None


@functools.cache
def _fingerprint(source: Path) -> str:
    """Changes with the code of the module at `source`, in whatever form that was shipped."""
    for path in (source, source.with_suffix(".pyc")):
        with contextlib.suppress(OSError):
            return hashlib.sha256(path.read_bytes()).hexdigest()
    # The code is inside a zip archive, or inside a frozen program.
    container = next(filter(os.path.isfile, source.parents), sys.executable)
    status = os.stat(container)
    return f"{status.st_size} {status.st_mtime_ns}"
