"""Assignments from a junction tree whose logs have been sent ahead. States go by the order."""

from __future__ import annotations

import math

import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph.compiled import kernel
from fgraph_solvers.kernels import inner
from fgraph_solvers.tabular.clusters import START, TABLE, JoinGraph, places_of
from fgraph_solvers.tabular.network import span
from fgraph_solvers.tabular.passing import MAXIMA, Store


@kernel
def drawn(tree: JoinGraph, store: Store, uniforms: FloatArray) -> IntArray:
    """An assignment for each row of uniform numbers. With `MAXIMA` they only break ties."""
    states, room = np.zeros(uniforms.shape, np.int64), np.empty(len(store.priors))
    for row in range(len(states)):
        for variable in range(len(tree.sizes) - 1, -1, -1):
            weights, peak, total = room[: tree.sizes[variable]], -np.inf, 0.0
            _score(tree, store, variable, states[row], weights)
            for score in weights:
                peak = max(peak, score)
            for x, score in enumerate(weights):
                weights[x] = 1.0 if score == peak else 0.0
                if store.mode != MAXIMA and score < peak:
                    weights[x] = math.exp(score - peak)
                total += weights[x]
            rest = uniforms[row, variable] * total
            for x, weight in enumerate(weights):
                if rest >= 0 and weight > 0:
                    states[row, variable], rest = x, rest - weight
    return states


@kernel
def listed(tree: JoinGraph, store: Store, last: IntArray, most: int, hidden: int) -> IntArray:
    """Up to so many assignments of positive weight after the `last`, which moves along.

    The first follows states of −1. The messages rule out all dead ends. They all differ in more
    than the first `hidden` variables.
    """
    count, room = len(last), np.empty(len(store.priors))
    rows = np.empty((most, count), np.int64)
    for row in range(most):
        variable = count - 1 if last[-1] < 0 else hidden
        last[:hidden] = -1
        while variable >= 0:
            if variable == count:
                return rows[:row]
            scores, x = room[: tree.sizes[variable]], last[variable] + 1
            _score(tree, store, variable, last, scores)
            while x < len(scores) and scores[x] == -np.inf:
                x += 1
            last[variable] = x if x < len(scores) else -1
            variable += -1 if x < len(scores) else 1
        for variable in range(count):
            rows[row, variable] = last[variable]
    return rows


@inner
def _score(
    tree: JoinGraph, store: Store, variable: int, states: IntArray, scores: FloatArray
) -> None:
    """The log weight of each state of a variable, given the states of the later ones."""
    terms = tree.terms[span(tree.term_start, variable)]
    for x in range(len(scores)):
        scores[x] = store.priors[tree.state_start[variable] + x]
    for term in range(len(terms) - 1):
        places = tree.places[places_of(tree, terms[term, 0])]
        at, stride = tree.arrays[terms[term, 0], START], 0
        for place in range(len(places)):
            if places[place, 0] == variable:
                stride = places[place, 1]
            else:
                at += places[place, 1] * states[places[place, 0]]
        logs = store.tables if terms[term, 1] == TABLE else store.messages
        for x in range(len(scores)):
            scores[x] += logs[at + x * stride]
