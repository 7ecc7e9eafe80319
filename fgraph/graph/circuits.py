"""The hard part of a graph as one circuit, which is the form that complete solvers start from."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from fgraph import work
from fgraph.arrays import FloatArray, IntArray, offsets
from fgraph.errors import LimitError
from fgraph.factors.factor import Factor
from fgraph.graph.factor_graph import FactorGraph
from fgraph.variables.circuit import Circuit
from fgraph.variables.constraints import Constraint
from fgraph.variables.domains import BIT, as_domain
from fgraph.variables.expression import Expression
from fgraph.variables.functions import looked_up
from fgraph.variables.variables import Variables
from fgraph.variables.wires import CONSTANT, WEIGHT, Wires, check_wires, leaves, non_zero

MAX_TABULATED = 2**24  # entries of the tables of one group


@attrs.frozen(eq=False)
class CircuitForm:
    """A weight is positive where `zeros` are 0, `nonzeros` are not, and `opaque` allow it.

    Attributes:
        circuit: The gates of all equations, and a `LOOKUP` for each table with a zero.
        inputs: The wire of each place in a flat assignment.
        zeros: Wires that must be zero.
        nonzeros: Wires that must not be. A test among them must hold.
        opaque: Groups that may be zero, have no equations, and are too large to tabulate.
        kept: Further wires that the form was asked to keep.
    """

    circuit: Circuit
    inputs: IntArray
    zeros: IntArray
    nonzeros: IntArray
    opaque: Sequence[Factor]
    kept: IntArray

    @staticmethod
    def of(graph: FactorGraph, groups: Sequence[Factor], kept: Sequence[Wires] = ()) -> CircuitForm:
        """The form of some groups of a graph."""
        groups = [group for group in groups if group.may_be_zero()]
        check_wires(circuit_size(graph, groups))
        required: dict[bool, list[Wires]] = {True: [], False: []}
        opaque = []
        for group in groups:
            constraints = group.constraints()
            try:
                for part in _tabulated(graph, group) if constraints is None else constraints:
                    whole = part.equal or part.wires.shape[-1] == 1
                    required[part.equal].append(part.wires if whole else non_zero(part.wires))
            except LimitError:
                if constraints is not None:
                    raise
                opaque.append(group)
        starts = np.flatnonzero(np.diff(graph.domain_index, prepend=-1)).tolist()
        runs = itertools.pairwise([*starts, graph.num_variables])
        inputs = [Variables(graph, np.arange(a, b), graph.domain_of(a)).wires for a, b in runs]
        return _assembled([inputs, required[True], required[False], kept], opaque)

    def rebuilt(
        self, wires: Wires, nonzeros: IntArray | None = None, more: Sequence[Wires] = ()
    ) -> CircuitForm:
        """The form on `circuit.wires(...)`, perhaps with other `nonzeros`, and `more` of them."""
        chosen = self.nonzeros if nonzeros is None else nonzeros
        inputs, zeros, kept = ([wires.at(part)] for part in (self.inputs, self.zeros, self.kept))
        return _assembled([inputs, zeros, [wires.at(chosen), *more], kept], self.opaque)

    @property
    def is_false(self) -> bool:
        """Whether a constant is required to be what it is not."""
        return CONSTANT in self.circuit.gates.kind[np.append(self.zeros, self.nonzeros)]


def _assembled(lists: Sequence[Sequence[Wires]], opaque: Sequence[Factor]) -> CircuitForm:
    """The form with these lists of inputs, zeros, nonzeros and kept wires."""
    circuit, flat = Circuit.of([wires for each in lists for wires in each])
    inputs, zeros, nonzeros, kept = _split(
        flat, [sum(w.gates.size for w in each) for each in lists]
    )
    kinds = circuit.gates.kind[demanded := np.append(zeros, nonzeros)]
    if WEIGHT in kinds or CONSTANT in kinds:
        zeros, nonzeros = _opened(circuit, zeros, nonzeros)
        parts = [inputs, zeros, nonzeros, kept]
        if not np.isin(demanded, np.concatenate(parts[1:])).all():
            circuit, flat = circuit.needed_for(np.concatenate(parts))
            inputs, zeros, nonzeros, kept = _split(flat, [len(part) for part in parts])
    return CircuitForm(circuit, inputs, np.unique(zeros), np.unique(nonzeros), opaque, kept)


def _split(flat: IntArray, lengths: list[int]) -> list[IntArray]:
    return [flat[start:stop] for start, stop in itertools.pairwise(offsets(lengths).tolist())]


def circuit_form(graph: FactorGraph) -> CircuitForm:
    """All that can make a weight of `graph` zero, as one circuit. The graph remembers it."""
    return graph.derived(_whole_form)


def weighted_form(graph: FactorGraph) -> tuple[CircuitForm, FloatArray]:
    """`circuit_form` with a wire in `kept` for each soft factor, and the log weights of those.

    The log weights of the values of each kept wire lie end to end. Up to a constant, their sum is
    the log weight of a solution. A soft factor without `preferences` needs a table that fits.
    """
    kept, logs = [], [np.zeros(0)]
    for group in graph.groups:
        if group.has_equations() or not group.arity:
            continue
        if stated := group.preferences():
            kept.append(stated.constraint.truth())
            logs.append(np.column_stack([stated.fails, stated.holds]).ravel())
            continue
        tables, choices = distinct_log_tables(group)
        if tables[tables > -np.inf].any():
            check_wires(group.count * group.table_size // 8)
            entries = np.arange(group.table_size)[None]
            kept.append(looked_up(as_domain(group.table_size), group.own_scope(), entries, 0))
            logs.append(tables[choices].ravel())
    return CircuitForm.of(graph, graph.groups, kept), np.concatenate(logs)


def optional_form(graph: FactorGraph) -> tuple[CircuitForm, IntArray]:
    """A form that demands nothing, with tests in `kept`, and the factor that needs each to hold."""
    tests, factors, stop = [], [np.zeros(0, np.int64)], 0
    for group in graph.groups:
        first, stop = stop, stop + group.count
        constraints = group.constraints()
        for part in _tabulated(graph, group) if constraints is None else constraints:
            if group.count > 1 and part.shape[:1] != (group.count,):
                raise LimitError(f"the equations of {group.describe()} do not go by factor")
            tests.append(part.truth())
            factors.append(np.arange(first, stop).repeat(tests[-1].gates.size // group.count))
    return CircuitForm.of(graph, [], tests), np.concatenate(factors)


def circuit_seconds(graph: FactorGraph) -> float:
    """A quick `Solver.least_cost` for a solver that starts from the `circuit_form` of `graph`."""
    tables = [g for g in graph.groups if type(g).equations is Factor.equations and g.may_be_zero()]
    sizes = [(g.count if g.table_choices().any() else 1) * g.table_size for g in tables]
    entries = sum(10 * size for size in sizes if size <= MAX_TABULATED)
    return work.seconds(calls=1500, entries=entries + 300 * circuit_size(graph, graph.groups))


def unary_seconds(graph: FactorGraph) -> float:
    """The same for one that tabulates the factors on one variable, which may be long formulas."""
    large = (g for g in graph.groups if g.arity == 1 and 256 < g.table_size <= MAX_TABULATED)
    return work.seconds(entries=sum(g.count * g.table_size * g.gate_operands() for g in large))


def circuit_size(graph: FactorGraph, groups: Sequence[Factor]) -> int:
    """About the least number of operands in the circuit of these groups."""
    return sum(group.equation_terms() for group in groups) + int(graph.value_start[-1])


def distinct_log_tables(group: Factor) -> tuple[FloatArray, IntArray]:
    """A group's log tables, with equal ones only once, and which of them each factor has."""
    if group.table_size <= MAX_TABULATED:
        firsts, choices = np.unique(group.table_choices(), return_inverse=True)
        if len(firsts) * group.table_size <= MAX_TABULATED:
            return group.log_tables(firsts), choices
    raise LimitError(f"the tables of {group.describe()} are too large to write out")


