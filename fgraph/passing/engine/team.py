"""Running the tiles of one batch on several threads. Importing this imports Numba."""

from __future__ import annotations

import numpy as np

from fgraph.compiled import kernel, prange
from fgraph.compiled.intrinsics import call, claim
from fgraph.compiled.kernel import KernelList
from fgraph.passing.engine.flat_graph import FlatGraph
from fgraph.passing.engine.job import COMMIT, UPDATE, Job, Options, Scratch, State, Step
from fgraph.passing.engine.tiling import Tiling


@kernel(parallel=True)
def work_together(
    kernels: KernelList,
    flat: FlatGraph,
    tiling: Tiling,
    settings: Options,
    state: State,
    scratch: Scratch,
    first: int,
    stop: int,
    threads: int,
) -> None:
    """`work_alone` on the first block, within one batch. `prange` cannot take a whole `Job`."""
    for tile in range(first, stop):
        tiling.claimed[tile] = 0
    batch = tiling.tiles[first].batch
    for stage in range(2 if stop == tiling.batches[batch + 1].tiles else 1):
        span = first, stop, batch if stage else -1, threads
        for thread in prange(threads):
            _share(kernels, Job(flat, tiling, settings, state, scratch), span, np.int64(thread))


@kernel(allocates=False)
def _share(kernels: KernelList, job: Job, span: tuple[int, int, int, int], thread: int) -> None:
    """One thread's part of the tiles, or with a batch, of its commit.

    Threads split each group alike, so that on a grid each keeps to its own region. One that is
    done takes over the end of its neighbour's part, since cores are rarely equally free.
    """
    first, stop, batch, threads = span
    if batch >= 0:
        call(kernels, COMMIT, Step(kernels, job, 0, batch, thread, threads))
        return
    tiles = job.tiling.tiles
    for helping in range(2):
        part, start = (thread + helping) % threads, first
        while start < stop:
            end = start + 1
            while end < stop and tiles[end].group == tiles[start].group:
                end += 1
            low, high = (end - start) * part // threads, (end - start) * (part + 1) // threads
            for k in range(high - low):
                tile = start + (high - 1 - k if helping else low + k)
                if not claim(job.tiling.claimed, tile):
                    break
                call(kernels, UPDATE, Step(kernels, job, 0, tile, thread, threads))
            start = end
