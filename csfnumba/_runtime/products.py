"""A small matrix product for kernels."""

from .arrays import Floats
from .compile import hand_vectorised
from .maths import f32


@hand_vectorised
def affine(matrix: Floats, constants: Floats, inputs: Floats, floor: float, out: Floats) -> None:
    """Compute ``out = maximum(constants[:, None] + matrix[:, :K] @ inputs, floor)``: a 1x1 convolution.

    All arrays are contiguous float32. Only kernels can call it.

    Parameters
    ----------
    matrix : (M, at least K) array
        The weights. Columns past the K-th are not read.
    constants : (at least M,) array
        The biases.
    inputs : (K, N) array
        K channels of N pixels. N is a multiple of 32.
    floor : float
        The least value of the result: 0 gives a ReLU.
    out : (M, N) array
        Receives the result.
    """
    length = inputs.shape[1]
    least = f32(floor)
    for row in range(len(matrix)):
        for i in range(length):
            out[row, i] = constants[row]
        for line in range(len(inputs)):
            factor = matrix[row, line]
            for i in range(length):
                out[row, i] += factor * inputs[line, i]
        for i in range(length):
            out[row, i] = out[row, i] if out[row, i] > least else least
