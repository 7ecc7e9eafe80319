"""The compiled store: its messages, tilings, scratch space and threads."""

from __future__ import annotations

import copy
import functools
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import nullcontext
from typing import ClassVar, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fgraph.arrays import Array, BoolArray, FloatArray, IntArray, aligned, log_sum_exp
from fgraph.clock import Deadline, check_time, short_steps
from fgraph.compiled import Kernel
from fgraph.compiled.kernel import KernelList, Repeated
from fgraph.compiled.threads import paced_team, thread_team
from fgraph.graph.factor_graph import FactorGraph
from fgraph.passing.engine import job
from fgraph.passing.engine.flat_graph import FlatGraph, flattened
from fgraph.passing.engine.port import MAX, SUM, SUPPORT, Commit, Options, Port
from fgraph.passing.engine.tiling import (
    NO_TILES,
    STEPS_PER_CALL,
    Stretch,
    Tiling,
    room_for,
    stretches,
    tiled,
)
from fgraph.passing.messages import FIRST, Messages, Plan, RankedSweep, Request
from fgraph.passing.rules import Rule, call_array_rule, log_resolution
from fgraph.passing.urgency import ranking_of
from fgraph.protocols import Arithmetic, CompiledRule, Tile

_POOL = 2**14  # random starts are windows on this many normal numbers, as drawing all is slow
_ENTRIES_PER_CALL = 2**22
_BURST = 4 * 10**7  # steps, or a few milliseconds, for which sweeps may follow each other unseen
_SEMIRINGS = {"sum": SUM, "max": MAX, "support": SUPPORT}
_HEARING, _SENDING, _WEIGHING = 1 << job.HEAR, 1 << job.SEND, 1 << job.WEIGH
_INTEGERS, _NOTHING, _ROWS = np.zeros(1, np.int64), np.zeros(0), np.zeros((1, 1))
_TILE = Tile(_INTEGERS, _INTEGERS, _INTEGERS > 0, _ROWS, _ROWS, _ROWS, _NOTHING, _INTEGERS)


