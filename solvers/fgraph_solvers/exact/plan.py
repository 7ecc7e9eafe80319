"""What elimination would take on a graph, worked out before any large table exists."""

from __future__ import annotations

import math

import attrs
import numpy as np

from fgraph import FactorGraph, LimitError, limits
from fgraph.arrays import IntArray
from fgraph.compiled import kernel
from fgraph.protocols import Task
from fgraph_solvers.tabular import tables
from fgraph_solvers.tabular.clusters import joined, walking_seconds
from fgraph_solvers.tabular.network import Network, assembled, span
from fgraph_solvers.tabular.orders import Order
from fgraph_solvers.tabular.search import HOPELESS, OrderSearch

_QUICK = 0.02  # nominal seconds: of a plan that needs no rival, and of the search in `cost`
_GAIN_OF_SEARCH = 2**6  # in memory, that a longer search may yet make
_WRITTEN_AT_ONCE = 2**19  # entries; the zeros of larger tables are not followed up in `cost`
_CONTRACTED = 2_500  # variables; a much larger graph is first judged by a contraction of this size
_HOPELESS_BITS = 45
_BYTES_PER_PLACE = 250
_FEW_ENTRIES = 2**17  # of clusters, whose terms are not worth counting


@attrs.frozen(eq=False)
class EliminationPlan:
    """An order for a graph, which may have hidden variables."""

    graph: FactorGraph
    table_entries: float
    search: OrderSearch
    pass_seconds: float

    @property
    def setup_seconds(self) -> float:
        """The work before any message: the tables, and the search so far."""
        return tables.writing_seconds(self.graph, self.table_entries) + self.search.seconds

    def seconds(self, task: Task) -> float:
        return self.setup_seconds + (2 if task == "mar" else 1) * self.pass_seconds

    def memory(self, order: Order) -> float:
        """In bytes."""
        if order.entries > HOPELESS:  # it was abandoned
            return 8 * order.entries
        entries = order.message_entries + 2 * order.largest_message + 3 * self.table_entries
        return 8 * entries + _BYTES_PER_PLACE * len(self.search.network.scope)

    @property
    def rank(self) -> tuple[bool, float]:
        return self.memory(self.search.best) > limits.memory_budget(), self.seconds("mar")


def best_plan(graph: FactorGraph) -> EliminationPlan | None:
    """The plan for the graph as it is, or with its wide factors taken apart if that is better.

    It gives None if zeros show that there is no solution. It refuses, unless a longer search might
    bring the tree within the memory.
    """
    plans, refusal = list[EliminationPlan](), None
    for is_taken_apart in (False, True):
        try:
            if (own := _taken_apart(graph) if is_taken_apart else graph) is None:
                continue
            if (plan := own.derived(_plan)) is None:
                return None
            if (size := plan.memory(plan.search.best)) > _GAIN_OF_SEARCH * limits.memory_budget():
                limits.check_memory("the junction tree", size)
            if plan.seconds("mar") < _QUICK and not plans:
                return plan
            plans.append(plan)
        except LimitError as error:
            refusal = error
    if refusal and not plans:
        raise refusal
    return min(plans, key=lambda plan: plan.rank)


def _taken_apart(graph: FactorGraph) -> FactorGraph | None:
    """None if there is nothing to take apart, or if the graph is too dense whatever its gates."""
    if not (wide := tables.wide_groups(graph)):
        return None
    links = sum(group.count * group.arity for group in wide)
    width = links / (graph.num_variables + sum(group.count for group in wide) + 1)
    is_dense = width * math.log2(min(d.size for d in graph.domains)) > _HOPELESS_BITS
    if not any(group.arity == 1 and group.may_be_zero() for group in graph.groups):
        # The gates of a factor on two variables still join them, by one bit at the least.
        pairs = [np.sort(group.scopes) @ [2**32, 1] for group in wide if group.arity == 2]
        edges = len(np.unique(np.concatenate(pairs))) if pairs else 0
        is_dense |= edges > _HOPELESS_BITS * graph.num_variables
        is_dense |= min(d.size for d in graph.domains) ** 2 > limits.MAX_TABLE_ENTRIES
    return None if is_dense else graph.derived(tables.taken_apart)


