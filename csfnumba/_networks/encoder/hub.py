"""The encoder's file in the cache of the Hugging Face Hub's client, which the extra `best` brings."""

import contextlib
import errno
import logging
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import huggingface_hub
from huggingface_hub import constants
from tqdm import tqdm

from .published import FILE_NAME, REPOSITORY, REVISION, URL

_BY_HAND = f"Or put a copy of {URL} in a folder, and set CSFNUMBA_MODELS to that folder."


def fetch_into_cache(before_download: Callable[[], None]) -> Path:
    """The file in the hub's cache, unchecked. If it is there already, the network is not touched.

    Parameters
    ----------
    before_download : callable
        Called without arguments once the hub has answered, if the file has to be downloaded.

    Raises
    ------
    ValueError
        In offline mode, if the download fails, and if the cache cannot be read or written.
    """
    try:
        # Even for a cached file, `hf_hub_download` may send a request of its own.
        cached = huggingface_hub.try_to_load_from_cache(REPOSITORY, FILE_NAME, revision=REVISION)
        return Path(cached if isinstance(cached, str) else _download(before_download))
    except Exception as error:  # The client's errors have no common class, and its HTTP library changes.
        raise ValueError(f"{_explain(error)} {_BY_HAND}") from error


def _download(before_download: Callable[[], None]) -> str:
    url = huggingface_hub.hf_hub_url(REPOSITORY, FILE_NAME, revision=REVISION)
    with _log_kept_quiet():
        huggingface_hub.get_hf_file_metadata(url)  # Fails at once, where the download would retry for long.
        before_download()
        return huggingface_hub.hf_hub_download(REPOSITORY, FILE_NAME, revision=REVISION, tqdm_class=_NoBar)


def _explain(error: Exception) -> str:
    """The cause of a failure, and its first cure."""
    cache = constants.HF_HUB_CACHE
    # The hub's errors are OSErrors too, but name no file.
    if isinstance(error, OSError) and (error.filename or error.errno == errno.ENOSPC):
        return (
            f"The encoder of the preset 'best' cannot be kept in the cache {cache} ({error.strerror}). "
            "Set HF_HUB_CACHE to a folder that has room and can be written to."
        )
    if constants.HF_HUB_OFFLINE:
        return (
            f"The encoder of the preset 'best' is not in the cache {cache}, and HF_HUB_OFFLINE forbids its "
            "download. Run `csfnumba precompile --preset best` once without that variable."
        )
    cause = f"{type(error).__name__}: {error}".splitlines()[0]
    return (
        f"The encoder of the preset 'best' could not be downloaded from {constants.ENDPOINT} ({cause}). "
        "Check the network and any proxy, and try again."
    )


@contextlib.contextmanager
def _log_kept_quiet() -> Iterator[None]:
    """Keep this thread's messages from the handler with which the client prints its log."""
    thread = threading.get_ident()

    def is_from_another_thread(_record: logging.LogRecord) -> bool:
        return threading.get_ident() != thread

    with contextlib.ExitStack() as undo:
        for handler in logging.getLogger("huggingface_hub").handlers:
            handler.addFilter(is_from_another_thread)
            undo.callback(handler.removeFilter, is_from_another_thread)
        yield


class _NoBar(tqdm):
    """A progress bar that shows nothing, and starts no thread."""

    monitor_interval = 0

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(disable=True)


# tqdm's own is a multiprocessing lock, which would fix the start method that the host may still choose.
_NoBar.set_lock(threading.RLock())
