"""float32 functions that vectorise inside kernels, where the C library's would be one call a value."""

from typing import Any

import numpy as np

from .compile import inline

# Kernels cast with these. Their results are typed Any, since inside a kernel they mix with plain numbers.
f32: Any = np.float32
i32: Any = np.int32
i64: Any = np.int64
index: Any = np.uint64
"""An unsigned index skips Numba's test for a negative one, which would stop a loop from vectorising."""


@inline
def bits_of(x: float) -> int:
    """The bits of `x` as a float32, read as an int32. They rise with a positive `x`, like its logarithm."""
    return f32(x).view(np.int32)


@inline
def raised(value: float, other: float) -> float:
    """The larger of `value` and `other`, and at least -1e30, for a result that is stored back over `value`.

    Without the third operand LLVM would make that a masked store, which is slow on AMD's processors.
    """
    return max(value, other, f32(-1e30))


@inline
def exp(x: float) -> float:
    """e**x, to a relative error of 1e-5. x is clamped to [-80, 80]."""
    # e**x = 2**whole * e**t, with |t| <= ln(2) / 2. The factors are log2(e) and ln(2).
    power = min(max(f32(x), f32(-80)), f32(80)) * f32(1.442695041)
    whole = np.floor(power + f32(0.5))
    t = (power - whole) * f32(0.6931471806)
    series = f32(1 / 6) + t * (f32(1 / 24) + t * f32(1 / 120))
    scale = i32((i32(whole) + 127) << 23).view(np.float32)  # A float32's exponent has a bias of 127.
    return (f32(1) + t * (f32(1) + t * (f32(0.5) + t * series))) * scale


@inline
def log(x: float) -> float:
    """The natural logarithm of a positive, normal x, to float32 rounding."""
    # x = 2**whole * mantissa, and ln(mantissa) = 2 artanh(t). 0x3F3504F3 is sqrt(1/2) as a float32.
    bits = bits_of(x)
    whole = i32(i32(bits - 0x3F3504F3) >> 23)  # Leaves a mantissa between sqrt(1/2) and sqrt(2).
    mantissa = i32(bits - (whole << 23)).view(np.float32)
    t = (mantissa - f32(1)) / (mantissa + f32(1))
    tt = t * t
    series = f32(2) + tt * (f32(2 / 3) + tt * (f32(2 / 5) + tt * f32(2 / 7)))
    return f32(whole) * f32(0.6931471806) + t * series
