"""Sum-product on a matrix over GF(2), for a search that needs tens of thousands of sweeps.

The message of ⟨l, x⟩ = γ is 1 + (−1)^γ·û(l), where û is the Walsh–Hadamard transform of what the
line across believes without it. That takes no exp and no log, and so a fraction of `bp`'s time.
"""

from __future__ import annotations

import numpy as np

from fgraph.arrays import Array, IntArray, aligned, stable_order
from fgraph.clock import check_time
from fgraph.compiled import thread_team
from fgraph.errors import RefusalError
from fgraph.limits import check_memory
from fgraph.lowrank.passing import walsh_kernels as kernels
from fgraph.lowrank.system import BilinearSystem
from fgraph.racing import spend
from fgraph.work import seconds

_RANKS = range(1, 11)
_VECTOR = 16  # entries; a lower rank is padded with states of no weight
_DAMPING = 0.35
_SMOOTHING = 0.005
_WORTH_A_THREAD = 1e-4  # nominal seconds
_SECONDS_PER_CALL = 0.05
_SET_UP = 4  # sweeps that take as long as linking the lines and filling the arrays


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
        self.purities, self.pins = np.zeros(data.lines), np.full(data.lines, kernels.FREE)
        signal = (1 - _DAMPING) * (1 - _SMOOTHING) * (1 - 2 * system.noise)
        self._state = kernels.State(
            start=data.links.start,
            twin=_twins(system),
            signs=(signal * (1 - 2 * data.links.value)).astype(np.float32),
            messages=aligned((2 * len(data), size), np.float32),
            beliefs=padded,
            states=states,
            purities=self.purities,
            pins=self.pins,
            scratch=aligned((threads, (int(data.degrees.max(initial=0)) + 1) * size), np.float32),
            damping=_DAMPING,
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
        self.pins[:] = kernels.FREE
        for first, stop in zip(self._cuts, self._cuts[1:], strict=False):
            self._state.messages[self._state.start[first] : self._state.start[stop]] = 1.0
            check_time()

    def sweep(self) -> None:
        """Let every row send its messages, and then every column."""
        spend(self._cost)
        with thread_team(self._threads) as threads:
            for first, stop in zip(self._cuts, self._cuts[1:], strict=False):
                if threads == 1:
                    kernels.update_lines(self._state, first, stop, 0, 1)
                else:
                    kernels.update_lines_together(self._state, first, stop, threads)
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
