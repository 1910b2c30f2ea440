"""Many files, on any executor. The caller finds and names them; workers read, compute and write."""

from .files import decompose_files
from .results import FileResult

__all__ = ["FileResult", "decompose_files"]
