"""A junction tree with its tables, and what can be asked of it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fgraph import Outcome, Status, limits, work
from fgraph.arrays import Array, FloatArray, IntArray, log_sum_exp
from fgraph.clock import check_time
from fgraph.compiled import kernel
from fgraph.protocols import Task
from fgraph.racing import spend
from fgraph_solvers.kernels import inner
from fgraph_solvers.tabular.blocks import total
from fgraph_solvers.tabular.choosing import drawn, listed
from fgraph_solvers.tabular.clusters import (
    AHEAD,
    BEHIND,
    FIRST_PLACE,
    LAST_PLACE,
    START,
    TABLE,
    JoinGraph,
    joined,
    walking_seconds,
)
from fgraph_solvers.tabular.passing import LOGS, MAXIMA, WEIGHTS, Store, advance, send_all, store_of
from fgraph_solvers.tabular.tables import CONTRADICTION, Tabulated

_BLOCK, _SLICE = 2**15, 1e7  # entries, and steps, between two looks at the clock
_BYTES_PER_INTEGER = 50


class Frames(NamedTuple):
    """A row for each frame, on the variables of the network."""

    priors: FloatArray
    log_z: FloatArray  # NaN until the frame is done
    beliefs: FloatArray
    states: IntArray


class JunctionTree:
    """One cluster for each variable of the network.

    Solutions that differ only in the first `hidden` variables of the order are counted as one.
    """

    def __init__(self, tables: Tabulated, order: IntArray, hidden: int = 0) -> None:
        self.tables, self.clusters, self.hidden = tables, joined(tables.network, order), hidden
        self.details = {"width": int(np.diff(self.clusters.scope_start).max(initial=1)) - 1}

    def answer(self, task: Task, priors: FloatArray | None = None) -> Outcome:
        """`priors` are further log weights on the graph's states."""
        frames = self._by_weights(task) if priors is None and task in ("mar", "pr") else None
        if frames is None:
            priors = np.zeros(len(self.tables.allowed)) if priors is None else priors
            frames = self.frames(task, priors[None])
        if math.isnan(log_z := float(frames.log_z[0])):
            raise TimeoutError
        if log_z == -math.inf:
            return CONTRADICTION
        if task in ("find", "map"):
            values = self.values(frames.states)[0]
            return Outcome(Status.SOLVED, values, exact=True, details=self.details)
        marginals = self.tables.marginals(frames.beliefs[0]) if task == "mar" else None
        return Outcome(Status.SOLVED, None, marginals, log_z, exact=True, details=self.details)

    def frames(self, task: Task, priors: FloatArray) -> Frames:
        """The task under as many rows of priors as the time limit allows."""
        tables, count = self.tables, len(priors)
        store = store_of(tables.network, self.clusters, LOGS if task in ("mar", "pr") else MAXIMA)
        if hidden := len(tables.allowed) - priors.shape[1]:
            priors = np.pad(priors, ((0, 0), (0, hidden)))
        own, is_fixed = priors.compress(tables.is_free, axis=1), tables.allowed & ~tables.is_free
        states = np.zeros((count, len(tables.network.sizes)), np.int64)
        frames = Frames(own, np.full(count, np.nan), np.zeros(own.shape), states)
        progress = np.array([0, AHEAD, 0, 0])
        with contextlib.suppress(TimeoutError):
            while progress[0] < count:
                steps = _advance_frames(self.clusters, store, frames, task == "mar", progress)
                spend(walking_seconds(steps))
        frames.log_z[:] += priors[:, is_fixed].sum(axis=1) + tables.constant
        return frames

    def values(self, states: IntArray) -> IntArray:
        """The flat assignments for rows of states, which go by the order."""
        return self.tables.values(states[:, np.argsort(self.clusters.order)])

    def samples(self, count: int, rng: np.random.Generator) -> IntArray | None:
        if (store := self._sent_ahead(LOGS)) is None:
            return None
        rows, step = np.empty((count, len(store.log_z)), np.int64), self._rows_at_once()
        for first in range(0, count, step):
            own = rows[first : first + step]
            spend(work.seconds(steps=10 * len(own) * len(store.beliefs), calls=20))
            own[:] = drawn(self.clusters, store, rng.random(own.shape))
        return self.values(rows)

    def solutions(self) -> Iterator[IntArray]:
        if (store := self._sent_ahead(MAXIMA)) is None:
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
        messages, number = dict[int, Array](), 1
        for cluster in range(len(tree.sizes)):
            scope = tree.scope[tree.scope_start[cluster] : tree.scope_start[cluster + 1]].tolist()
            first, stop = tree.term_start[cluster : cluster + 2]
            *received, sent = tree.terms[first:stop, 0].tolist()
            flats = [messages.pop(a, is_positive[tree.arrays[a, START] :]) for a in received]
            terms = [self._view(flat, a, scope) for flat, a in zip(flats, received, strict=True)]
            messages[sent] = _summed_product(terms, tree.sizes[scope].tolist())
            if cluster < self.hidden:
                messages[sent] = (messages[sent] > 0).astype(np.int64)
            if len(scope) == 1:
                number *= int(messages.pop(sent)[0])
        return number

    def joint(self, variables: IntArray) -> FloatArray | None:
        """The probabilities of the variables that are not hidden, with axes in this order."""
        if (store := self._sent_ahead(LOGS)) is None:
            return None
        tree, tables = self.clusters, self.tables
        free = variables[tables.sizes[variables] > 1]
        scope = np.argsort(tree.order)[np.cumsum(tables.sizes > 1)[free] - 1].tolist()
        logs, terms = np.zeros(tree.sizes[scope]), tree.terms[tree.term_start[self.hidden] :]
        for array, role in terms.tolist():  # a message between two of them cancels
            flat = (store.tables if role == TABLE else store.messages)[tree.arrays[array, START] :]
            if role != AHEAD and array not in terms[terms[:, 1] == AHEAD, 0]:
                logs += self._view(flat, array, scope)
        start, table = tables.graph.state_start, np.zeros(tables.graph.sizes[variables])
        kept = np.ix_(*(tables.allowed[start[v] : start[v + 1]] for v in variables))
        table[kept] = np.exp(logs - logs.max()).reshape(tables.sizes[variables])
        return np.asarray(table / table.sum())

    def joint_by_cases(self, variables: IntArray, priors: FloatArray) -> FloatArray | None:
        """The same for any variables and under `priors`, with a frame for each entry."""
        start, sizes = self.tables.graph.state_start, self.tables.graph.sizes[variables]
        rows = np.tile(priors, (sizes.prod(), 1))
        cases = np.indices(sizes.tolist()).reshape(len(sizes), -1, 1)
        for variable, states in zip(variables, cases, strict=True):
            own = rows[:, start[variable] : start[variable + 1]]
            own[states != np.arange(own.shape[1])] = -np.inf
        logs = self.frames("pr", rows).log_z.reshape(sizes)
        check_time()
        return np.exp(logs - log_sum_exp(logs)) if logs.max() > -np.inf else None

    def _view(self, flat: Array, array: int, scope: list[int]) -> Array:
        """An array with an axis for each variable of the scope, of length 1 if it lacks that."""
        tree = self.clusters
        first, stop = tree.arrays[array, FIRST_PLACE : LAST_PLACE + 1]
        strides = dict(tree.places[first:stop].tolist())
        shape = [tree.sizes[variable] if variable in strides else 1 for variable in scope]
        steps = [flat.itemsize * strides.get(variable, 0) for variable in scope]
        return np.lib.stride_tricks.as_strided(flat, shape, steps)

    def _rows_at_once(self) -> int:
        return 1 + 4 * _BLOCK // (1 + len(self.tables.allowed))

    def _sent_ahead(self, mode: int) -> Store | None:
        """None if there is no solution."""
        store = store_of(self.tables.network, self.clusters, mode)
        return store if send_all(self.clusters, store, AHEAD) > -math.inf else None

    def _by_weights(self, task: Task) -> Frames | None:
        """Plain weights are quicker than logs. None if they may have underflowed."""
        store = store_of(self.tables.network, self.clusters, WEIGHTS)
        log_z = send_all(self.clusters, store, AHEAD, is_strict=True) + self.tables.constant
        if task == "mar" and log_z > -math.inf:
            send_all(self.clusters, store, BEHIND, is_strict=True)
        frames = Frames(store.priors, np.array([log_z]), store.beliefs[None], self.clusters.order)
        return None if store.may_have_underflowed else frames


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


@kernel
def _advance_frames(
    tree: JoinGraph, store: Store, frames: Frames, wants_beliefs: bool, progress: IntArray
) -> int:
    """Go on for a while from `progress`: the frame, the pass, and the clusters and blocks done."""
    frame, role, done, block, steps = progress[0], progress[1], progress[2], progress[3], 0
    while frame < len(frames.log_z) and steps < _SLICE:
        if role == AHEAD and done == block == 0:
            store.log_z[:] = 0.0
            _copy(frames.priors[frame], store.priors)
        done, block, more = advance(tree, store, role, 0.0, done, block)
        steps += more + 1
        if done < len(store.log_z):
            continue
        log_z, done = total(store.log_z), 0
        if role == AHEAD and wants_beliefs and log_z > -np.inf:
            role = BEHIND
            continue
        if store.mode == LOGS:
            _copy(store.beliefs, frames.beliefs[frame])
        else:
            _copy(drawn(tree, store, np.zeros((1, len(store.log_z))))[0], frames.states[frame])
        frames.log_z[frame], frame, role = log_z, frame + 1, AHEAD
    progress[0], progress[1], progress[2], progress[3] = frame, role, done, block
    return steps


@inner
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):  # a slice assignment takes seconds to compile
        target[i] = source[i]
