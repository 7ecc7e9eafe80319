"""Running a plan's tiles, on one thread.

A store's own kernels are called by address, so they are compiled once and not into each caller.
"""

from __future__ import annotations

from fgraph.arrays import IntArray
from fgraph.compiled import kernel
from fgraph.compiled.intrinsics import call
from fgraph.compiled.kernel import KernelList
from fgraph.passing.engine.job import COMMIT, STORE, UPDATE, Job, Step


@kernel(allocates=False)
def work_alone(kernels: KernelList, job: Job, first: int, stop: int, blocks: IntArray) -> None:
    """Update these tiles in each block of frames, and commit each batch that they complete."""
    tiling = job.tiling
    for block in blocks:
        for tile in range(first, stop):
            call(kernels, UPDATE, Step(kernels, job, block, tile, 0, 1))
            batch = tiling.tiles[tile].batch
            if tile + 1 == tiling.batches[batch + 1].tiles and job.settings.phases & STORE:
                call(kernels, COMMIT, Step(kernels, job, block, batch, 0, 1))