def _whole_form(graph: FactorGraph) -> CircuitForm:
    return CircuitForm.of(graph, graph.groups)


def _tabulated(graph: FactorGraph, group: Factor) -> Iterator[Constraint]:
    """The zeros of a group's tables. If its last variable is a function of the others, say so."""
    logs, choices = distinct_log_tables(group)
    allowed, scope = logs > -np.inf, group.own_scope()
    if allowed.all():
        return
    if not group.arity:
        yield Constraint.that(graph, leaves(CONSTANT, BIT, np.zeros(1, np.int64)))
    elif scope[1:] and not scope[-1].domain.dimension and (allowed.sum(axis=-1) == 1).all():
        domain = scope[-1].domain.scalar
        images = looked_up(domain, scope[:-1], allowed.argmax(axis=-1), choices)
        yield Expression(graph, domain, images) == Expression(graph, domain, scope[-1].wires)
    else:
        yield Constraint.that(graph, looked_up(BIT, scope, allowed, choices))


def _opened(circuit: Circuit, zeros: IntArray, nonzeros: IntArray) -> tuple[IntArray, IntArray]:
    """The same demands, less those that constants meet, and with each "and" taken apart."""
    gates = circuit.outline
    least, most = (circuit.totals(pick(gates.numbers, 0)) for pick in (np.minimum, np.maximum))
    # Whether only the largest weight makes a test fail, or hold; and the same for the smallest.
    is_full = np.array([(gates.low == least) & (gates.high == most - 1), gates.low == most])
    is_empty = np.array([(gates.high == most) & (gates.low == least + 1), gates.high == least])
    demands = np.concatenate([2 * zeros, 2 * nonzeros + 1])
    done, seen = [np.zeros(0, np.int64)], np.zeros(2 * len(circuit), np.bool_)
    while len(demands := np.unique(demands[~seen[demands]])):
        seen[demands], (wires, wanted) = True, np.divmod(demands, 2)
        opens = (gates.kind[wires] == WEIGHT) & (is_full[wanted, wires] | is_empty[wanted, wires])
        is_met = (gates.kind[wires] == CONSTANT) & ((gates.low[wires] != 0) == wanted)
        done.append(demands[~opens & ~is_met])
        links = circuit.links(wires[opens])
        full = is_full[wanted, wires][opens].repeat(circuit.arity[wires[opens]])
        demands = 2 * gates.operands[links] + ((gates.numbers[links] > 0) == full)
    wires, wanted = np.divmod(np.concatenate(done), 2)
    return wires[wanted == 0], wires[wanted == 1]
