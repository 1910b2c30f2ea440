"""What the encoder makes of a photo. Its exposure does not matter, nor from 50,000 pixels on its size."""

import numpy as np

from ..._imaging.planes import mix_planes
from ..._imaging.resample import resized
from ..._method.colour.uvb import SHIFTED, uvb_basis
from ..._method.problem import Problem
from ..._runtime.arrays import Floats
from ..grid import grid_shape
from .checkpoint import load_encoder
from .transformer import PATCH, run_transformer

_CELLS_A_TOKEN = 5  # Along each side. That makes up to about 230 tokens, which the time is in proportion to.
_GAMMA = 2.2
_IMAGENET_MEAN = np.array([0.485, 0.456, 0.406], np.float32)[:, None, None]
_IMAGENET_DEVIATION = np.array([0.229, 0.224, 0.225], np.float32)[:, None, None]


def encode_photo(problem: Problem) -> Floats:
    """(channels, rows, columns): the encoder's features, on a grid that covers the mask's bounding box.

    The encoder sees the photo with its white level at 1, in about sRGB, and black outside the mask.
    """
    canvas = problem.canvas
    cells = grid_shape(*canvas.inside[canvas.interior].shape)
    height, width = (PATCH * round(side / _CELLS_A_TOKEN) for side in cells)
    uvb = resized(problem.uvb[:SHIFTED], (height, width), canvas.interior)
    logs = mix_planes(np.ascontiguousarray(uvb_basis(problem.direction).T), uvb)
    image = np.exp(np.minimum(logs, 0) / np.float32(_GAMMA))
    if len(canvas.positions) < canvas.inside[canvas.interior].size:
        image *= resized(canvas.inside[None], (height, width), canvas.interior)
    standardised = (image - _IMAGENET_MEAN) / _IMAGENET_DEVIATION
    return run_transformer(load_encoder(), standardised, problem.monitor.checkpoint)
