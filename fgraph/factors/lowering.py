"""From constraints to factors of the most specific kinds."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray, offsets
from fgraph.clock import check_time
from fgraph.factors.bilinear import Bilinear
from fgraph.factors.clause import Clause
from fgraph.factors.evidence import Evidence
from fgraph.factors.expanded import Expanded, Scopes
from fgraph.factors.factor import Factor
from fgraph.factors.forms import is_on_two_vectors, with_forms
from fgraph.factors.formula import Formula, Penalty
from fgraph.factors.linear import Linear
from fgraph.factors.polynomial import Polynomial
from fgraph.factors.prior import Constant, Contradiction
from fgraph.variables.circuit import Circuit
from fgraph.variables.constraints import Constraint, Owner
from fgraph.variables.domains import Domain
from fgraph.variables.integers import Count, Part
from fgraph.variables.terms import Terms, multiplied_out
from fgraph.variables.variables import InnerProduct, MatrixProduct, ProductEquation, Variables
from fgraph.variables.wires import CONSTANT, STRIDE, SUM, WEIGHT, Wires, check_wires, column, joined

F = TypeVar("F", bound=Formula)
Placed = tuple[int, Factor]
"""A group, with the number of the first constraint that went into it."""

_FIRST_SERIALS = itertools.count(step=2**30)  # one for each array of soft constraints
_BUILT_IN = (Linear, Bilinear, Clause, Evidence, Polynomial, Formula)


def factors_of(graph: Owner, named: Iterable[tuple[Constraint, str | None]]) -> list[Placed]:
    """Hard factors for constraints, each with its name. Like ones are lowered as one array."""
    groups: list[Placed] = []
    alike: dict[tuple[Domain, int, bool, str | None], dict[int, Wires]] = defaultdict(dict)
    for number, (constraint, name) in enumerate(named):
        check_time()
        if isinstance(constraint, ProductEquation) and (ready := _without_gates(constraint)):
            groups += [(number, _named(group, name)) for group in ready]
        elif (rows := constraint.wires).gates.size:
            alike[constraint.domain, rows.gates.shape[-1], constraint.equal, name][number] = rows
    for (domain, height, equal, name), wires in alike.items():
        circuit, outputs = Circuit.of([*wires.values()])
        sources = np.repeat([*wires], [part.gates.size // height for part in wires.values()])
        if equal and height == 1 and domain.field:
            linear = _are_linear(graph, circuit, outputs)
            for row, group in _linear(graph, circuit, outputs[linear]):
                groups.append((int(sources[linear][row]), _named(group, name)))
            sources, outputs = sources[~linear], outputs[~linear]
        for row, group in _hard(graph, domain, circuit, outputs.reshape(-1, height), equal):
            groups.append((int(sources[row]), _named(group, name)))
    return sorted(groups, key=lambda placed: placed[0])


def specific(group: Factor) -> list[Factor]:
    """The built-in factors that a group's equations come to, or the group if it has none."""
    if is_built_in(group) or group.owner is None or (constraints := group.constraints()) is None:
        return [group]
    return [kind for _, kind in factors_of(group.owner, [(c, None) for c in constraints])]


def is_built_in(group: Factor) -> bool:
    """Whether the group is of a kind that `factors_of` makes, with that kind's own weights."""
    return any(kind.defines(type(group)) for kind in _BUILT_IN)


def soft_factors(graph: Owner, constraint: Constraint, noise: float) -> Iterator[Factor]:
    """Factors for constraints that are each false with the probability `noise`."""
    if isinstance(constraint, ProductEquation) and (ready := _without_gates(constraint, noise)):
        return iter(ready)
    others = math.log(max(1, constraint.domain.size ** constraint.wires.shape[-1] - 1))
    logs = np.log([noise, 1 - noise]) - ([others, 0] if constraint.equal else [0, others])
    rows = np.tile(logs, (math.prod(constraint.shape), 1))
    groups = _soft(graph, constraint.wires, constraint.equal, rows)
    return (kind for group in groups for kind in _noisy_forms(graph, group, noise))


def _noisy_forms(graph: Owner, group: Factor, noise: float) -> Sequence[Factor]:
    """The group as `Bilinear` factors, which have a fast rule, if that is all that it says."""
    if not (isinstance(group, Penalty) and group.equal and is_on_two_vectors(group)):
        return [group]
    kinds = factors_of(graph, [(group.preferences().constraint, None)])
    forms = [kind for _, kind in kinds if isinstance(kind, Bilinear)]
    if group.outputs.shape[1] > 1 or sum(form.count for form in forms) != group.count:
        return [group]
    for form in forms:
        form.noise = noise
    return forms


