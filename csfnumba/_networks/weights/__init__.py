"""The networks' weights, stored as float16. `csfnumba._training` fits them.

Batch records hold a hash of these files, so a change to one makes every batch compute its outputs again.
best.npz counts only for the batches that use it.
"""

import functools
import io
from importlib import resources

import numpy as np

from ..._runtime.arrays import Floats

Weights = dict[str, Floats]
"""The float32 matrices of one network, by the names of its layers."""


@functools.cache
def shipped_weights(network: str) -> Weights:
    """The weights in this folder's file of that name. All callers share them, so none may change them."""
    return parse_weights(resources.files(__package__).joinpath(f"{network}.npz").read_bytes())


def parse_weights(content: bytes) -> Weights:
    """The weights in the `content` of an .npz file."""
    with np.load(io.BytesIO(content)) as stored:
        return {name: stored[name].astype(np.float32) for name in stored.files}
