"""Many frames of evidence on one graph, swept side by side, with threads sharing out the frames."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import TypeAlias

import attrs
import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.graph.factor_graph import FactorGraph
from fgraph.passing import ordering, reordering, stream
from fgraph.passing.check_tiles import WIDEST_IN_PARTS, Tiles
from fgraph.passing.engine.store import CompiledMessages
from fgraph.passing.engine.stores import Engine
from fgraph.passing.messages import FIRST, Messages
from fgraph.passing.reordering import Room
from fgraph.passing.schedules import Flooding, ForwardBackward, Random, Residual, Sequential
from fgraph.passing.settings import Settings
from fgraph.passing.stream import Lanes, Method, Rows
from fgraph.passing.supports import (
    PROOF,
    contradiction,
    possible_states,
    propagate_supports,
    provable,
)
from fgraph.passing.sweeping import Ending, Sweeper, fixed_batches, has_no_loop
from fgraph.passing.widening import widened
from fgraph.protocols import Arithmetic, BatchResult, Context, Outcome, Status

_WIDEST_CHECK = 1000  # a stream sums 2^arity weights of up to 1
_EDGES_PER_CALL = 2**21  # of a stream, in each lane, between two looks at the clock
_EDGES_PER_THREAD = 2**17  # in all its frames; fewer take less time than starting it
_FEWEST_IN_LANES = 16  # frames; fewer would leave most lanes idle while the slowest ends
_FEWEST_IN_PARTS = 4  # frames; the stores are quicker for fewer, if checks send in parts

_Stream: TypeAlias = tuple[Tiles, list[tuple[Lanes, Room | None]], FloatArray | None]


def run_frames(
    engine: Engine, settings: Settings, priors: FloatArray, context: Context
) -> BatchResult | None:
    """What a single run would give for each row of flat log `priors`, but much faster.

    None if the frames must run one by one. That is so for a search, random starts, a stepwise
    observer, a plugin's schedule that reads residuals, and a factor that lacks a rule for sums or
    maxima and is too wide for its table.
    """
    graph, schedule = engine.graph, settings.schedule
    if settings.task == "pr" or settings.searches(graph) or context.stepwise:
        return None
    if settings.restarts or settings.random_start:
        return None
    if widened(graph, settings.task) is not graph or provable(graph) is not graph:
        return None
    is_ranked = type(schedule) is Residual and engine.ranks(settings.arithmetic)
    if schedule.adaptive and not (schedule.fixed or is_ranked):
        return None
    return _Batch(settings, engine, priors, context).outcomes()


def rough_decoding(graph: FactorGraph, priors: FloatArray, sweeps: int, context: Context) -> Rows:
    """Layered sweeps on each frame until it is decoded, for a solver that goes on from the beliefs.

    Nothing is proved or checked for rounding, so a frame that fails costs only its sweeps. The log
    beliefs overwrite `priors`.
    """
    settings = Settings(task="mar", schedule=Sequential(), max_iterations=sweeps, early=True)
    batch = _Batch(settings, Engine(graph, context.threads), priors, context, is_rough=True)
    batch.sweep_in_stream()
    batch.sweep_in_stores(batch.rows.endings == Ending.NOT_YET, settings.arithmetic)
    return batch.rows


def on_threads(count: int, work: Callable[[int, Callable[[], bool]], None]) -> None:
    """Call `work` on so many threads, with its number and a test of whether to give up.

    Number 0 is the caller's thread. The others give up if it fails, or meets Ctrl-C.
    """
    if count <= 1:
        return work(0, bool)
    from concurrent.futures import ThreadPoolExecutor

    cancelled = threading.Event()
    with ThreadPoolExecutor(count - 1) as pool:
        try:
            helpers = [pool.submit(work, number, cancelled.is_set) for number in range(1, count)]
            work(0, cancelled.is_set)
            for helper in helpers:
                helper.result()
        finally:
            cancelled.set()


def _stream_of(graph: FactorGraph, order: type, frames: int, is_single: bool) -> _Stream | None:
    """For parities on bits: their tiles, lanes to reuse, and the logs of the other factors."""
    checks = [group for group in graph.groups if group.arity != 1]
    if not (checks and all(domain.size == 2 for domain in graph.domains)):
        return None
    parities = (1 < g.arity <= _WIDEST_CHECK and g.is_latin() and g.is_hard() for g in checks)
    if not all(parities) or len(graph.edges) > _EDGES_PER_CALL:
        return None
    logs = np.zeros((graph.num_variables, 2))
    for group in graph.groups:
        if group.arity == 1:
            np.add.at(logs, group.scopes[:, 0], group.log_tables(np.arange(group.count)))
    forward = Sequential() if order in (Sequential, ForwardBackward) else Flooding()
    layers = forward.sweep(graph.edges, np.zeros(0), np.random.default_rng(0))
    tiles = Tiles.of(graph, layers, frames, order is ForwardBackward)
    return tiles, [], logs.ravel() if logs.any() else None


class _Batch:
    """The frames, and what has become of each."""

    def __init__(
        self,
        settings: Settings,
        engine: Engine,
        priors: FloatArray,
        context: Context,
        is_rough: bool = False,
    ) -> None:
        self.settings, self.engine, self.context = settings, engine, context
        self.graph, self.is_rough, count = engine.graph, is_rough, len(priors)
        self.marginals = np.empty(priors.shape) if settings.task == "mar" and not is_rough else None
        beliefs = priors if is_rough else priors[:0] if self.marginals is None else self.marginals
        states = np.zeros((count, self.graph.num_variables), np.int64)
        self.rows = Rows(priors, states, beliefs, *np.zeros((3, count), np.int64))
        self.exact, self.lost = np.zeros((2, count), np.bool_)
        self.swept = 0  # by all frames

    def outcomes(self) -> BatchResult:
        endings, others = self.rows.endings, dict[int, Outcome]()
        self.sweep_in_stream()
        accepted = endings == int(Ending.STOPPED)
        status = [Status.SOLVED] * len(endings)
        if np.count_nonzero(accepted) < len(endings):
            try:
                self._settle(accepted, others)
            except TimeoutError:
                if not self.context.deadline.passed():
                    raise
            accepted |= endings == Ending.STOPPED
            known = [self.settings.status(ending, ok) for ending in Ending for ok in (False, True)]
            status = [known[code] for code in (2 * endings + accepted).tolist()]
            late = np.flatnonzero(endings == Ending.NOT_YET).tolist()
            others = dict.fromkeys(late, Outcome(Status.TIMEOUT)) | others
        values, sweeps = self.graph.values_of_states(self.rows.states), self.rows.iterations
        table = BatchResult(status, values, sweeps, self.exact, self.marginals, accepted)
        return table.but_for(self.graph, self.rows.priors, others)

    def _stream(self) -> _Stream | None:
        """The stream for these frames, if one can take them. It cannot prove a forest exact."""
        graph, schedule, count = self.graph, self.settings.schedule, len(self.rows.priors)
        order, is_single = type(schedule), self.engine.precision == "single"
        if not self.is_rough and graph.derived(has_no_loop):
            return None
        if order in (Sequential, ForwardBackward, Flooding, Random, Residual):
            frames = 8 if count >= _FEWEST_IN_LANES and order is not Residual else 1
            return graph.derived(_stream_of, order, frames, is_single)
        if not schedule.fixed or count < _FEWEST_IN_PARTS:
            return None
        found = graph.derived(_stream_of, Flooding, 8, is_single)
        if not found or graph.edges.arity.max() > WIDEST_IN_PARTS:
            return None
        batches, is_complete = fixed_batches(schedule, graph, self.context.rng)
        return (found[0].in_parts(graph.edges, batches), *found[1:]) if is_complete else None

    def sweep_in_stream(self) -> None:
        """End what frames a stream can."""
        if not (found := self._stream()):
            return
        settings, graph, context, rows = self.settings, self.graph, self.context, self.rows
        (tiles, idle, unary), order = found, type(settings.schedule)
        frames, edges = tiles.frames, len(graph.edges) * len(tiles.turns) // (len(tiles.starts) - 1)
        rows = rows if unary is None else rows._replace(priors=rows.priors + unary)
        method = Method(
            is_min_sum=settings.task == "map",
            is_flooding=order not in (Sequential, ForwardBackward, Random),
            stops_early=settings.stops_early,
            is_rough=self.is_rough,
            scaling=float(settings.scaling or 1),
            damping=float(settings.damping),
            smoothing=float(settings.smoothing),
            tolerance=float(settings.tolerance),
            limit=min(settings.max_iterations, 2**62),
        )
        seed = self._seed if order is Random else None
        sweeps = 1 + _EDGES_PER_CALL // max(edges, 256)
        if isinstance(settings.schedule, Residual):  # each ranking looks at every check
            sweeps = 1 + sweeps // (settings.schedule.batches or 8)

        def work(thread: int, is_cancelled: Callable[[], bool]) -> None:
            try:
                lanes, room = idle.pop()
            except IndexError:
                lanes = Lanes.of(tiles, graph.num_variables, self.engine.precision == "single")
                room = Room.of(graph.edges, tiles, lanes) if order in (Random, Residual) else None
            while not (is_cancelled() or context.deadline.passed()):
                if room is None:
                    is_done = stream.advance(tiles, method, rows, lanes, sweeps)
                else:
                    plan = self._plan(min(int(lanes.sweeps[0]) + sweeps, method.limit), seed)
                    advance = reordering.advance if frames == 1 else reordering.advance_abreast
                    is_done = advance(tiles, method, rows, lanes, sweeps, room, plan)
                if not thread and context.observer is not None:
                    self.swept = int(rows.iterations.sum() + lanes.sweeps @ (lanes.rows[:-1] >= 0))
                    context.notify("sweep", iteration=self.swept)
                if is_done:
                    return idle.append((lanes, room)) if frames == 1 else None
            in_hand = lanes.rows[:-1][lanes.rows[:-1] >= 0]
            stream.advance(tiles, method._replace(limit=0), rows, lanes, 0)
            rows.endings[in_hand] = Ending.TIMEOUT

        worthwhile = min(len(rows.priors) // frames, len(rows.priors) * edges // _EDGES_PER_THREAD)
        on_threads(min(context.threads, worthwhile), work)

    @cached_property
    def _seed(self) -> np.int64:
        """Of the random orders, which are the same for every frame."""
        return self.context.rng.integers(2**63)

    def _plan(self, sweeps: int, seed: np.int64 | None) -> IntArray:
        """What `reordering` must know of a frame's first sweeps."""
        if isinstance(self.settings.schedule, Residual):
            return self.settings.schedule.batches_after(np.arange(sweeps))
        return np.random.default_rng(seed).integers(1, ordering.KEYS, sweeps)

    def sweep_in_stores(self, chosen: BoolArray, arithmetic: Arithmetic) -> None:
        """Each thread has a store of its own, so one's Python overlaps the others' sweeps."""
        if not chosen.any() or self.context.deadline.passed():
            return
        schedule, waiting = self.settings.schedule, iter(np.flatnonzero(chosen).tolist())
        is_ranked = type(schedule) is Residual
        # Frames that share a random order start together, so that each meets the same orders.
        seed = None if schedule.fixed or is_ranked else self._seed
        # After a sweep that leaves edges out, only the quiet frames may send those.
        is_whole = schedule.fixed and fixed_batches(schedule, self.graph, self.context.rng)[1]
        apart = not (is_whole or type(schedule) is Random)
        stores = self.engine.stores(arithmetic, int(chosen.sum()), apart)
        on_threads(len(stores), partial(self._keep_full, stores, waiting, seed))

    def _keep_full(
        self,
        stores: Sequence[CompiledMessages],
        waiting: Iterator[int],
        seed: np.int64 | None,
        thread: int,
        is_cancelled: Callable[[], bool],
    ) -> None:
        """When a frame in this thread's store ends, its place goes to the next row."""
        settings, messages = self.settings, stores[thread]
        sweeper = _FrameSweeper(messages, self, thread == 0, is_cancelled)
        row_at = np.full(messages.capacity, -1)
        stop = partial(self._are_decoded, messages, row_at) if settings.stops_early else None
        while not is_cancelled():
            vacant = np.flatnonzero(row_at < 0)
            if self.context.deadline.passed() or (seed is not None and len(vacant) < len(row_at)):
                vacant = vacant[:0]
            elif seed is not None:
                sweeper.rng = np.random.default_rng(seed)
            if rows := list(itertools.islice(waiting, len(vacant))):
                fresh = vacant[: len(rows)]
                row_at[fresh] = rows
                messages.restart(fresh, self.rows.priors, row_at)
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

    def _finish(
        self, sweeper: Sweeper, row_at: IntArray, frames: IntArray, endings: IntArray
    ) -> None:
        """Keep the results of those of these frames that have ended, and free their places."""
        frames, endings, messages = frames[endings > 0], endings[endings > 0], sweeper.messages
        if not len(frames):
            return
        rows, row_at[frames] = row_at[frames], -1
        self.rows.states[rows], self.rows.endings[rows] = messages.best_states(frames), endings
        self.rows.iterations[rows] += sweeper.sweeps[frames]
        if self.is_rough:
            self.rows.beliefs[rows] = messages.frame_beliefs(frames)
            return
        if self.marginals is not None:
            self.marginals[rows] = messages.frame_probabilities(frames)
        self.exact[rows], self.lost[rows] = self.settings.judge(sweeper, frames, endings)

    def _settle(self, accepted: BoolArray, infeasible: dict[int, Outcome]) -> None:
        """End the other frames, and find those whose states are a solution or that have none.

        The impossible states of a frame that has converged get exactly 0.
        """
        graph, endings, arithmetic = self.graph, self.rows.endings, self.settings.arithmetic
        possible = possible_states(graph, self.engine.messages, self.context)
        if reason := contradiction(graph, possible):
            return infeasible.update(dict.fromkeys(range(len(endings)), _infeasible(reason)))
        self.sweep_in_stores(endings == Ending.NOT_YET, arithmetic)
        if self.lost.any():
            endings[self.lost] = Ending.TIMEOUT  # unless there is time to do better
            self.sweep_in_stores(self.lost, attrs.evolve(arithmetic, careful=True))

        accepted |= endings == Ending.STOPPED
        rows = np.flatnonzero(~accepted & (endings > 0))
        with_zeros = rows[self.rows.priors.min(axis=1, initial=0.0)[rows] == -np.inf]
        if len(rows := rows if self.settings.task == "map" else with_zeros):
            states = self.rows.states[rows]
            accepted[rows] = graph.satisfied(graph.values_of_states(states))
            accepted[rows] &= self._allowed(rows, states)

        converged = (endings == Ending.CONVERGED) & (self.marginals is not None)
        if possible is not None and converged.any():
            self.rows.beliefs[np.ix_(converged, ~possible)] = 0.0
        rows = with_zeros[(converged | ~accepted)[with_zeros]]
        supports = self.engine.messages(PROOF) if len(rows) else None
        for row in rows.tolist():
            assert supports is not None
            supports.restart(FIRST, self.rows.priors, np.array([row]))
            possible = propagate_supports(supports, self.context)
            if reason := contradiction(graph, possible):
                infeasible[row] = _infeasible(reason)
            elif self.context.deadline.passed() and not accepted[row]:
                endings[row] = Ending.TIMEOUT
            elif converged[row]:
                self.rows.beliefs[row, ~possible] = 0.0

    def _allowed(self, rows: IntArray, states: IntArray) -> BoolArray:
        chosen = self.rows.priors[rows[:, None], self.graph.state_start[:-1] + states]
        return np.asarray((chosen > -np.inf).all(axis=1))


def _infeasible(reason: str) -> Outcome:
    return Outcome(Status.INFEASIBLE, exact=True, reason=reason)


class _FrameSweeper(Sweeper):
    """Keeps no history, and tells the observer only how many sweeps all frames have had."""

    def __init__(
        self, messages: Messages, batch: _Batch, reports: bool, is_cancelled: Callable[[], bool]
    ) -> None:
        super().__init__(messages, batch.settings.schedule, batch.context)
        self._batch, self._reports, self._is_cancelled = batch, reports, is_cancelled

    def _record(self, residuals: FloatArray) -> None:
        if self._is_cancelled():
            raise TimeoutError
        self._batch.swept += len(residuals)
        if self._reports:
            self.context.notify("sweep", iteration=self._batch.swept)

    def _enough(self, tolerance: float) -> float:
        return np.inf if self._is_forest else tolerance
