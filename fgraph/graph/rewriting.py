"""Rewrites of a circuit form, for solvers that lack a kind of gate or that gain from one."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from fgraph import limits
from fgraph.arrays import IntArray
from fgraph.clock import check_time
from fgraph.graph.circuits import CircuitForm
from fgraph.variables.circuit import Circuit
from fgraph.variables.domains import BIT, Domain
from fgraph.variables.wires import (
    DISTINCT,
    LOOKUP,
    PRODUCT,
    RANGE,
    RANK,
    SUM,
    WEIGHT,
    Wires,
    check_wires,
    column,
    elementwise,
    gates,
    joined,
)


def arithmetic_form(
    form: CircuitForm, keep: Callable[[Circuit, int], bool] | None = None
) -> CircuitForm:
    """The form with its gates from `DISTINCT` on written as sums, products, lookups and weights.

    It has the same solutions and inputs. Such a gate among `form.nonzeros` stays if `keep` says so.
    """
    circuit = form.circuit
    chosen = np.flatnonzero(circuit.gates.kind >= DISTINCT)
    if keep is not None and len(chosen):
        required = np.intersect1d(chosen, form.nonzeros)
        chosen = np.setdiff1d(chosen, [wire for wire in required if keep(circuit, wire)])
    if not len(chosen):
        return form
    # One of them may be an operand of another, so the outermost go first.
    nested = circuit.behind(circuit.gates.operands[circuit.links(chosen)])[chosen]
    outer = chosen[~nested]
    outer = outer[circuit.gates.domain[outer] == circuit.gates.domain[outer[0]]]
    every, batches = circuit.wires(), list(circuit.alike(outer))
    written = [_written_out(circuit, every, batch) for batch in batches]
    tests = joined(circuit.domain_of(batches[0][0]), written)
    form = form.rebuilt(circuit.wires(np.concatenate(batches), tests))
    return arithmetic_form(form, keep) if len(outer) < len(chosen) else form


def with_cliques(form: CircuitForm) -> CircuitForm:
    """The `form` with its demands a ≠ b gathered into `DISTINCT` gates, which say more at once."""
    circuit, pairs = form.circuit, []
    kind, low = circuit.gates.kind[form.nonzeros], circuit.gates.low[form.nonzeros]
    sums = form.nonzeros[(kind == SUM) & (low == 0) & (circuit.arity[form.nonzeros] == 2)]
    for batch in circuit.alike(sums):
        first, second = circuit.rows(batch)[1].T
        pairs += batch[first == circuit.domain_of(batch[0]).negative(second)].tolist()
    if not pairs:
        return form
    by_size: dict[int, list[list[int]]] = {}
    for clique in _cliques(circuit.rows(np.array(pairs))[0].tolist()):
        by_size.setdefault(len(clique), []).append(clique)
    every = circuit.wires()
    tests = [gates(DISTINCT, BIT, [every.at(rows)]) for rows in by_size.values()]
    return form.rebuilt(every, np.setdiff1d(form.nonzeros, pairs), tests)


def _cliques(edges: list[list[int]]) -> Iterator[list[int]]:
    """Maximal cliques that cover every edge, each grown from an edge that is not yet covered."""
    neighbours: dict[int, set[int]] = {}
    for a, b in edges:
        neighbours.setdefault(a, set()).add(b)
        neighbours.setdefault(b, set()).add(a)
    uncovered = {wire: set(others) for wire, others in neighbours.items()}
    for a, b in edges:
        if b in uncovered[a]:
            check_time()
            clique, common = [a, b], neighbours[a] & neighbours[b]
            while common:
                clique.append(min(common))
                common = common & neighbours[clique[-1]]
            for wire in clique:
                uncovered[wire].difference_update(clique)
            yield clique


def _written_out(circuit: Circuit, every: Wires, batch: IntArray) -> Wires:
    operands = circuit.rows(batch)[0]
    domain, first = circuit.domain_of(operands[0, 0]), batch[0]
    if circuit.gates.kind[first] > RANK:
        return _of_one_value(circuit, every.at(operands), batch)
    if circuit.gates.kind[first] == RANK:
        matrices = every.at(operands.reshape(len(batch), -1, circuit.gates.low[first]))
        return _has_low_rank(domain, matrices, circuit.outline.high[batch])
    sides = [every.at(operands[:, side]) for side in np.triu_indices(operands.shape[1], 1)]
    differences = elementwise(SUM, domain, sides, [1, domain.minus_one])
    pairs = differences.shape[1]
    return gates(WEIGHT, BIT, [differences], low=pairs, high=pairs)


def _of_one_value(circuit: Circuit, operands: Wires, batch: IntArray) -> Wires:
    """Ranges or digits as lookups. A range is listed if its domain is far larger, or too large."""
    domain = circuit.domain_of(operands.gates[0, 0])
    is_range = circuit.gates.kind[batch[0]] == RANGE
    low, high = circuit.gates.low[batch, None], circuit.gates.high[batch, None]
    length = int((high - low).max()) + 1
    if is_range and (domain.is_wide or domain.size > min(limits.MAX_STATES, 256 * length)):
        limits.check_count("values in a range", length, limits.MAX_STATES)
        values = np.minimum(low + np.arange(length), high)  # with repeats
        differences = elementwise(SUM, domain, [operands], low=domain.negative(values))
        return gates(WEIGHT, BIT, [differences], high=values.shape[1] - 1)
    limits.check_count(f"elements of {domain} to list", domain.size, limits.MAX_STATES)
    result, states = circuit.domain_of(batch[0]), np.arange(domain.size)
    bounds, which = np.unique(np.hstack([low, high]).astype(np.int64), axis=0, return_inverse=True)
    check_wires(len(bounds) * len(states) // 8)
    low, high = bounds.T[..., None]
    if is_range:
        table = ((low <= states) & (states <= high)).astype(np.int64)
    else:
        table = states // result.size**low % result.size
    return gates(LOOKUP, result, [operands], low=which * len(states), table=table.ravel())


def _has_low_rank(domain: Domain, rest: Wires, bounds: IntArray) -> Wires:
    """Elimination with no branch and no division, which counts the rows that stay non-zero.

    With p the first non-zero entry of the top row, or 1 if there is none, each later row becomes
    p·row − (its own entry in that column)·top. As a field element, [a ≠ 0] is a^(q − 1).
    """
    minus, width, alive = domain.minus_one, rest.shape[-1], []
    powers = np.column_stack([np.tri(width, k=-1, dtype=int), np.ones(width, int)])
    while rest.shape[1]:
        check_time()
        top, rest = rest.at(rest.gates[:, :1]), rest.at(rest.gates[:, 1:])
        alive.append(gates(WEIGHT, BIT, [top], low=1, high=width))
        is_set = elementwise(PRODUCT, domain, [top], domain.size - 1)
        is_zero = elementwise(SUM, domain, [is_set], minus, low=1)
        earlier = [is_zero.at(is_zero.gates[..., None, :]), column(is_set)]
        is_first = gates(PRODUCT, domain, earlier, powers)
        is_empty = column(gates(PRODUCT, domain, [is_zero]))
        pivot = gates(SUM, domain, [_times(domain, is_first, top), is_empty])
        below = gates(SUM, domain, [_times(domain, is_first, rest)])
        terms = [_times(domain, column(pivot), rest), _times(domain, column(below), top)]
        rest = elementwise(SUM, domain, terms, [1, minus])
    return gates(WEIGHT, BIT, alive, high=bounds)


def _times(domain: Domain, left: Wires, right: Wires) -> Wires:
    return elementwise(PRODUCT, domain, [left, right])
