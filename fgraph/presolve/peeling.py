"""Dropping each variable that sums out of the one factor that it is in, with that factor.

Of a Bayesian network that leaves the ancestors of what is asked or observed (Shachter, 1986), and
of a circuit the gates behind a demand.
"""

from __future__ import annotations

import collections
import contextlib
import itertools
import math
from typing import Literal, NamedTuple, TypeAlias

import attrs
import numpy as np

from fgraph import racing, work
from fgraph.arrays import BoolArray, FloatArray, IntArray, offsets
from fgraph.compiled import kernel
from fgraph.errors import LimitError
from fgraph.factors.factor import Factor
from fgraph.graph.circuits import distinct_log_tables
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.linear import linear_part
from fgraph.presolve.defining import Definition, definitions
from fgraph.presolve.parts import Part, chosen

Measure: TypeAlias = Literal["weight", "count", "existence"]
"""What must be the same for all values of a factor's other variables."""

_ROUNDING = 1e-13  # by which sums may differ, relatively, and be the same
_SMALL_TABLE, _LARGEST_TABLE = 2**8, 2**20  # entries, of a factor with equations and without
_DRAWS_AT_ONCE = 2**15


class _Links(NamedTuple):
    """The places of all scopes, end to end. A factor with no table has the table −1."""

    variable: IntArray
    size: IntArray
    stride: IntArray
    factor: IntArray
    is_defined: BoolArray  # by an equation, which leaves the variable exactly one value
    factor_start: IntArray
    table_of: IntArray
    table_start: IntArray
    weights: FloatArray


class _Reading:
    """The tables or equations of each group that has a factor which might go.

    Each table is divided by exp of its peak, and the last peak is that of no table.
    """

    def __init__(self, graph: FactorGraph, has_weights: bool) -> None:
        self.groups = groups = [g for g in graph.groups if has_weights or g.may_be_zero()]
        self.definitions: dict[int, Definition] = {}  # by factor
        self.firsts = offsets([group.count for group in groups]).tolist()
        variables = np.concatenate([np.zeros(0, np.int64), *(g.scopes.ravel() for g in groups)])
        self.degrees = np.bincount(variables, minlength=graph.num_variables)
        if not (self.degrees == 1).any():
            return
        arities = np.repeat([group.arity for group in groups], np.diff(self.firsts))
        self.links = _Links(  # for now, as if every factor defined each of its variables
            variable=variables,
            size=np.ones(len(variables), np.int64),
            stride=np.zeros(len(variables), np.int64),
            factor=np.arange(len(arities)).repeat(arities),
            is_defined=np.ones(len(variables), np.bool_),
            factor_start=offsets(arities),
            table_of=np.full(len(arities), -1),
            table_start=np.zeros(1, np.int64),
            weights=np.zeros(0),
        )
        may_go = np.zeros(len(arities), np.bool_)
        may_go[self.links.factor[_peel(self.links, self.degrees.copy(), False)[0]]] = True
        self.links.is_defined[:], tables, lengths = False, [np.zeros(0)], list[int]()
        for group, first in zip(groups, self.firsts, strict=False):
            if may_go[first : first + group.count].any():
                tables.append((logs := self._read(graph, group, first, len(lengths))).ravel())
                lengths += [logs[:1].size] * len(logs)
        logs, start = np.concatenate(tables), offsets(lengths)
        logs = logs if has_weights else np.where(logs > -np.inf, 0.0, logs)
        self.peaks = np.append(np.nan_to_num(np.maximum.reduceat(logs, start[:-1])), 0.0)
        weights = np.exp(logs - self.peaks[:-1].repeat(lengths))
        self.links = self.links._replace(table_start=start, weights=weights)

    def _read(self, graph: FactorGraph, group: Factor, first: int, tables: int) -> FloatArray:
        """Fill in the links of a group, after so many factors and tables. Returns its own."""
        links, stop = self.links, first + group.count
        own = slice(links.factor_start[first], links.factor_start[stop])
        if (group.per_factor is None and group.count > 1) or any(d.shape for d in group.domains):
            return np.zeros(0)
        most = _SMALL_TABLE if group.has_equations() else _LARGEST_TABLE
        with contextlib.suppress(LimitError):
            if group.table_size <= most and not graph.is_wide:
                logs, choices = distinct_log_tables(group)
                racing.spend(work.seconds(calls=30, entries=4 * logs.size))
                strides = group.table_size // np.cumprod(logs.shape[1:], dtype=np.int64)
                links.size[own].reshape(group.scopes.shape)[:] = logs.shape[1:]
                links.stride[own].reshape(group.scopes.shape)[:] = strides
                links.table_of[first:stop] = tables + choices
                return logs
            # Elimination does a graph that is all linear at once.
            if linear_part(graph).rest and (found := list(definitions(graph, group))):
                scales = np.concatenate([each.scales for each in found])
                links.is_defined[own][: len(scales)] = scales != 0
                self.definitions |= enumerate(found, first)
        return np.zeros(0)


