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
from fgraph.presolve.defining import Definitions
from fgraph.presolve.parts import Part
from fgraph.presolve.substitution import chosen

Measure: TypeAlias = Literal["weight", "count", "existence"]
"""What must be the same for all values of a factor's other variables."""

_ROUNDING = 1e-13  # by which sums may differ, relatively, and be the same
_SMALL_TABLE, _LARGEST_TABLE = 2**8, 2**20  # entries, of a factor with equations and without
_DRAWS_AT_ONCE = 2**15


class _Links(NamedTuple):
    """The places of all scopes, end to end. A factor with no table has the table −1."""

    variable: IntArray
    size: IntArray
    factor: IntArray
    is_defined: BoolArray  # by an equation, which leaves the variable exactly one value
    factor_start: IntArray
    table_of: IntArray
    table_start: IntArray
    weights: FloatArray


@attrs.frozen(eq=False)
class Peeling:
    """The `core` that is left of a graph, once the variables at the links `steps` are gone.

    Each of them summed to its total, in a table that was divided by exp of its peak.
    """

    core: Part
    links: _Links
    steps: IntArray
    totals: FloatArray
    peaks: FloatArray
    definitions: dict[int, tuple[Definitions, int]]  # by factor, with its number in its group

    @property
    def log_weight(self) -> float:
        """What the graph's log Z has over the core's."""
        return math.fsum((np.log(self.totals) + self.peaks).tolist())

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
        graph, links = self.core.whole, self.links
        rows = np.zeros((len(samples), graph.value_start[-1]), graph.dtype)
        rows[:, self.core.slots], slots = samples, graph.value_start[links.variable]
        for is_defined, run in itertools.groupby(self.steps[::-1], links.is_defined.__getitem__):
            steps = np.fromiter(run, np.int64)
            if is_defined:
                for link, factor in zip(steps, links.factor[steps].tolist(), strict=True):
                    definitions, which = self.definitions[factor]
                    definitions.fill_in(rows, which, link - links.factor_start[factor])
                continue
            batch = 1 + _DRAWS_AT_ONCE // len(steps)
            for some in (rows[first : first + batch] for first in range(0, len(rows), batch)):
                racing.spend(work.seconds(steps=20 * len(some) * len(steps)))
                _draw(links, slots, steps, rng.random((len(steps), len(some))), some)
        return rows


def peeled(graph: FactorGraph, measure: Measure, keep: IntArray | None = None) -> Peeling | None:
    """The graph without all that sums out, but for the variables `keep`. None if nothing does."""
    groups = [group for group in graph.groups if measure == "weight" or group.may_be_zero()]
    variables = np.concatenate([np.zeros(0, np.int64), *(g.scopes.ravel() for g in groups)])
    degrees = np.bincount(variables, minlength=graph.num_variables)
    if keep is not None:
        degrees[keep] += 2
    if not (degrees == 1).any():
        return None
    racing.spend(work.seconds(calls=100 + 30 * len(groups), entries=10 * len(variables)))
    links = _hopeful_links(groups, variables)
    is_leaf = np.zeros(len(links.table_of), np.bool_)  # only groups that might go are worth reading
    is_leaf[links.factor[_peel(links, degrees.copy(), False)[0]]] = True
    links, peaks, definitions = _read(graph, groups, links, is_leaf, measure)
    steps, totals = _peel(links, degrees, measure == "existence")
    if not len(steps):
        return None
    own_peaks = np.append(peaks, 0.0)[links.table_of[links.factor[steps]]]
    return Peeling(_core(graph, groups, links, steps), links, steps, totals, own_peaks, definitions)


def _core(graph: FactorGraph, groups: list[Factor], links: _Links, steps: IntArray) -> Part:
    core = Part(graph, np.delete(np.arange(graph.num_variables), links.variable[steps]))
    numbers, stays = np.empty(graph.num_variables, np.int64), np.ones(len(links.table_of), np.bool_)
    numbers[core.numbers], stays[links.factor[steps]] = np.arange(core.num_variables), False
    for group, first in zip(groups, offsets([g.count for g in groups]).tolist(), strict=False):
        for rest in chosen(group, stays[first : first + group.count]):
            core.add(rest.moved(core, numbers))
    return core


