"""The sweep loop: running a schedule on a store of messages, for one frame or for many."""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.errors import PluginError
from fgraph.factors.rule import ZERO
from fgraph.graph.factor_graph import FactorGraph
from fgraph.passing import ordering
from fgraph.passing.messages import FIRST, Messages, Plan, Request
from fgraph.passing.schedules import Alternating, Flooding, Random, Residual, Sequential, Tree
from fgraph.protocols import Context, Schedule

Stop: TypeAlias = Callable[[IntArray], BoolArray | bool]  # which of these frames need go no further

_TRUSTED = Alternating, Flooding, Random, Sequential, Tree  # to give sorted batches of all edges
_KEPT_EDGES = 2**18  # a larger graph does not keep its batches


class Ending(IntEnum):
    """Why a frame's sweeps have ended."""

    NOT_YET = 0
    CONVERGED = 1
    STOPPED = 2
    EXHAUSTED = 3
    TIMEOUT = 4


class Sweeper:
    """Sweeps the frames of a store, pays `sweep_cost` for each, and tells the observer."""

    def __init__(
        self, messages: Messages, schedule: Schedule, context: Context, sweep_cost: float = 0.0
    ) -> None:
        self.schedule, self.context, self._sweep_cost = schedule, context, sweep_cost
        self.history: list[float] = []  # over all rounds and restarts
        self.sweeps = np.zeros(messages.capacity, np.int64)  # of each frame, since `begin`
        self.residuals = np.full(messages.capacity, np.inf)  # of each frame's last sweep
        self.rng, self._edges = context.rng, messages.graph.edges
        self._is_forest = messages.graph.derived(has_no_loop)
        self._edge_residuals: FloatArray | None = None  # a row for each frame
        self._is_planned = (schedule.fixed or not schedule.adaptive) and not context.stepwise
        self._complete = True  # whether the last sweep updated every edge
        self._logs = np.empty((messages.capacity, messages.graph.state_start[-1] * self._is_forest))
        self.use(messages)

    def use(self, messages: Messages) -> None:
        """Sweep this store from now on, and go on counting."""
        self.messages = messages
        self._plan: Plan | None = None
        is_ranked = type(self.schedule) is Residual and not self.context.stepwise
        self._ranked = messages.prepare_ranked() if is_ranked else None

    def begin(self, frames: IntArray) -> None:
        """Count the sweeps of these frames from here."""
        self.sweeps[frames], self.residuals[frames] = 0, np.inf
        if self._edge_residuals is not None:
            self._edge_residuals[frames] = np.inf
        if self._is_forest:
            self._logs[frames] = self.messages.frame_beliefs(frames)

    def advance(
        self, frames: IntArray, limit: int, tolerance: float, stop: Stop | None
    ) -> IntArray:
        """Sweep these frames until some end, and return the `Ending` of each.

        A frame ends when no residual reaches `tolerance`, if `stop` says so, or at `limit` sweeps.
        """
        # Two undamped passes over a tree are exact, but a tolerance of 0 asks for every sweep.
        undamped = not self.messages.arithmetic.damping
        one_is_enough = isinstance(self.schedule, Tree) and undamped and tolerance > 0
        converged: BoolArray | bool = False
        stopped: BoolArray | bool = False
        sweeps, threshold = self.sweeps[frames], np.inf if one_is_enough else tolerance
        is_watched = stop is not None or self._is_forest or self.context.observer is not None
        done, most, rows = 0, limit - int(sweeps.max()), np.zeros((1, 0))
        while done < most:
            burst = 1 if is_watched else most - done
            try:
                self.context.spend(self._sweep_cost * len(frames) * len(rows))
                rows = self._sweep(frames, tolerance, sweeps + done, burst)
            except TimeoutError:  # the messages so far still count
                if not self.context.deadline.passed():
                    raise
            if self.context.deadline.passed():
                self.sweeps[frames] = sweeps + done
                return np.full(len(frames), Ending.TIMEOUT)
            for residuals in rows:
                self._record(residuals)
            done += len(rows)
            converged = residuals < threshold
            if self._is_forest and tolerance and not one_is_enough:
                converged = self._hold_still(frames, converged, tolerance)
            count = np.count_nonzero(converged)
            if stop is not None and count < len(frames):
                count += np.count_nonzero(stopped := stop(frames))
            if count:
                break
        if done:
            self.sweeps[frames], self.residuals[frames] = sweeps + done, residuals
        endings = np.where(self.sweeps[frames] < limit, Ending.NOT_YET, Ending.EXHAUSTED)
        endings[stopped], endings[converged] = Ending.STOPPED, Ending.CONVERGED
        return endings

    def _record(self, residuals: FloatArray) -> None:
        self.history.append(float(residuals[0]))
        if self.context.observer is not None:
            self.notify("sweep", residual=self.history[-1])

    def _enough(self, tolerance: float) -> float:
        """The residual beyond which its value is of no interest."""
        return np.inf

    def _sweep(
        self, frames: IntArray, tolerance: float, earlier: IntArray, burst: int
    ) -> FloatArray:
        """Make one sweep, or up to a `burst` of them. Returns a row of residuals for each."""
        deadline, schedule, graph = self.context.deadline, self.schedule, self.messages.graph
        if type(schedule) is Residual:
            counts = schedule.batches_after(earlier)
            if self._ranked is not None:
                return self._ranked(frames, counts, self._by_edge(), float(tolerance))[None]
            schedule = Residual(batches=int(counts[0]))
        if self._is_planned:
            if self._plan is None or not schedule.fixed:
                batches, self._complete = fixed_batches(schedule, graph, self.rng)
                self._plan = self.messages.prepare(batches)
            burst, enough = burst if schedule.fixed else 1, self._enough(tolerance)
            rows = self._plan(frames, deadline, Request(None, False, enough, burst, tolerance))
        else:
            rows, sent = np.zeros((1, 1)), self._edges.arity[self._edges.factor] == 1
            for batch in schedule.sweep(self._edges, self._by_edge()[0], self.rng):
                edges = _checked(batch, len(sent), schedule)
                rows[0, 0], sent[edges] = max(rows[0, 0], self._send(edges)), True
                if deadline.passed():
                    break
            self._complete = bool(sent.all())
        # The edges that were left out may still move.
        if not self._complete and (quiet := rows[-1] < tolerance).any():
            everything = np.arange(len(self._edges))
            if self._is_planned:
                plan = self.messages.prepare([everything])
                rows[-1, quiet] = plan(frames[quiet], deadline, Request())[0]
            else:
                rows[-1] = self._send(everything)
        return rows

    def _send(self, edges: IntArray) -> float:
        residuals = self._by_edge()[0]
        residuals[edges] = 0.0
        plan = self.messages.prepare([edges])
        residual = plan(FIRST, self.context.deadline, Request(residuals)).item()
        if self.context.stepwise and len(edges):
            self.notify("batch", edges=edges, residual=residual)
        return residual

    def _by_edge(self) -> FloatArray:
        if self._edge_residuals is None:
            self._edge_residuals = np.full((self.messages.capacity, len(self._edges)), np.inf)
        return self._edge_residuals

    def _hold_still(self, frames: IntArray, quiet: BoolArray, tolerance: float) -> BoolArray:
        """Which of the `quiet` frames also have log beliefs that have stopped moving.

        A message that goes from 1e-100 to 1e-200 has no residual to speak of, yet may decide a
        belief further on. On a forest the logs settle too, so it is safe to wait for them.
        """
        before = np.maximum(self._logs[frames[quiet]], ZERO / 2)
        self._logs[frames] = self.messages.frame_beliefs(frames)
        logs, still = np.maximum(self._logs[frames[quiet]], ZERO / 2), quiet.copy()
        allowed = min(max(tolerance, 1e-9), 1e9) + 1e-9 * np.abs(logs)
        still[quiet] = (np.abs(logs - before) <= allowed).all(axis=1)
        return still

    def notify(
        self,
        kind: Literal["reset", "batch", "sweep", "decimate", "release"],
        **fields: float | IntArray,
    ) -> None:
        self.context.notify(kind, iteration=len(self.history), view=self.messages, **fields)


