"""Running the tiles of one batch on several threads. Importing this imports Numba."""

from __future__ import annotations

import numpy as np

from fgraph.compiled import kernel, prange
from fgraph.compiled.intrinsics import call, claim
from fgraph.compiled.kernel import KernelList
from fgraph.passing.engine.flat_graph import FlatGraph
from fgraph.passing.engine.job import WORK, Job, Scratch, State, Step
from fgraph.passing.engine.port import Options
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
    is_stale = stop == tiling.batches[batch + 1].tiles and not tiling.batches[batch].is_direct
    for stage in range(2 if is_stale or settings.fix else 1):
        span = stop if stage else first, stop, threads
        for thread in prange(threads):
            _share(kernels, Job(flat, tiling, settings, state, scratch), span, np.int64(thread))


@kernel(allocates=False)
def _share(kernels: KernelList, job: Job, span: tuple[int, int, int], thread: int) -> None:
    """One thread's part of the tiles, or if there are none, of the commit after them.

    Threads split each group alike, so that on a grid each keeps to its own region. One that is
    done takes over the end of its neighbour's part, since cores are rarely equally free.
    """
    first, stop, threads = span
    if first == stop:
        call(kernels, WORK, Step(kernels, job, 0, first, stop, thread, threads))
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
                call(kernels, WORK, Step(kernels, job, 0, tile, tile + 1, thread, threads))
            start = end