def _plan(graph: FactorGraph) -> EliminationPlan | None:
    """The cheapest signs that it is hopeless are looked at first."""
    support = graph.derived(tables.Support)
    if not support.sizes.all():
        return None
    if not support.is_small:
        support.check_largest_table()
        limits.check_memory("one table of the junction tree", 8 * _unavoidable_message(support))
    entries = support.entries()
    if entries > _WRITTEN_AT_ONCE:
        network = tables.skeleton(graph, support.sizes)
    elif written := graph.derived(tables.written_out):
        network = written.network
    else:
        return None
    cycles = len(network.scope) - len(network.table_of) - len(network.sizes)
    if min(len(network.sizes), cycles) > 2 * _CONTRACTED:
        easier = OrderSearch.begun(_contracted(network), HOPELESS).first
        if easier.entries > HOPELESS:
            limits.check_memory("the junction tree", 8 * easier.entries)
    search = OrderSearch.begun(network, HOPELESS)
    if search.first.entries <= HOPELESS:
        search = search.continued(max(_QUICK, 2 * search.seconds), lambda _: None)
    return EliminationPlan(graph, entries, search, _pass_seconds(network, search.best))


def _pass_seconds(network: Network, order: Order) -> float:
    is_worth_counting = _FEW_ENTRIES + 30 * len(order.variables) < order.entries < HOPELESS / 64
    if is_worth_counting:
        return joined(network, order.variables).pass_seconds
    return walking_seconds(int(6 * order.entries + 800 * len(order.variables)))


def _unavoidable_message(support: tables.Support) -> int:
    """A number of entries that some message reaches under every order.

    Each edge leaves with one of its ends, so some variable leaves with edges / variables
    neighbours or more.
    """
    groups, is_free = [g for g in support.graph.groups if g.arity > 1], support.sizes > 1
    if sum(g.count * math.comb(g.arity, 2) for g in groups) <= 3 * is_free.sum():
        return 1
    keys = []
    for group in groups:
        scopes = group.scopes[:, is_free[group.scopes].any(axis=0)]
        left, right = (scopes[:, places] for places in np.triu_indices(scopes.shape[1], 1))
        pairs = np.minimum(left, right) << 32 | np.maximum(left, right)
        keys.append(pairs[is_free[left] & is_free[right]])
    edges = np.count_nonzero(np.diff(np.sort(np.concatenate(keys)), prepend=-1))
    return math.prod(np.sort(support.sizes[is_free])[: -(-edges // max(is_free.sum(), 1))].tolist())


def _contracted(network: Network) -> Network:
    """Each variable merged into the nearest of a few, which is no harder to eliminate."""
    centres = np.random.default_rng(0).choice(len(network.sizes), _CONTRACTED, replace=False)
    sizes = np.append(np.full(_CONTRACTED, network.sizes.min()), 1)  # the last takes the unreached
    return assembled(sizes, np.diff(network.scope_start), _nearest(network, centres)[network.scope])


@kernel
def _nearest(network: Network, centres: IntArray) -> IntArray:
    nearest, queue = np.full(len(network.sizes), len(centres)), np.empty_like(network.sizes)
    for number, centre in enumerate(centres):
        nearest[centre], queue[number] = number, centre
    done, count = 0, len(centres)
    while done < count:
        variable, done = queue[done], done + 1
        for place in network.places[span(network.place_start, variable)]:
            for other in network.scope[span(network.scope_start, network.factor_of[place])]:
                if nearest[other] == len(centres):
                    nearest[other], queue[count], count = nearest[variable], other, count + 1
    return nearest
