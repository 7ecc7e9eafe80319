"""The order of a field: how it may be written, and which orders there are."""

from __future__ import annotations

import functools
import re

from fgraph.errors import InputError
from fgraph.options import whole_number

MAX_BITS = 1024
MAX_TABLED_ORDER = 2**16
WORD_PRIME_BOUND = 2**31  # so that a product of two elements fits in 63 bits

NAMED = {
    "babybear": 2**31 - 2**27 + 1,
    "bls12-381": 0x73EDA753299D7D483339D80809A1D80553BDA402FFFE5BFEFFFFFFFF00000001,
    "bn254": 0x30644E72E131A029B85045B68181585D2833E84879B9709143E1F593F0000001,
    "goldilocks": 2**64 - 2**32 + 1,
    "mersenne31": 2**31 - 1,
}

_TERM = re.compile(r"([+-]?)(?:(\d+)\*)?(0x[0-9a-f]+|\d+)(?:\^(\d+))?")
_TOO_LARGE = f"the field order is too large: fgraph supports prime powers up to 2^{MAX_BITS}"


def field_order(given: int | str) -> int:
    """The order meant by an integer, a name such as `bn254`, or text such as `2^61 - 1`."""
    if not isinstance(given, str):
        return whole_number(given, "the field order")
    text = "".join(given.lower().replace("**", "^").split())
    if (name := text.replace("_", "-")) in NAMED:
        return NAMED[name]
    terms = [_TERM.fullmatch(term) for term in re.split(r"(?<=.)(?=[+-])", text)]
    if not all(terms):
        raise InputError(
            "the field order must be an integer, text such as 2^61-1, or one of "
            f"{', '.join(NAMED)}; got {given!r:.80}"
        )
    return sum(_value(*term.groups()) for term in filter(None, terms))


def _value(sign: str, times: str | None, base: str, exponent: str | None) -> int:
    if max(len(times or ""), len(base), len(exponent or "")) > MAX_BITS:
        raise InputError(_TOO_LARGE)
    number, power = int(base, 16 if "x" in base else 10), int(exponent or 1)
    if (number.bit_length() - 1) * power > MAX_BITS:
        raise InputError(_TOO_LARGE)
    return int(sign + (times or "1")) * int(number**power)


@functools.lru_cache(maxsize=64)
def split_order(order: int) -> tuple[int, int]:
    """The prime p and the degree m of a supported order p^m."""
    if order == 2:  # it is made at import, which should not load FLINT
        return 2, 1
    if abs(order) > 2**MAX_BITS:
        raise InputError(f"{_TOO_LARGE}, and this one has {order.bit_length():,} bits")
    from flint import fmpz

    for degree in range(1, max(order, 0).bit_length()):
        root = fmpz(order).root(degree)
        # A proof takes seconds, and no composite number is known to pass this test.
        if root**degree == order and root.is_probable_prime():
            return int(root), degree
    raise InputError(f"the field order must be a prime power, such as 2, 7 or 8; got {order}")


def is_wide(order: int, degree: int) -> bool:
    """Whether the field is beyond compiled kernels, so that its elements are Python integers."""
    return order >= WORD_PRIME_BOUND if degree == 1 else order > MAX_TABLED_ORDER


def order_text(prime: int, degree: int) -> str:
    """The order as people write it, and as `field_order` reads it."""
    order = int(prime**degree)
    if degree > 1 and order > 2**16:
        return f"{prime}^{degree}"
    return next((name for name in NAMED if NAMED[name] == order > 2**31), str(order))
