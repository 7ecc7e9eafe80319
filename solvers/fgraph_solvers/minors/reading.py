"""The MinRank problem in a graph, whether it is written with `fgraph.rank` or as a product."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from fgraph import FactorGraph, RefusalError, limits
from fgraph.arrays import IntArray
from fgraph.graph import CircuitForm
from fgraph.variables import RANK
from fgraph_solvers.groebner.lowering import (
    Lowered,
    checked_form,
    lowered,
    polynomial_part,
    whole_system,
)
from fgraph_solvers.groebner.system import System
from fgraph_solvers.minors.problem import Bound, MinRank
from fgraph_solvers.minors.products import MatrixProduct, find_product, may_have_product

_MOST_ENTRIES = 4 * 10**6  # of a system in which linear equations are sought by elimination


class RankForm(NamedTuple):
    """`problem` is None if its linear equations clash. `is_whole` if it has every constraint."""

    problem: MinRank | None
    lowered: Lowered
    is_whole: bool
    product: MatrixProduct | None


def reading(graph: FactorGraph) -> RankForm:
    """Raises `RefusalError` if the graph bounds no rank."""
    form = checked_form(graph)
    ranks = form.nonzeros[form.circuit.gates.kind[form.nonzeros] == RANK]
    if len(ranks):
        return _with_ranks(form, ranks)
    whole = graph.derived(whole_system) if may_have_product(form.circuit) else None
    if whole is None or (product := find_product(whole.system)) is None:
        raise RefusalError("it needs fgraph.rank(M) <= r, or equations in the entries of L @ R")
    system, (height, rank), width = product.system, product.left.shape, product.right.shape[1]
    entries = np.eye(height * width, system.unknowns + 1, len(product.others), dtype=np.int64)
    return RankForm(_problem(system, [(entries, width, rank)]), whole, True, product)


def _with_ranks(form: CircuitForm, ranks: IntArray) -> RankForm:
    circuit, gates = form.circuit, form.circuit.gates
    entries = gates.operands[circuit.links(ranks)]
    rest = attrs.evolve(form, nonzeros=np.setdiff1d(form.nonzeros, ranks))
    limits.check_memory("the matrices", 64 * len(entries) * len(form.inputs))
    try:
        sides, is_whole = lowered(rest, entries), not form.opaque
    except RefusalError:
        sides, is_whole = lowered(polynomial_part(rest), entries), False
    field = sides.system.field
    if any(circuit.domain_of(gates.operands[k]).field != field for k in gates.start[ranks]):
        raise RefusalError(f"it needs every matrix and equation over one field, {field}")
    matrices = np.split(sides.kept, circuit.arity[ranks].cumsum()[:-1])
    bounds = zip(matrices, gates.low[ranks].tolist(), gates.high[ranks].tolist(), strict=True)
    return RankForm(_problem(sides.system, list(bounds)), sides, is_whole, None)


def _problem(system: System, matrices: Sequence[tuple[IntArray, int, int]]) -> MinRank | None:
    """Each matrix has a row of coefficients for each entry, and comes with its width and rank."""
    bounds = []
    for entries, width, rank in matrices:
        pencil = entries.T.reshape(system.unknowns + 1, -1, width)
        tall = pencil if pencil.shape[1] >= width else pencil.swapaxes(1, 2)
        bounds.append(Bound(system.field, np.ascontiguousarray(tall, system.field.dtype), rank))
    is_linear = (system.degrees <= 1) & (system.clauses == 0)
    side = system.keep(~is_linear[system.rows])
    space = np.eye(system.unknowns + 1, system.unknowns, dtype=np.int64)
    problem = MinRank(space, tuple(bounds), side)
    equations = system.equations
    if len(equations) * len(equations.exponents) > _MOST_ENTRIES:
        equations = system.keep(is_linear[system.rows])
    return problem.restricted(equations.linear_consequences) if len(equations) else problem
