"""From terms whose unknowns are wires to a `System`."""

from __future__ import annotations

import attrs
import numpy as np

from fgraph import Field
from fgraph.arrays import IntArray
from fgraph.graph.polynomials.definitions import check_unknowns
from fgraph.variables import Terms
from fgraph_solvers.groebner.system import System, zero_exponents

_POWER_BITS, _FACTOR_BITS = 11, 24  # hold any power that is kept, and that with its unknown


def numbered(terms: Terms, inputs: IntArray) -> tuple[Terms, int, IntArray]:
    """The terms in unknowns from 0 on, how many those are, and which inputs are the last of them.

    The latest hidden unknown comes first, so that it leads the equation that defines it.
    """
    wires = terms.unknowns * (terms.powers > 0)
    used = np.bincount(wires[terms.powers > 0], minlength=inputs.max(initial=0) + 1) > 0
    places = np.flatnonzero(used[inputs])
    used[inputs] = False
    order = np.concatenate([np.flatnonzero(used)[::-1], inputs[places]])
    check_unknowns(len(order))
    names = np.zeros(len(used), np.int64)
    names[order] = np.arange(len(order))
    return attrs.evolve(terms, unknowns=names[wires] * (terms.powers > 0)), len(order), places


def affine_rows(terms: Terms, first: int, count: int, unknowns: int) -> IntArray:
    """The coefficients of each unknown and of 1, in `count` rows of degree 1 at most."""
    matrix = np.zeros((count, unknowns + 1), np.int64)
    columns = np.where(terms.degrees, terms.unknowns.sum(axis=1), unknowns)
    matrix[terms.rows - first, columns] = terms.coefficients
    return matrix


def as_system(field: Field, terms: Terms, unknowns: int, clauses: IntArray) -> System:
    monomials, bound = np.zeros(len(terms.rows), np.int64), 1
    first, width = monomials[:1], terms.powers.shape[1]
    for column in range(width):  # equal monomials get one number, a few factors at a time
        factors = terms.unknowns[:, column] << _POWER_BITS | terms.powers[:, column]
        monomials, bound = monomials << _FACTOR_BITS | factors, bound << _FACTOR_BITS
        if bound >> (62 - _FACTOR_BITS) or column == width - 1:
            _, first, monomials = np.unique(monomials, return_index=True, return_inverse=True)
            bound = len(first)
    exponents = zero_exponents(len(first) + 1, unknowns)  # the last is 1
    if unknowns:
        where = np.arange(len(first))[:, None], terms.unknowns[first]
        np.add.at(exponents, where, terms.powers[first])
    parts = terms.rows, monomials, terms.coefficients
    if field.order == 2 and clauses.any():  # f ≠ 0 is f + 1 = 0
        lone = np.flatnonzero((clauses > 0) & (np.bincount(clauses)[clauses] == 1))
        clauses[lone], ones = 0, np.ones_like(lone)
        parts = (
            np.append(parts[0], lone),
            np.append(parts[1], len(first) * ones),
            np.append(parts[2], ones),
        )
    return System.of(field, exponents, parts, clauses)
