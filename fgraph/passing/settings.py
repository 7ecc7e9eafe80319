"""A solver's options with every default filled in, and what follows from them.

A single run and a batch both take their status and their exactness from here.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.graph.factor_graph import FactorGraph
from fgraph.passing.sweeping import Ending, Sweeper, has_no_loop
from fgraph.protocols import Arithmetic, Schedule, Semiring, Status, Task

_EXACT_TO = 1e-8  # the share of an exact answer that rounding may have changed
_HARMLESS = 1e-3  # the same for an answer that is approximate anyway


@attrs.frozen(kw_only=True)
class Settings:
    """The options of `MessagePassing`, for one task."""

    task: Task
    schedule: Schedule
    max_iterations: int
    tolerance: float = 0.0
    damping: float = 0.0
    smoothing: float = 0.0
    scaling: float | None = None
    random_start: float = 0.0
    starts: tuple[float, ...] = ()  # if any, they take turns in the place of `random_start`
    restarts: int = 0
    rounds: int = 0
    decimation: float = 0.0
    early: bool = False
    is_textbook: bool = True  # whether the messages are those that are exact on a tree
    sweep_cost: float = 0.0  # in nominal seconds, for one frame

    @property
    def arithmetic(self) -> Arithmetic:
        scaling = 1.0 if self.scaling is None else self.scaling
        semiring: Semiring = "max" if self.task == "map" else "sum"
        return Arithmetic(semiring, self.damping, self.smoothing, False, scaling)

    def searches(self, graph: FactorGraph) -> bool:
        """Whether the answer takes a search, or is just read from the beliefs."""
        is_min_sum = self.task == "map" and self.scaling is not None
        is_plain = is_min_sum and not (self.rounds or self.restarts or graph.derived(has_no_loop))
        return self.task in ("find", "map") and not is_plain

    @property
    def stops_early(self) -> bool:
        return self.early and self.task != "pr"

    def status(self, ending: int, accepted: bool) -> Status:
        """Of a run that does not search. `accepted` is about its most likely states."""
        if self.task == "map" and accepted:
            return Status.SOLVED
        if ending == Ending.TIMEOUT:
            return Status.TIMEOUT
        if self.task == "map":
            return Status.NOT_FOUND
        return Status.NOT_CONVERGED if ending == Ending.EXHAUSTED else Status.SOLVED

    def at_true_fixed_point(
        self, graph: FactorGraph, endings: IntArray, residuals: FloatArray
    ) -> BoolArray:
        """Whether each frame has the messages of a forest's fixed point, rounding aside."""
        tight = (endings == Ending.CONVERGED) & ((residuals < 1e-12) | (self.tolerance <= 1e-8))
        at_rest: BoolArray = tight | ((residuals == 0) & (self.tolerance == 0))
        return at_rest & (self.is_textbook and graph.derived(has_no_loop))

    def judge(
        self, sweeper: Sweeper, frames: IntArray, endings: IntArray
    ) -> tuple[BoolArray, BoolArray]:
        """Which of these frames are exact, and which have lost something to a fast rule."""
        messages, deadline = sweeper.messages, sweeper.context.deadline
        graph, lost = messages.graph, np.zeros(len(frames), np.bool_)

        def check(chosen: BoolArray, groups: Sequence[int], share: float) -> None:
            """Whether a `share` of some belief may rest on entries too small to be right.

            That takes a conflict: the two messages on an edge of these groups have an inner
            product near the least that the rule can resolve.
            """
            if groups and chosen.any():
                least = np.full(len(graph.groups), -np.inf)
                least[groups] = [messages.log_resolution(g) - math.log(share) for g in groups]
                lost[chosen] = (
                    messages.conflict(frames[chosen], least, deadline) | deadline.passed()
                )

        true = self.at_true_fixed_point(graph, endings, sweeper.residuals[frames])
        check(true, range(len(graph.groups)), _EXACT_TO)
        is_hasty = messages.arithmetic.semiring == "sum" and not messages.arithmetic.careful
        undecoded = ~true & ((endings == Ending.CONVERGED) | (endings == Ending.EXHAUSTED))
        if is_hasty and undecoded.any() and not (self.smoothing or self.searches(graph)):
            check(undecoded, graph.derived(_with_careful_rules), _HARMLESS)
        return true & ~lost & (not messages.is_rounded), lost


def _with_careful_rules(graph: FactorGraph) -> list[int]:
    return [i for i, g in enumerate(graph.groups) if g.arity > 1 and g.careful_rule("sum")]
