"""Depth in a MATLAB file, as the Sintel set has it."""

from typing import BinaryIO

import numpy as np
import scipy.io

from ..stored import Request, Stored, UnusableFile


def read(file: BinaryIO, request: Request) -> Stored:
    if not request.depth:
        raise UnusableFile("is a MATLAB file, which is read only as a depth map. Save it as PNG or TIFF.")
    if scipy.io.matlab.matfile_version(file)[0] > 1:
        raise UnusableFile(
            "is a MATLAB 7.3 file. Save it with the option -v7, or pass the depths as an array."
        )
    shapes = {name: shape for name, shape, _ in scipy.io.whosmat(file)}
    if "Z" not in shapes:
        raise UnusableFile(f"has no variable Z, only {sorted(shapes)}. Save the depths under that name.")
    request.check_size(*shapes["Z"][:2])
    return Stored(np.asarray(scipy.io.loadmat(file, variable_names=["Z"])["Z"]))
