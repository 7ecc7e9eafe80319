"""The pairs of a basis that are still to be reduced, thinned by Gebauer and Möller's criteria."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.compiled import kernel
from fgraph_solvers.groebner.monomials import divides, excess, word_degree

FIRST, SECOND, DEGREE, MULTIPLE = range(4)
"""A pair's columns: two polynomials, and the degree and the words of their leads' least common
multiple. A polynomial that waits to enter the basis is paired with itself."""


@kernel
def insert(leads: IntArray, active: BoolArray, new: int, pairs: IntArray, count: int) -> int:
    """Add polynomial `new` to the basis, update `pairs[:count]`, and return their new number.

    There must be room for `new` + 1 more. Leads that share no unknown make no pair.
    """
    lead, width = leads[new], leads.shape[1]
    partners, found = np.empty((new + 1, 2 + width), np.int64), 0  # each, and its cofactor
    for old in range(new):
        if active[old]:
            degree = shared = 0
            for k in range(width):
                cofactor = excess(leads[old, k], lead[k])
                degree, shared = degree + word_degree(cofactor), shared | (cofactor ^ leads[old, k])
                partners[found, 2 + k] = cofactor
            if degree == 0:  # its lead can be reduced, so it has to wait
                _write(pairs[count], new, new, lead, partners[found, 2:])
                return count + 1
            partners[found, 0], partners[found, 1] = old, degree
            found += shared != 0
    for i in range(found):
        active[partners[i, 0]] = not divides(lead, leads[partners[i, 0]])
    active[new], count = True, int(_drop_redundant(leads, lead, pairs[:count]))
    return count + int(_write_minimal(partners, found, new, lead, pairs[count:]))


@kernel(allocates=False)
def _drop_redundant(leads: IntArray, lead: IntArray, pairs: IntArray) -> int:
    """Move the pairs that stay to the front, and count them.

    One goes if the new `lead` divides its multiple, and gives a smaller one with each side.
    """
    kept = 0
    for pair in range(len(pairs)):
        first, second, multiple = pairs[pair, FIRST], pairs[pair, SECOND], pairs[pair, MULTIPLE:]
        if (
            first == second
            or not divides(lead, multiple)
            or _is_multiple(multiple, lead, leads[first])
            or _is_multiple(multiple, lead, leads[second])
        ):
            if kept < pair:
                _copy(pairs[pair], pairs[kept])
            kept += 1
    return kept


@kernel(allocates=False)
def _write_minimal(
    partners: IntArray, found: int, new: int, lead: IntArray, pairs: IntArray
) -> int:
    """Pair `new` with those of `partners[:found]` whose cofactors are minimal, and count them."""
    least, count = partners[new], 0
    while found:
        best = left = 0
        for i in range(found):
            best = i if partners[i, 1] < partners[best, 1] else best
        _copy(partners[best], least)
        _write(pairs[count], least[0], new, lead, least[2:])
        for i in range(found):
            if not divides(least[2:], partners[i, 2:]):
                _copy(partners[i], partners[left])
                left += 1
        count, found = count + 1, left
    return count


@kernel(allocates=False, forceinline=True)
def _copy(source: IntArray, target: IntArray) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@kernel(allocates=False)
def _write(pair: IntArray, first: int, second: int, lead: IntArray, cofactor: IntArray) -> None:
    """pair = (first, second, degree, lead·cofactor)."""
    pair[FIRST], pair[SECOND], pair[DEGREE] = first, second, 0
    for k in range(len(lead)):
        pair[MULTIPLE + k] = lead[k] + cofactor[k]
        pair[DEGREE] += word_degree(lead[k] + cofactor[k])


@kernel(allocates=False, forceinline=True)
def _is_multiple(multiple: IntArray, a: IntArray, b: IntArray) -> bool:
    """Whether multiple = lcm(a, b)."""
    k = 0
    while k < len(a) and multiple[k] == a[k] + excess(b[k], a[k]):
        k += 1
    return k == len(a)