class CompiledMessages(Messages):
    """Messages for some `blocks` of frames. With `single` they are stored in 32 bits.

    A block is `side_by_side` frames, which share each tile: 1, or a power of two from 8 on.
    """

    phases: ClassVar[tuple[Kernel, Kernel, Kernel, Kernel]]  # in the order of `job`'s list
    on_bits: ClassVar[bool]  # whether a message is one log-odds

    def __init__(
        self,
        graph: FactorGraph,
        arithmetic: Arithmetic,
        rules: list[Rule | None],
        threads: int,
        blocks: int,
        side_by_side: int,
        single: bool,
    ) -> None:
        super().__init__(graph, arithmetic)
        self.rules, self.is_rounded, self._threads = rules, single, threads
        self.side_by_side, self.capacity = side_by_side, blocks * side_by_side
        self.flat = flattened(graph, rules, self.on_bits, side_by_side)
        check_time()
        groups = self.flat.groups
        kind = np.float32 if single else np.float64
        self._allocate(aligned((blocks, int(groups["first_slot"][-1])), kind))
        self.settings = Options(
            semiring=_SEMIRINGS[arithmetic.semiring],
            damping=float(arithmetic.damping),
            smoothing=float(arithmetic.smoothing),
            scaling=float(arithmetic.scaling),
            frames=side_by_side,
            phases=_HEARING | _SENDING,
        )
        self._last_cut: tuple[Sequence[IntArray], Tiling, list[Stretch]] | None = None
        self._unary: list[tuple[IntArray, FloatArray]] = []  # their variables and logs, on bits
        self._has_unary = any(group.arity == 1 for group in graph.groups)
        self._load_unary()

    def _allocate(self, messages: Array) -> None:
        groups, threads = self.flat.groups, self._threads
        priors, beliefs = (aligned((len(messages), int(self.flat.belief_start[-1]))) for _ in "ab")
        self.state = job.State(messages, priors, beliefs, np.zeros(0))
        widths = groups["lanes"] * self.side_by_side + 7
        self.scratch = job.Scratch(
            aligned((threads, int((groups["scratch"] * widths).max() + 15) // 8 * 8)),
            np.empty((threads, 3 * widths.max() + 32), np.int64),
            np.empty((threads, groups["arity"].max() + 128), np.bool_),
            np.zeros((threads, self.capacity + 16)),
        )

    def twin(self) -> Self:
        """A store that shares this one's set-up. It must be reset or restarted before use."""
        twin, messages = copy.copy(self), self.state.messages
        twin._allocate(aligned(messages.shape, messages.dtype.type))
        if self._has_unary:
            twin.state.messages[:] = messages
        return twin

    @abstractmethod
    def _stored(self, logs: FloatArray) -> FloatArray:
        """Rows of logs, with one for each state, as this store keeps them."""

    @abstractmethod
    def _logs(self, stored: FloatArray, beliefs: FloatArray) -> FloatArray:
        """The reverse of that, given the stored beliefs of their variables."""

    def _place(self, index: int, place: int) -> Array:
        """The messages to one place of a group, by block, factor, number and frame."""
        group, first = self.graph.groups[index], self.flat.groups["starts"][index] + place
        own = self.state.messages[:, self.flat.places[first] : self.flat.places[first + 1]]
        size = group.domains[place].size >> self.on_bits
        return own.reshape(len(own), group.count, size, self.side_by_side)

    def _of_frames(self, array: Array, frames: IntArray) -> FloatArray:
        """The messages or the beliefs, with one row for each of these frames."""
        if self.capacity == 1:
            return array
        blocks, lanes = np.divmod(frames, self.side_by_side)
        return array.reshape(len(array), -1, self.side_by_side)[blocks, :, lanes]

    def _load_unary(self) -> None:
        """Store the messages of the factors on one variable, which never change."""
        for index, group in enumerate(self.graph.groups):
            if group.arity == 1:
                for part in short_steps(group.count, 1 + 2**16 // group.table_size, 2**16):
                    logs = group.log_tables(np.arange(part.start, part.stop))
                    self._place(index, 0)[:, part] = self._stored(logs)[..., None]
                    if self.on_bits:
                        self._unary.append((group.scopes[part, 0], logs))

    def reset(self, noise: float, rng: np.random.Generator) -> None:
        firsts = self.flat.groups["first_slot"].tolist()
        for group, first, stop in zip(self.graph.groups, firsts, firsts[1:], strict=False):
            if group.arity > 1:
                self.state.messages[:, first:stop] = 0.0
                check_time()
        if noise:
            self._shake(noise, rng)
        self.release()

    def _shake(self, noise: float, rng: np.random.Generator) -> None:
        pool = noise * rng.standard_normal(_POOL + self.graph.sizes.max(initial=0))
        pool = np.diff(pool) if self.on_bits else pool
        starts = rng.integers(_POOL, size=len(self.graph.edges) + 1)
        for index, group in ((i, g) for i, g in enumerate(self.graph.groups) if g.arity > 1):
            for place in range(group.arity):
                messages = self._place(index, place)[0, ..., 0]
                own = starts[self.flat.groups["first_edge"][index] + place :: group.arity]
                windows = sliding_window_view(pool, messages.shape[1])
                for part in short_steps(group.count, 1 + 2**20 // messages.shape[1], 2**16):
                    messages[part] = windows[own[part]]

    def restart(self, frames: IntArray, priors: FloatArray, row_at: IntArray) -> None:
        """`reset` these frames, each under the flat logs priors[row_at[frame]]."""
        stored = self._stored(priors[row_at[frames]])
        fresh: tuple[FloatArray | float, ...] = 0.0, stored, stored
        if self._has_unary:
            fresh = self._unsent[0], stored, stored + self._unsent[1]
        blocks, lanes = np.divmod(frames, self.side_by_side)
        for array, rows in zip(self.state, fresh, strict=False):
            array.reshape(len(array), -1, self.side_by_side)[blocks, :, lanes] = rows

    @functools.cached_property
    def _unsent(self) -> tuple[FloatArray, FloatArray]:
        """The messages and beliefs of a frame with no priors, as they are before any is sent."""
        self.reset(0.0, np.random.default_rng())
        state = self.state
        messages, beliefs = (self._of_frames(a, FIRST) for a in (state.messages, state.beliefs))
        return messages.copy(), beliefs.copy()

    def release(self) -> None:
        self.state.priors[0] = 0.0
        count, entries = self.graph.num_variables, self.state.messages.shape[1]
        for part in short_steps(count, 1 + count * _ENTRIES_PER_CALL // (entries + 1), count):
            self.phases[job.COMMIT](self._commit(np.arange(part.start, part.stop)))

    def _commit(self, variables: IntArray) -> Commit:
        (messages, priors, beliefs, _), flat = self.state, self.flat
        sources = flat.belief_start, flat.variable_start, flat.slots, flat.straight
        return Commit(self.settings, variables, True, messages[0], priors[0], beliefs[0], *sources)

    def frame_beliefs(self, frames: IntArray) -> FloatArray:
        beliefs = self._of_frames(self.state.beliefs, frames)
        return self._logs(beliefs, beliefs)

    def log_messages(self, edges: IntArray) -> FloatArray:
        index, _ = self.graph.edges.locate(self.graph.edges.factor[edges[0]])
        group = self.flat.groups[index]
        factors, places = np.divmod(edges - group["first_edge"], group["arity"])
        sent = self._place(index, places[0])[0, factors, :, 0].astype(np.float64)
        return self._logs(sent, self.state.beliefs[0, self.flat.variable[edges], None])

    def log_resolution(self, group: int) -> float:
        return log_resolution(self.rules[group])

    def conflict(self, frames: IntArray, least: FloatArray, deadline: Deadline) -> BoolArray:
        found = np.zeros(len(frames), np.bool_)
        for index in np.flatnonzero(least > -np.inf).tolist():
            for place, domain in enumerate(self.graph.groups[index].domains):
                # No overlap is below the least share of the factor's own message.
                stored, span = self._place(index, place), -least[index] - np.log(domain.size)
                if stored.max(initial=0.0) - stored.min(initial=0.0) > span:
                    found |= self._overlaps_less(index, place, frames, least[index])
                    if deadline.passed():
                        return found
        return found

    def _overlaps_less(self, index: int, place: int, frames: IntArray, least: float) -> BoolArray:
        (blocks, lanes), found = np.divmod(frames, self.side_by_side), np.zeros(len(frames), bool)
        stored, scopes = self._place(index, place), self.graph.groups[index].scopes
        size, first = stored.shape[2], self.graph.state_start[scopes[:, place]] >> self.on_bits
        windows = sliding_window_view(self._of_frames(self.state.beliefs, frames), size, axis=1)
        step = 1 + 2**14 // (size * len(frames))
        for part in (slice(start, start + step) for start in range(0, len(first), step)):
            beliefs, own = windows[:, first[part]], stored[blocks, part, :, lanes]
            both, sent = self._logs(beliefs, beliefs), self._logs(own, beliefs)
            found[_with_overlap_below(least, both, sent)] = True
        return found

    def log_factor_totals(self, deadline: Deadline) -> float:
        (flat, tiles, parts, run), shares = self._weighing, np.zeros(len(self.graph.edges))
        settings, state = self.settings._replace(phases=_HEARING | _WEIGHING), self.state
        work = job.Job(flat, tiles, settings, state._replace(residuals=shares), self.scratch)
        self._run(run, work, parts, FIRST, deadline, 1)
        return float(shares.sum())

    @functools.cached_property
    def _weighing(self) -> tuple[FlatGraph, Tiling, list[Stretch], Repeated]:
        """Every factor is asked for its first message, by its rule on two rows for a bit."""
        edges, flat = self.graph.edges, self.flat._replace(groups=self.flat.groups.copy())
        flat.groups["on_odds"] = False
        tiles = tiled(flat, [edges.factor_start[:-1][edges.arity > 1]])
        return flat, tiles, stretches(flat, tiles, 1), Repeated(job.work_alone, self._kernels(True))

    def prepare(self, batches: Sequence[IntArray]) -> Plan:
        if self._last_cut is None or self._last_cut[0] is not batches:
            tiles = tiled(self.flat, batches)
            check_time()
            self._last_cut = batches, tiles, stretches(self.flat, tiles, self._threads)
        _, tiles, parts = self._last_cut
        work = job.Job(self.flat, tiles, self.settings, self.state, self.scratch)
        return functools.partial(self._send, work, parts)

    def prepare_ranked(self) -> RankedSweep | None:
        steps = self.flat.groups["steps"] @ self.flat.groups["factors"]
        if any(map(callable, self.rules)) or (self.capacity == 1 and steps > STEPS_PER_CALL):
            return None
        tiles = room_for(self.flat, len(self.graph.edges), 1)
        work = job.Job(self.flat, tiles, self.settings, self.state, self.scratch)
        ranking, run = ranking_of(self.graph.edges), Repeated(job.work_by_rank, self._sending)

        def sweep(
            frames: IntArray, batches: IntArray, residuals: FloatArray, tolerance: float
        ) -> FloatArray:
            self.scratch.largest.fill(0.0)
            run(work, ranking, residuals, frames, batches, tolerance)
            return np.asarray(self.scratch.largest[0, frames])

        return sweep

    def _send(
        self,
        work: job.Job,
        parts: list[Stretch],
        frames: IntArray,
        deadline: Deadline,
        request: Request,
    ) -> FloatArray:
        residuals, fix, enough, sweeps, tolerance = request
        settings = self.settings._replace(fix=fix, tolerance=float(tolerance), enough=float(enough))
        work = work._replace(settings=settings)
        if residuals is not None:
            work = work._replace(state=self.state._replace(residuals=residuals))
        if self.capacity == 1:
            return self._burst(work, parts, deadline, sweeps)
        largest = self.scratch.largest
        largest.fill(np.inf)  # nobody waits for an idle frame
        largest[0, frames] = 0.0
        blocks = np.bincount(frames // self.side_by_side).nonzero()[0].copy()
        self._run(self._work_alone, work, parts, blocks, deadline, 1)
        return largest[:1, frames]

    def _burst(
        self, work: job.Job, parts: list[Stretch], deadline: Deadline, sweeps: int
    ) -> FloatArray:
        """The residuals of up to so many sweeps of a lone frame."""
        largest, steps = self.scratch.largest, int(work.tiling.tiles["steps"][-1])
        history = np.full(min(sweeps, 1 + _BURST // (steps + 10**3 * len(work.tiling.tiles))), -1.0)
        largest.fill(0.0)
        team = paced_team if steps < STEPS_PER_CALL else thread_team
        is_shared = any(part.parallel for part in parts)
        with team(self._threads) if is_shared else nullcontext(1) as threads:
            if threads == len(parts) == 1 and not parts[0].in_python:
                self._work_alone(work, 0, parts[0].stop, FIRST, history)
                return history[history != -1, None]
            for sweep in range(len(history)):
                self._run(self._work_alone, work, parts, FIRST, deadline, threads)
                history[sweep], largest[:, 0] = largest[:, 0].max(), 0.0
                if history[sweep] < work.settings.tolerance or deadline.passed():
                    break
        return history[: sweep + 1, None]

    def _run(
        self,
        alone: Repeated,
        work: job.Job,
        parts: list[Stretch],
        blocks: IntArray,
        deadline: Deadline,
        threads: int,
    ) -> None:
        for first, stop, parallel, in_python in parts:
            if first and deadline.passed():
                break
            if in_python:
                self._update_in_python(alone, work, first, blocks)
            elif threads > 1 and parallel:
                self._work_together(*work, first, stop, threads)
            else:
                alone(work, first, stop, blocks, _NOTHING)

    def _update_in_python(self, run: Repeated, work: job.Job, tile: int, blocks: IntArray) -> None:
        """Update a tile that has a NumPy rule, which runs between its first phase and the next."""
        index, settings = work.tiling.tiles["group"][tile], work.settings
        factors = work.tiling.factors[slice(*work.tiling.tiles["factors"][tile : tile + 2])]
        which, rule = factors.repeat(self.side_by_side), self.rules[index]
        assert callable(rule)
        space = self.scratch.reals[0, : 2 * self.flat.groups["rows"][index] * len(which)]
        incoming, outgoing = space.reshape(2, -1, len(which))
        before = work._replace(settings=settings._replace(phases=_HEARING))
        after = work._replace(settings=settings._replace(phases=settings.phases - _HEARING))
        for block in blocks[:, None]:
            run(before, tile, tile + 1, block, _NOTHING)
            outgoing[:] = call_array_rule(rule, self.graph.groups[index], which, incoming)
            run(after, tile, tile + 1, block, _NOTHING)

    @functools.cached_property
    def _work_alone(self) -> Repeated:
        return Repeated(job.work_alone, self._sending)

    @functools.cached_property
    def _work_together(self) -> Repeated:
        return Repeated(job.work_together, self._sending)

    @functools.cached_property
    def _sending(self) -> KernelList:
        return self._kernels(weighs=False)

    def _kernels(self, weighs: bool) -> KernelList:
        """What `job` calls, each with an argument of the type that it takes."""
        hear, send, weigh, commit = self.phases
        flat, messages = self.flat, self.state.messages[0]
        where = self.settings, 0, True, True, _INTEGERS, messages, _NOTHING, flat.belief_at
        port = Port._make(
            [*where, flat.straight, *[_ROWS] * 5, _INTEGERS, _NOTHING, _NOTHING, 0.0, *[True] * 3]
        )
        work = job.Job(flat, NO_TILES, self.settings, self.state, self.scratch)
        calls: list[tuple[Kernel, object] | None] = [
            (hear, port),
            None if weighs else (send, port),
            (weigh, port) if weighs else None,
            (commit, self._commit(_INTEGERS)),
            (job.work, job.Step(KernelList([]), work, 0, 0, 0, 0, 0)),
        ]
        for rule in self.rules:
            if isinstance(rule, CompiledRule):
                on_odds = rule.on_odds if self.on_bits and not weighs else None
                calls.append((on_odds or rule.function, _TILE))
            else:
                calls.append(None)
        return KernelList(calls)


def _with_overlap_below(least: float, both: FloatArray, sent: FloatArray) -> IntArray:
    """The frames that have such an edge, from log beliefs and messages by frame, edge and state."""
    logs = both, sent, both - sent
    peaks = [each.max(axis=2) for each in logs]  # each is within log(states) of its total
    doubtful = np.nonzero(peaks[0] - peaks[1] - peaks[2] - 2 * np.log(2 * both.shape[2]) < least)
    totals = log_sum_exp(np.array([each[doubtful] for each in logs]), axis=2)
    return np.asarray(doubtful[0][totals[0] - totals[1] - totals[2] < least])
