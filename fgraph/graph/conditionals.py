"""Whether tables form a Bayesian network. A table's last variable is its child."""

from __future__ import annotations

import graphlib
from collections.abc import Sequence

import numpy as np

from fgraph.arrays import FloatArray, offsets
from fgraph.errors import InputError
from fgraph.graph.factor_graph import FactorGraph

_SIX_DIGITS = 2e-6  # what a few probabilities lose when they are written with six digits
_TWO_DIGITS = 0.01 + _SIX_DIGITS  # as in 0.33, 0.33, 0.33; pgmpy allows as much


def unnormalised_row(
    graph: FactorGraph,
    scopes: Sequence[Sequence[int]],
    tables: Sequence[FloatArray],
    tolerance: float = _SIX_DIGITS,
) -> str | None:
    """A remark on the row whose sum is furthest from 1, if it is beyond the tolerance."""
    kept = [number for number, scope in enumerate(scopes) if scope]
    if not kept:
        return None
    children = np.array([scopes[number][-1] for number in kept])
    children = np.repeat(children, [tables[n].size for n in kept] // graph.sizes[children])
    weights = np.concatenate([tables[number].ravel() for number in kept])
    with np.errstate(over="ignore"):
        sums = np.add.reduceat(weights, offsets(graph.sizes[children])[:-1])
    worst = abs(sums - 1).argmax()
    remark = f"a row of variable {graph.name_of(children[worst])} sums to {sums[worst]:.7g}, not 1"
    return remark if abs(sums[worst] - 1) > tolerance else None


def as_conditionals(
    graph: FactorGraph,
    scopes: Sequence[Sequence[int]],
    tables: Sequence[FloatArray],
    normalise: bool | None,
) -> Sequence[FloatArray]:
    """The tables with rows that sum to 1, for any other sum would change the parents' prior.

    Unless `normalise` says otherwise, rounding is mended, and any larger fault is refused.
    """
    if normalise is False or not unnormalised_row(graph, scopes, tables):
        return tables
    if not normalise and (remark := unnormalised_row(graph, scopes, tables, _TWO_DIGITS)):
        raise InputError(f"{remark}; pass --normalise or --no-normalise (in Python, normalise=)")
    with np.errstate(over="ignore"):
        sums = [table.sum(axis=-1, keepdims=True) for table in tables]
    for scope, total in zip(scopes, sums, strict=True):
        if not 0 < total.min() <= total.max() < np.inf:
            raise InputError(f"a row of variable {graph.name_of(scope[-1])} cannot be normalised")
    return [table / total for table, total in zip(tables, sums, strict=True)]


def cycle_among(graph: FactorGraph, scopes: Sequence[Sequence[int]]) -> str | None:
    """A remark on a variable that is its own ancestor, if there is one."""
    try:
        graphlib.TopologicalSorter({scope[-1]: scope[:-1] for scope in scopes if scope}).prepare()
    except graphlib.CycleError as error:
        name = graph.name_of(error.args[1][0])
        return f"variable {name} is its own ancestor, so this is no Bayesian network"
    return None
