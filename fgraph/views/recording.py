"""An observer that keeps a bounded record of a run, however long the run or large the graph."""

from __future__ import annotations

from collections.abc import Hashable

import attrs
import numpy as np

from fgraph.graph.factor_graph import FactorGraph
from fgraph.protocols import Event, Marginals, Observer
from fgraph.views.placing import too_large
from fgraph.views.snapshots import Step, clamps_after, next_step, run_of

_MAX_STATES = 512  # of one variable
_MAX_NUMBERS = 400_000  # in the messages and beliefs of one attempt
_MAX_STEPS = 3_000
_MAX_POINTS = 1_000  # of a residual curve


def not_traceable(graph: FactorGraph) -> str:
    """Why a graph's messages cannot be shown, or "" if they can."""
    if reason := too_large(graph):
        return reason
    if (states := max((domain.size for domain in graph.domains), default=0)) > _MAX_STATES:
        return f"a variable has {states:,} states, and at most {_MAX_STATES} can be shown"
    if (entries := int(graph.sizes[graph.edges.variable].sum())) > _MAX_NUMBERS // 4:
        return f"one sweep sends {entries:,} numbers, and at most {_MAX_NUMBERS // 4:,} are kept"
    return ""


class Attempt:
    """From one reset to the next: the first steps, the residual curve and the final beliefs."""

    def __init__(self, number: int, event: Event) -> None:
        self.number, self.graph = number, event.graph
        self.posed, self.hidden = event.posed, event.hidden
        self.steps: list[Step] = []
        self.ending: Step | None = None
        """The last beliefs and clamps, if the steps stop short. Its messages are out of date."""
        self.curve: list[tuple[int, float]] = []
        self.sweeps, self.earlier_sweeps = 0, event.iteration
        self._stride = 1
        self._room = 0 if not_traceable(event.graph) else _MAX_NUMBERS

    @property
    def recording(self) -> bool:
        return self._room > 0 and len(self.steps) < _MAX_STEPS

    def follow(self, event: Event) -> None:
        if event.kind == "sweep":
            self._plot(event.residual)
        if self.recording:
            if step := next_step(self.steps[-1] if self.steps else None, event):
                self.steps.append(step)
                self._room -= len(step.beliefs.flat)
                self._room -= int(self.graph.sizes[self.graph.edges.variable[step.edges]].sum())
        elif self.steps and event.view is not None and event.kind != "batch":
            last = self.ending or self.steps[-1]
            beliefs = Marginals(self.graph, np.array(event.view.beliefs()))
            self.ending = attrs.evolve(
                last, iteration=event.iteration, beliefs=beliefs, clamps=clamps_after(last, event)
            )

    def _plot(self, residual: float | None) -> None:
        """Keep every `_stride`-th point, and the newest."""
        if self.curve and (self.curve[-1][0] - 1) % self._stride:
            self.curve.pop()
        if len(self.curve) >= _MAX_POINTS:
            self.curve, self._stride = self.curve[::2], 2 * self._stride
        self.sweeps += 1
        if residual is not None and np.isfinite(residual):
            self.curve.append((self.sweeps, residual))


class Recorder:
    """Keeps the first attempt, and the last one on each of the last two graphs.

    A search ends on the graph of its answer, or on one more graph that it then fails to solve.
    """

    def __init__(self, inner: Observer | None = None) -> None:
        self.attempts: list[Attempt] = []
        self.count = 0
        self._inner, self._passes_batches = inner, getattr(inner, "stepwise", False)
        self._current: dict[Hashable, Attempt] = {}  # of each run in a race

    @property
    def stepwise(self) -> bool:
        is_recording = any(attempt.recording for attempt in self._current.values())
        return self._passes_batches or is_recording or not self.attempts

    def __call__(self, event: Event) -> None:
        if event.kind == "reset":
            self.count += 1
            self._current[run_of(event)] = Attempt(self.count, event)
        if event.kind != "start" and (attempt := self._current.get(run_of(event))):
            attempt.follow(event)
            self._keep(attempt)
        if self._inner is not None and (self._passes_batches or event.kind != "batch"):
            self._inner(event)

    def _keep(self, latest: Attempt) -> None:
        if self.attempts[-1:] != [latest]:
            declared = latest.graph.declarations  # a search builds the graph of each try anew
            others = [kept for kept in self.attempts[1:] if kept.graph.declarations != declared]
            self.attempts = [*self.attempts[:1], *others[-1:], latest]
