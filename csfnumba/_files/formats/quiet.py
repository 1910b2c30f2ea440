"""Keeping a codec's remarks about our file off the host's standard error."""

import contextlib
import contextvars
import logging
from collections.abc import Iterator

_decoding = contextvars.ContextVar("decoding", default=False)


def _is_not_ours(_record: logging.LogRecord) -> bool:
    return not _decoding.get()


@contextlib.contextmanager
def silenced(logger_name: str) -> Iterator[None]:
    """Drop what this thread logs there. Other threads are still heard, and the logger is left as found."""
    filters = logging.getLogger(logger_name).filters
    token = _decoding.set(True)
    # addFilter would keep one entry for all threads, and the first would end it.
    filters.append(_is_not_ours)
    try:
        yield
    finally:
        filters.remove(_is_not_ours)
        _decoding.reset(token)
