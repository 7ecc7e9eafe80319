"""Sum-product on a matrix over GF(2), for a search that needs tens of thousands of sweeps.

The message of ⟨l, x⟩ = γ is 1 + (−1)^γ·û(l), where û is the Walsh–Hadamard transform of what the
line across believes without it. That takes no exp and no log, and so a fraction of `bp`'s time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, FloatArray, IntArray, aligned, stable_order
from fgraph.clock import check_time
from fgraph.compiled import kernel, prange, prefetch, thread_team, vectors
from fgraph.errors import RefusalError
from fgraph.limits import check_memory
from fgraph.lowrank.system import BilinearSystem
from fgraph.racing import spend
from fgraph.work import seconds

FREE = -1
_RANKS = range(1, 11)
_VECTOR = 16  # entries; a lower rank is padded with states of no weight
_DAMPING = 0.35
_SMOOTHING = 0.005
_WORTH_A_THREAD = 1e-4  # nominal seconds
_SECONDS_PER_CALL = 0.05
_AT_ONCE = 8  # messages whose product stays within the range of 32 bits
_FAINTEST = 1e-12
_SET_UP = 4  # sweeps that take as long as linking the lines and filling the arrays


class State(NamedTuple):
    """All floats have 32 bits. A message or a belief has a multiple of 16 entries."""

    start: IntArray  # of each line's links
    twin: IntArray  # the same observation, as a link of the line across
    signs: Array  # by link: (−1)^value, times the share of the new message that is not uniform
    messages: Array  # by link: what its line hears, with a mean of about 1
    beliefs: Array  # by line: the product of its messages, whether or not it is pinned
    states: int  # the entries of a belief that are not padding
    purities: FloatArray  # by line: ‖belief‖²
    pins: IntArray  # by line: its state, or `FREE`
    scratch: Array  # by thread


class WalshMessages:
    """A message in each direction of each observation, and lines that can be pinned.

    Evidence is ignored. The result does not depend on the number of `threads`.

    Attributes:
        beliefs: For each line, the product of its messages. Its own pin is left out.
        purities: ‖belief‖² for each line: 1/2^r if it is uniform, and 1 if it is certain.
        pins: The state of each line, or −1 for a free one. Set it as you like.
    """

    def __init__(self, system: BilinearSystem, threads: int = 1) -> None:
        self._cost = cost = self.sweep_cost(system)
        spend(_SET_UP * cost)
        data, states = system.observations, 2**system.rank
        padded = aligned((data.lines, size := max(states, _VECTOR)), np.float32)
        self.beliefs: Array = padded[:, :states]
        self.purities, self.pins = np.zeros(data.lines), np.full(data.lines, FREE)
        signal = (1 - _DAMPING) * (1 - _SMOOTHING) * (1 - 2 * system.noise)
        self._state = State(
            start=data.links.start,
            twin=_twins(system),
            signs=(signal * (1 - 2 * data.links.value)).astype(np.float32),
            messages=aligned((2 * len(data), size), np.float32),
            beliefs=padded,
            states=states,
            purities=self.purities,
            pins=self.pins,
            scratch=aligned((threads, (int(data.degrees.max(initial=0)) + 1) * size), np.float32),
        )
        self._threads = threads if cost > 2 * _WORTH_A_THREAD else 1
        # Lines of one side do not hear each other, so any split of a side gives the same result.
        marks = np.linspace(0, 2 * len(data), 2 + int(cost / _SECONDS_PER_CALL))
        cuts = np.searchsorted(data.links.start, marks[1:-1])
        self._cuts = np.union1d(cuts, [0, data.shape[0], data.lines]).tolist()
        self.reset()

    @staticmethod
    def sweep_cost(system: BilinearSystem) -> float:
        """The nominal seconds of `sweep`. Raises `RefusalError` for another kind of matrix."""
        if system.field.order != 2 or system.rank not in _RANKS:
            raise RefusalError(
                f"it needs GF(2) and a rank from {_RANKS[0]} to {_RANKS[-1]}; "
                f"got {system.field} and rank {system.rank}"
            )
        links, lines, size = 2 * len(system.values), sum(system.shape), max(2**system.rank, _VECTOR)
        check_memory("the messages", (links + lines) * (4 * size + 48))
        return seconds(calls=30, lanes=4 * size * (links + 4 * lines))

    def reset(self) -> None:
        """Free every line, and make all messages uniform."""
        self.pins[:] = FREE
        for first, stop in zip(self._cuts, self._cuts[1:], strict=False):
            self._state.messages[self._state.start[first] : self._state.start[stop]] = 1.0
            check_time()

    def sweep(self) -> None:
        """Let every row send its messages, and then every column."""
        spend(self._cost)
        with thread_team(self._threads) as threads:
            for first, stop in zip(self._cuts, self._cuts[1:], strict=False):
                if threads == 1:
                    update_lines(self._state, first, stop, 0, 1)
                else:
                    update_lines_together(self._state, first, stop, threads)
                check_time()


def _twins(system: BilinearSystem) -> IntArray:
    """For each link, the other link of its observation. Links keep the observations' order."""
    (m, n), count = system.shape, len(system.values)
    link_of = np.empty(count, np.int64)
    link_of[stable_order(system.rows, m)] = np.arange(count)
    check_time()
    twins = np.empty(2 * count, np.int64)
    twins[count:] = link_of[stable_order(system.cols, n)]
    twins[twins[count:]] = np.arange(count, 2 * count)
    return twins


