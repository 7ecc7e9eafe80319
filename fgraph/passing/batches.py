"""Many frames of evidence on one graph, swept side by side, with threads sharing out the frames."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import partial

import attrs
import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.graph.factor_graph import FactorGraph
from fgraph.passing.engine.store import CompiledMessages
from fgraph.passing.engine.stores import FEWEST_SIDE_BY_SIDE, Engine
from fgraph.passing.engine.stream import Lanes, Rows
from fgraph.passing.messages import FIRST, Messages
from fgraph.passing.schedules import Residual, Sequential
from fgraph.passing.settings import Settings
from fgraph.passing.supports import (
    PROOF,
    contradiction,
    possible_states,
    propagate_supports,
    provable,
)
from fgraph.passing.sweeping import Ending, Sweeper, fixed_batches, has_no_loop
from fgraph.passing.widening import widened
from fgraph.protocols import Arithmetic, Context, Outcome, Outcomes, Status


def run_frames(
    engine: Engine, settings: Settings, priors: FloatArray, context: Context
) -> Sequence[Outcome] | None:
    """What a single run would give for each row of flat log `priors`, but much faster.

    None if the frames must run one by one. That is so for a search, random starts, a stepwise
    observer, a plugin's schedule that reads residuals, and a factor that lacks a rule for sums or
    maxima and is too wide for its table.
    """
    if settings.task == "pr" or settings.searches(engine.graph) or context.stepwise:
        return None
    if settings.restarts or settings.random_start:
        return None
    graph = engine.graph
    if widened(graph, settings.task) is not graph or provable(graph) is not graph:
        return None
    schedule, batches = settings.schedule, None
    if schedule.fixed:
        batches, is_complete = fixed_batches(schedule, graph, context.rng)
        batches = batches if is_complete else None
    elif schedule.adaptive and not (
        type(schedule) is Residual and engine.ranks(settings.arithmetic)
    ):
        return None
    return _Batch(settings, engine, priors, context, batches).outcomes()


def rough_decoding(graph: FactorGraph, priors: FloatArray, sweeps: int, context: Context) -> Rows:
    """Layered sweeps on each frame until it is decoded, for a solver that goes on from the beliefs.

    Nothing is proved or checked for rounding, so a frame that fails costs only its sweeps. A frame
    that the time limit cuts short is not decoded. The log beliefs overwrite `priors`.
    """
    settings = Settings(task="mar", schedule=Sequential(), max_iterations=sweeps, early=True)
    engine = Engine(graph, context.threads)
    layers, _ = fixed_batches(settings.schedule, graph, context.rng)
    batch = _Batch(settings, engine, priors, context, layers, is_rough=True)
    return batch.share_out(settings.arithmetic)._replace(decoded=batch.endings == Ending.STOPPED)


class _Batch:
    """The frames that wait, and what has become of the others. `batches` are of every sweep."""

    def __init__(
        self,
        settings: Settings,
        engine: Engine,
        priors: FloatArray,
        context: Context,
        batches: list[IntArray] | None,
        is_rough: bool = False,
    ) -> None:
        self.settings, self.engine, self.priors, self.context = settings, engine, priors, context
        self.graph, self.batches, count = engine.graph, batches, len(priors)
        self.endings = np.zeros(count, np.int64)
        self.iterations = np.zeros(count, np.int64)
        self.exact, self.lost = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
        self.states = np.empty((count, self.graph.num_variables), np.int64)
        self.marginals = np.empty(priors.shape) if settings.task == "mar" and not is_rough else None
        self.log_beliefs = priors if is_rough else None
        self.reasons: dict[int, str] = {}  # why a frame is infeasible
        self._sweeps = 0
        is_forest = not is_rough and self.graph.derived(has_no_loop)
        self._streams = settings.stops_early and settings.max_iterations > 0 and not is_forest
        self._streams &= batches is not None
        self._is_ranked = type(settings.schedule) is Residual
        self._seed = 0 if settings.schedule.fixed else context.rng.integers(2**63)
        self._waiting, self._lock = np.arange(count), threading.Lock()
        self._cancelled = False

    def outcomes(self) -> Sequence[Outcome]:
        possible = possible_states(self.graph, self.engine.messages, self.context)
        if reason := contradiction(self.graph, possible):
            return [Outcome(Status.INFEASIBLE, exact=True, reason=reason)] * len(self.priors)
        arithmetic = self.settings.arithmetic
        accepted = np.zeros(len(self.priors), np.bool_)
        try:
            if self.share_out(arithmetic).decoded.all():
                return self._table([Status.SOLVED] * len(accepted), {})
            if self.lost.any():
                self._waiting = np.flatnonzero(self.lost)
                self.endings[self.lost] = Ending.TIMEOUT  # unless there is time to do better
                self.share_out(attrs.evolve(arithmetic, careful=True))
            accepted = self._accepted()
            self._strike_out(possible, accepted)
        except TimeoutError:
            if not self.context.deadline.passed():
                raise
        accepted |= self.endings == Ending.STOPPED
        statuses = [self.settings.status(ending, ok) for ending in Ending for ok in (False, True)]
        self.states[self.endings == Ending.NOT_YET] = 0
        late = dict.fromkeys(np.flatnonzero(self.endings == 0).tolist(), Outcome(Status.TIMEOUT))
        infeasible = {
            row: Outcome(Status.INFEASIBLE, exact=True, reason=why)
            for row, why in self.reasons.items()
        }
        codes = (2 * self.endings + accepted).tolist()
        return self._table([statuses[code] for code in codes], late | infeasible)

    def _table(self, status: list[Status], others: dict[int, Outcome]) -> Outcomes:
        return Outcomes(
            status=status,
            values=self.graph.values_of_states(self.states),
            marginals=self.marginals,
            iterations=self.iterations,
            exact=self.exact,
            others=others,
        )

    def count_sweeps(self, count: int, report: bool) -> None:
        """Also the point at which a thread gives up, if another has failed or met Ctrl-C."""
        if self._cancelled:
            raise CancelledError
        with self._lock:
            self._sweeps += count
        if report and self.context.observer is not None:
            self.context.notify("sweep", iteration=max(self._sweeps, int(self.iterations.sum())))

    def share_out(self, arithmetic: Arithmetic) -> Rows:
        """Each thread has a store of its own, so one's Python overlaps the others' sweeps."""
        # Only a stream keeps running means, so few frames must take one as many do.
        count = max(len(self._waiting), 0 if self.log_beliefs is None else FEWEST_SIDE_BY_SIDE)
        shared = Rows(
            priors=self.priors,
            queue=self._waiting,
            taken=np.zeros(len(self._waiting), np.int64),
            states=self.states,
            marginals=np.zeros((0, 0)) if self.marginals is None else self.marginals,
            log_beliefs=np.zeros((0, 0)) if self.log_beliefs is None else self.log_beliefs,
            iterations=self.iterations,
            decoded=np.zeros(len(self.priors), np.bool_),
        )
        try:
            with self.engine.lent(arithmetic, count, self._streams, self._is_ranked) as stores:
                self._work_together(stores, shared)
        finally:
            self.endings[shared.decoded] = int(Ending.STOPPED)
        return shared

    def _work_together(self, stores: list[CompiledMessages], shared: Rows) -> None:
        first, *others = stores
        if not others:
            return self._work(first, shared, True)
        with ThreadPoolExecutor(len(others)) as pool:
            try:
                helpers = [pool.submit(self._work, each, shared, False) for each in others]
                self._work(first, shared, True)
                for helper in helpers:
                    helper.result()
            except BaseException:
                self._cancelled = True
                raise

    def _work(self, messages: CompiledMessages, shared: Rows, reports: bool) -> None:
        """Keep the store full: when a frame ends, its place goes to the next row."""
        settings, sweeper = self.settings, _FrameSweeper(messages, self, reports)
        row_at, stream = np.full(messages.capacity, -1), None
        means = np.zeros(0 if self.log_beliefs is None else messages.state.beliefs.shape[1])
        lanes = Lanes(row_at, sweeper.sweeps, sweeper.residuals, np.zeros(1, np.int64), means)
        limit, tolerance = settings.max_iterations, settings.tolerance
        if self._streams and self.batches is not None:
            stream = messages.streamer(self.batches, shared, lanes, limit, tolerance)
        if stream is None:
            return self._sweep_in_turns(sweeper, row_at)
        busy = row_at[:0]
        while len(busy) or lanes.cursor[0] < len(shared.queue):
            stream()
            self.count_sweeps(0, reports)
            if len(busy := (row_at >= 0).nonzero()[0]):
                converged = sweeper.residuals[busy] < tolerance
                decoded = self._are_decoded(messages, row_at, busy)
                self._finish(
                    sweeper, row_at, busy, sweeper.endings(busy, limit, converged, decoded)
                )
            if self.context.deadline.passed():
                endings = Ending.TIMEOUT * (row_at >= 0)
                return self._finish(sweeper, row_at, np.arange(len(row_at)), endings)

    def _sweep_in_turns(self, sweeper: Sweeper, row_at: IntArray) -> None:
        """`_work` from Python, for a store that has no stream."""
        settings, messages = self.settings, sweeper.messages
        assert isinstance(messages, CompiledMessages)
        stop = partial(self._are_decoded, messages, row_at) if settings.stops_early else None
        # Frames that share a random order start together, so that each meets the same orders.
        in_step = not (settings.schedule.fixed or self._is_ranked)
        while not self._cancelled:
            vacant = np.flatnonzero(row_at < 0)
            if in_step and len(vacant) < len(row_at):
                vacant = vacant[:0]
            elif in_step:
                sweeper.rng = np.random.default_rng(self._seed)
            if len(rows := self._take(len(vacant))):
                fresh = vacant[: len(rows)]
                row_at[fresh] = rows
                messages.restart(fresh, self.priors, row_at)
                sweeper.begin(fresh)
                if stop and (done := stop(fresh)).any():
                    self._finish(sweeper, row_at, fresh, Ending.STOPPED * done)
                    if 4 * done.sum() > len(row_at) or row_at.max() < 0:
                        continue
            if not len(busy := np.flatnonzero(row_at >= 0)):
                return
            endings = sweeper.advance(busy, settings.max_iterations, settings.tolerance, stop)
            self._finish(sweeper, row_at, busy, endings)

    def _are_decoded(self, messages: Messages, row_at: IntArray, frames: IntArray) -> BoolArray:
        if (holds := messages.are_decoded(frames)).any():
            holds[holds] = self._allowed(row_at[frames[holds]], messages.best_states(frames[holds]))
        return holds

    def _take(self, most: int) -> IntArray:
        with self._lock:
            most = 0 if self.context.deadline.passed() else most
            taken, self._waiting = self._waiting[:most], self._waiting[most:]
        return taken

    def _finish(
        self, sweeper: Sweeper, row_at: IntArray, frames: IntArray, endings: IntArray
    ) -> None:
        """Keep the results of those of these frames that have ended, and free their places."""
        frames, endings = frames[endings > 0], endings[endings > 0]
        if not len(frames):
            return
        rows, row_at[frames] = row_at[frames], -1
        self.states[rows], self.endings[rows] = sweeper.messages.best_states(frames), endings
        self.iterations[rows] += sweeper.sweeps[frames]
        if self.log_beliefs is not None:
            self.log_beliefs[rows] = sweeper.messages.frame_beliefs(frames)
            return
        if self.marginals is not None:
            self.marginals[rows] = sweeper.messages.frame_probabilities(frames)
        self.exact[rows], self.lost[rows] = self.settings.judge(sweeper, frames, endings)

    def _with_zeros(self, rows: IntArray) -> IntArray:
        """Those of the rows whose priors rule out a state."""
        some = self.priors if len(rows) == len(self.priors) else self.priors[rows]
        return np.extract(some.min(axis=1, initial=0.0) == -np.inf, rows)

    def _allowed(self, rows: IntArray, states: IntArray) -> BoolArray:
        chosen = self.priors[rows[:, None], self.graph.state_start[:-1] + states]
        return np.asarray((chosen > -np.inf).all(axis=1))

    def _accepted(self) -> BoolArray:
        """Whether the most likely states are a solution, for the frames where that matters."""
        accepted: BoolArray = self.endings == Ending.STOPPED
        rows = np.flatnonzero(~accepted & (self.endings > 0))
        if len(rows := rows if self.settings.task == "map" else self._with_zeros(rows)):
            states = self.states[rows]
            satisfied = self.graph.satisfied(self.graph.values_of_states(states))
            accepted[rows] = satisfied & self._allowed(rows, states)
        return accepted

    def _strike_out(self, possible: BoolArray | None, accepted: BoolArray) -> None:
        """Find the infeasible frames, and give the impossible states of the others exactly 0."""
        converged = (self.endings == Ending.CONVERGED) & (self.marginals is not None)
        if self.marginals is not None and possible is not None and not possible.all():
            self.marginals[np.ix_(converged, ~possible)] = 0.0
        rows = self._with_zeros(np.flatnonzero((self.endings > 0) & (converged | ~accepted)))
        if not len(rows):
            return
        supports = self.engine.messages(PROOF)
        for row in rows.tolist():
            supports.restart(FIRST, self.priors, np.array([row]))
            possible = propagate_supports(supports, self.context)
            if reason := contradiction(self.graph, possible):
                self.reasons[row] = reason
            elif self.context.deadline.passed() and not accepted[row]:
                self.endings[row] = Ending.TIMEOUT
            elif self.marginals is not None and converged[row]:
                self.marginals[row, ~possible] = 0.0


class _FrameSweeper(Sweeper):
    """Keeps no history, and tells the observer only how many sweeps all frames have had."""

    def __init__(self, messages: CompiledMessages, batch: _Batch, reports: bool) -> None:
        super().__init__(messages, batch.settings.schedule, batch.context)
        self._batch, self._reports = batch, reports

    def _record(self, residuals: FloatArray) -> None:
        self._batch.count_sweeps(len(residuals), self._reports)

    def _enough(self, tolerance: float) -> float:
        return np.inf if self._is_forest else tolerance
