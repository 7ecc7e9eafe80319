"""A junction tree with its tables, and what can be asked of it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from fgraph import Outcome, Status, limits, work
from fgraph.arrays import Array, FloatArray, IntArray
from fgraph.protocols import Task
from fgraph.racing import spend
from fgraph_solvers.tabular import CONTRADICTION, Tabulated
from fgraph_solvers.tabular.choosing import drawn, listed
from fgraph_solvers.tabular.clusters import (
    AHEAD,
    BEHIND,
    FIRST_PLACE,
    KIND,
    LAST_PLACE,
    START,
    joined,
)
from fgraph_solvers.tabular.passing import Store, send_all, store_of_logs, store_of_weights

_BLOCK = 2**15  # entries between looks at the clock
_BYTES_PER_INTEGER = 50


class JunctionTree:
    """One cluster for each variable of the network.

    Solutions that differ only in the first `hidden` variables of the order are counted as one.
    """

    def __init__(self, tables: Tabulated, order: IntArray, hidden: int = 0) -> None:
        self.tables, self.clusters, self.hidden = tables, joined(tables.network, order), hidden

        self.details = {"width": int(np.diff(self.clusters.scope_start).max(initial=1)) - 1}

    def answer(self, task: Task) -> Outcome:
        details = self.details
        if task in ("find", "map"):
            if (store := self._sent_ahead(0.0)) is None:
                return CONTRADICTION
            states = drawn(self.clusters, store, np.zeros((1, len(store.log_z))))
            return Outcome(Status.SOLVED, self.values(states)[0], exact=True, details=details)
        log_z, beliefs = self._summed(task)
        if log_z == -math.inf:
            return CONTRADICTION
        marginals = self.tables.marginals(beliefs) if task == "mar" else None
        log_z += self.tables.constant
        return Outcome(Status.SOLVED, None, marginals, log_z, exact=True, details=details)

    def values(self, states: IntArray) -> IntArray:
        """The flat assignments for rows of states, which go by the order."""
        return self.tables.values(states[:, np.argsort(self.clusters.order)])

    def samples(self, count: int, rng: np.random.Generator) -> IntArray | None:
        if (store := self._sent_ahead(1.0)) is None:
            return None
        rows, step = np.empty((count, len(store.log_z)), np.int64), self._rows_at_once()
        for first in range(0, count, step):
            own = rows[first : first + step]
            spend(work.seconds(steps=10 * len(own) * len(store.beliefs), calls=20))
            own[:] = drawn(self.clusters, store, rng.random(own.shape))
        return self.values(rows)

    def solutions(self) -> Iterator[IntArray]:
        if (store := self._sent_ahead(0.0)) is None:
            return
        last, most = np.full(len(store.log_z), -1), 1
        if not len(last):
            yield self.values(last[None])[0]
        while len(last):
            spend(work.seconds(steps=10 * most * len(store.beliefs), calls=40 + most))
            yield self.values(rows := listed(self.clusters, store, last, most, self.hidden))
            if len(rows) < most:
                return
            most = min(4 * most, self._rows_at_once())

    def count(self) -> int:
        """The assignments of positive weight, by sums in integers, which widen when they must."""
        tree, is_positive = self.clusters, self.tables.network.logs > -np.inf
        messages, total = dict[int, Array](), 1
        for cluster in range(len(tree.sizes)):
            scope = tree.scope[tree.scope_start[cluster] : tree.scope_start[cluster + 1]].tolist()
            first, stop = tree.term_start[cluster : cluster + 2]
            *received, sent = tree.terms[first:stop, 0].tolist()
            terms = [
                self._spread(is_positive[tree.arrays[a, START] :], a, scope)
                if tree.arrays[a, KIND] >= 0
                else self._spread(messages.pop(a), a, scope)
                for a in received
            ]
            messages[sent] = _summed_product(terms, tree.sizes[scope].tolist())
            if cluster < self.hidden:
                messages[sent] = (messages[sent] > 0).astype(np.int64)
            if len(scope) == 1:
                total *= int(messages.pop(sent)[0])
        return total

    def _spread(self, flat: Array, array: int, scope: list[int]) -> Array:
        """A view with an axis for each variable of the scope, of length 1 if the array lacks it."""
        first, last = self.clusters.arrays[array, FIRST_PLACE : LAST_PLACE + 1]
        members = self.clusters.places[first:last, 0].tolist()
        shape = self.clusters.sizes[members].tolist()
        table = flat[: math.prod(shape)].reshape(shape).transpose(np.argsort(members))
        return table[tuple(slice(None) if variable in members else None for variable in scope)]

    def _rows_at_once(self) -> int:
        return 1 + 4 * _BLOCK // (1 + len(self.tables.allowed))

    def _sent_ahead(self, temperature: float) -> Store | None:
        """None if there is no solution."""
        store = store_of_logs(self.tables.network, self.clusters, temperature)
        return store if send_all(self.clusters, store, AHEAD) > -math.inf else None

    def _summed(self, task: Task) -> tuple[float, FloatArray]:
        """The network's log Z and beliefs: by plain weights or, if those may underflow, by logs."""
        tree, store = self.clusters, store_of_weights(self.tables.network, self.clusters)
        log_z = send_all(tree, store, AHEAD, is_strict=True)
        is_known = not store.may_have_underflowed
        if task == "mar" and log_z > -math.inf:
            send_all(tree, store, BEHIND, is_strict=True)
        if not store.may_have_underflowed:
            return log_z, store.beliefs
        del store  # there may be no room for two
        if (logs := self._sent_ahead(1.0)) is None:
            return -math.inf, np.zeros(0)
        if task == "mar":
            send_all(tree, logs, BEHIND)
        return log_z if is_known else float(logs.log_z.sum()), logs.beliefs


def _summed_product(terms: list[Array], shape: list[int]) -> Array:
    """The product of the terms, summed over its first axis, and flat."""
    bound = shape[0] * math.prod(max(int(term.max()), 1) for term in terms)
    if (kind := np.int64 if bound < 2**63 else object) is object:
        each = _BYTES_PER_INTEGER + bound.bit_length() // 4
        limits.check_memory("a table of counts", each * math.prod(shape[1:]))
    message, terms = np.empty(shape[1:], kind), [np.broadcast_to(t, shape) for t in terms]
    outer = sum(shape[0] * math.prod(shape[k:]) > _BLOCK for k in range(1, len(shape)))
    for index in np.ndindex(*shape[1 : 1 + outer]):
        block = np.ones([shape[0], *shape[1 + outer :]], kind)
        entries = block.size * (1 + len(terms)) * (10 if kind is object else 0.3)
        spend(work.seconds(entries=entries, calls=10 + 5 * len(terms)))
        for term in terms:
            block *= term[:, *index].astype(kind)
        message[index] = block.sum(axis=0)
    return message.ravel()
