"""Polynomials in one unknown over a field, as FLINT's objects, and their roots."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any, TypeAlias

from fgraph.fields.field import Field
from fgraph.fields.polynomials import digits

FlintPolynomial: TypeAlias = Any  # it takes +, * and **


def polynomial(field: Field, coefficients: Iterable[int]) -> FlintPolynomial:
    """The polynomial with these coefficients, the lowest first.

    Args:
        field: The field of the coefficients.
        coefficients: Its elements.
    """
    if field.degree == 1:
        from flint import nmod_poly

        return nmod_poly([int(c) for c in coefficients], field.order)
    elements, polynomials = _contexts(field)
    return polynomials([elements(digits(int(c), field.characteristic)) for c in coefficients])


def roots(field: Field, given: FlintPolynomial | Iterable[int]) -> list[int]:
    """The distinct roots in `field` of a polynomial that is not zero, in order.

    Args:
        field: The field of the coefficients and the roots.
        given: The coefficients, the lowest first, or the result of `polynomial`.
    """
    found = (given if hasattr(given, "roots") else polynomial(field, given)).roots()
    if field.degree == 1:
        return sorted(int(root) for root, _ in found)
    prime = field.characteristic
    return sorted(sum(int(c) * prime**k for k, c in enumerate(r.to_list())) for r, _ in found)


@functools.lru_cache(maxsize=16)
def _contexts(field: Field) -> tuple[Any, Any]:
    from flint import fmpz_mod_poly_ctx, fq_default_ctx, fq_default_poly_ctx

    prime = field.characteristic
    elements = fq_default_ctx(modulus=fmpz_mod_poly_ctx(prime)(digits(field.poly, prime)))
    return elements, fq_default_poly_ctx(elements)
