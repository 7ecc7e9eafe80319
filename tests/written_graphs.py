"""Random constraints of every kind, each beside its plain meaning in NumPy."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fgraph import fields
from fgraph.arrays import Array, BoolArray, IntArray, log
from fgraph.factors.table import Table
from fgraph.fields import Field
from fgraph.graph.factor_graph import FactorGraph
from fgraph.variables.constraints import Constraint
from fgraph.variables.expression import Expression
from fgraph.variables.functions import all_different, coefficients, hamming_weight, lookup, rank

_MAX_ASSIGNMENTS = 2500


class Written(NamedTuple):
    """A graph, and the log weight that each of its assignments was meant to have."""

    graph: FactorGraph
    assignments: IntArray
    logs: Array


def written_graph(rng: np.random.Generator, hard: bool = False) -> Written:
    """Without `hard`, some constraints are noisy, and there may be an objective or soft tables."""
    writer = _Writer(rng)
    graph, order, logs = writer.graph, writer.field.order, np.zeros(len(writer.every))
    for _ in range(rng.integers(1, 5)):
        constraint, holds = writer.constraint(2)
        graph.require(constraint)
        logs[~holds] = -np.inf
    if not hard and rng.random() < 0.5:
        left, values = writer.expression(1)
        graph.require(left == 1, noise=0.2)
        logs += np.log(np.where(values == 1, 0.8, 0.2 / (order - 1)))
    if not hard and rng.random() < 0.4:
        items, values = writer.several(3)
        graph.minimize(2 * hamming_weight(items))
        logs -= 2 * np.count_nonzero(values, axis=0)
    if not hard and rng.random() < 0.4:
        weights = rng.choice([0, 0.5, 1, 3], order)
        graph.add(Table([graph["x"][-1]], weights))
        logs += log(weights)[writer.every[:, len(writer.scalars) - 1]]
    return Written(graph, writer.every, logs)


class _Writer:
    """Each method gives something on the variables, and its value at every assignment."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.graph = rng, FactorGraph()
        self.field = field = Field(int(rng.choice([2, 2, 3, 3, 4, 5, 7, 8, 9])))
        most = int(math.log(_MAX_ASSIGNMENTS / 3, field.order))
        count = int(rng.integers(2, min(most, 7) + 1))
        if count > 2 and rng.random() < 0.25:
            u, x = self.graph.variable("u", field**2), self.graph.variables("x", count - 2, field)
            self.scalars = [*u.coordinates, *x]
        else:
            self.scalars = list(self.graph.variables("x", count, field))
        self.colour = self.graph.variable("c", ["a", "b", "c"]) if rng.random() < 0.3 else None
        sizes = [field.order] * count + [3] * (self.colour is not None)
        self.every = np.indices(sizes).reshape(len(sizes), -1).T

    def expression(self, depth: int) -> tuple[Expression, IntArray]:
        rng, field = self.rng, self.field
        if (kind := rng.integers(10) if depth else 0) < 2:
            place = rng.integers(len(self.scalars))
            return self.scalars[place], self.every[:, place]
        (a, x), number = self.expression(depth - 1), int(rng.integers(field.order))
        if kind == 2:
            return a ** (number + 2), field.power(x, number + 2)
        if kind == 3:
            table = rng.permutation(field.order) if number % 2 else field.random(rng, field.order)
            return lookup(table, a), table[x.astype(np.int64)]
        b, y = self.expression(depth - 1)
        if kind < 6:
            return a * field(number) + b + 1, field.add(field.add(field.multiply(x, number), y), 1)
        if kind == 8 and field.characteristic == 2:
            if field.order > 2:
                return a ^ b ^ number, x ^ y ^ number
            return (~a & b) | (a & number), (~x & y) | (x & number)
        if kind == 9:
            state: Any = np.stack([a, b]).copy()
            state[::-1][number % 2] = state[0] * state[1]
            return state.sum(), field.add(field.multiply(x, y), y if number % 2 else x)
        return a * b, field.multiply(x, y)

    def several(self, count: int) -> tuple[list[Expression], IntArray]:
        pairs = [self.expression(int(self.rng.random() < 0.3)) for _ in range(count)]
        return [item for item, _ in pairs], np.array([values for _, values in pairs], np.int64)

    def constraint(self, depth: int) -> tuple[Constraint, BoolArray]:
        rng, field = self.rng, self.field
        kind = rng.integers(13 if depth else 9)
        compare = _COMPARISONS[rng.integers(len(_COMPARISONS))]
        if kind == 0 and self.colour is not None:
            return self.colour != "b", self.every[:, -1] != 1
        if kind < 3:
            (a, x), (b, y), compare = self.expression(2), self.expression(1), _COMPARISONS[kind % 2]
            return compare(a, b), compare(x, y)
        if kind == 3:
            items, values = self.several(int(rng.integers(1, 6)))
            factors, bound = rng.choice([1, 1, 1, 2, -1], len(items)), int(rng.integers(3))
            total = sum(n * hamming_weight([item]) for n, item in zip(factors, items, strict=True))
            return compare(total, bound), compare(factors @ (values != 0), bound)
        if kind == 4:
            items, values = self.several(int(rng.integers(1, min(field.order, 4) + 1)))
            return all_different(items), np.diff(np.sort(values, axis=0), axis=0).prod(axis=0) > 0
        if kind == 5:
            return self.rank_bound(compare)
        if kind == 6:
            (a, x), (b, y) = self.expression(1), self.expression(1)
            return a / b != 1, (y != 0) & (x != y)
        if kind < 9:
            return self.membership() if kind == 7 else self.on_coefficients()
        first, holds = self.constraint(depth - 1)
        if kind == 9:
            return ~first, ~holds
        second, other = self.constraint(depth - 1)
        return (first & second, holds & other) if kind == 10 else (first | second, holds | other)

    def membership(self) -> tuple[Any, BoolArray]:
        rng, order = self.rng, self.field.order
        a, x = self.expression(1)
        start, stop = sorted(rng.integers(1 - order, order + 1, 2).tolist())
        members: Any = range(start, stop, int(rng.choice([1, 1, 2])))
        if rng.random() < 0.3:
            members = set(rng.integers(order, size=rng.integers(4)).tolist())
        return np.isin(a, members), np.isin(x, self.field.elements([*members], signed=True))

    def on_coefficients(self) -> tuple[Constraint, BoolArray]:
        (a, b), (x, y) = self.several(2)
        prime, place = self.field.characteristic, int(self.rng.integers(self.field.degree))
        total = coefficients(a)[place] + coefficients(b)[0]
        return total == 1, (x // prime**place + y) % prime == 1

    def rank_bound(self, compare: Callable[..., Any]) -> tuple[Constraint, BoolArray]:
        items, values = self.several(int(self.rng.choice([4, 6])))
        bound = int(self.rng.integers(3))
        matrices, back = np.unique(values.T, axis=0, return_inverse=True)
        ranks = np.array([fields.rank(self.field, each.reshape(-1, 2)) for each in matrices])[back]
        rows = [items[k : k + 2] for k in range(0, len(items), 2)]
        return compare(rank(rows), bound), compare(ranks, bound)


_COMPARISONS: tuple[Callable[..., Any], ...] = (operator.eq, operator.ne, operator.le, operator.ge)
