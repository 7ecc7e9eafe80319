"""What the engine's kernels are given, how they find a tile, and the loop over the tiles.

A store's own kernels are called by address, so they are compiled once and not into each caller.
"""

from __future__ import annotations

from typing import NamedTuple

from fgraph.arrays import Array, BoolArray, FloatArray, IntArray
from fgraph.compiled import kernel
from fgraph.compiled.intrinsics import call
from fgraph.compiled.kernel import KernelList
from fgraph.passing.engine.flat_graph import FlatGraph
from fgraph.passing.engine.tiling import Tiling
from fgraph.protocols import Tile

SUM, MAX, SUPPORT = range(3)
GATHER, STORE = 1, 2  # a NumPy rule runs between these two phases, and a compiled one within both
UPDATE, COMMIT, FIRST_RULE = range(3)  # places in the list of kernels
SMALLEST = 1e-304  # a 0 from a rule on probabilities may be underflow, so it is not trusted

inlined = kernel(allocates=False, forceinline=True)  # a named step of a larger kernel


class Options(NamedTuple):
    """`Arithmetic`, and what this call is to do."""

    semiring: int
    damping: float
    smoothing: float
    scaling: float
    phases: int
    fix: bool
    enough: float  # once a frame's residual reaches this, its exact value is of no interest
    side_by_side: int  # the frames in a block


class State(NamedTuple):
    """Logs, with one row for each block of frames. A frame is the graph under its own evidence."""

    messages: Array
    priors: FloatArray
    beliefs: FloatArray
    residuals: FloatArray  # of each edge; empty if nobody asked


class Scratch(NamedTuple):
    """One row for each thread."""

    reals: FloatArray
    integers: IntArray
    flags: BoolArray
    largest: FloatArray  # residual so far, of each frame
    lanes: IntArray  # for `stream` and `ranked`; not by thread


class Job(NamedTuple):
    flat: FlatGraph
    tiling: Tiling
    settings: Options
    state: State
    scratch: Scratch


class Step(NamedTuple):
    """A tile to update, or a batch whose beliefs to commit, by one of some threads."""

    kernels: KernelList
    job: Job
    block: int
    item: int
    thread: int
    threads: int


class Update(NamedTuple):
    """What a tile is to do: these factors of one group each send to these places."""

    group: int
    factors: IntArray
    places: IntArray
    is_direct: bool  # whether it adds their changes to the beliefs itself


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


@inlined
def update_of(step: Step) -> Update:
    tiling = step.job.tiling
    tile, following = tiling.tiles[step.item], tiling.tiles[step.item + 1]
    factors = tiling.factors[tile.factors : following.factors]
    places = tiling.places[tile.places : following.places]
    return Update(tile.group, factors, places, tiling.batches[tile.batch].is_direct > 0)


@inlined
def apply_rule(
    step: Step,
    update: Update,
    factors: IntArray,
    incoming: FloatArray,
    outgoing: FloatArray,
    work: FloatArray,
) -> None:
    """Run the group's compiled rule, with `factors` as the factor of each lane."""
    flat = step.job.flat
    group, following = flat.groups[update.group], flat.groups[update.group + 1]
    wanted = step.job.scratch.flags[step.thread, : group.arity]
    for place in range(group.arity):
        wanted[place] = False
    for place in update.places:
        wanted[place] = True
    starts = flat.starts[group.starts : following.starts]
    reals = flat.reals[group.reals : following.reals]
    integers = flat.integers[group.integers : following.integers]
    tile = Tile(factors, starts, wanted, incoming, outgoing, work, reals, integers)
    call(step.kernels, FIRST_RULE + update.group, tile)


@inlined
def keep_residuals(step: Step, update: Update, place: int, changes: FloatArray) -> None:
    """Note how far each message to one place has moved, if anybody asked."""
    residuals, group = step.job.state.residuals, step.job.flat.groups[update.group]
    if len(residuals):
        for k in range(len(update.factors)):
            residuals[group.first_edge + update.factors[k] * group.arity + place] = changes[k]


@inlined
def share_of_batch(step: Step) -> slice:
    """This thread's part of a batch, in `Tiling.variables`."""
    tiling = step.job.tiling
    first = tiling.batches[step.item].variables
    count = tiling.batches[step.item + 1].variables - first
    start, stop = count * step.thread // step.threads, count * (step.thread + 1) // step.threads
    return slice(first + start, first + stop)
