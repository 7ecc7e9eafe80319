"""What a store of messages must do, so that one algorithm can drive a plain and a fast one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray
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
        sweeps: int = 1,
        tolerance: float = 0.0,
    ) -> FloatArray:
        """Send the batches in turn, or until the deadline. Returns each frame's largest residual.

        That is a row, and a store may go on for up to so many `sweeps`, with a row for each, until
        one is below `tolerance`.

        Each edge's residual goes to `residuals`. With `fix`, every variable that a batch reaches is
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
    def log_factor_totals(self, deadline: Deadline) -> float:
        """Σ log Z_f over the factors on several variables, unless the deadline cuts it short.

        Z_f sums over all states the weight times what each variable tells the factor.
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

    def has_no_tie(self, frames: IntArray) -> BoolArray:
        """Whether each variable has just one most likely state, in each of these frames."""
        return decided(self.graph, self.frame_beliefs(frames))

    def are_decoded(self, frames: IntArray) -> BoolArray:
        """Whether the most likely states satisfy every factor, with no tie among them."""
        decoded = self.graph.satisfied(self.graph.values_of_states(self.best_states(frames)))
        if decoded.any():
            decoded[decoded] = self.has_no_tie(frames[decoded])
        return decoded

    def log_scale(self) -> float:
        """The log of the constant by which the unary factors exceed their messages."""
        return 0.0

    def beliefs(self) -> FloatArray:
        beliefs: FloatArray = self.frame_probabilities(FIRST)[0]
        return beliefs

    def to_variable(self, edges: int | IntArray) -> FloatArray:
        logs = self.log_messages(np.atleast_1d(edges)).clip(min=-1e300)  # all zeros become uniform
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        return np.reshape(weights / weights.sum(axis=1, keepdims=True), (*np.shape(edges), -1))
