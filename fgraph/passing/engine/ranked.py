"""A whole sweep of the schedule `residual` in one call, since its batches are short."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph.compiled import kernel
from fgraph.compiled.kernel import KernelList
from fgraph.passing import urgency
from fgraph.passing.engine import tiling
from fgraph.passing.engine.job import Job, State, work_alone


@kernel(allocates=False)
def sweep(
    kernels: KernelList,
    job: Job,
    ranking: urgency.Ranking,
    residuals: FloatArray,
    frames: IntArray,
    batches: IntArray,
    tolerance: float,
) -> None:
    """Sweep each frame in its own order. Each is a block, and has a row of `residuals`.

    A frame that seems to have converged then sends all its messages, as some may still move.
    """
    bounds = job.scratch.lanes[:2]
    for i, frame in enumerate(frames):
        state = State(job.state.messages, job.state.priors, job.state.beliefs, residuals[frame])
        own = Job(job.flat, job.tiling, job.settings, state, job.scratch)
        size, rounds = urgency.begin(ranking, state.residuals, batches[i])
        for turn in range(rounds + 1):
            if turn < rounds:
                bounds[1] = urgency.list_most_urgent(ranking, size)
            elif job.scratch.largest[0, frame] < tolerance:
                bounds[1], job.scratch.largest[0, frame] = urgency.list_all(ranking), 0.0
            else:
                break
            for edge in ranking.batch[: bounds[1]]:
                state.residuals[edge] = 0.0
            tiles = tiling.cut(job.flat, ranking.batch, bounds, job.tiling)
            work_alone(kernels, own, np.int64(0), tiles, frames[i : i + 1])
            urgency.pass_on(ranking, state.residuals, bounds[1])
