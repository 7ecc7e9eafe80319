"""Messages between the clusters of a join graph, in blocks of entries that vectorise.

Clusters are visited in order, and then in reverse. Each edge stores just the message last sent
along it, since that is the one which its other end needs next. Plain weights are quickest. A
junction tree can also run on logs, which never underflow, and can take maxima in place of sums.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph.compiled import exp, kernel, log
from fgraph.racing import spend
from fgraph_solvers.kernels import inlined, inner
from fgraph_solvers.tabular.blocks import (
    Walk,
    accumulate,
    combine,
    room_to_walk,
    step,
    total,
    walk_of,
)
from fgraph_solvers.tabular.clusters import (
    AHEAD,
    BEHIND,
    KIND,
    LENGTH,
    LINK,
    START,
    TABLE,
    JoinGraph,
    walking_seconds,
)
from fgraph_solvers.tabular.network import Network, log_ranges, span

_SLICE = 1e7  # steps between two looks at the clock
_LEAST_LINK = 1e-30  # a link's message is raised to this, or loops would drive it to zero
_LEAST_LOG = -680.0  # a product whose log is lower may have underflowed

WEIGHTS, LOGS, MAXIMA = range(3)  # what messages are: sums, logs of sums, or logs of maxima


class Store(NamedTuple):
    """The numbers on a join graph. The largest entry of each array is the weight 1."""

    mode: int
    tables: FloatArray
    priors: FloatArray  # for logs: one more on each state of the network
    messages: FloatArray
    least: FloatArray  # the log of each array's least positive entry, and last that of any product
    sums: FloatArray  # a cluster's belief, summed onto the messages that it is to send
    beliefs: FloatArray  # of the network's states
    log_z: FloatArray  # each cluster's part
    room: tuple[IntArray, FloatArray]

    @property
    def may_have_underflowed(self) -> bool:
        return bool(self.least[-1] <= _LEAST_LOG)


def store_of(network: Network, graph: JoinGraph, mode: int) -> Store:
    tables, least, states = network.logs, np.zeros(1), network.state_start[-1]
    if mode == WEIGHTS:
        tables = np.exp(tables)
        least = np.append(-log_ranges(network), [0.0, 0.0])[np.append(graph.arrays[:, KIND], -1)]
    lengths = graph.arrays[graph.terms[:, 0], LENGTH] * (graph.terms[:, 1] != TABLE)
    return Store(
        mode=mode,
        tables=tables,
        priors=np.zeros(states),
        messages=(np.ones if mode == WEIGHTS else np.empty)(graph.message_entries),
        least=least,
        sums=np.empty(np.add.reduceat(lengths, graph.term_start[:-1]).max(initial=0)),
        beliefs=np.zeros(states),
        log_z=np.zeros(len(graph.term_start) - 1),
        room=room_to_walk(graph),
    )


def send_all(
    graph: JoinGraph, store: Store, role: int, damping: float = 0.0, is_strict: bool = False
) -> float:
    """One pass, `AHEAD` or `BEHIND`. Returns log Z by Bethe's formula, which is exact on a tree.

    If it `is_strict`, it gives up as soon as a product may have underflowed.
    """
    done = block = 0
    while done < len(store.log_z) and not (is_strict and store.may_have_underflowed):
        done, block, steps = advance(graph, store, role, damping, done, block)
        spend(walking_seconds(steps))
    return float(store.log_z.sum())


@kernel(allocates=False)
def advance(
    graph: JoinGraph, store: Store, role: int, damping: float, done: int, block: int
) -> tuple[int, int, int]:
    """Go on for a while, after so many clusters and blocks. Returns those counts, and the steps."""
    clusters, steps, in_logs = len(store.log_z), 0, store.mode != WEIGHTS
    while done < clusters:
        cluster = done if role == AHEAD else clusters - 1 - done
        walk = walk_of(graph, cluster, role, block, store.room)
        own = store.beliefs[graph.state_start[walk.scope[0]] :][: graph.sizes[walk.scope[0]]]
        is_reducing = in_logs and role == AHEAD
        if block == 0 and not is_reducing:
            own[:], store.sums[: walk.sent] = 0.0, 0.0
        while block < walk.blocks:
            if steps > _SLICE:
                return done, block, steps
            if in_logs:
                _visit_logs(graph, store, walk, cluster, role, own)
            else:
                combine(walk, len(walk.at), 1.0, store.tables, store.messages, False)
                own[walk.digits[0]] += accumulate(walk, store.sums)
            step(walk, graph.sizes)
            block += 1
            steps += (len(walk.belief) + 15) * (len(walk.at) + (6 if in_logs else 2))
        if is_reducing:
            sent = store.messages[_entries(graph, walk.terms[-1, 0])]
            store.log_z[cluster] = _lower_to_zero(sent)
        else:
            _send(graph, store, cluster, role, damping, own)
        done = clusters if store.log_z[cluster] == -np.inf else done + 1
        block, steps = 0, steps + 400
    return done, 0, steps


@inlined
def _visit_logs(
    graph: JoinGraph, store: Store, walk: Walk, cluster: int, role: int, own: FloatArray
) -> None:
    """Ahead, fold a block into the message. Behind, its probabilities are summed as plain ones."""
    belief, state, count = walk.belief, walk.digits[0], len(walk.at) - (role == AHEAD)
    prior = store.priors[graph.state_start[walk.scope[0]] + state]
    prior -= store.log_z[cluster] if role == BEHIND else 0.0
    combine(walk, count, prior, store.tables, store.messages, True)
    message = store.messages[walk.at[-1] :]
    if role == BEHIND:
        for i in range(len(belief)):
            belief[i] = exp(min(belief[i], 1.0))
        own[state] += accumulate(walk, store.sums)
    elif state == 0:
        for i in range(len(belief)):
            message[i] = belief[i]
    elif store.mode == MAXIMA:
        for i in range(len(belief)):
            message[i] = max(message[i], belief[i])
    else:
        for i in range(len(belief)):
            ratio = exp(-abs(message[i] - belief[i]))  # 0 if either is −∞
            message[i] = max(message[i], belief[i]) + log(1 + ratio)


@inner
def _send(
    graph: JoinGraph, store: Store, cluster: int, role: int, damping: float, own: FloatArray
) -> None:
    """For each message m of this role send Σ belief / m, summed over the variables that m lacks.

    The cluster's part of log Z is log Σ belief − Σ_m log Σ new·old.
    """
    terms, mass, used = graph.terms[span(graph.term_start, cluster)], total(own), 0
    if store.mode == WEIGHTS:
        lowest = 0.0
        for array in terms[:, 0]:
            lowest += store.least[array]
        store.least[-1] = min(store.least[-1], lowest)
        store.log_z[cluster] = math.log(mass) if mass > 1e-300 else -np.inf
    if mass <= 1e-300:
        return
    for x in range(len(own)):
        own[x] /= mass
    for term in range(len(terms)):
        if terms[term, 1] != role:
            continue
        array, old = terms[term, 0], store.messages[_entries(graph, terms[term, 0])]
        new, used = store.sums[used:][: len(old)], used + len(old)
        if store.mode != WEIGHTS:
            for i in range(len(old)):
                old[i] = math.log(new[i] / mass) - old[i] if new[i] > 0 else -np.inf
        elif graph.arrays[array, KIND] == LINK:
            last = store.messages[graph.arrays[array, START] + role * len(old) :]
            overlap, store.least[array] = _damp(new, old, last, damping)
            store.log_z[cluster] -= math.log(overlap)
        else:
            peak, store.least[array] = _divide(new, old)
            store.log_z[cluster] -= math.log(mass / peak)


@inlined
def _entries(graph: JoinGraph, array: int) -> slice:
    start = graph.arrays[array, START]
    return slice(start, start + graph.arrays[array, LENGTH])


@inner
def _lower_to_zero(logs: FloatArray) -> float:
    """Take the peak from all the logs, and return it."""
    peak = -np.inf
    for each in logs:
        peak = max(peak, each)
    if peak > -np.inf:
        for i in range(len(logs)):
            logs[i] -= peak
    return peak


@inner
def _divide(new: FloatArray, old: FloatArray) -> tuple[float, float]:
    """old ← new / old, scaled to a peak of 1. Returns the scale, and the least finite log."""
    peak, least = 0.0, np.inf
    for i in range(len(old)):
        new[i] /= max(old[i], 5e-324)  # where old is 0, so is new
    for each in new:
        peak, least = max(peak, each), min(least, each if each else np.inf)
    scale = 1 / peak
    for i in range(len(old)):
        old[i] = new[i] * scale
    return peak, math.log(max(least * scale, 5e-324))


@inner
def _damp(
    new: FloatArray, old: FloatArray, last: FloatArray, damping: float
) -> tuple[float, float]:
    """The same for a link, with last^damping mixed in. Returns Σ sent·old, and the least log."""
    peak, overlap, least = 0.0, 0.0, 1.0
    for i in range(len(old)):
        if new[i] > 0 and last[i] > 0:
            fresh = math.log(new[i]) - math.log(old[i])
            new[i] = math.exp((1 - damping) * fresh + damping * math.log(last[i]))
        peak = max(peak, new[i])
    for i in range(len(old)):
        last[i] = max(new[i] / peak, _LEAST_LINK) if new[i] > 0 else 0.0
        overlap, old[i] = overlap + last[i] * old[i], last[i]
        least = min(least, last[i]) if last[i] > 0 else least
    return overlap, math.log(least)
