"""Finding the encoder's file, checking it and loading it, once in a process."""

import contextlib
import hashlib
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from ..._runtime.arrays import Floats
from ..._runtime.machine import count_apart_from_libraries
from .published import FILE_BYTES, FILE_NAME, REPOSITORY, SHA256, URL
from .transformer import Transformer, build_transformer

LOADED_BYTES = 90_000_000
"""What the loading adds to the process: the weights, and the packages that read them."""

# Where the file may lie in the folder CSFNUMBA_MODELS, in the order of the search.
_PLACES = (
    FILE_NAME,
    "*dinov2*small*.safetensors",
    f"*dinov2*small*/{FILE_NAME}",
    f"{REPOSITORY}/{FILE_NAME}",
    f"models--facebook--dinov2-small/snapshots/*/{FILE_NAME}",  # A copy of the hub's cache.
    f"hub/models--facebook--dinov2-small/snapshots/*/{FILE_NAME}",
)
_CHUNK_BYTES = 1 << 20

_encoder: Transformer | None = None
# Keyed by process id, so that a forked child never sees a lock that its parent held.
_loading_locks: dict[int, contextlib.AbstractContextManager[object]] = {}


def is_encoder_loaded() -> bool:
    """Whether this process holds the encoder's weights already."""
    return _encoder is not None


def load_encoder(before_download: Callable[[], None] = lambda: None) -> Transformer:
    """The encoder's weights. All callers share them, so none may change them.

    The first call reads them from the folder CSFNUMBA_MODELS if that is set, and else from the hub's cache.

    Parameters
    ----------
    before_download : callable, optional
        Called without arguments, if the file has to be downloaded into that cache.

    Raises
    ------
    ValueError
        Without the extra `best`, and if the file cannot be had or is not the published one.
    """
    global _encoder
    with _loading_locks.setdefault(os.getpid(), threading.Lock()):
        if _encoder is None:
            _encoder = _load(before_download)
            count_apart_from_libraries(LOADED_BYTES)
        return _encoder


def find_checkpoint(before_download: Callable[[], None] = lambda: None) -> Path:
    """The path of the published file, checked. The argument and the errors are those of `load_encoder`."""
    folder = os.environ.get("CSFNUMBA_MODELS")
    return _find_in_folder(Path(os.path.expanduser(folder))) if folder else _find_in_cache(before_download)


def _load(before_download: Callable[[], None]) -> Transformer:
    with _needing_the_extra():
        from safetensors import safe_open
    path = find_checkpoint(before_download)

    def read_tensor(name: str) -> Floats:
        # Opened for each tensor: the pages of a mapped file count as the process's memory until it is closed.
        with safe_open(path, "numpy") as file:
            return file.get_tensor(name)

    return build_transformer(read_tensor)


def _find_in_cache(before_download: Callable[[], None]) -> Path:
    with _needing_the_extra():
        from .hub import fetch_into_cache
    path = fetch_into_cache(before_download).resolve()  # Deleting the cache's link would leave the content.
    if fault := _find_fault(path):
        raise ValueError(
            f"The encoder of the preset 'best', {path}, {fault}. Delete it, and it is downloaded again."
        )
    return path


def _find_in_folder(folder: Path) -> Path:
    """The first file in one of the `_PLACES` that is the published one. `folder` may be that file itself."""
    if os.path.isfile(folder):
        candidates = [folder]
    elif os.path.isdir(folder):
        candidates = [path for place in _PLACES for path in sorted(folder.glob(place))]
    else:
        candidates = []
    if not candidates:
        state = f"has no {FILE_NAME}" if os.path.isdir(folder) else "does not exist"
        raise ValueError(
            f"The preset 'best' needs its encoder, and the folder {folder} (CSFNUMBA_MODELS) {state}. "
            f"Put {URL} there, or unset CSFNUMBA_MODELS to have it downloaded."
        )
    faults = []
    for path in candidates:
        fault = _find_fault(path)
        if fault is None:
            return path
        faults.append(f"{path} {fault}")
    raise ValueError(
        f"The preset 'best' finds no usable encoder in CSFNUMBA_MODELS: {'; '.join(faults)}. "
        f"Put a readable copy of {URL} there, or unset CSFNUMBA_MODELS to have it downloaded."
    )


def _find_fault(path: Path) -> str | None:
    """What keeps `path` from being the published file, as the rest of a sentence about it. Else None."""
    digest = hashlib.sha256()
    try:
        size = path.stat().st_size
        if size != FILE_BYTES:
            return f"is damaged or another file: it has {size:,} bytes, not {FILE_BYTES:,}"
        with path.open("rb") as file:
            while chunk := file.read(_CHUNK_BYTES):
                digest.update(chunk)
    except OSError as error:
        return f"cannot be read ({error.strerror})"
    if digest.hexdigest() != SHA256:
        return f"is damaged or another file: its SHA-256 is {digest.hexdigest()}, not {SHA256}"
    return None


@contextlib.contextmanager
def _needing_the_extra() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise ValueError(
            f"The preset 'best' needs the extra of that name ({error}): pip install \"csfnumba[best]\", "
            "or pip install huggingface_hub safetensors"
        ) from error