def has_no_loop(graph: FactorGraph) -> bool:
    """Whether `graph` is a forest, on which sum-product is exact."""
    return ordering.is_forest(graph.edges)


def fixed_batches(
    schedule: Schedule, graph: FactorGraph, rng: np.random.Generator
) -> tuple[list[IntArray], bool]:
    """One sweep of a schedule that reads no residuals, and whether it updates all that can move."""
    edges, known, kind = graph.edges, graph.derived(_known_sweeps), type(schedule)
    if kind in known:
        return known[kind], True
    given = schedule.sweep(edges, np.broadcast_to(np.inf, len(edges)), rng)
    if kind in _TRUSTED:
        batches = list(map(np.asarray, given))
        if schedule.fixed and len(edges) <= _KEPT_EDGES:
            known[kind] = batches
        return batches, True
    batches = [_checked(batch, len(edges), schedule) for batch in given]
    sent = edges.arity[edges.factor] == 1
    for batch in batches:
        sent[batch] = True
    return batches, bool(sent.all())


def _known_sweeps(graph: FactorGraph) -> dict[type[Schedule], list[IntArray]]:
    return {}


def _checked(batch: ArrayLike, count: int, schedule: Schedule) -> IntArray:
    """A batch as sorted, distinct edge numbers. Kernels do not check their indices."""
    edges = np.ravel(batch)
    if len(edges) > 1 and (edges[1:] <= edges[:-1]).any():
        edges = np.unique(edges)
    if len(edges) and (edges.dtype.kind not in "iu" or edges[0] < 0 or edges[-1] >= count):
        raise PluginError(
            f"the schedule {type(schedule).__name__} must yield edge numbers from 0 to "
            f"{count - 1}; got {edges[0]!r} to {edges[-1]!r}"
        )
    return edges.astype(np.int64, copy=False)
