"""What the two compiled stores share: rules, tilings, scratch space and threads."""

from __future__ import annotations

import functools
import itertools
from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from fgraph.arrays import FloatArray, IntArray, aligned, log, log_sum_exp, offsets
from fgraph.clock import Deadline, check_time
from fgraph.compiled import Kernel
from fgraph.compiled.kernel import KernelList, Repeated
from fgraph.compiled.threads import paced_team, thread_team
from fgraph.graph.factor_graph import FactorGraph
from fgraph.passing.engine import job, lanes, ranked
from fgraph.passing.engine.flat_graph import flattened
from fgraph.passing.engine.tiling import (
    NO_TILES,
    STEPS_PER_CALL,
    Stretch,
    Tiling,
    room_for,
    stretches,
    tiled,
)
from fgraph.passing.messages import FIRST, Messages, Plan, RankedSweep
from fgraph.passing.rules import Rule, apply_rule, call_compiled_rule, log_resolution
from fgraph.passing.urgency import ranking_of
from fgraph.protocols import Arithmetic, CompiledRule, Factor, Tile

POOL = 2**14  # random starts are windows on this many normal numbers, as drawing all is slow
_SEMIRINGS = {"sum": job.SUM, "max": job.MAX, "support": job.SUPPORT}
_INTEGERS, _ROWS = np.zeros(1, np.int64), np.zeros((1, 1))
_TILE = Tile(_INTEGERS, _INTEGERS, _INTEGERS > 0, _ROWS, _ROWS, _ROWS, _ROWS[0], _INTEGERS)


