"""Arrays in the work folder. A file is there whole or not at all, so a run can be resumed."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._files import write_atomically
from .._runtime.arrays import Floats


def save_arrays(path: Path, arrays: Mapping[str, Any], compress: bool = False) -> None:
    """Write named `arrays` to an .npz file, each in its own type."""
    content = io.BytesIO()
    save = np.savez_compressed if compress else np.savez
    save(content, **arrays)
    write_atomically(path, content.getvalue())


def load_arrays(path: Path) -> dict[str, Floats]:
    """The named arrays of an .npz file, all as float32."""
    with np.load(path) as stored:
        return {name: stored[name].astype(np.float32, copy=False) for name in stored.files}
