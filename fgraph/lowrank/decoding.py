"""One line under noise, with the lines across it taken as right. That is decoding a linear code."""

from __future__ import annotations

import math

import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.clock import short_steps
from fgraph.compiled import kernel
from fgraph.fields import scalar
from fgraph.fields.tables import Tables
from fgraph.lowrank import evidence
from fgraph.lowrank.echelon import Workspace, clear, dot, extend_span, holds

_MOST_LISTED = 2**12  # vectors; a line with more is judged by an estimate
_MOST_DECODED = 2**16  # the same, where only a few lines are asked about


def fewest_errors(space: Workspace, trusted: BoolArray, lines: IntArray) -> IntArray | None:
    """For each of `lines`: its observations, its errors, and the fewest that any vector leaves.

    Only those in `trusted` lines count. With too many vectors to list, it gives None.
    """
    return _list(space, trusted, lines, 1.0)[0] if _is_listed(space, _MOST_DECODED) else None


def rival_odds(space: Workspace, trusted: BoolArray, lines: IntArray, noise: float) -> FloatArray:
    """For each of `lines`, the odds that it has another vector, given the `trusted` lines.

    With too many vectors to list, the odds are estimated twice over. Rivals that agree with an
    observation by chance have q^(r − evidence) in all. And if the agreeing observations hold t
    disjoint bases, the q − 1 rivals in each of r weak directions break t of them at least.
    """
    order, rank = space.field.order, space.vectors.shape[1]
    cost = evidence.error_cost(order, noise)
    if _is_listed(space, _MOST_LISTED):
        return _list(space, trusted, lines, cost)[1]
    counts = np.zeros((len(lines), 3), np.int64)
    for some in short_steps(len(lines), first=1):
        _count_bases(space, trusted, lines[some], counts[some])
    count, errors, bases = counts.T
    good, bad = (evidence.worth(order, noise, 1, wrong) for wrong in (0, 1))
    by_chance = (rank - good * (count - errors) - bad * errors) * math.log(order)
    weak = math.log(rank * (order - 1)) - cost * bases
    return np.asarray(np.exp(np.clip(np.maximum(by_chance, weak), -700, 0)))


def _is_listed(space: Workspace, most: int) -> bool:
    return not space.vectors.dtype.hasobject and space.field.order ** space.vectors.shape[1] <= most


def _list(
    space: Workspace, trusted: BoolArray, lines: IntArray, cost: float
) -> tuple[IntArray, FloatArray]:
    counts, odds = np.empty((len(lines), 3), np.int64), np.empty(len(lines))
    scratch = np.zeros((2, space.field.order ** space.vectors.shape[1]), np.int64)
    for some in short_steps(len(lines), first=1):
        _list_rivals(space, trusted, lines[some], cost, scratch, counts[some], odds[some])
    return counts.T, odds


@kernel(allocates=False)
def _list_rivals(
    space: Workspace,
    trusted: BoolArray,
    lines: IntArray,
    cost: float,
    scratch: IntArray,
    counts: IntArray,
    odds: FloatArray,
) -> None:
    """errors(δ) = #{w: ⟨x + δ, w⟩ ≠ value} for every δ, where x is the line's vector.

    `counts` gets the number of w, errors(0) and the least, and `odds` the sum over δ ≠ 0 of
    exp(cost·(errors(0) − errors(δ))).
    """
    (field, links, vectors), entry, errors = space[:3], scratch[0], scratch[1]
    for k in range(len(lines)):
        errors[:], counts[k, 0] = 0, 0
        for e in range(links.start[lines[k]], links.start[lines[k] + 1]):
            if trusted[links.other[e]]:
                _list_products(field, vectors[lines[k]], vectors[links.other[e]], entry)
                value = links.value[e]
                for s in range(len(errors)):
                    errors[s] += entry[s] != value
                counts[k, 0] += 1
        fewest, total = errors[0], 0.0
        for s in range(1, len(errors)):
            fewest = min(fewest, errors[s])
            total += math.exp(max(-700.0, min(0.0, cost * (errors[0] - errors[s]))))
        counts[k, 1], counts[k, 2], odds[k] = errors[0], fewest, total


@kernel(allocates=False, forceinline=True)
def _list_products(field: Tables, x: IntArray, w: IntArray, products: IntArray) -> None:
    """products[δ] = ⟨x + δ, w⟩ for every δ."""
    products[0], size = dot(field, x, w), 1
    for c in range(len(w)):
        for digit in range(1, field.order):
            shift = scalar.multiply(field, digit, w[c])
            target = products[digit * size : (digit + 1) * size]
            for s in range(size):
                target[s] = scalar.add(field, products[s], shift)
        size *= field.order


@kernel(allocates=False)
def _count_bases(space: Workspace, trusted: BoolArray, lines: IntArray, counts: IntArray) -> None:
    """Each line's observations, its errors, and the disjoint bases met greedily among the rest."""
    links, width = space.links, space.vectors.shape[1]
    for k in range(len(lines)):
        line, rank = lines[k], 0
        clear(space.system, width)
        for e in range(links.start[line], links.start[line + 1]):
            if not trusted[links.other[e]]:
                continue
            counts[k, 0] += 1
            if not holds(space, e, space.vectors[line]):
                counts[k, 1] += 1
                continue
            rank += extend_span(space, e)
            if rank == width:
                counts[k, 2], rank = counts[k, 2] + 1, 0
                clear(space.system, width)
