"""The fitted numbers that ship with the package, as half floats. `csfnumba._training` makes them."""

import functools
import io
from importlib import resources

import numpy as np

from ..._runtime.arrays import Floats


@functools.cache
def shipped_weights(model: str) -> dict[str, Floats]:
    return parse_weights(resources.files(__package__).joinpath(f"{model}.npz").read_bytes())


def parse_weights(content: bytes) -> dict[str, Floats]:
    with np.load(io.BytesIO(content)) as stored:
        return {name: stored[name].astype(np.float32) for name in stored.files}
