"""The polynomial that defines a field: parsing, checking and the default.

A polynomial over GF(p) is held as the integer whose base-p digits are its coefficients.
"""

from __future__ import annotations

import ctypes
import functools
import itertools
import operator
import re
from collections.abc import Sequence
from typing import SupportsInt, TypeAlias

from fgraph.errors import InputError
from fgraph.fields.orders import MAX_BITS, order_text

PolyLike: TypeAlias = int | str | Sequence[int] | SupportsInt

_TERM = re.compile(r"([+-]?)(?:(\d+)\*?)?(?:(x)(?:\^(\d+))?)?")


def digits(code: int, prime: int) -> list[int]:
    """The coefficients of a polynomial, lowest first."""
    found = []
    while code:
        code, digit = divmod(code, prime)
        found.append(digit)
    return found


def from_digits(coefficients: Sequence[SupportsInt], prime: int) -> int:
    """The inverse of `digits`."""
    code = 0
    for coefficient in reversed(coefficients):
        code = code * prime + int(coefficient)
    return code


@functools.lru_cache(maxsize=64)
def conway(prime: int, degree: int) -> int | None:
    """The Conway polynomial, if FLINT knows it, as it does for every order up to 2^16."""
    from flint.types import fq_default

    if prime**degree > 2**16:  # a context does not say whether FLINT made a choice of its own
        word, look_up = ctypes.c_uint64, ctypes.CDLL(fq_default.__file__)._nmod_poly_conway
        if prime >= 2**32 or not look_up((word * (degree + 1))(), word(prime), word(degree)):
            return None
    modulus = fq_default.fq_default_ctx(prime, degree, fq_type="FQ_NMOD").modulus()
    return from_digits(modulus.coeffs(), prime)


@functools.lru_cache(maxsize=64)
def first_irreducible(prime: int, degree: int) -> int:
    """The first one by its largest coefficient, and then as a number."""
    candidates = (
        [*reversed(lower), 1]
        for largest in itertools.count(1)
        for lower in itertools.product(range(largest + 1), repeat=degree)
        if lower[-1] and largest in lower
    )
    return from_digits(next(c for c in candidates if _is_irreducible(c, prime)), prime)


def _is_irreducible(coefficients: list[int], prime: int) -> bool:
    from flint import fmpz_mod_poly_ctx

    return bool(fmpz_mod_poly_ctx(prime)(coefficients).is_irreducible())


def checked_polynomial(poly: PolyLike, prime: int, degree: int) -> int:
    """The code of `poly`, which must be monic, irreducible and of this degree."""
    code = _code(poly, prime)
    shown = polynomial_text(code, prime)
    if code // prime**degree != 1:
        raise InputError(
            f"GF({order_text(prime, degree)}) needs a monic polynomial of degree {degree}; "
            f"got {shown}"
        )
    if not _is_irreducible(digits(code, prime), prime):
        raise InputError(f"{shown} is reducible over GF({prime}), so it defines no field")
    return code


def polynomial_text(code: int, prime: int) -> str:
    """The polynomial as people write it, such as `x^3 + x + 1`."""
    terms = []
    for power, coefficient in enumerate(digits(code, prime)):
        if coefficient:
            variable = "" if power == 0 else "x" if power == 1 else f"x^{power}"
            terms.append(("" if coefficient == 1 and variable else str(coefficient)) + variable)
    return " + ".join(reversed(terms)) or "0"


def _code(poly: PolyLike, prime: int) -> int:
    try:
        if isinstance(poly, str):
            code = _parse(poly, prime)
        elif isinstance(poly, Sequence):
            lowest_first = [operator.index(c) % prime for c in reversed(poly)]  # type: ignore[arg-type]
            code = from_digits(lowest_first, prime)
        else:
            code = int(poly)
    except (TypeError, ValueError):
        code = -1
    if code < 0:
        raise InputError(f"expected a polynomial such as 'x^3 + x + 1' or 0x11b; got {poly!r}")
    return code


def _parse(text: str, prime: int) -> int:
    text = "".join(text.lower().replace("**", "^").split())
    if re.fullmatch(r"\d+|0x[0-9a-f]+|0b[01]+|0o[0-7]+", text):
        return int(text, 0)
    coefficients: dict[int, int] = {}
    for term in re.split(r"(?<=.)(?=[+-])", text):
        match = _TERM.fullmatch(term)
        if not match or not (match[2] or match[3]) or int(match[4] or 0) > MAX_BITS:
            raise ValueError(term)
        sign, coefficient, variable, exponent = match.groups()
        power = int(exponent or 1) if variable else 0
        coefficients[power] = coefficients.get(power, 0) + int(sign + (coefficient or "1"))
    return sum(c % prime * int(prime**power) for power, c in coefficients.items())
