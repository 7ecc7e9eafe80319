"""One junction tree under many rows of priors, with the loop over the rows compiled."""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple

import numpy as np

from fgraph import Outcome, Status
from fgraph.arrays import Array, FloatArray, IntArray
from fgraph.compiled import kernel
from fgraph.protocols import Task
from fgraph.racing import spend
from fgraph_solvers.exact.tree import JunctionTree
from fgraph_solvers.kernels import inner
from fgraph_solvers.tabular import CONTRADICTION
from fgraph_solvers.tabular.blocks import total
from fgraph_solvers.tabular.choosing import drawn
from fgraph_solvers.tabular.clusters import AHEAD, BEHIND, JoinGraph, walking_seconds
from fgraph_solvers.tabular.passing import Store, advance, store_of_logs

_SLICE = 1e7  # steps between two looks at the clock


class Frames(NamedTuple):
    """A row for each frame, on the variables of the network."""

    priors: FloatArray
    log_z: FloatArray  # NaN until the frame is done
    beliefs: FloatArray
    states: IntArray


def solved_frames(tree: JunctionTree, task: Task, priors: FloatArray) -> Frames:
    """As many as the time limit allows. `priors` are log weights on the graph's states."""
    tables, count = tree.tables, len(priors)
    if hidden := len(tables.allowed) - priors.shape[1]:
        priors = np.pad(priors, ((0, 0), (0, hidden)))
    own, is_fixed = priors.compress(tables.is_free, axis=1), tables.allowed & ~tables.is_free
    states = np.zeros((count, len(tables.network.sizes)), np.int64)
    frames = Frames(own, np.full(count, np.nan), np.zeros(own.shape), states)
    store = store_of_logs(tables.network, tree.clusters, float(task in ("mar", "pr")))
    progress = np.array([0, AHEAD, 0, 0])
    with contextlib.suppress(TimeoutError):
        while progress[0] < count:
            steps = _advance_frames(tree.clusters, store, frames, task == "mar", progress)
            spend(walking_seconds(steps))
    frames.log_z[:] += priors[:, is_fixed].sum(axis=1) + tables.constant
    return frames


def solved_frame(tree: JunctionTree, task: Task, priors: FloatArray) -> Outcome:
    frames = solved_frames(tree, task, priors[None])
    if math.isnan(log_z := float(frames.log_z[0])):
        raise TimeoutError
    if log_z == -math.inf:
        return CONTRADICTION
    if task in ("find", "map"):
        values = tree.values(frames.states)[0]
        return Outcome(Status.SOLVED, values, exact=True, details=tree.details)
    marginals = tree.tables.marginals(frames.beliefs[0]) if task == "mar" else None
    return Outcome(Status.SOLVED, None, marginals, log_z, exact=True, details=tree.details)


@kernel
def _advance_frames(
    tree: JoinGraph, store: Store, frames: Frames, wants_beliefs: bool, progress: IntArray
) -> int:
    """Go on for a while from `progress`: the frame, the pass, and the clusters and blocks done."""
    frame, role, done, block, steps = progress[0], progress[1], progress[2], progress[3], 0
    while frame < len(frames.log_z) and steps < _SLICE:
        if role == AHEAD and done == block == 0:
            store.log_z[:] = 0.0
            _copy(frames.priors[frame], store.priors)
        done, block, more = advance(tree, store, role, 0.0, done, block)
        steps += more + 1
        if done < len(store.log_z):
            continue
        log_z, done = total(store.log_z), 0
        if role == AHEAD and wants_beliefs and log_z > -np.inf:
            role = BEHIND
            continue
        if store.temperature:
            _copy(store.beliefs, frames.beliefs[frame])
        else:
            _copy(drawn(tree, store, np.zeros((1, len(store.log_z))))[0], frames.states[frame])
        frames.log_z[frame], frame, role = log_z, frame + 1, AHEAD
    progress[0], progress[1], progress[2], progress[3] = frame, role, done, block
    return steps


@inner
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):  # a slice assignment takes seconds to compile
        target[i] = source[i]
