"""The kind of factor that each row of a circuit's outputs comes to."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import attrs
import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray, batches, offsets, ranges
from fgraph.clock import check_time
from fgraph.factors.clause import Clause
from fgraph.factors.factor import Factor
from fgraph.factors.forms import specialised
from fgraph.factors.formula import Formula, Penalty
from fgraph.factors.linear import Linear
from fgraph.factors.polynomial import Polynomial
from fgraph.factors.prior import Constant, Contradiction
from fgraph.variables.circuit import Circuit
from fgraph.variables.constraints import Owner
from fgraph.variables.domains import Domain
from fgraph.variables.terms import Terms, multiplied_out
from fgraph.variables.variables import Variables, scope_of
from fgraph.variables.wires import CONSTANT, STRIDE, SUM, WEIGHT, check_wires

F = TypeVar("F", bound=Formula)
Lowered = Iterator[tuple[IntArray, Factor]]
"""Groups, each with the rows of outputs that went into it."""


def hard_factors(
    graph: Owner, domain: Domain, circuit: Circuit, outputs: IntArray, equal: bool
) -> Lowered:
    """Factors for rows of outputs, multiplied out where that is cheap."""
    height, left = outputs.shape[1], np.arange(len(outputs))
    if height == 1 and (domain.field or not equal):
        is_direct = (_are_linear if equal else _are_clauses)(graph, circuit, outputs[:, 0])
        if is_direct.any():
            yield from (_linear if equal else _clauses)(
                graph, circuit, outputs[:, 0], left[is_direct]
            )
        if not len(left := left[~is_direct]):
            return
    terms, found = multiplied_out(circuit, outputs[left].ravel())
    cheap = found.reshape(-1, height).all(axis=1) & (domain.field is not None)
    cheap |= (circuit.gates.kind[outputs[left]] == CONSTANT).all(axis=1)
    if not cheap.all():
        yield from _formulas(graph, Formula, circuit, outputs, left[~cheap], equal)
    terms = attrs.evolve(
        terms, rows=left[terms.rows // height] * height + terms.rows % height
    ).select(cheap[terms.rows // height])
    is_number, constants = terms.degrees == 0, np.zeros(outputs.shape, domain.dtype)
    constants.reshape(-1)[terms.rows[is_number]] = terms.coefficients[is_number]
    terms = terms.select(~is_number).renamed(circuit.outline.low)
    is_settled = cheap & (np.bincount(terms.rows // height, minlength=len(outputs))[left] == 0)
    if len(false := left[is_settled & ((constants[left] != 0).any(axis=1) == equal)]):
        yield false, Contradiction()
    is_long = terms.powers.size > 2 * len(circuit.gates.operands) + 32 * len(left)
    for rows, group in _polynomials(graph, terms, domain.negative(constants), equal):
        for own, kind in specialised(group):
            if is_long and isinstance(kind, Polynomial):  # it remembers how it was written
                (_, written), *more = _formulas(graph, Formula, circuit, outputs, rows[own], equal)
                if not more and np.array_equal(written.scopes, kind.scopes):
                    kind.written = written
            yield rows[own], kind


def _polynomials(
    graph: Owner, terms: Terms, values: IntArray, equal: bool
) -> Iterator[tuple[IntArray, Polynomial]]:
    """That the polynomials of each row have these `values`, or that they do not."""
    height, used = values.shape[1], terms.powers > 0
    owners = np.broadcast_to(terms.rows[:, None] // height, used.shape)[used]
    for rows, scope, _, slots in _by_scope(graph, owners, terms.unknowns[used]):
        own = terms.take((rows[:, None] * height + np.arange(height)).ravel())
        lengths = np.bincount(own.rows, minlength=len(rows) * height)
        powers = own.powers[:, : own.powers.any(axis=0).sum()]
        shape = len(rows), height, int(lengths.max()), powers.shape[1]
        check_wires(math.prod(shape) // 4)
        index = *np.divmod(own.rows, height), np.arange(len(own.rows)) - offsets(lengths)[own.rows]
        coefficients, layout = np.zeros(shape[:3], values.dtype), np.zeros((2, *shape), np.int64)
        coefficients[index], layout[1][index] = own.coefficients, powers
        layout[0][layout[1] > 0] = slots
        flips = not equal and height == 1 and scope[0].field.order == 2  # f ≠ v is f = v + 1
        wanted = 1 - values[rows] if flips else values[rows]
        yield rows, Polynomial(scope, coefficients, layout[0], layout[1], wanted, equal or flips)


def _inputs_over(graph: Owner, circuit: Circuit, chosen: Callable[[Domain], bool]) -> BoolArray:
    """Which wires are variables over the domains `chosen`."""
    found, variables = (
        np.zeros(len(circuit), np.bool_),
        circuit.outline.low[circuit.inputs] // STRIDE,
    )
    found[circuit.inputs] = np.array([*map(chosen, graph.domains)])[graph.domain_index[variables]]
    return found


def _are_linear(graph: Owner, circuit: Circuit, wires: IntArray) -> BoolArray:
    """Which wires are sums of several scalar variables, and so need no multiplying out."""
    is_scalar = _inputs_over(graph, circuit, lambda domain: not domain.dimension)
    scalars, arity = circuit.totals(is_scalar[circuit.gates.operands])[wires], circuit.arity[wires]
    return np.asarray((circuit.gates.kind[wires] == SUM) & (scalars == arity) & (arity > 1))


def _linear(graph: Owner, circuit: Circuit, sums: IntArray, chosen: IntArray) -> Lowered:
    variables = circuit.outline.low // STRIDE
    for rows in map(chosen.take, batches(circuit.arity[sums[chosen]])):
        check_time()
        operands, numbers = circuit.rows(sums[rows])
        ids = variables[operands]
        if (ids[:, 1:] < ids[:, :-1]).any():
            order = np.argsort(ids, axis=1)
            ids, numbers = (np.take_along_axis(each, order, 1) for each in (ids, numbers))
        scope = Variables(graph, ids.T, graph.domain_of(int(ids[0, 0])))
        yield rows, Linear(scope, numbers, scope.domain.negative(circuit.gates.low[sums[rows]]))


def _are_clauses(graph: Owner, circuit: Circuit, tests: IntArray) -> BoolArray:
    """Which wires say that at least one of some literals holds, on variables with two states."""
    gates = circuit.outline
    if not (is_weight := gates.kind[tests] == WEIGHT).any():
        return np.asarray(is_weight)
    is_bit = _inputs_over(graph, circuit, lambda domain: domain.size == 2)
    literals = circuit.totals(is_bit[gates.operands] & (np.abs(gates.numbers) == 1))[tests]
    negated = circuit.totals(gates.numbers < 0)[tests]
    bounds = (gates.low[tests] == 1 - negated) & (gates.high[tests] == literals - negated)
    return np.asarray(is_weight & (literals == circuit.arity[tests]) & bounds)


def _clauses(graph: Owner, circuit: Circuit, tests: IntArray, chosen: IntArray) -> Lowered:
    links, owners = circuit.links(tests[chosen]), chosen.repeat(circuit.arity[tests[chosen]])
    unknowns = circuit.outline.low[circuit.gates.operands[links]]
    for rows, scope, own, slots in _by_scope(graph, owners, unknowns):
        negated = np.empty((len(rows), len(scope)), np.bool_)
        negated[rows.searchsorted(owners[own]), slots] = circuit.gates.numbers[links[own]] < 0
        yield rows, Clause(scope, negated)


def soft_factors(
    graph: Owner,
    circuit: Circuit,
    outputs: IntArray,
    equal: bool,
    logs: FloatArray,
    serials: IntArray,
) -> Lowered:
    """`logs` has a row (where it fails, where it holds) for each constraint."""
    is_constant = (circuit.gates.kind[outputs] == CONSTANT).all(axis=1)
    varying, constant = np.flatnonzero(~is_constant), np.flatnonzero(is_constant)
    for rows, penalty in _formulas(graph, Penalty, circuit, outputs, varying, equal):
        penalty.logs, penalty.serials = logs[rows], serials[rows]
        yield rows, penalty
    if len(constant):
        holds = circuit.outline.low[outputs[constant]].any(axis=1) != equal
        yield constant, Constant(float(logs[constant, holds.astype(np.int64)].sum()))


def _formulas(
    graph: Owner, kind: type[F], circuit: Circuit, outputs: IntArray, chosen: IntArray, equal: bool
) -> Iterator[tuple[IntArray, F]]:
    """The `chosen` rows of outputs, each of which depends on some input, as they are written."""
    owners, inputs = circuit.supports(outputs[chosen])
    for rows, scope, own, slots in _by_scope(graph, owners, circuit.outline.low[inputs]):
        width = (
            len(scope) * scope.domain.width
            if isinstance(scope, Variables)
            else sum(place.domain.width for place in scope)
        )
        wires = np.full((len(rows), width), -1)
        wires[rows.searchsorted(owners[own]), slots] = inputs[own]
        yield chosen[rows], kind(scope, circuit, wires, outputs[chosen[rows]], equal)


def _by_scope(
    graph: Owner, owners: IntArray, unknowns: IntArray
) -> Iterator[tuple[IntArray, Any, IntArray, IntArray]]:
    """For the constraints whose variables have the same domains: those rows, and their scope.

    `owners` rises, and has a row for each of the `unknowns`. Also given are the places of these
    rows' unknowns, and where each stands among the coordinates of its scope.
    """
    keys = owners * graph.num_variables + unknowns // STRIDE
    pairs = np.sort(keys)  # np.unique is far slower
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    members, arity = (
        pairs % (graph.num_variables or 1),
        np.bincount(pairs // (graph.num_variables or 1)),
    )
    starts, places, counts = offsets(arity), graph.domain_index[members], np.bincount(owners)
    ends = offsets(np.array([domain.width for domain in graph.domains], np.int64)[places])
    slots = ends[pairs.searchsorted(keys)] - ends[starts[owners]] + unknowns % STRIDE
    firsts, present = offsets(counts), np.flatnonzero(arity)
    for same in map(present.take, batches(arity[present])):
        cells = starts[same, None] + np.arange(arity[same[0]])
        for batch in batches(places[cells]):
            check_time()
            rows, ids, kinds = same[batch], members[cells[batch]].T, places[cells[batch[0]]]
            domains = [graph.domains[k] for k in kinds.tolist()]
            scope = scope_of(graph, ids, domains)
            own = ranges(firsts[rows], counts[rows])
            yield rows, scope, own, slots[own]
