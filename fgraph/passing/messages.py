"""What a store of messages must do, so that one algorithm can drive a plain and a fast one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray, log_sum_exp
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.states import decided, log_totals, most_likely, probabilities
from fgraph.protocols import Arithmetic, Deadline

FIRST = np.zeros(1, np.int64)  # the frames of a single run

RankedSweep: TypeAlias = Callable[[IntArray, IntArray, FloatArray, float], FloatArray]
"""From frames, their numbers of batches, the edges' residuals and a tolerance, to the largest."""


class Plan(Protocol):
    """Batches of edges that a store has prepared, and can send again and again."""

    def __call__(
        self,
        frames: IntArray,
        deadline: Deadline,
        residuals: FloatArray | None = None,
        fix: bool = False,
        enough: float = math.inf,
    ) -> FloatArray:
        """Send the batches in turn, or until the deadline. Returns each frame's largest residual.

        Each edge's own goes to `residuals`. With `fix`, every variable that a batch reaches is
        then clamped to its most likely state. A residual of `enough` or more may be understated.
        """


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
    def log_beliefs(self) -> FloatArray:
        """The product of the messages into each variable: flat, and not normalised."""

    @abstractmethod
    def log_messages(self, edges: IntArray) -> FloatArray:
        """The messages to the variables of some edges, which are at one place of one group."""

    @abstractmethod
    def log_cavities(self, edges: IntArray) -> FloatArray:
        """What the variables of such edges tell their factors; not normalised."""

    @abstractmethod
    def log_totals(self, group: int, which: slice) -> float:
        """Σ log Z_f over some factors of a group: Z_f sums weight · Π cavities over all states."""

    @abstractmethod
    def log_resolution(self, group: int) -> float:
        """The log of the least share that a group's messages can tell from zero."""

    def prepare_ranked(self) -> RankedSweep | None:
        """A function that runs a whole sweep of the schedule `residual`, if that is quicker."""
        return None

    def log_incoming(self, group: int, which: slice) -> tuple[IntArray, list[FloatArray]]:
        """The numbers of some factors of a group, and their `log_cavities` at each place."""
        factors, edges = self.graph.groups[group], self.graph.edges
        numbers = np.arange(*which.indices(factors.count))
        first = edges.factor_start[edges.group_start[group]] + factors.arity * numbers
        return numbers, [self.log_cavities(first + place) for place in range(factors.arity)]

    def frame_beliefs(self, frames: IntArray) -> FloatArray:
        """`log_beliefs`, with a row for each of these frames."""
        return self.log_beliefs()[None]

    def frame_probabilities(self, frames: IntArray) -> FloatArray:
        """`beliefs`, with a row for each of these frames."""
        return probabilities(self.graph, self.frame_beliefs(frames))

    def log_belief_totals(self) -> FloatArray:
        """log Σ exp of each variable's `log_beliefs`."""
        return log_totals(self.graph, self.log_beliefs())

    def best_states(self, frames: IntArray = FIRST) -> IntArray:
        """Each variable's most likely state, with a row for each of these frames."""
        return most_likely(self.graph, self.frame_beliefs(frames))

    def are_decoded(self, frames: IntArray) -> BoolArray:
        """Whether the most likely states satisfy every factor, with no tie among them."""
        decoded = self.graph.satisfied(self.graph.values_of_states(self.best_states(frames)))
        if decoded.any():
            decoded[decoded] = decided(self.graph, self.frame_beliefs(frames[decoded]))
        return decoded

    def conflict(self, edges: IntArray, frames: IntArray, least: float) -> BoolArray:
        """In each frame, whether the `log_overlap` on any of these edges is below `least`."""
        overlaps = log_overlap(self.log_messages(edges), self.log_cavities(edges))
        return np.array([overlaps.min() < least])

    def least_shares(self, frames: IntArray) -> FloatArray:
        """For each frame, a bound below the log share of every state in a factor's message."""
        return np.full(len(frames), -np.inf)

    def log_scale(self) -> float:
        """The log of the constant by which the unary factors exceed their messages."""
        return 0.0

    def factors_at_once(self, group: int) -> int:
        """How many factors of a group the methods above can take in a moment."""
        return 1

    def beliefs(self) -> FloatArray:
        beliefs: FloatArray = self.frame_probabilities(FIRST)[0]
        return beliefs

    def to_variable(self, edges: int | IntArray) -> FloatArray:
        logs = self.log_messages(np.atleast_1d(edges)).clip(min=-1e300)  # all zeros become uniform
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        return np.reshape(weights / weights.sum(axis=1, keepdims=True), (*np.shape(edges), -1))


def log_overlap(sent: FloatArray, heard: FloatArray) -> FloatArray:
    """The log of the inner product of two rows of log messages, each scaled to sum to 1."""
    totals = log_sum_exp(sent.T, 0) + log_sum_exp(heard.T, 0)
    return log_sum_exp((sent + heard).T, 0) - np.where(totals > -np.inf, totals, 0.0)
