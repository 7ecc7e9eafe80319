"""Constraints of every kind that `FactorGraph.require` takes."""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np
from hypothesis import strategies as st

from fgraph.factors.table import Table
from fgraph.graph.factor_graph import FactorGraph
from fgraph.testing.strategies import fields
from fgraph.variables.functions import all_different, coefficients, hamming_weight, lookup, rank

_MAX_ASSIGNMENTS = 800  # of the variables over the field


@st.composite
def constraint_graphs(draw: st.DrawFn, *, hard: bool = False) -> FactorGraph:
    """Equations with lookups, bits, sets, weights, ranks, divisions and logic.

    Without `hard`, some are noisy, and there may be an objective or soft tables.
    """
    graph, field = FactorGraph(), draw(fields())
    elements = range(field.order)
    count = draw(st.integers(2, min(7, int(math.log(_MAX_ASSIGNMENTS, field.order)))))
    scalars = list(graph.variable("u", field**2).coordinates) if draw(st.booleans()) else []
    scalars += list(graph.variables("x", max(1, count - len(scalars)), field))
    colour = graph.variable("c", list("abc")) if draw(st.booleans()) else None

    def pick(*choices: Any) -> Any:
        return choices[draw(st.integers(0, len(choices) - 1))]

    def expression(depth: int = 1) -> Any:
        if not depth or (kind := pick("scalar", "+", "*", "**", "lookup", "|")) == "scalar":
            return pick(*scalars)
        a, k = expression(depth - 1), pick(*elements)
        if kind == "**":
            return a ** (k + 2)
        if kind == "lookup":
            return lookup([pick(*elements[entry:], *elements[:entry]) for entry in elements], a)
        b = expression(depth - 1)
        if kind == "|" and field.order == 2:
            return ~a | b
        return a * b if kind == "*" else a * field(k) + b + 1

    def constraint(depth: int) -> Any:
        compare = pick(operator.eq, operator.ne, operator.le, operator.ge)
        match pick("==", "rank", "weight", "set", "/", "distinct", "digit", "label", "logic"):
            case "rank":
                rows = [[expression(), expression(0)] for _ in range(pick(2, 3))]
                return compare(rank(rows), pick(1, 2, 0))
            case "weight":
                terms = (pick(1, 2, -1) * hamming_weight([a]) for a in [expression(), *scalars])
                return compare(sum(terms), pick(1, 2, 0))
            case "set":
                span = range(-pick(*elements), pick(*elements) + 1, pick(1, 2))
                return np.isin(expression(), pick(span, {pick(*elements), 0}, ()))
            case "/":
                return expression() / expression() != 1
            case "distinct":
                return all_different([expression() for _ in elements[: pick(2, 3, 4)]])
            case "digit":
                return pick(*coefficients(expression())) != coefficients(expression())[0]
            case "label" if colour is not None:
                return colour != pick(*"abc")
            case "logic" if depth:
                a, b = constraint(depth - 1), constraint(depth - 1)
                return pick(a | b, ~a | b, ~(a & b))
        return pick(operator.eq, operator.ne)(expression(2), expression())

    graph.require(*(constraint(2) for _ in range(pick(1, 2, 3, 4))))
    if not hard and pick(False, True):
        graph.require(expression() == 1, noise=0.2)
    if not hard and pick(False, True):
        graph.minimize(2 * hamming_weight([expression() for _ in range(3)]))
    if not hard and pick(False, True):
        graph.add(Table([graph["x"][-1]], [pick(1, 0, 0.5, 3) for _ in elements]))
    return graph