@attrs.frozen(eq=False)
class Peeling:
    """The `core` that is left of a graph, once the variables at the links `steps` are gone.

    Each of them summed to its total.
    """

    core: Part
    reading: _Reading
    steps: IntArray
    totals: FloatArray

    @property
    def log_weight(self) -> float:
        """What the graph's log Z has over the core's."""
        links, peaks = self.reading.links, self.reading.peaks
        return math.fsum(np.log(self.totals) + peaks[links.table_of[links.factor[self.steps]]])

    @property
    def count(self) -> int:
        """The solutions of the graph for each of the core."""
        times = collections.Counter(self.totals.tolist())
        return math.prod(int(total) ** power for total, power in times.items())

    def in_core(self, variables: IntArray) -> IntArray:
        """The core's numbers for some variables that were kept."""
        order = np.argsort(self.core.numbers)
        return order[np.searchsorted(self.core.numbers, variables, sorter=order)]

    def lifted(self, samples: IntArray, rng: np.random.Generator) -> IntArray:
        """Samples of the graph from those of the core. The last variable to go is drawn first."""
        graph, links = self.core.whole, self.reading.links
        rows = np.zeros((len(samples), graph.value_start[-1]), graph.dtype)
        rows[:, self.core.slots], slots = samples, graph.value_start[links.variable]
        for is_defined, run in itertools.groupby(self.steps[::-1], links.is_defined.__getitem__):
            steps = np.fromiter(run, np.int64)
            if is_defined:
                for link, factor in zip(steps, links.factor[steps].tolist(), strict=True):
                    place = link - links.factor_start[factor]
                    self.reading.definitions[factor].fill_in(rows, place)
                continue
            batch = 1 + _DRAWS_AT_ONCE // len(steps)
            for some in (rows[first : first + batch] for first in range(0, len(rows), batch)):
                racing.spend(work.seconds(steps=20 * len(some) * len(steps)))
                _draw(links, slots, steps, rng.random((len(steps), len(some))), some)
        return rows


def peeled(graph: FactorGraph, measure: Measure, keep: IntArray | None = None) -> Peeling | None:
    """The graph without all that sums out, but for the variables `keep`. None if nothing does.

    Observed variables stay too, so that the tables are read once for all evidence.
    """
    origin, evidence = graph.before_evidence()
    reading = origin.derived(_Reading, measure == "weight")
    degrees = reading.degrees.copy()
    for group in evidence:
        degrees[group.scopes] += 2
    if keep is not None:
        degrees[keep] += 2
    if not (degrees == 1).any():
        return None
    racing.spend(work.seconds(calls=100, entries=10 * len((links := reading.links).variable)))
    steps, totals = _peel(links, degrees, measure == "existence")
    if not len(steps):
        return None
    core = Part(graph, np.delete(np.arange(graph.num_variables), links.variable[steps]))
    numbers, stays = np.empty(graph.num_variables, np.int64), np.ones(len(links.table_of), np.bool_)
    numbers[core.numbers], stays[links.factor[steps]] = np.arange(core.num_variables), False
    pairs = zip(reading.groups, reading.firsts, strict=False)
    rest = [own for group, first in pairs for own in chosen(group, stays[first:][: group.count])]
    for group in [*rest, *evidence]:
        core.add(group.moved(core, numbers))
    return Peeling(core, reading, steps, totals)


@kernel
def _peel(links: _Links, degrees: IntArray, any_total: bool) -> tuple[IntArray, FloatArray]:
    """The link of each variable that goes, in order, and what it sums to."""
    last = np.zeros(len(degrees), np.int64)  # the sum of its links, and so in the end its only one
    for link, variable in enumerate(links.variable):
        last[variable] += link
    leaves, count = np.empty(len(degrees), np.int64), 0
    for variable in range(len(degrees)):
        if degrees[variable] == 1:
            leaves[count], count = variable, count + 1
    steps, totals, done = np.empty(len(degrees), np.int64), np.empty(len(degrees)), 0
    known_axis = np.full(len(links.table_start), -1)  # factors may share a table
    known_total = np.empty(len(known_axis))
    while count:
        variable, count = leaves[count - 1], count - 1
        if degrees[variable] != 1:
            continue
        link = last[variable]
        factor = links.factor[link]
        table, total = links.table_of[factor], 1.0 if links.is_defined[link] else 0.0
        if table >= 0:
            axis = link - links.factor_start[factor]
            if known_axis[table] != axis:
                known_axis[table], known_total[table] = axis, _common_total(links, link, any_total)
            total = known_total[table]
        if total > 0:
            steps[done], totals[done], done = link, total, done + 1
            for other in range(links.factor_start[factor], links.factor_start[factor + 1]):
                neighbour = links.variable[other]
                degrees[neighbour] -= 1
                last[neighbour] -= other
                if degrees[neighbour] == 1:
                    leaves[count], count = neighbour, count + 1
    return steps[:done], totals[:done]


@kernel
def _common_total(links: _Links, link: int, any_total: bool) -> float:
    """The sum of a table along one axis, or 0 if it varies. With `any_total`, the least."""
    table, size = links.table_of[links.factor[link]], links.size[link]
    stride, least, most = links.stride[link], np.inf, 0.0
    for block in range(links.table_start[table], links.table_start[table + 1], size * stride):
        for first in range(block, block + stride):
            total = 0.0
            for state in range(size):
                total += links.weights[first + state * stride]
            least, most = min(least, total), max(most, total)
    return least if any_total or most - least <= _ROUNDING * most else 0.0


@kernel(allocates=False)
def _draw(
    links: _Links, slots: IntArray, steps: IntArray, uniforms: FloatArray, rows: IntArray
) -> None:
    """Draw the variable of each step from its table, given the others. It starts at 0."""
    weights, sizes = links.weights, links.size
    for number, link in enumerate(steps):
        factor, stride = links.factor[link], links.stride[link]
        table = weights[links.table_start[links.table_of[factor]] :]
        for row in range(len(rows)):
            first = 0
            for other in range(links.factor_start[factor], links.factor_start[factor + 1]):
                first += links.stride[other] * rows[row, slots[other]]
            total, reached, drawn = 0.0, 0.0, 0
            for state in range(sizes[link]):
                total += table[first + state * stride]
            for state in range(sizes[link] - 1):  # with no branch, which would be mispredicted
                reached += table[first + state * stride]
                drawn += int(reached <= uniforms[number, row] * total)
            rows[row, slots[link]] = drawn
