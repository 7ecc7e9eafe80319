"""The compiled store for any graph: a message is one log for each state."""

from __future__ import annotations

import itertools

import numpy as np

from fgraph.arrays import Array, BoolArray, FloatArray, IntArray, ranges
from fgraph.clock import check_time, short_steps
from fgraph.compiled import Kernel
from fgraph.factors.rule import ZERO
from fgraph.passing.engine import job, rows, tiles
from fgraph.passing.engine.store import POOL, CompiledMessages
from fgraph.passing.messages import FIRST, log_overlap
from fgraph.passing.rules import call_array_rule
from fgraph.protocols import CompiledRule

_ENTRIES_PER_CALL = 2**24
_LONG = 8  # states; from here on, copying whole messages beats copying state by state


class StateMessages(CompiledMessages):
    """Each frame has rows of its own."""

    steps = tiles.update_tile, tiles.commit_batch
    on_bits = False

    def _load_unary(self) -> None:
        for group, first in self._unary_groups():
            size = group.table_size
            for part in short_steps(group.count, 1 + 2**15 // (size + 1), 2**16):
                logs = self._bounded(group.log_tables(np.arange(part.start, part.stop)))
                self.state.messages[:, first + part.start * size :][:, : logs.size] = logs.ravel()

    def reset(self, noise: float, rng: np.random.Generator) -> None:
        longest = int(self.graph.sizes.max(initial=0))
        self.state.priors[0] = 0.0
        if noise:
            pool = noise * rng.standard_normal(POOL + longest)
            self._start(FIRST, pool, rng.integers(POOL, size=len(self.graph.edges) + 1))
        else:
            self._start(FIRST, np.zeros(longest), np.zeros(1, np.int64))

    def restart(self, frames: IntArray, priors: FloatArray, row_at: IntArray) -> None:
        for frame in frames.tolist():
            self.state.priors[frame] = self._bounded(priors[row_at[frame]])
        self._start(frames, np.zeros(self.graph.sizes.max(initial=0)), np.zeros(1, np.int64))

    def _start(self, frames: IntArray, pool: FloatArray, windows: IntArray) -> None:
        parts = 1 + self.state.messages.shape[1] // _ENTRIES_PER_CALL
        variables = np.array_split(np.arange(self.graph.num_variables), parts)
        for frame, step in itertools.product(frames.tolist(), range(2 * parts)):
            if parts > 1:
                check_time()
            if step < parts:
                messages = self.state.messages[frame]
                tiles.fill_messages(self.flat, messages, pool, windows, step, parts)
            else:
                tiles.recompute_beliefs(self.flat, self.state, variables[step - parts], frame)

    def clamp(self, variables: IntArray, states: IntArray) -> None:
        first = self.graph.state_start[variables]
        every = ranges(first, self.graph.sizes[variables])
        for array in (self.state.priors[0], self.state.beliefs[0]):
            kept = array[first + states]
            array[every] += ZERO
            array[first + states] = kept

    def release(self) -> None:
        clamped = np.flatnonzero(np.add.reduceat(self.state.priors[0], self.graph.state_start[:-1]))
        self.state.priors[0] = 0.0
        tiles.recompute_beliefs(self.flat, self.state, clamped, 0)

    def log_beliefs(self) -> FloatArray:
        beliefs: FloatArray = self.state.beliefs[0]
        return beliefs

    def frame_beliefs(self, frames: IntArray) -> FloatArray:
        return self.state.beliefs[frames]

    def best_states(self, frames: IntArray = FIRST) -> IntArray:
        best = np.empty((len(frames), self.graph.num_variables), np.int64)
        tiles.find_best(self.state.beliefs, self.graph.state_start, frames, best)
        return best

    def least_shares(self, frames: IntArray) -> FloatArray:
        least = [self.state.messages[frame].min(initial=0.0) for frame in frames.tolist()]
        return np.asarray(least - np.log(self.graph.sizes.max(initial=1)))

    def frame_probabilities(self, frames: IntArray) -> FloatArray:
        shares = np.empty((len(frames), self.state.beliefs.shape[1]))
        totals = np.empty(self.graph.num_variables)
        for frame, row in zip(frames, shares, strict=True):
            rows.normalise(self.state.beliefs[frame], self.graph.state_start, row, totals)
        return shares

    def log_belief_totals(self) -> FloatArray:
        logs, totals = self.log_beliefs(), np.empty(self.graph.num_variables)
        rows.normalise(logs, self.graph.state_start, np.empty(len(logs)), totals)
        return totals

    def log_messages(self, edges: IntArray) -> FloatArray:
        return _slices(self.state.messages[0], *self._slots(edges)).astype(np.float64, copy=False)

    def log_cavities(self, edges: IntArray) -> FloatArray:
        slots, size = self._slots(edges)
        cavities: FloatArray = _slices(self.log_beliefs(), self.flat.belief_at[edges], size)
        cavities -= _slices(self.state.messages[0], slots, size)
        return cavities

    def conflict(self, edges: IntArray, frames: IntArray, least: float) -> BoolArray:
        (slots, size), found = self._slots(edges), np.zeros(len(frames), np.bool_)
        for i, frame in enumerate(frames):
            sent = _slices(self.state.messages[frame], slots, size).astype(np.float64, copy=False)
            beliefs = _slices(self.state.beliefs[frame], self.flat.belief_at[edges], size)
            heard = beliefs - sent
            peaks = beliefs.max(axis=1) - sent.max(axis=1) - heard.max(axis=1)
            if (doubtful := peaks - 2 * np.log(size) < least).any():  # a bound with no exp
                found[i] = log_overlap(sent[doubtful], heard[doubtful]).min() < least
        return found

    def _bounded(self, logs: FloatArray) -> FloatArray:
        if self.arithmetic.semiring == "support":
            return np.where(logs > -np.inf, 0.0, ZERO)
        return np.clip(logs, ZERO, -ZERO)

    def _slots(self, edges: IntArray) -> tuple[IntArray, int]:
        """Where the messages on some edges of one group begin, and their size."""
        index, factors, place = self.locate(edges)
        group = self.flat.groups[index]
        first = group["first_slot"] + factors * group["rows"]
        size = self.graph.sizes[self.flat.variable[edges[0]]]
        return first + self.flat.starts[group["starts"] + place], int(size)

    def _kernel(self, rule: CompiledRule) -> Kernel:
        return rule.function

    def _update_in_python(self, work: job.Job, tile: int, blocks: IntArray) -> None:
        index = work.tiling.tiles["group"][tile]
        which = work.tiling.factors[slice(*work.tiling.tiles["factors"][tile : tile + 2])]
        block = self.scratch.reals[0, : 2 * self.flat.groups["rows"][index] * len(which)]
        (incoming, outgoing), rule = block.reshape(2, -1, len(which)), self.rules[index]
        assert callable(rule)
        gather, store = (
            work._replace(settings=work.settings._replace(phases=p))
            for p in (job.GATHER, job.STORE)
        )
        for frame in blocks[:, None]:
            incoming[:] = 1.0  # a message that is not needed is not gathered
            self._work_alone(gather, tile, tile + 1, frame)
            outgoing[:] = call_array_rule(rule, self.graph.groups[index], which, incoming)
            self._work_alone(store, tile, tile + 1, frame)


def _slices(flat: Array, first: IntArray, size: int) -> Array:
    """flat[first[k] + s] at [k, s], with whichever axis is longer lying fastest in memory."""
    if size >= _LONG:
        windows = np.ndarray((len(flat) - size + 1, size), flat.dtype, flat, 0, flat.strides * 2)
        return np.asarray(windows[first])
    return flat.take(first + np.arange(size)[:, None]).T
