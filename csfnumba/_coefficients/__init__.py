"""The fitted numbers that ship with the package. `csfnumba._training` makes them."""

import functools
import json
from importlib import resources

import numpy as np

from .._runtime.arrays import Floats


@functools.cache
def shipped_coefficients(model: str) -> dict[str, Floats]:
    return parse_coefficients(resources.files(__package__).joinpath(f"{model}.json").read_bytes())


def parse_coefficients(text: bytes) -> dict[str, Floats]:
    return {name: np.array(values, np.float32) for name, values in json.loads(text).items()}