@kernel(allocates=False)
def update_lines(state: State, first: int, stop: int, thread: int, threads: int) -> None:
    """A line sends 1 + sign·û, with û the Walsh–Hadamard transform of its belief less that link."""
    size, scratch, count = state.beliefs.shape[1], state.scratch[thread], stop - first
    for line in range(first + count * thread // threads, first + count * (thread + 1) // threads):
        low, high = state.start[line], state.start[line + 1]
        belief, heard = state.beliefs[line], state.messages[low:high]
        state.purities[line] = _multiply(heard, belief, state.states)
        if state.pins[line] != FREE:
            belief = scratch[len(scratch) - size :]
            belief[:] = 0.0
            belief[state.pins[line]] = 1.0
        _transform_cavities(state, belief, low, high, scratch)
        _send(state, low, high, scratch)


@kernel(parallel=True)
def update_lines_together(state: State, first: int, stop: int, threads: int) -> None:
    """`update_lines` on several threads."""
    for thread in prange(threads):
        update_lines(state, first, stop, np.int64(thread), threads)


@kernel(allocates=False, forceinline=True)
def _multiply(messages: Array, belief: Array, states: int) -> float:
    """belief = Π messages, scaled to sum to 1. Returns ‖belief‖²."""
    size, scale, purity = len(belief), 1.0, 0.0
    belief[:states] = 1.0
    belief[states:] = 0.0
    for first in range(0, max(1, len(messages)), _AT_ONCE):
        total = 0.0
        for s in range(0, size, 16):
            part = _scaled(vectors.load(belief, s, 16), scale)
            for e in range(first, min(first + _AT_ONCE, len(messages))):
                part = part * vectors.load(messages, e * size + s, 16)
            vectors.store(belief, s, part)
            total += vectors.total(part)
        scale = 1.0 / total
    for s in range(0, size, 16):
        part = _scaled(vectors.load(belief, s, 16), scale)
        vectors.store(belief, s, part)
        purity += vectors.total(part * part)
    return purity


@kernel(allocates=False, forceinline=True)
def _scaled(part: Array, scale: float) -> Array:
    scaled = part * vectors.broadcast(scale, part)
    return vectors.maximum(scaled, vectors.broadcast(_FAINTEST, part))


@kernel(allocates=False, forceinline=True)
def _transform_cavities(state: State, belief: Array, low: int, high: int, out: Array) -> None:
    """out[e] = the transform of belief/message[low + e]: four stages by shuffles, then the rest."""
    size, count = len(belief), high - low
    heard, twins = state.messages[low:high], state.twin[low:high]
    for s in range(0, size, 16):
        left, right = vectors.load(belief, s, 8), vectors.load(belief, s + 8, 8)
        for e in range(count):
            prefetch(state.messages, twins[e] * size + s)
            a = left / vectors.load(heard, e * size + s, 8)
            b = right / vectors.load(heard, e * size + s + 8, 8)
            for _ in range(4):
                a, b = vectors.interleave(a + b, a - b)
            vectors.store(out, e * size + s, a)
            vectors.store(out, e * size + s + 8, b)
    stride = 16
    while stride < size:
        for pair in range(count * size // 32):
            s = 32 * pair - (16 * pair & (stride - 1))
            c, d = vectors.load(out, s, 16), vectors.load(out, s + stride, 16)
            vectors.store(out, s, c + d)
            vectors.store(out, s + stride, c - d)
        stride *= 2


@kernel(allocates=False, forceinline=True)
def _send(state: State, low: int, high: int, transforms: Array) -> None:
    """message = damping·message + (1 − damping) + sign·û/û(0), across each of these links."""
    size, twins, signs = state.beliefs.shape[1], state.twin[low:high], state.signs[low:high]
    like = vectors.load(transforms, 0, 16)
    kept, fresh = vectors.broadcast(_DAMPING, like), vectors.broadcast(1 - _DAMPING, like)
    for e in range(high - low):
        scale = vectors.broadcast(signs[e] / transforms[np.uint64(e * size)], like)
        for s in range(0, size, 16):
            old = vectors.load(state.messages, twins[e] * size + s, 16)
            new = fresh + scale * vectors.load(transforms, e * size + s, 16)
            vectors.store(state.messages, twins[e] * size + s, kept * old + new)
