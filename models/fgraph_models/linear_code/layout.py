"""How a decoding is drawn: the Tanner graph, with the word beside it."""

from __future__ import annotations

import numpy as np

from fgraph import FactorGraph, Linear
from fgraph.arrays import FloatArray, IntArray
from fgraph.protocols import Board, Layer, Layout

_LINE = 16  # symbols in a row of the board
_TIE = 1e-9


def decoding_layout(graph: FactorGraph, length: int, logs: FloatArray) -> Layout:
    """`logs` is what the channel says of each variable; the first `length` are the word."""
    field, meanings, checks = graph.domain_of(0).field, {}, []
    for group, first in zip(graph.groups, graph.edges.group_start.tolist(), strict=False):
        for which, scope in enumerate(group.scopes.tolist()):
            names = [graph.name_of(variable) for variable in scope]
            if isinstance(group, Linear):
                checks.append(first + which)
                terms = zip(group.coefficients[which], names, strict=True)
                total = " + ".join(name if c == 1 else f"{c}·{name}" for c, name in terms)
                meanings[first + which] = f"{total} = {group.values[which]}"
            else:
                meanings[first + which] = f"what is known of {names[0]}"

    def folded(word: IntArray) -> IntArray:
        width = min(length, _LINE)
        return np.pad(word[:length], (0, -length % width), constant_values=-1).reshape(-1, width)

    def fill(states: IntArray, sureness: FloatArray) -> IntArray:
        return folded(np.where(sureness > 1 / logs.shape[1] + _TIE, states, -1))

    received = np.where(np.ptp(np.maximum(logs, -1e9), axis=1) > _TIE, logs.argmax(axis=1), -1)
    return Layout(
        title=f"Decoding a code of length {length} over {field}",
        layers=[Layer("checks", factors=checks), Layer("symbols", range(graph.num_variables))],
        meanings=meanings,
        board=Board("The most likely word", folded(received), fill),
    )
