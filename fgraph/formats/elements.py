"""Field elements written with a generator: `a^3`, `α²+1`, `2*z + 1`, and GAP's `Z(8)^3`."""

from __future__ import annotations

import functools
import re

import numpy as np

from fgraph.errors import InputError
from fgraph.fields import Field

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
# A letter, Sage's z3, Magma's F.1, or GAP's Z(q).
_GENERATOR = r"z\(\d{1,10}(?:\^\d{1,2})?\)|alpha|beta|omega|z\d{1,4}|[a-z$]\.1|[^\W\d_]"
_TERM = re.compile(rf"([+-]?)(?:(\d{{1,309}})\*?)?(?:({_GENERATOR})(?:\^(-?\d{{1,309}}))?)?")
_LONGEST = 10_000  # characters, which suffice for every term of an element of GF(2^1024)
_MOST_FACTORED = 2**160  # a larger number could take FLINT hours


def generators(text: str) -> set[str] | None:
    """The generators that `text` names, or None if it is no sum of their powers.

    >>> generators("α² + 1"), generators("Z(2^3)^5"), generators("ab")
    ({'α'}, {'z(2^3)'}, None)
    """
    terms = _terms(text)
    return None if terms is None else {term[3] for term in terms if term[3]}


def is_compound(text: str) -> bool:
    """Whether a sum of powers is more than a name, which could also be a label or a mark."""
    return bool(re.search(r"[\^(]|\w[+*-]\w", _normal(text)))


def element(text: str, field: Field) -> int:
    """The element that a sum of powers stands for. A letter is x, the root of the polynomial.

    >>> element("a^3", Field(8)), element("Z(4)", Field(16)), element("0*Z(5)", Field(5))
    (3, 6, 0)
    """
    values = [_term(*term.groups(), field) for term in _terms(text) or ()]
    return int(field.unchecked.sum(np.array(values, field.dtype)))


@functools.lru_cache(maxsize=4096)
def _term(sign: str, coefficient: str, name: str, exponent: str, field: Field) -> int:
    if (count := int(coefficient or 1)) >= field.characteristic:
        raise InputError(f"the coefficient {count} is not in GF({field.characteristic})")
    power = field.power(_generator(name, field), int(exponent or 1)) if name else 1
    return int(field.multiply(power, -count if sign == "-" else count))


def _normal(text: str) -> str:
    text = re.sub("[⁰¹²³⁴-⁹⁻]+", lambda m: "^" + m[0].translate(_SUPERSCRIPTS), text.lower())
    text = re.sub(r"\s*([-+*^])\s*", r"\1", text.strip().lstrip('"').strip("'").replace("−", "-"))
    text = re.sub(r"(?<=[*^])\((-?\d+)\)|^\((.*)\)$", r"\1\2", text)
    return re.sub(r"[\\{}]|^\$(?!\.)|\$$", "", text.replace("**", "^"))


def _terms(text: str) -> list[re.Match[str]] | None:
    terms = []
    for piece in re.split(r"(?<=[^^])(?=[+-])", _normal(text)) if len(text) < _LONGEST else [""]:
        if not (term := _TERM.fullmatch(piece)) or not (term[2] or term[3]):
            return None
        terms.append(term)
    return terms


def _generator(name: str, field: Field) -> int:
    prime, units = field.characteristic, field.order - 1
    if not name.startswith("z("):
        if field.degree == 1:
            raise InputError(f"{field} is a prime field, so it has no {name}; check --field")
        if name in ("α", "alpha") and not _is_primitive(prime, field):
            raise InputError(f"α could be x or a primitive element of {field}; write x for x")
        return prime
    base, _, exponent = name[2:-1].partition("^")
    order = int(base) ** int(exponent or 1)
    if order not in (prime**d for d in range(1, field.degree + 1) if field.degree % d == 0):
        raise InputError(f"Z({order}) is not in {field}; check --field")
    if order == prime:  # GAP takes the least primitive root
        return next(g for g in range(1, prime) if _is_primitive(g, Field(prime)))
    if field != Field(field.order):
        raise InputError(f"Z({order}) is a root of Conway's polynomial, so it takes no --poly")
    return int(field.power(prime, units // (order - 1)))


def _is_primitive(candidate: int, field: Field) -> bool:
    from flint import fmpz

    units = field.order - 1
    if units > _MOST_FACTORED:
        return False
    cofactors = [units // int(prime) for prime, _ in fmpz(units).factor()]
    return bool((field.power(candidate, np.array(cofactors, field.dtype)) != 1).all())
