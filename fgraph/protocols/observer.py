"""Watching a run. Progress bars and traces are both observers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, Protocol, TypeAlias

import attrs

from fgraph.arrays import FloatArray, IntArray
from fgraph.graph.factor_graph import FactorGraph


@attrs.frozen
class Arithmetic:
    """How a message is computed and stored.

    The rule's output is raised to the power `scaling`, scaled to sum to 1, and mixed with a share
    `smoothing` of the uniform message. Its residual is the largest difference from the stored
    message. What is stored then is new^(1 − damping) · old^damping. In the "support" semiring a
    message only says which states are possible, and is exact if `careful`. That asks for range
    before speed: a factor's `careful_rule`, or its tables where they are small.
    """

    semiring: Literal["sum", "max", "support"] = "sum"
    damping: float = 0.0
    smoothing: float = 0.0
    careful: bool = False
    scaling: float = 1.0


class MessageView(Protocol):
    """A solver's live state, as probabilities. It is valid only while the observer is called."""

    arithmetic: Arithmetic
    whole_belief: bool
    """Whether a variable sends its whole belief, with the factor's own message left in."""

    def beliefs(self) -> FloatArray:
        """Every variable's belief, in one flat array laid out by `graph.state_start`."""

    def to_variable(self, edges: int | IntArray) -> FloatArray:
        """The message from factor to variable on an edge, or on some at one place of one group."""


@attrs.frozen(eq=False)
class Event:
    """Something that a solver has just done.

    | kind | meaning |
    |---|---|
    | `start` | a solver begins on `graph` |
    | `reset` | messages are at their starting values, for a first attempt or a restart |
    | `batch` | the messages on `edges` were updated; sent only to a stepwise observer |
    | `sweep` | iteration `iteration` ended, and `residual` is the largest change of a message |
    | `decimate` | `variables` were fixed to `states` |
    | `release` | all fixed variables were set free again |
    """

    kind: Literal["start", "reset", "batch", "sweep", "decimate", "release"]
    solver: str
    graph: FactorGraph
    iteration: int = 0
    residual: float | None = None
    edges: IntArray | None = None
    variables: IntArray | None = None
    states: IntArray | None = None
    view: MessageView | None = None
    posed: FactorGraph | None = None  # this and `hidden` are those of the run's `Context`
    hidden: int = 0


Observer: TypeAlias = Callable[[Event], object]
"""Any function of an event. One with the attribute `stepwise = True` also gets every batch."""
