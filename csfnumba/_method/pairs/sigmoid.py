"""The paper's sigmoid, which turns a feature of a pair into the probability of a perturbation.

It is ``sigm(x; w) = 2 / (1 + exp(-w x)) - 1``. The settings give each w as a *half*: the x at which sigm is
1/2, so that ``w = ln 3 / half``.
"""

from ..._runtime import inline
from ..._runtime.maths import exp, f32

_LN_3 = 1.098612289
_MOST_HALVES = 20  # Beyond this the result is 0 in a byte. The cap keeps slow subnormal numbers out.


@inline
def one_minus_sigm(halves: float) -> float:
    """``1 - sigm(x; w)``, from 1 down to 0, for a feature that is given as ``halves = x / half``."""
    return f32(2) / (f32(1) + exp(min(halves, f32(_MOST_HALVES)) * f32(_LN_3)))
