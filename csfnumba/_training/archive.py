"""Arrays in the training's work folder. A file is there whole or not at all, so a run can be resumed."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._files import write_atomically
from .._runtime.arrays import Array, Floats


def save_arrays(path: Path, arrays: Sequence[Array]) -> None:
    content = io.BytesIO()
    np.savez(content, *arrays)
    write_atomically(path, content.getvalue())


def load_arrays(path: Path) -> list[Floats]:
    with np.load(path) as stored:
        return [stored[name].astype(np.float32, copy=False) for name in stored.files]