class CompiledMessages(Messages):
    """Messages for some `blocks` of frames. With `single` they are stored in 32 bits.

    A block is `side_by_side` frames, which share each tile.
    """

    steps: ClassVar[tuple[Kernel, Kernel]]  # that update a tile, and that commit a batch
    on_bits: ClassVar[bool]  # whether a row holds the log-odds of a block, or the logs of a frame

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
        self.flat = flattened(graph, rules, self.on_bits, side_by_side)
        check_time()
        self.side_by_side, self.capacity = side_by_side, blocks * side_by_side
        entries, states = int(self.flat.groups["first_slot"][-1]), int(graph.state_start[-1])
        if self.on_bits:
            entries, states = entries * side_by_side, graph.num_variables * side_by_side
        rows = blocks if self.on_bits else self.capacity
        messages = np.zeros((rows, entries), np.float32) if single else aligned((rows, entries))
        priors, beliefs = aligned((2, rows, states))
        self.state = job.State(messages, priors, beliefs, np.zeros(0))
        self.scratch = self._new_scratch()
        self.settings = job.Options(
            semiring=_SEMIRINGS[arithmetic.semiring],
            damping=float(arithmetic.damping),
            smoothing=float(arithmetic.smoothing),
            scaling=float(arithmetic.scaling),
            phases=job.GATHER | job.STORE,
            fix=False,
            enough=np.inf,
            side_by_side=self.side_by_side,
        )
        self._last_cut: tuple[Sequence[IntArray], Tiling, list[Stretch]] | None = None
        self._load_unary()

    def _new_scratch(self) -> job.Scratch:
        groups, threads = self.flat.groups, self._threads
        widths = np.maximum(groups["lanes"], 1) * self.side_by_side + 7
        reals = int((np.maximum(groups["scratch"], 3) * widths).max())
        return job.Scratch(
            aligned((threads, (reals + 15) // 8 * 8)),
            np.empty((threads, 3 * widths.max() + 32), np.int64),
            np.empty((threads, groups["arity"].max() + 128), np.bool_),
            np.zeros((threads, self.capacity + 16)),
            np.zeros(self.side_by_side + 1, np.int64),
        )

    def _unary_groups(self) -> list[tuple[Factor, int]]:
        """Each group of factors on one variable, and where its messages begin."""
        firsts = zip(self.graph.groups, self.flat.groups["first_slot"], strict=False)
        return [(group, first) for group, first in firsts if group.arity == 1]

    @abstractmethod
    def _load_unary(self) -> None:
        """Keep the messages of the factors on one variable, which never change."""

    @abstractmethod
    def restart(self, frames: IntArray, priors: FloatArray, row_at: IntArray) -> None:
        """`reset` these sorted frames, each under the flat logs priors[row_at[frame]]."""

    def _cut(self, batches: Sequence[IntArray]) -> tuple[Tiling, list[Stretch]]:
        """The tiles of these batches, which are often the very ones of the last call."""
        if self._last_cut is None or self._last_cut[0] is not batches:
            tiles = tiled(self.flat, batches)
            check_time()
            self._last_cut = batches, tiles, stretches(self.flat, tiles, self._threads)
        return self._last_cut[1:]

    def prepare(self, batches: Sequence[IntArray]) -> Plan:
        tiles, parts = self._cut(batches)
        work = job.Job(self.flat, tiles, self.settings, self.state, self.scratch)
        is_shared = any(part.parallel for part in parts)
        return functools.partial(self._send, work, parts, is_shared)

    def prepare_ranked(self) -> RankedSweep | None:
        steps = self.flat.groups["steps"][:-1] @ np.diff(self.flat.groups["first_factor"])
        if any(map(callable, self.rules)) or (self.capacity == 1 and steps > STEPS_PER_CALL):
            return None
        tiles = room_for(self.flat, len(self.graph.edges), 1)
        work = job.Job(self.flat, tiles, self.settings, self.state, self.scratch)
        ranking, run = ranking_of(self.graph.edges), Repeated(ranked.sweep, self._kernels)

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
        is_shared: bool,
        frames: IntArray,
        deadline: Deadline,
        residuals: FloatArray | None = None,
        fix: bool = False,
        enough: float = np.inf,
    ) -> FloatArray:
        if fix or enough < np.inf:
            work = work._replace(settings=self.settings._replace(fix=fix, enough=float(enough)))
        if residuals is not None:
            work = work._replace(state=self.state._replace(residuals=residuals))
        largest, blocks = self.scratch.largest, FIRST
        largest.fill(0.0 if self.capacity == 1 else np.inf)  # nobody waits for an idle frame
        if self.capacity > 1:
            largest[0, frames] = 0.0
            blocks = np.bincount(frames // self.side_by_side).nonzero()[0].copy()
        if not is_shared:
            self._run(work, parts, blocks, deadline, 1)
            return largest[0].take(frames)  # type: ignore[no-any-return]
        is_short = work.tiling.tiles["steps"][-1] < STEPS_PER_CALL
        with (paced_team if is_short else thread_team)(self._threads) as threads:
            self._run(work, parts, blocks, deadline, threads)
        return np.array([max(largest[:, 0].tolist())])

    def _run(
        self,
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
                self._update_in_python(work, first, blocks)
            elif threads > 1 and parallel:
                self._work_together(*work, first, stop, threads)
            else:
                self._work_alone(work, first, stop, blocks)

    @functools.cached_property
    def _work_alone(self) -> Repeated:
        return Repeated(job.work_alone, self._kernels)

    @functools.cached_property
    def _work_together(self) -> Repeated:
        from fgraph.passing.engine.team import work_together  # it imports Numba

        return Repeated(work_together, self._kernels)

    @functools.cached_property
    def _kernels(self) -> KernelList:
        work = job.Job(self.flat, NO_TILES, self.settings, self.state, self.scratch)
        step = job.Step(KernelList([]), work, 0, 0, 0, 0)
        rules = [self._kernel(r) if isinstance(r, CompiledRule) else None for r in self.rules]
        calls = [(rule, _TILE) if rule else None for rule in rules]
        return KernelList([*((kernel, step) for kernel in self.steps), *calls])

    @abstractmethod
    def _kernel(self, rule: CompiledRule) -> Kernel:
        """The form of a rule that this store calls."""

    def _update_in_python(self, work: job.Job, tile: int, blocks: IntArray) -> None:
        """Update a tile that has a NumPy rule."""
        raise NotImplementedError

    def log_resolution(self, group: int) -> float:
        return log_resolution(self.rules[group])

    def factors_at_once(self, group: int) -> int:
        record = self.flat.groups[group]
        return 1 + int(min(2**16 // (1 + record["rows"]), 10**8 // (1 + record["steps"])))

    def log_totals(self, group: int, which: slice) -> float:
        numbers, incoming = self.log_incoming(group, which)
        rule = self.rules[group]
        assert rule is not None  # a factor on one variable has none, and nothing asks for it
        if not isinstance(rule, CompiledRule) or rule.logs:
            sent = apply_rule(rule, self.graph.groups[group], numbers, incoming, "sum")[0]
            return float(log_sum_exp(np.add(sent.T, incoming[0].T, order="C"), axis=0).sum())
        starts = offsets([message.shape[1] for message in incoming])
        given = np.ascontiguousarray(np.concatenate([message.T for message in incoming]))
        scales = np.zeros((2, len(numbers)))
        for start, stop in itertools.pairwise(starts):
            lanes.normalise(given[start:stop], scales)
        sent = call_compiled_rule(rule, numbers, starts, given, places=1)
        return float((scales[0] + log(np.einsum("sk,sk->k", sent, given[: starts[1]]))).sum())

    def locate(self, edges: IntArray) -> tuple[int, IntArray, int]:
        """The group of some edges, their factors in it, and the place that they share."""
        first = self.flat.groups["first_edge"]
        index = int(np.searchsorted(first, edges[0], side="right")) - 1
        local, arity = edges - first[index], self.graph.groups[index].arity
        return index, local // arity, int(local[0] % arity)
