"""Sum-product, one message at a time, written to be read beside a textbook.

Messages are kept as logs, so a product is a sum, and a zero is an exact -inf.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from fgraph import FactorGraph, limits, option, work
from fgraph.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    log,
    log_sum_exp,
    normalised,
    offsets,
    ranges,
)
from fgraph.clock import check_time
from fgraph.passing import MessagePassing, Messages, PlainRule
from fgraph.passing.messages import Plan, Request
from fgraph.protocols import Arithmetic, Context, Deadline, Semiring, Task


class PlainMessages(Messages):
    """`into(v)` has one row for each message into variable v. Edge e owns the row `row[e]`.

    These rows, and `clamps(v)`, are views of two flat arrays, which are quick to reset and sum.
    """

    def __init__(self, graph: FactorGraph, arithmetic: Arithmetic, whole_belief: bool) -> None:
        super().__init__(graph, arithmetic)
        self.edges = edges = graph.edges
        self.whole_belief = whole_belief
        semiring: Semiring = "sum" if arithmetic.semiring == "sum" else "max"
        careful = arithmetic.careful and arithmetic.semiring != "support"
        self.rules = [PlainRule(group, semiring, careful) for group in graph.groups]
        self.row = np.empty(len(edges), np.int64)
        self.row[edges.by_variable] = np.arange(len(edges))
        self.row -= edges.variable_start[edges.variable]
        check_time()
        senders = edges.variable[edges.by_variable]
        self.flat_states = ranges(graph.state_start[senders], graph.sizes[senders])
        self.flat_messages = np.zeros(len(self.flat_states))
        self.flat_clamps = np.zeros(graph.state_start[-1])
        self.starts = offsets(edges.degree * graph.sizes)
        check_time()

    def into(self, v: int) -> FloatArray:
        block = self.flat_messages[self.starts[v] : self.starts[v + 1]]
        return block.reshape(-1, self.graph.sizes[v])

    def clamps(self, v: int) -> FloatArray:
        return self.flat_clamps[self.graph.state_start[v] : self.graph.state_start[v + 1]]

    def variable_to_factor(self, edge: int) -> FloatArray:
        """The product of the messages into the variable from all its other factors.

        The paper sends the whole belief instead, the factor's own message included.
        """
        v, own = self.edges.variable[edge], self.row[edge]
        if self.whole_belief:
            return self.belief(v)
        heard = self.into(v)
        others: FloatArray = heard[:own].sum(axis=0) + heard[own + 1 :].sum(axis=0) + self.clamps(v)
        return others

    def factor_to_variable(self, edge: int) -> FloatArray:
        """The factor times the messages from its other variables, summed over those variables."""
        factor = self.edges.factor[edge]
        scope = range(self.edges.factor_start[factor], self.edges.factor_start[factor + 1])
        incoming = [self.variable_to_factor(other) for other in scope]
        group, index = self.edges.locate(factor)
        return self.rules[group].message(index, incoming, edge - scope.start)

    def belief(self, v: int) -> FloatArray:
        """The product of all messages into a variable."""
        product: FloatArray = self.into(v).sum(axis=0) + self.clamps(v)
        return product

    def prepare(self, batches: Sequence[IntArray]) -> Plan:
        return functools.partial(self._send, batches)

    def _send(
        self, batches: Sequence[IntArray], frames: IntArray, deadline: Deadline, request: Request
    ) -> FloatArray:
        largest = np.zeros((1, 1))
        for batch in batches:
            fresh = {}
            for edge in batch.tolist():
                if deadline.passed():
                    return largest
                if self.edges.arity[self.edges.factor[edge]] > 1:
                    fresh[edge] = self.factor_to_variable(edge)
            # Only now are they stored, so that each was computed from the state before the batch.
            for edge, message in fresh.items():
                if deadline.passed():
                    return largest
                residual = self._store(edge, message)
                largest[0, 0] = max(largest[0, 0], residual)
                if request.residuals is not None:
                    request.residuals[edge] = residual
            if request.fix:
                reached = np.unique(self.edges.variable[batch])
                self.clamp(reached, np.array([self.belief(v).argmax() for v in reached]))
        return largest

    def _store(self, edge: int, message: FloatArray) -> float:
        """Scale, normalise, smooth and damp a new message. Returns how far it has moved."""
        old = self.log_message(edge)
        damping, smoothing = self.arithmetic.damping, self.arithmetic.smoothing
        if self.arithmetic.semiring == "support":
            new = np.where(message > -np.inf, 0.0, -np.inf)
        else:
            new = normalised(self.arithmetic.scaling * message)
        if smoothing:
            new = log((1 - smoothing) * np.exp(new) + smoothing / len(new))
        residual = float(np.abs(np.exp(new) - np.exp(normalised(old))).max())
        old[:] = (1 - damping) * new + damping * old if damping else new
        return residual

    def reset(self, noise: float, rng: np.random.Generator) -> None:
        sizes = self.graph.sizes
        self.flat_messages[:] = np.repeat(-np.log(sizes), self.edges.degree * sizes)
        if noise:
            self.flat_messages += noise * rng.standard_normal(len(self.flat_messages))
        self.release()
        for group, first in zip(self.graph.groups, self.edges.group_start, strict=False):
            if group.arity == 1:
                tables = group.log_tables(np.arange(group.count))
                if self.arithmetic.semiring == "support":
                    tables = log(tables > -np.inf)
                for edge, table in enumerate(tables, self.edges.factor_start[first]):
                    self.log_message(edge)[:] = table
                    check_time()

    def clamp(self, variables: IntArray, states: IntArray) -> None:
        for v, state in zip(variables, states, strict=True):
            self.clamps(v)[:] = log(np.arange(len(self.clamps(v))) == state)

    def release(self) -> None:
        self.flat_clamps[:] = 0.0

    def frame_beliefs(self, frames: IntArray) -> FloatArray:
        sums = np.bincount(self.flat_states, self.flat_messages, len(self.flat_clamps))
        return np.array([sums + self.flat_clamps], np.float64)

    def log_message(self, edge: int) -> FloatArray:
        message: FloatArray = self.into(self.edges.variable[edge])[self.row[edge]]
        return message

    def log_messages(self, edges: IntArray) -> FloatArray:
        return np.array([self.log_message(edge) for edge in edges])

    def log_factor_totals(self, deadline: Deadline) -> float:
        total = 0.0
        for edge in self.edges.factor_start[:-1][self.edges.arity > 1]:
            if deadline.passed():
                break
            total += float(
                log_sum_exp(self.factor_to_variable(edge) + self.variable_to_factor(edge))
            )
        return total

    def conflict(self, frames: IntArray, least: FloatArray, deadline: Deadline) -> BoolArray:
        bounds = np.repeat(least, np.diff(self.edges.factor_start[self.edges.group_start]))
        for edge in np.flatnonzero(bounds > -np.inf).tolist():
            both = normalised(self.log_message(edge)) + normalised(self.variable_to_factor(edge))
            if log_sum_exp(both) < bounds[edge] or deadline.passed():
                return np.array([True])
        return np.array([False])

    def log_resolution(self, group: int) -> float:
        return self.rules[group].log_resolution


@attrs.frozen
class SP(MessagePassing):
    """Plain sum-product, message by message: slow, readable, and the reference for bp.

    It follows Kschischang, Frey and Loeliger (2001).
    """

    automatic: ClassVar[tuple[Task, ...]] = ()  # bp sends the same messages, much faster

    rule: str = option(
        "textbook",
        "textbook, or paper: send the whole belief, which is not exact on trees.",
        choices=("textbook", "paper"),
    )

    def messages(self, graph: FactorGraph, arithmetic: Arithmetic, context: Context) -> Messages:
        whole_belief = self.rule == "paper" and arithmetic.semiring != "support"
        return PlainMessages(graph, arithmetic, whole_belief)

    def sweep_cost(self, graph: FactorGraph, task: Task) -> float:
        calls, entries, stored = 50.0 + graph.state_start[-1], 0.0, 0
        for group in graph.groups:
            messages = group.count * group.arity
            plain = PlainRule(group, "max" if task == "map" else "sum")
            if plain.uses_table:
                group.check_table_size(group.count)
                stored += group.count * group.table_size
                entries += 4 * messages * group.table_size
            else:
                calls += 500 * messages
                entries += messages * getattr(plain.rule, "steps", 0) / 30
            calls += 10 * messages * group.arity
        limits.check_memory("the tables", 8 * stored)
        return work.seconds(calls=calls, entries=entries)

    def defaults(self, graph: FactorGraph, task: Task) -> dict[str, object]:
        paper = {"schedule": "flooding"} if self.rule == "paper" else {}
        return super().defaults(graph, task) | paper

    def is_textbook(self) -> bool:
        return self.rule == "textbook" and super().is_textbook()
