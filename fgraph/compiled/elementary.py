"""`exp` and `log` as branch-free formulas, so that loops over them vectorise.

The C library's are opaque calls. These use only + − * /, so every processor gives the same bits.
"""

from __future__ import annotations

from fgraph.compiled.intrinsics import bits_float, float_bits
from fgraph.compiled.kernel import kernel

_LN2 = 0.6931471805599453
_LN2_HIGH = 2977044471 / 2**32  # short enough that its multiples are exact
_LN2_LOW = 1.9082149292705877e-10
_SMALLEST_LOG = -700.0  # exp gives 0 below this, so that it never makes a slow subnormal number
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of √½
_ONE, _TWO_TO_52, _EXPONENT = 1023 << 52, (1023 + 52) << 52, 2047 << 52  # bits of floats
_ROUNDER = 1.5 * 2.0**52


@kernel(allocates=False, forceinline=True)
def exp(x: float) -> float:
    """The power e^x for x ≤ 700, within 1e-14, and 0 below −700. For use in a kernel.

    It is 2^k · e^t, with |t| ≤ ln(2)/2 and e^t from its Padé approximant of order 5.
    """
    shifted = x * (1 / _LN2) + _ROUNDER  # k is now in the lowest bits
    k = shifted - _ROUNDER
    t = (x - k * _LN2_HIGH) - k * _LN2_LOW
    t2 = t * t
    even, odd = 30240.0 + t2 * (3360.0 + t2 * 30.0), t * (15120.0 + t2 * (420.0 + t2))
    series = (even + odd) / (even - odd)
    value = bits_float(float_bits(series) + (float_bits(shifted) << 52))
    return value if x >= _SMALLEST_LOG else 0.0


@kernel(allocates=False, forceinline=True)
def log(x: float) -> float:
    """The natural log of x for x ≥ 1e-307, within 1e-14. For use in a kernel.

    It is k·ln 2 + 2·atanh((m − 1)/(m + 1)), with x = 2^k · m and m near 1. The series of
    atanh is interpolated at six Chebyshev points.
    """
    bits = float_bits(x)
    exponent = (bits + (_ONE - _ROOT_HALF)) & _EXPONENT  # that of 2^k
    m = bits_float(bits - exponent + _ONE)
    k = bits_float((exponent >> 52) | _TWO_TO_52) - (2.0**52 + 1023)  # a cast does not vectorise
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    z2 = z * z
    low = 0.6666666666666201 + z * 0.40000000011258807
    middle = 0.28571424129498635 + z * 0.22222862822372638
    high = 0.18140181041215592 + z * 0.16621900871122783
    return k * _LN2 + s * (2.0 + z * (low + z2 * (middle + z2 * high)))
