"""Reading and writing the two forms of compiled messages from Python."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import Array, BoolArray, FloatArray, IntArray, ranges
from fgraph.clock import Deadline
from fgraph.compiled import kernel, slices, vectors
from fgraph.factors.rule import ZERO
from fgraph.passing.engine import odds, states
from fgraph.passing.engine.port import SUM, inlined
from fgraph.passing.engine.store import CompiledMessages
from fgraph.passing.messages import FIRST

_COUNTDOWN = -np.arange(8.0)


class StateMessages(CompiledMessages):
    """For any graph: a message is one log for each state."""

    phases = states.hear, states.send, states.weigh, states.commit
    on_bits = False

    def _stored(self, logs: FloatArray) -> FloatArray:
        if self.arithmetic.semiring == "support":
            return np.where(logs > -np.inf, 0.0, ZERO)
        return np.clip(logs, ZERO, -ZERO)

    def _logs(self, stored: FloatArray, beliefs: FloatArray) -> FloatArray:
        return stored

    def clamp(self, variables: IntArray, states: IntArray) -> None:
        first = self.graph.state_start[variables]
        every = ranges(first, self.graph.sizes[variables])
        for array in (self.state.priors[0], self.state.beliefs[0]):
            kept = array[first + states]
            array[every] += ZERO
            array[first + states] = kept

    def best_states(self, frames: IntArray = FIRST) -> IntArray:
        best = np.empty((len(frames), self.graph.num_variables), np.int64)
        _find_best(self.state.beliefs, self.flat.belief_start, frames, self.side_by_side, best)
        return best


class OddsMessages(CompiledMessages):
    """For variables of two states: a message is one log-odds."""

    phases = odds.hear, odds.send, odds.weigh, odds.commit
    on_bits = True

    def _stored(self, logs: FloatArray) -> FloatArray:
        bounded = np.maximum(logs, -1e300)
        return np.asarray(np.clip(bounded[..., 1::2] - bounded[..., ::2], ZERO, -ZERO))

    def _logs(self, stored: FloatArray, beliefs: FloatArray) -> FloatArray:
        favoured = stored * (beliefs > 0)
        return np.stack([-favoured, stored - favoured], axis=-1).reshape(*stored.shape[:-1], -1)

    def clamp(self, variables: IntArray, states: IntArray) -> None:
        for array in (self.state.priors[0], self.state.beliefs[0]):
            array[variables] += np.where(states, -ZERO, ZERO)

    def best_states(self, frames: IntArray = FIRST) -> IntArray:
        return (self._of_frames(self.state.beliefs, frames) > 0).astype(np.int64)

    def has_no_tie(self, frames: IntArray) -> BoolArray:
        return np.asarray((np.abs(self._of_frames(self.state.beliefs, frames)) > 1e-9).all(axis=1))

    def frame_probabilities(self, frames: IntArray) -> FloatArray:
        beliefs = self._of_frames(self.state.beliefs, frames).ravel()
        pairs = np.empty((2, len(beliefs)))
        odds.expand(beliefs, pairs, SUM, False)
        return np.stack(list(pairs), axis=-1).reshape(len(frames), -1)

    def log_belief_totals(self) -> FloatArray:
        return np.asarray(np.log(1.0 + np.exp(-np.abs(self.state.beliefs[0]))))

    def log_factor_totals(self, deadline: Deadline) -> float:
        is_one = self.state.beliefs[0] > 0
        kept = (np.where(is_one[ids], logs[:, 1], logs[:, 0]) for ids, logs in self._unary)
        dropped = sum(np.where(part > -np.inf, part, ZERO).sum() for part in kept)
        return super().log_factor_totals(deadline) + float(dropped)


@kernel(allocates=False)
def _find_best(
    beliefs: FloatArray, starts: Array, frames: IntArray, step: int, best: IntArray
) -> None:
    """best[i, v] = the first likeliest state of variable v in frames[i]."""
    for i, frame in enumerate(frames):
        logs, found = beliefs[frame // step], best[i]
        for v in range(len(found)):
            first, stop = np.int64(starts[v]), np.int64(starts[v + 1])
            if step == 1 and stop - first >= 8:
                found[v] = _first_best_along(logs, first, stop)
            else:
                found[v] = states.first_best(logs, first + frame % step, stop, step)


@inlined
def _first_best_along(logs: FloatArray, first: int, stop: int) -> int:
    """`first_best` of 8 or more neighbours. Of the largest, the first is furthest from `stop`."""
    counts = vectors.load(_COUNTDOWN, 0, 8)
    peak = vectors.broadcast(slices.peak(logs, first, stop - first), counts)
    most, at = vectors.broadcast(0.0, counts), first - 8
    while at < stop - 8:
        at = min(at + 8, stop - 8)
        left = counts + vectors.broadcast(stop - at, counts)
        most = vectors.where_less(
            vectors.load(logs, at, 8), peak, most, vectors.maximum(most, left)
        )
    return stop - first - int(vectors.peak(most))
