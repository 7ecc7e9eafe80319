"""What kernels need and Numba lacks. Importing this module imports Numba.

`exp` and `log` are branch-free polynomials, so loops over them vectorise; the C library's are
opaque calls. Both are accurate to about 1e-15.
"""

from __future__ import annotations

import functools
from typing import Any

from numba import types
from numba.extending import intrinsic

from fgraph.compiled.kernel import kernel

LN2 = 0.6931471805599453
SMALLEST_LOG = -700.0  # exp gives 0 below this, so that it never makes a slow subnormal number
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of √½
_ROUNDER = 1.5 * 2.0**52


@intrinsic  # type: ignore[untyped-decorator]
def _reinterpret(typing: Any, value: Any) -> Any:
    """The same 64 bits, as an integer if they were a float and as a float otherwise."""
    result = types.int64 if value == types.float64 else types.float64

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(result))

    return result(value), generate


@intrinsic  # type: ignore[untyped-decorator]
def _fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c as one step, which fast-math cannot regroup."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


@kernel(allocates=False, forceinline=True)
def exp(x: float) -> float:
    """e^x for x ≤ 700, as 2^k · e^t with |t| ≤ ln(2)/2 and e^t from its Taylor series."""
    shifted = _fma(max(x, SMALLEST_LOG), 1 / LN2, _ROUNDER)  # k is now in the lowest bits
    t = _fma(_fma(shifted, 1.0, -_ROUNDER), -LN2, max(x, SMALLEST_LOG))
    high = 1 / 5040 + t * (1 / 40320 + t * (1 / 362880 + t * (1 / 3628800 + t * (1 / 39916800))))
    middle = 1 / 6 + t * (1 / 24 + t * (1 / 120 + t * (1 / 720 + t * high)))
    series = 1.0 + t * (1.0 + t * (0.5 + t * middle))
    value: float = _reinterpret(_reinterpret(series) + (_reinterpret(shifted) << 52))
    return value if x >= SMALLEST_LOG else 0.0


@kernel(allocates=False, forceinline=True)
def log(x: float) -> float:
    """ln x for x ≥ 1e-307, as k·ln 2 + 2·atanh((m − 1)/(m + 1)) with x = 2^k · m and m near 1."""
    bits = _reinterpret(x)
    k = (bits - _ROOT_HALF) >> 52
    m = _reinterpret(bits - (k << 52))
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    high = 2 / 9 + z * (2 / 11 + z * (2 / 13 + z * (2 / 15 + z * (2 / 17))))
    value: float = k * LN2 + s * (2.0 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * high))))
    return value


@intrinsic  # type: ignore[untyped-decorator]
def claim(typing: Any, flags: Any, index: Any) -> Any:
    """Set flags[index], and say whether it was clear. Of several threads, just one hears True."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(flags)(context, builder, arguments[0]).data
        one = context.get_constant(flags.dtype, 1)
        before = builder.atomic_rmw("xchg", builder.gep(data, [arguments[1]]), one, "monotonic")
        return builder.icmp_signed("!=", before, one)

    return types.boolean(flags, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def call_address(typing: Any, address: Any, argument: Any) -> Any:
    """Call the compiled function at `address`, which takes `argument` and returns nothing.

    An address is only an integer, so the caller stays cached whichever plugin it calls.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention = context.call_conv
        kind = convention.get_function_type(types.none, [argument])
        function = builder.inttoptr(arguments[0], kind.as_pointer())
        status, _ = convention.call_function(
            builder, function, types.none, [argument], [arguments[1]]
        )
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(types.int64, argument), generate


@functools.lru_cache(maxsize=256)
def address_of(dispatcher: Any, argument_type: Any) -> int:
    """Where `call_address` finds `dispatcher`, compiled for an argument of this Numba type."""
    signature = (argument_type,)
    dispatcher.compile(signature)
    result = dispatcher.overloads[signature]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))
