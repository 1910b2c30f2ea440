"""The fitted numbers that ship with the package. `csfnumba._training` makes them."""

import functools
import json
from importlib import resources

import numpy as np

from .._runtime.arrays import Floats


@functools.cache
def shipped_coefficients(model: str) -> dict[str, Floats]:
    stored = json.loads(resources.files(__package__).joinpath(f"{model}.json").read_bytes())
    return {name: np.array(values, np.float32) for name, values in stored.items()}