def _hopeful_links(groups: list[Factor], variables: IntArray) -> _Links:
    """As if every factor defined each of its variables."""
    arities = np.repeat([group.arity for group in groups], [group.count for group in groups])
    return _Links(
        variable=variables,
        size=np.ones(len(variables), np.int64),
        factor=np.arange(len(arities)).repeat(arities),
        is_defined=np.ones(len(variables), np.bool_),
        factor_start=offsets(arities),
        table_of=np.full(len(arities), -1),
        table_start=np.zeros(1, np.int64),
        weights=np.zeros(0),
    )


def _read(
    graph: FactorGraph, groups: list[Factor], links: _Links, is_leaf: BoolArray, measure: Measure
) -> tuple[_Links, FloatArray, dict[int, tuple[Definitions, int]]]:
    """The links with the tables or equations of each group that has a leaf, and the log peaks."""
    links.is_defined[:] = False
    tables, lengths, stop = [np.zeros(0)], list[int](), 0
    definitions: dict[int, tuple[Definitions, int]] = {}
    for group in groups:
        first, stop = stop, stop + group.count
        is_divisible = group.per_factor is not None or group.count == 1
        if not (is_divisible and is_leaf[first:stop].any()) or any(d.shape for d in group.domains):
            continue
        own = slice(links.factor_start[first], links.factor_start[stop])
        most = _SMALL_TABLE if group.has_equations() else _LARGEST_TABLE
        if group.table_size <= most and not graph.is_wide:
            with contextlib.suppress(LimitError):
                logs, choices = distinct_log_tables(group)
                racing.spend(work.seconds(entries=4 * logs.size))
                links.size[own].reshape(group.scopes.shape)[:] = logs.shape[1:]
                links.table_of[first:stop] = len(lengths) + choices
                tables.append(logs.ravel())
                lengths += [group.table_size] * len(logs)
        # Elimination does a graph that is all linear at once.
        elif linear_part(graph).rest and (found := Definitions.of(graph, group)):
            links.is_defined[own] = found.coefficients.ravel() != 0
            definitions |= {first + which: (found, which) for which in range(group.count)}
    return *_with_tables(links, np.concatenate(tables), lengths, measure), definitions


def _with_tables(
    links: _Links, logs: FloatArray, lengths: list[int], measure: Measure
) -> tuple[_Links, FloatArray]:
    if measure != "weight":
        logs = np.where(logs > -np.inf, 0.0, logs)
    start = offsets(lengths)
    peaks = np.nan_to_num(np.maximum.reduceat(logs, start[:-1]))
    return links._replace(table_start=start, weights=np.exp(logs - peaks.repeat(lengths))), peaks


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
    stride, least, most = _stride(links, link), np.inf, 0.0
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
        factor, stride = links.factor[link], _stride(links, link)
        table = weights[links.table_start[links.table_of[factor]] :]
        for row in range(len(rows)):
            first = 0
            for other in range(links.factor_start[factor], links.factor_start[factor + 1]):
                first = first * sizes[other] + rows[row, slots[other]]
            rows[row, slots[link]] = _state(
                table, first, stride, sizes[link], uniforms[number, row]
            )


@kernel(allocates=False, forceinline=True)
def _state(table: FloatArray, first: int, stride: int, size: int, uniform: float) -> int:
    total, reached, drawn = 0.0, 0.0, 0
    for state in range(size):
        total += table[first + state * stride]
    for state in range(size - 1):  # with no branch, which would be mispredicted
        reached += table[first + state * stride]
        drawn += int(reached <= uniform * total)
    return drawn


@kernel(allocates=False)
def _stride(links: _Links, link: int) -> int:
    stride = 1
    for later in range(link + 1, links.factor_start[links.factor[link] + 1]):
        stride *= links.size[later]
    return stride