def penalties(graph: Owner, objective: Count) -> Iterator[Factor]:
    """Factors whose product is exp(−objective)."""
    alike: dict[Domain, list[Part]] = {}
    for part in objective.parts:
        alike.setdefault(part[0].block.domains[0], []).append(part)
    for domain, parts in alike.items():
        wires, numbers = zip(*parts, strict=True)
        costs = np.concatenate(numbers)
        logs = np.column_stack([-costs, np.zeros(len(costs))])
        yield from _soft(graph, column(joined(domain, wires)), True, logs)
    if objective.constant:
        yield Constant(-float(objective.constant))


def _hard(
    graph: Owner, domain: Domain, circuit: Circuit, outputs: IntArray, equal: bool
) -> Iterator[Placed]:
    """Factors for rows of outputs, multiplied out where that is cheap."""
    if not outputs.size:
        return
    height = outputs.shape[1]
    terms, found = multiplied_out(circuit, outputs.ravel())
    constant = (circuit.gates.kind[outputs] == CONSTANT).all(axis=1)
    cheap = (found.reshape(outputs.shape).all(axis=1) & (domain.field is not None)) | constant
    clauses = _are_clauses(graph, circuit, outputs[:, 0]) & (height == 1 and not equal)
    yield from _clauses(graph, circuit, outputs[:, 0], np.flatnonzero(clauses))
    others = np.flatnonzero(~cheap & ~clauses)
    for rows, formula in _formulas(graph, Formula, circuit, outputs, others, equal):
        yield int(rows[0]), formula
    terms = terms.select(cheap[terms.rows // height])
    is_number = terms.degrees == 0
    constants = np.zeros(outputs.shape, domain.dtype)
    constants.reshape(-1)[terms.rows[is_number]] = terms.coefficients[is_number]
    terms = terms.select(~is_number).renamed(circuit.outline.low)
    has_no_unknown = cheap & (np.bincount(terms.rows // height, minlength=len(outputs)) == 0)
    if (is_false := has_no_unknown & ((constants != 0).any(axis=1) == equal)).any():
        yield int(is_false.argmax()), Contradiction()
    yield from _expanded(graph, circuit, outputs, terms, constants, equal)


def _expanded(
    graph: Owner,
    circuit: Circuit,
    outputs: IntArray,
    terms: Terms,
    constants: IntArray,
    equal: bool,
) -> Iterator[Placed]:
    """Factors for the polynomials terms + constants. Long ones remember how they were written."""
    (count, height), used = outputs.shape, terms.powers > 0
    owners = np.broadcast_to(terms.rows[:, None] // height, used.shape)[used]
    is_long = terms.powers.size > 2 * len(circuit.gates.operands) + 32 * count
    for rows, scopes in _by_scope(graph, owners, terms.unknowns[used]):
        chosen = terms.take((rows[:, None] * height + np.arange(height)).reshape(-1))
        for part, group in Expanded.of(scopes, chosen, constants[rows]).factors(equal):
            if is_long and isinstance(group, Polynomial):
                (_, written), *more = _formulas(graph, Formula, circuit, outputs, rows[part], equal)
                if not more and np.array_equal(written.scopes, group.scopes):
                    group.written = written
            yield from ((int(rows[part[row]]), kind) for row, kind in with_forms(group))


def _inputs_over(graph: Owner, circuit: Circuit, chosen: Callable[[Domain], bool]) -> BoolArray:
    """Which wires are variables over the domains `chosen`."""
    found, wanted = np.zeros(len(circuit), np.bool_), np.array([*map(chosen, graph.domains)])
    found[circuit.inputs] = wanted[
        graph.domain_index[circuit.outline.low[circuit.inputs] // STRIDE]
    ]
    return found


def _are_linear(graph: Owner, circuit: Circuit, wires: IntArray) -> BoolArray:
    """Which wires are sums of several scalar variables, and so need no multiplying out."""
    is_scalar = _inputs_over(graph, circuit, lambda domain: not domain.dimension)
    scalars, arity = circuit.totals(is_scalar[circuit.gates.operands])[wires], circuit.arity[wires]
    return np.asarray((circuit.gates.kind[wires] == SUM) & (scalars == arity) & (arity > 1))


def _linear(graph: Owner, circuit: Circuit, sums: IntArray) -> Iterator[Placed]:
    variables = circuit.outline.low // STRIDE
    for rows in _by_number(circuit.arity[sums]):
        operands, numbers = circuit.rows(sums[rows])
        ids = variables[operands]
        if (ids[:, 1:] < ids[:, :-1]).any():
            order = np.argsort(ids, axis=1)
            ids, numbers = (np.take_along_axis(each, order, 1) for each in (ids, numbers))
        scope = Variables(graph, ids.T, graph.domain_of(int(ids[0, 0])))
        values = scope.field.negative(circuit.gates.low[sums[rows]])
        yield int(rows[0]), Linear(scope, numbers, values)


def _by_number(numbers: IntArray) -> Iterator[IntArray]:
    """The places of each positive number."""
    for number in np.unique(numbers[numbers > 0]).tolist():
        check_time()
        yield np.flatnonzero(numbers == number)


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


def _clauses(graph: Owner, circuit: Circuit, tests: IntArray, chosen: IntArray) -> Iterator[Placed]:
    links, owners = circuit.links(tests[chosen]), chosen.repeat(circuit.arity[tests[chosen]])
    unknowns = circuit.outline.low[circuit.gates.operands[links]]
    negated = (circuit.gates.numbers[links] < 0)[np.lexsort([unknowns, owners])]
    for rows, scopes in _by_scope(graph, owners, unknowns):
        flags = negated[np.isin(owners, rows)].reshape(scopes.ids.shape)
        yield int(rows[0]), Clause(scopes.variables(), flags)


def _soft(graph: Owner, wires: Wires, equal: bool, logs: FloatArray) -> Iterator[Factor]:
    """`logs` has a row (where it fails, where it holds) for each constraint."""
    (circuit, flat), first = Circuit.of([wires]), next(_FIRST_SERIALS)
    outputs = flat.reshape(len(logs), wires.shape[-1])
    constant = (circuit.gates.kind[outputs] == CONSTANT).all(axis=1)
    for rows, penalty in _formulas(
        graph, Penalty, circuit, outputs, np.flatnonzero(~constant), equal
    ):
        penalty.logs, penalty.serials = logs[rows], first + rows
        yield penalty
    if constant.any():
        holds = circuit.outline.low[outputs[constant]].any(axis=1) != equal
        yield Constant(float(logs[constant, holds.astype(np.int64)].sum()))


def _formulas(
    graph: Owner, kind: type[F], circuit: Circuit, outputs: IntArray, chosen: IntArray, equal: bool
) -> Iterator[tuple[IntArray, F]]:
    """The `chosen` rows of outputs, each of which depends on some input, as they are written."""
    owners, inputs = circuit.supports(outputs[chosen])
    unknowns = circuit.outline.low[inputs]
    for rows, scopes in _by_scope(graph, owners, unknowns):
        in_rows = np.isin(owners, rows)
        places = np.searchsorted(rows, owners[in_rows])
        wires = np.full((len(rows), scopes.starts[-1]), -1)
        wires[places, scopes.slots(places, unknowns[in_rows])] = inputs[in_rows]
        yield chosen[rows], kind(scopes.variables(), circuit, wires, outputs[chosen[rows]], equal)


def _by_scope(
    graph: Owner, owners: IntArray, unknowns: IntArray
) -> Iterator[tuple[IntArray, Scopes]]:
    """Constraints whose variables have the same domains, and their scopes in sorted rows."""
    pairs = np.sort(owners * graph.num_variables + unknowns // STRIDE)  # np.unique is far slower
    owners, members = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], graph.num_variables or 1)
    arity = np.bincount(owners)
    starts = offsets(arity)
    for rows in _by_number(arity):
        scopes = members[starts[rows, None] + np.arange(arity[rows[0]])]
        signatures = graph.domain_index[scopes] if len(graph.domains) > 1 else np.zeros(1)
        if (signatures == signatures[0]).all():
            yield rows, Scopes(graph, scopes)
            continue
        kinds = np.unique(signatures, axis=0, return_inverse=True)[1]
        for kind in range(kinds.max() + 1):
            yield rows[kinds == kind], Scopes(graph, scopes[kinds == kind])


def _without_gates(equation: ProductEquation, noise: float = 0.0) -> list[Factor]:
    """Its factors, or none if it needs simplifying after all."""
    product, right = equation.product, equation.product.right
    if isinstance(product, InnerProduct):
        left = product.left.rearranged(lambda ids: np.broadcast_to(ids, equation.shape))
        return [Bilinear(left, right, equation.values, noise)]
    assert isinstance(product, MatrixProduct)
    lengths, is_sorted = (product.left != 0).sum(axis=1), (np.diff(right.ids, axis=0) > 0).all()
    if noise or lengths.min() < 2 or not is_sorted or equation.shape != product.shape:
        return []
    check_wires(int(lengths.sum()) * right.shape[1] // 8)
    values, groups = np.broadcast_to(equation.values, product.shape), list[Factor]()
    for rows in _by_number(lengths):
        places = np.nonzero(product.left[rows])[1].reshape(len(rows), -1)
        coefficients = np.take_along_axis(product.left[rows], places, 1)
        groups.append(Linear(right[places.T], coefficients[:, None], values[rows]))
    return groups


def _named(group: Factor, name: str | None) -> Factor:
    if name is not None:
        group.required_as = name
    return group
