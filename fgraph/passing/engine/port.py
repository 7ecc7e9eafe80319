"""One place of a tile's scope: where its messages lie, and moving them to and from the tile."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, FloatArray, IntArray
from fgraph.compiled import kernel, vectors
from fgraph.compiled.intrinsics import bits_float

SUM, MAX, SUPPORT = range(3)
SMALLEST = 1e-304  # a 0 from a rule on probabilities may be underflow, so it is not trusted

inlined = kernel(allocates=False, forceinline=True)  # a named step of a larger kernel


class Options(NamedTuple):
    """`Arithmetic`, and what this call is to do."""

    semiring: int
    damping: float
    smoothing: float
    scaling: float
    frames: int  # in a block
    phases: int  # a bit for each phase of a tile that is to run
    fix: bool = False
    tolerance: float = 0.0
    enough: float = np.inf  # once a frame's residual reaches this, its value is of no interest


class Port(NamedTuple):
    """The scratch rows have a column for each factor and frame, and perhaps some as padding."""

    settings: Options
    arity: int
    logs: bool  # whether the rule works on logs
    by_factor: bool
    factors: IntArray
    messages: Array  # from the first one at this place of the group
    beliefs: FloatArray
    belief_at: Array  # by factor
    straight: Array  # likewise
    incoming: FloatArray
    outgoing: FloatArray
    old: FloatArray  # the messages as they were stored
    spare: FloatArray  # three rows, which stay this place's own
    work: FloatArray
    indices: IntArray  # scratch space for two rows
    largest: FloatArray  # residual so far, of each frame
    residuals: FloatArray  # from the first edge at this place of the group; empty if nobody asked
    known: float  # a residual up to this is not worth measuring
    is_heard: bool  # whether another place needs the incoming message
    is_wanted: bool
    is_direct: bool  # whether it adds its changes to the beliefs itself


class Commit(NamedTuple):
    """Variables that a batch has reached, and what their beliefs are made of."""

    settings: Options
    variables: IntArray
    is_stale: bool  # whether their beliefs have yet to take in the new messages
    messages: Array
    priors: FloatArray
    beliefs: FloatArray
    belief_start: Array
    variable_start: Array
    slots: Array
    straight: Array


@inlined
def load_runs(port: Port, old: FloatArray, cavities: FloatArray, rows: int, run: int) -> None:
    """old = the stored messages, and cavities = beliefs − old.

    A message is some `rows` of a `run` of 8 numbers or more, which stay together in the tile.
    The last vector of a run overlaps the one before it, so no loop needs a remainder.
    """
    for k, factor in enumerate(port.factors):
        for row in range(rows):
            slot, belief = (factor * rows + row) * run, port.belief_at[factor] + row * run
            at = row * old.shape[1] + k * run
            j = -8
            while j < run - 8:
                j = min(j + 8, run - 8)
                sent = vectors.widen(vectors.load(port.messages, slot + j, 8))
                vectors.store(old, at + j, sent)
                vectors.store(cavities, at + j, vectors.load(port.beliefs, belief + j, 8) - sent)


@inlined
def store_runs(port: Port, new: FloatArray, rows: int, run: int) -> None:
    """Store messages that lie as for `load_runs`. An overlap changes nothing the second time."""
    messages, beliefs = port.messages, port.beliefs
    for k, factor in enumerate(port.factors):
        for row in range(rows):
            slot, belief = (factor * rows + row) * run, port.belief_at[factor] + row * run
            at = row * new.shape[1] + k * run
            j = -8
            while j < run - 8:
                j = min(j + 8, run - 8)
                before = vectors.widen(vectors.load(messages, slot + j, 8))
                vectors.store(messages, slot + j, vectors.load(new, at + j, 8))
                if port.is_direct:
                    change = vectors.widen(vectors.load(messages, slot + j, 8)) - before
                    vectors.store(
                        beliefs, belief + j, vectors.load(beliefs, belief + j, 8) + change
                    )


@inlined
def note_residuals(port: Port, changes: FloatArray) -> None:
    """Keep the largest of each frame, and each edge's own if anybody asked."""
    largest, frames, arity = port.largest, port.settings.frames, port.arity
    if len(port.residuals):
        for k, factor in enumerate(port.factors):
            port.residuals[np.uint64(factor * arity)] = changes[k]
    if frames == 1:
        bits, most = changes.view(np.int64), 0  # these order as their floats do, and vectorise
        for k in range(len(port.factors)):
            most = max(most, bits[k])
        largest[0] = max(largest[0], bits_float(most))
        return
    for at in range(0, len(changes), 8):
        j = at & (frames - 1)
        both = vectors.maximum(vectors.load(largest, j, 8), vectors.load(changes, at, 8))
        vectors.store(largest, j, both)


@inlined
def damp(new: FloatArray, old: FloatArray, damping: float) -> None:
    """new ← (1 − damping)·new + damping·old."""
    if damping:
        for i in range(len(new)):
            new[i] += damping * (old[i] - new[i])
