"""A graph read as a decoding problem: the cheapest word z with H·z = targets, within bounds."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from fgraph import Factor, FactorGraph, Field, Linear, RefusalError, limits
from fgraph.arrays import BoolArray, FloatArray, IntArray, offsets
from fgraph.factors.factor import Preferences
from fgraph.fields import rank
from fgraph.graph import CircuitForm
from fgraph.graph.linear import add_equations
from fgraph.variables import Circuit, Domain, multiplied_out
from fgraph.variables.wires import DIGIT, LOOKUP, RANK, WEIGHT

_ALWAYS_LISTED = 256  # the largest field whose every value gets a cost of its own
_SAMPLED_FROM = 64  # factors in a group, from which one is read before all are


class Sparse(NamedTuple):
    """A matrix whose line i has `entries[k]` at `places[k]`, for k from `starts[i]` on."""

    starts: IntArray
    places: IntArray
    entries: IntArray

    @classmethod
    def of(cls, count: int, lines: IntArray, places: IntArray, entries: IntArray) -> Sparse:
        order = np.argsort(lines, kind="stable")
        return cls(offsets(np.bincount(lines, minlength=count)), places[order], entries[order])

    @property
    def lengths(self) -> IntArray:
        return np.diff(self.starts)

    @property
    def lines(self) -> IntArray:
        """The line of each entry."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)


class Bounds(NamedTuple):
    """low[i] ≤ Σ_j weights[i, j]·[z_j ≠ 0] ≤ high[i]."""

    weights: Sparse
    low: IntArray
    high: IntArray


