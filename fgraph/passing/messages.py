"""What a store of messages must do, so that one algorithm can drive a plain and a fast one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.compiled import exp, kernel, log, slices
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.states import decided, most_likely
from fgraph.protocols import Arithmetic, Deadline

FIRST = np.zeros(1, np.int64)  # the frames of a single run
_LOWEST = -1e300  # for log 0, so that a message of nothing but zeros becomes uniform

RankedSweep: TypeAlias = Callable[[IntArray, IntArray, FloatArray, float], FloatArray]
"""From frames, their numbers of batches, the edges' residuals and a tolerance, to the largest."""


class Request(NamedTuple):
    """How to send some batches."""

    residuals: FloatArray | None = None  # if given, it takes that of each edge
    fix: bool = False  # to clamp every variable that a batch reaches to its most likely state
    enough: float = math.inf  # a residual of this or more may be understated
    sweeps: int = 1  # a store may send them up to so many times
    tolerance: float = 0.0  # but must stop once no residual reaches this


Plan: TypeAlias = Callable[[IntArray, Deadline, Request], FloatArray]
"""Sends batches in turn, in some frames. It gives their largest residuals, in a row a sweep."""


class Messages(ABC):
    """The message from every factor to each of its variables, as logs. Also a `MessageView`.

    A factor on one variable always sends its own table, so that message is there from the start.
    A store may hold several frames: copies of the graph, each under its own evidence. A method
    that takes no `frames` is for a store that holds one.
    """

    whole_belief = False
    capacity = 1  # in frames
    is_rounded = False  # whether messages are kept in less than double precision

    def __init__(self, graph: FactorGraph, arithmetic: Arithmetic) -> None:
        self.graph, self.arithmetic = graph, arithmetic

    @abstractmethod
    def reset(self, noise: float, rng: np.random.Generator) -> None:
        """Free all variables, and make each message uniform times exp(noise·N(0, 1))."""

    @abstractmethod
    def clamp(self, variables: IntArray, states: IntArray) -> None:
        """Fix variables to these states until the next `reset` or `release`."""

    @abstractmethod
    def release(self) -> None:
        """Free all variables, and keep the messages."""

    @abstractmethod
    def prepare(self, batches: Sequence[IntArray]) -> Plan:
        """A function that sends the messages on these batches of edges."""

    @abstractmethod
    def frame_beliefs(self, frames: IntArray) -> FloatArray:
        """The log product of the messages into each variable, in a flat row for each frame."""

    @abstractmethod
    def log_messages(self, edges: IntArray) -> FloatArray:
        """The messages to the variables of some edges, which are at one place of one group."""

    @abstractmethod
    def log_factor_totals(self, deadline: Deadline) -> float:
        """Σ log Z_f over the factors that have variables, unless the deadline cuts it short.

        Z_f sums over all states the weight times what each variable tells the factor. For a factor
        on one variable, it is the constant by which its table exceeds its message.
        """

    @abstractmethod
    def conflict(self, frames: IntArray, least: FloatArray, deadline: Deadline) -> BoolArray:
        """In each frame, whether the two messages on some edge have too little in common.

        That is if each is scaled to sum to 1, and the log of their inner product is below the
        `least` for the edge's group.
        """

    @abstractmethod
    def log_resolution(self, group: int) -> float:
        """The log of the least share that a group's messages can tell from zero."""

    def prepare_ranked(self) -> RankedSweep | None:
        """A function that runs a whole sweep of the schedule `residual`, if that is quicker."""
        return None

    def log_beliefs(self) -> FloatArray:
        beliefs: FloatArray = self.frame_beliefs(FIRST)[0]
        return beliefs

    def frame_probabilities(self, frames: IntArray) -> FloatArray:
        """`beliefs`, with a row for each of these frames."""
        logs, totals = self.frame_beliefs(frames), np.empty(self.graph.num_variables)
        shares = np.empty(logs.shape)
        for given, row in zip(logs, shares, strict=True):
            _normalise(given, self.graph.state_start, row, totals)
        return shares

    def log_belief_totals(self) -> FloatArray:
        """log Σ exp of each variable's `log_beliefs`."""
        logs, totals = self.log_beliefs(), np.empty(self.graph.num_variables)
        _normalise(logs, self.graph.state_start, np.empty(len(logs)), totals)
        return totals

    def best_states(self, frames: IntArray = FIRST) -> IntArray:
        """Each variable's most likely state, with a row for each of these frames."""
        return most_likely(self.graph, self.frame_beliefs(frames))

    def has_no_tie(self, frames: IntArray) -> BoolArray:
        """Whether each variable has just one most likely state, in each of these frames."""
        return decided(self.graph, self.frame_beliefs(frames))

    def are_decoded(self, frames: IntArray) -> BoolArray:
        """Whether the most likely states satisfy every factor, with no tie among them."""
        decoded = self.graph.satisfied(self.graph.values_of_states(self.best_states(frames)))
        if decoded.any():
            decoded[decoded] = self.has_no_tie(frames[decoded])
        return decoded

    def beliefs(self) -> FloatArray:
        beliefs: FloatArray = self.frame_probabilities(FIRST)[0]
        return beliefs

    def to_variable(self, edges: int | IntArray) -> FloatArray:
        logs = self.log_messages(np.atleast_1d(edges)).clip(min=_LOWEST)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        return np.reshape(weights / weights.sum(axis=1, keepdims=True), (*np.shape(edges), -1))


@kernel(allocates=False)
def _normalise(logs: FloatArray, starts: IntArray, shares: FloatArray, totals: FloatArray) -> None:
    """totals[k] = log Σ exp of the k-th stretch of `logs`, and shares = exp(logs − totals)."""
    for k in range(len(totals)):
        totals[k] = max(slices.peak(logs, starts[k], starts[k + 1] - starts[k]), _LOWEST)
        for s in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
            shares[s] = max(logs[s], _LOWEST) - totals[k]
    for i in range(len(shares)):
        shares[i] = exp(shares[i])
    for k in range(len(totals)):
        total = slices.total(shares, starts[k], starts[k + 1] - starts[k])
        totals[k], scale = totals[k] + log(total), 1.0 / total
        for s in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
            shares[s] *= scale
