"""Depth in a MATLAB file, as the Sintel set has it."""

from typing import BinaryIO

import numpy as np
import scipy.io

from ..._runtime.arrays import Array
from ..stored import UnusableFile, check_declared_size


def read_depths(file: BinaryIO) -> Array:
    file.seek(0)
    if scipy.io.matlab.matfile_version(file)[0] > 1:
        raise UnusableFile(
            "is a MATLAB 7.3 file. Save it with the option -v7, or pass the depths as an array."
        )
    shapes = {name: shape for name, shape, _ in scipy.io.whosmat(file)}
    if "Z" not in shapes:
        raise UnusableFile(f"has no variable Z, only {sorted(shapes)}. Save the depths under that name.")
    check_declared_size(*shapes["Z"][:2])
    return np.asarray(scipy.io.loadmat(file, variable_names=["Z"])["Z"])
