"""A small matrix product for kernels."""

from .arrays import Floats
from .compile import hand_vectorised
from .maths import f32


@hand_vectorised
def affine(matrix: Floats, constants: Floats, inputs: Floats, floor: float, out: Floats) -> None:
    """``out = maximum(constants[:, None] + matrix[:, : len(inputs)] @ inputs, floor)``.

    The lines of `inputs` and `out` have the same length, a multiple of 32.
    """
    length, least = inputs.shape[1], f32(floor)
    for row in range(len(matrix)):
        for i in range(length):
            out[row, i] = constants[row]
        for line in range(len(inputs)):
            factor = matrix[row, line]
            for i in range(length):
                out[row, i] += factor * inputs[line, i]
        for i in range(length):
            out[row, i] = out[row, i] if out[row, i] > least else least