@attrs.frozen(eq=False, slots=False)
class Coset:
    """The first symbols are a graph's values over one field. Each later one names a linear form.

    −log weight of symbol j at the value a is `costs[j, min(a, width − 1)]`. Over a large field the
    width may be 2, which tells only zero from the rest.
    """

    field: Field
    slots: IntArray  # the place in a flat assignment of each of the first symbols
    checks: Sparse  # H, by rows
    targets: IntArray
    costs: FloatArray
    bounds: Bounds
    ranks: Sequence[tuple[IntArray, int]]  # symbols, and the most dimensions that they may span
    written: IntArray  # all symbols, in the order in which bounds and soft equations name them
    remainder: Sequence[Factor]  # the groups that are none of these things
    short_words: list[Sparse] = attrs.field(factory=list, init=False)  # their matrix, once sought

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.targets), len(self.costs)

    @cached_property
    def is_free(self) -> BoolArray:
        """The symbols that no cost or bound on a weight depends on."""
        free: BoolArray = (self.costs == self.costs[:, :1]).all(axis=1)
        free[self.bounds.weights.places] = False
        return free

    @cached_property
    def columns(self) -> Sparse:
        """H, by columns."""
        rows = self.checks
        return Sparse.of(len(self.costs), rows.places, rows.lines, rows.entries)

    @cached_property
    def graph(self) -> FactorGraph:
        """The checks that have any symbol, as factors on a variable for each symbol."""
        graph = FactorGraph()
        graph.variables("z", len(self.costs), self.field)
        add_equations(graph, *self.checks, self.targets)
        return graph

    @cached_property
    def syndrome_length(self) -> int:
        """The number of checks if each has one of the last symbols to itself, and otherwise 0."""
        height, columns = len(self.targets), self.columns
        if not 0 < height < len(self.costs) or (columns.lengths[-height:] != 1).any():
            return 0
        return height if len(np.unique(columns.places[-height:])) == height else 0

    @cached_property
    def overlap(self) -> float:
        """The mean number of symbols that two checks share. BP needs this to be small."""
        degrees, height = self.columns.lengths, len(self.targets)
        return float(degrees @ (degrees - 1)) / max(1, height * (height - 1))

    @property
    def column_length(self) -> int:
        """The integers in a column of the search's tableau."""
        return -(-len(self.targets) // 64) if self.field.order == 2 else len(self.targets)


def coset_of(graph: FactorGraph) -> Coset:
    """The decoding problem in a graph. Raises `RefusalError` if there is none."""
    found = graph.derived(_recognise)
    if isinstance(found, str):
        raise RefusalError(found)
    return found


def _recognise(graph: FactorGraph) -> Coset | str:
    reason = "it needs linear equations over a field, and this graph has none"
    for scalar in dict.fromkeys(domain.scalar for domain in graph.domains if domain.field):
        reader = _Reader(graph, scalar)
        try:
            reader.read_all()
        except RefusalError as error:
            reason = str(error)
            continue
        if reader.has_equations or (len(graph.domains) == 1 and not reader.others):
            return reader.coset()
    return reason


class _Forms(NamedTuple):
    """Form i is constants[i] + Σ coefficients[k]·z[symbols[k]], over the k with rows[k] = i."""

    rows: IntArray
    symbols: IntArray
    coefficients: IntArray
    constants: IntArray


class _Reader:
    """Gathers a `Coset` from what the factors say of themselves."""

    def __init__(self, graph: FactorGraph, scalar: Domain) -> None:
        assert scalar.field is not None
        self.graph, self.scalar, self.field = graph, scalar, scalar.field
        own = np.array([domain.scalar == scalar for domain in graph.domains])[graph.domain_index]
        self.slots = np.flatnonzero(np.repeat(own, np.diff(graph.value_start)))
        self.length, self.others, self.has_equations = len(self.slots), list[Factor](), False
        self._equations, self._height = list[_Forms](), 0
        self._tables: list[Factor] = []
        self._preferred: list[tuple[IntArray, FloatArray, FloatArray]] = []  # at zero, and not
        self._bounds: list[tuple[IntArray, ...]] = []  # lengths, symbols, weights, low, high
        self._ranks: list[tuple[IntArray, int]] = []
        self._serials: list[tuple[IntArray, IntArray]] = []  # symbols, and when they were written
        self._links = 0

    def read_all(self) -> None:
        stated = []
        for group in filter(lambda group: group.arity, self.graph.groups):
            if any(domain.scalar != self.scalar for domain in set(group.domains)):
                self._leave(group)
            elif type(group) is Linear:  # its circuit would take far longer to read
                rows, places = group.coefficients.nonzero()
                symbols = self._symbols_of(group.scopes[rows, places])
                terms = symbols, group.coefficients[rows, places]
                self._add_equations(_Forms(rows, *terms, self.field.negative(group.values)))
            elif self._may_be_linear(group):
                stated.append(group)
            else:
                self._leave(group)
        self._read_by_halves(stated)
        self.others += [g for g in self.graph.groups if not g.arity and g.may_be_zero()]

    def coset(self) -> Coset:
        rows, symbols, coefficients, constants = _joined(self._equations, 4)
        checks = Sparse.of(self._height, rows, symbols, self.field.unchecked.array(coefficients))
        lengths, counted, weights, *ends = (a.astype(np.int64) for a in _joined(self._bounds, 5))
        preferred, serials = _joined(self._serials, 2)
        named = np.concatenate([counted, preferred[np.argsort(serials)], np.arange(self.length)])
        written = named[np.sort(np.unique(named, return_index=True)[1])]
        system = self.field, self.slots, checks, self.field.negative(constants), self._costs()
        bounds = Bounds(Sparse(offsets(lengths), counted, weights), *ends)
        return Coset(*system, bounds, self._ranks, written, self.others)

    def _symbols_of(self, scalars: IntArray) -> IntArray:
        return np.searchsorted(self.slots, self.graph.value_start[scalars])

    def _may_be_linear(self, group: Factor) -> bool:
        """Of a large group, one factor is read first."""
        first = group if group.per_factor is None else group.subset(np.zeros(1, np.int64))
        if not group.has_equations() and first.preferences() is None:
            return False
        return group.count < _SAMPLED_FROM or _Reader(self.graph, self.scalar)._read([first])

    def _costs(self) -> FloatArray:
        is_small = self.field.order <= _ALWAYS_LISTED and not self.field.is_wide
        listed = self._tables or self.others or is_small
        width = self.scalar.listable_size() if listed else 2
        limits.check_memory("the costs of the symbols", 40 * self.length * width)
        costs = np.zeros((self.length, width))
        for group in self._tables:
            symbols = self._symbols_of(group.scopes[:, 0])
            np.subtract.at(costs, symbols, group.log_tables(np.arange(group.count)))
        for symbols, at_zero, elsewhere in self._preferred:
            np.subtract.at(costs[:, 0], symbols, at_zero)
            np.subtract.at(costs[:, 1:], symbols, elsewhere[:, None])
        return costs

    def _leave(self, group: Factor) -> None:
        """Keep a table on one symbol. The rest must be as sparse as a tree, for BP to settle it."""
        if group.domains == (self.scalar,):
            return self._tables.append(group)
        self.others.append(group)
        self._links += group.count * (group.arity - 1)
        if self._links >= self.graph.num_variables or any(d.dimension for d in self.graph.domains):
            raise RefusalError(
                f"{group.describe()} is no linear equation, bound on a weight or factor on one "
                "symbol; other factors must form a tree on scalar variables"
            )

    def _read_by_halves(self, groups: list[Factor]) -> None:
        if not groups or self._read(groups):
            return
        if len(groups) > 1:
            self._read_by_halves(groups[: len(groups) // 2])
            self._read_by_halves(groups[len(groups) // 2 :])
        else:
            self._leave(groups[0])

    def _read(self, groups: list[Factor]) -> bool:
        """Take in these groups if all that they say is linear, and otherwise nothing of them."""
        soft = [said for group in groups if (said := group.preferences()) is not None]
        if any(said.constraint.wires.shape[-1] != 1 for said in soft):
            return False
        form = CircuitForm.of(self.graph, groups, [said.constraint.wires for said in soft])
        circuit, gates = form.circuit, form.circuit.gates
        tests, ranks = (form.nonzeros[gates.kind[form.nonzeros] == kind] for kind in (WEIGHT, RANK))
        compared, is_reversed = _compared(circuit, form.kept)
        wanted = [
            form.zeros,
            np.setdiff1d(form.nonzeros, [*tests, *ranks]),
            gates.operands[circuit.links(tests)],
            compared,
            *(_expanded(circuit, test, self.field) for test in ranks),
        ]
        found = [f for wires in wanted if wires is not None and (f := self._linear(form, wires))]
        if form.opaque or len(found) < len(wanted):
            return False
        zeros, nonzeros, counted, preferred, *spanning = found
        self._add_equations(zeros)
        symbols = self._symbols_for(nonzeros)
        self._preferred.append((symbols, np.full(len(symbols), -np.inf), np.zeros(len(symbols))))
        weights = self._symbols_for(counted), gates.numbers[circuit.links(tests)]
        self._bounds.append((circuit.arity[tests], *weights, gates.low[tests], gates.high[tests]))
        self._add_preferences(soft, self._symbols_for(preferred), is_reversed)
        spans = [np.unique(self._symbols_for(forms, scaled=False)) for forms in spanning]
        self._ranks += zip(spans, gates.high[ranks].tolist(), strict=True)
        return True

    def _add_preferences(
        self, soft: Sequence[Preferences], symbols: IntArray, is_reversed: BoolArray
    ) -> None:
        rows = np.split(np.arange(len(symbols)), offsets([len(said.holds) for said in soft])[1:])
        for own, (constraint, holds, fails, serials) in zip(rows, soft, strict=False):
            part, holds_at_zero = symbols[own], is_reversed[own] != constraint.equal
            logs = np.where(holds_at_zero, holds, fails), np.where(holds_at_zero, fails, holds)
            self._preferred.append((part, *logs))
            self._serials.append((part, part if serials is None else serials))

    def _linear(self, form: CircuitForm, wires: IntArray) -> _Forms | None:
        """These wires as linear forms in the symbols, if they all are."""
        circuit = form.circuit
        if any(circuit.domains[k] != self.scalar for k in np.unique(circuit.gates.domain[wires])):
            return None
        terms, found = multiplied_out(circuit, wires)
        if not found.all() or terms.degrees.max(initial=0) > 1:
            return None
        constants, varying = np.zeros(len(wires), self.field.dtype), terms.degrees > 0
        constants[terms.rows[~varying]] = terms.coefficients[~varying]
        symbol_of = np.full(len(circuit), -1)
        symbol_of[form.inputs[self.slots]] = np.arange(len(self.slots))
        symbols = symbol_of[terms.unknowns[varying, :1].ravel()]
        return _Forms(terms.rows[varying], symbols, terms.coefficients[varying], constants)

    def _add_equations(self, forms: _Forms) -> None:
        self._equations.append(forms._replace(rows=forms.rows + self._height))
        self._height += len(forms.constants)
        self.has_equations |= bool(np.bincount(forms.rows).max(initial=0) > 1)

    def _symbols_for(self, forms: _Forms, scaled: bool = True) -> IntArray:
        """For each form, a symbol that is zero just when it is: a new one, unless it is c·z_j.

        Without `scaled`, the symbol equals the form.
        """
        count = len(forms.constants)
        is_new: BoolArray = (np.bincount(forms.rows, minlength=count) != 1) | (forms.constants != 0)
        is_new[forms.rows] |= (forms.coefficients != 1) & (not scaled)
        symbols, number = np.empty(count, np.int64), np.cumsum(is_new) - 1
        symbols[forms.rows] = forms.symbols
        symbols[is_new] = self.length + number[is_new]
        self.length += int(is_new.sum())
        kept = is_new[forms.rows]
        minus = np.full(is_new.sum(), self.field.characteristic - 1, self.field.dtype)
        own_rows = self._height + number[is_new]
        self._equations.append(_Forms(own_rows, symbols[is_new], minus, minus[:0]))
        terms = number[forms.rows[kept]], forms.symbols[kept], forms.coefficients[kept]
        self._add_equations(_Forms(*terms, forms.constants[is_new]))
        return symbols


def _compared(circuit: Circuit, wires: IntArray) -> tuple[IntArray, BoolArray]:
    """The wires, with its operand in place of each test of one, and where that test is "== 0"."""
    gates, wires = circuit.outline, wires.copy()
    low, high, weights = gates.low[wires], gates.high[wires], circuit.totals(gates.numbers)[wires]
    at_zero, elsewhere = (low <= 0) & (high >= 0), (low <= weights) & (weights <= high)
    is_test = (gates.kind[wires] == WEIGHT) & (circuit.arity[wires] == 1) & (at_zero != elsewhere)
    wires[is_test] = gates.operands[gates.start[wires[is_test]]]
    return wires, is_test & at_zero


def _expanded(circuit: Circuit, test: int, field: Field) -> IntArray | None:
    """The wires whose coefficients are the rows, or the columns, of the matrix in a rank test."""
    gates, degree = circuit.outline, field.degree
    entries = gates.operands[circuit.links(np.array([test]))].reshape(-1, gates.low[test])
    is_unary = np.isin(gates.kind[entries], (LOOKUP, DIGIT)) & (circuit.arity[entries] == 1)
    if not is_unary.all() or circuit.domain_of(entries[0, 0]).size != field.characteristic:
        return None
    for matrix in entries, entries.T:
        links = gates.start[matrix]
        sources, rules = gates.operands[links], np.array([gates.low[matrix], gates.numbers[links]])
        if (sources != sources[:, :1]).any() or (rules != rules[:, :1]).any():
            continue
        if any(circuit.domain_of(source).field != field for source in sources[:, 0]):
            return None
        if gates.kind[matrix[0, 0]] == DIGIT:
            is_faithful = len(set(rules[0, 0].tolist())) == degree
        else:  # any linear map that loses nothing will do, as in another basis
            (low, step), prime = rules[:, 0], Field(field.characteristic)
            values, units = np.arange(field.order)[:, None], prime.order ** np.arange(degree)
            table = gates.table[low + step * values]
            is_linear = (prime.matmul(values // units % prime.order, table[units]) == table).all()
            is_faithful = is_linear and rank(prime, table[units]) == degree
        return sources[:, 0] if is_faithful else None
    return None


def _joined(parts: Sequence[tuple[IntArray, ...]], count: int) -> list[IntArray]:
    return [np.concatenate([np.zeros(0, np.int64), *(p[i] for p in parts)]) for i in range(count)]
