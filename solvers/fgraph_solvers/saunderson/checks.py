"""Parity checks of a partly observed binary matrix.

A set of rows is a *check* if it sums to zero in every column in which all of it is observed. The
number of those columns is its *support*. Checks are rows of indices, padded with −1.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, BoolArray, IntArray
from fgraph.clock import short_steps
from fgraph.compiled import kernel, popcount
from fgraph.racing import spend
from fgraph.work import seconds

_WORDS_PER_CALL = 2 * 10**6  # Python gets control back this often
_BUFFER = 2**14  # checks that are collected before the weak ones are dropped


class Checks(NamedTuple):
    """Checks and their supports, the best supported first."""

    members: IntArray
    support: IntArray


class _RowSet(NamedTuple):
    """The set of rows in hand, with the bits that all rows of each prefix have, and their sum."""

    rows: IntArray
    overlap: Array
    parity: Array


def words(bits: int) -> int:
    return -(-bits // 64)


def subset_count(rows: int, size: int) -> int:
    """How many sets have from 1 to `size` members."""
    return sum(math.comb(rows, k) for k in range(1, min(size, rows) + 1))


def best_checks(matrix: Array, size: int, wanted: int, layers: int) -> Checks:
    """The first `wanted` independent checks of at most `size` rows, in order of support.

    `matrix` holds 0, 1, and −1 for a missing entry. Ties go in lexicographic order. Each further
    layer is the same choice among the checks that are left.

    This is Kruskal's algorithm on a stream. Support only shrinks as a set grows, so once enough
    checks are held, a set that is no better than the weakest of them is skipped with its supersets.
    """
    kept = Checks(np.zeros((0, size), np.int64), np.zeros(0, np.int64))
    seen, ones = _pack(matrix >= 0), _pack(matrix == 1)
    chosen = _RowSet(np.full(size, -1), *np.zeros((2, size + 1, seen.shape[1]), np.uint64))
    chosen.overlap[0] = ~chosen.overlap[0]
    found = Checks(np.empty((_BUFFER, size), np.int64), np.empty(_BUFFER, np.int64))
    depth, floor, steps = 0, -1, max(1, _WORDS_PER_CALL // max(1, seen.shape[1]))
    while wanted > 0 and depth >= 0:
        depth, count, left = _scan(seen, ones, chosen, depth, floor, steps, found)
        spend(seconds(calls=20, steps=2 * (steps - left) * (seen.shape[1] + 1), entries=20 * count))
        if count:
            both = (
                np.concatenate([old, new[:count]]) for old, new in zip(kept, found, strict=True)
            )
            kept = _strongest(Checks(*both), len(matrix), wanted, layers)
            if len(kept.support) == wanted * layers:
                floor = int(kept.support[-1])
    return kept


def _strongest(checks: Checks, height: int, wanted: int, layers: int) -> Checks:
    order = np.argsort(-checks.support, kind="stable")
    ranked, taken = checks.members[order], np.zeros(len(order), np.bool_)
    for _ in range(layers):
        taken[~taken] = _eliminate(ranked[~taken], height, wanted)[0]
    return Checks(ranked[taken], checks.support[order][taken])


def allowed_space(members: IntArray, height: int, wanted: int) -> IntArray:
    """A basis, in columns, of the vectors that pass the first `wanted` independent checks."""
    labels = _eliminate(members, height, wanted)[1]
    used = np.bitwise_or.reduce(labels).astype("<u8").view(np.uint8)
    free = np.flatnonzero(np.unpackbits(used, bitorder="little"))
    bits = labels[:, free // 64] >> (free % 64).astype(np.uint64)
    return (bits & np.uint64(1)).astype(np.int64)


def _eliminate(members: IntArray, height: int, wanted: int) -> tuple[BoolArray, Array]:
    """Which checks, until there are `wanted`, are no sum of earlier ones; and the `labels`."""
    rows = np.arange(height)
    labels = np.zeros((height, words(height)), np.uint64)
    labels[rows, rows // 64] = np.uint64(1) << (rows % 64).astype(np.uint64)
    taken = np.zeros(len(members), np.bool_)
    total = np.zeros(words(height), np.uint64)
    for some in short_steps(len(members), longest=1 + 2**28 // labels.size if height else 1):
        _absorb(members[some], wanted, labels, total, taken[some])
        wanted -= int(taken[some].sum())
    return taken, labels


def _pack(bits: BoolArray) -> Array:
    padded = np.zeros((len(bits), 64 * words(bits.shape[1])), np.bool_)
    padded[:, : bits.shape[1]] = bits
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


@kernel(allocates=False)
def _scan(
    seen: Array, ones: Array, chosen: _RowSet, depth: int, floor: int, steps: int, found: Checks
) -> tuple[int, int, int]:
    """List the sets S with |∩ seen| > `floor` and (Σ ones) ∩ (∩ seen) empty, depth first.

    It goes on after `chosen.rows[: depth + 1]`. Returns the depth to go on at, −1 at the end, the
    number found, and the steps left.
    """
    (height, width), count = seen.shape, 0
    while depth >= 0 and steps > 0 and count < len(found.support):
        row, support, odd = chosen.rows[depth] + 1, 0, np.uint64(0)
        deeper = depth + 1 < len(chosen.rows)
        while row < height:
            support, odd = 0, np.uint64(0)
            for w in range(width):
                common = chosen.overlap[depth, w] & seen[row, w]
                support += popcount(common)
                odd |= common & (chosen.parity[depth, w] ^ ones[row, w])
            if (support > floor) & (deeper | (odd == 0)):
                break
            row += 1
        steps -= row - chosen.rows[depth]
        chosen.rows[depth] = row
        if row == height:
            depth -= 1
            continue
        if odd == 0:
            for k in range(len(chosen.rows)):
                found.members[count, k] = chosen.rows[k] if k <= depth else -1
            found.support[count] = support
            count += 1
        if deeper:
            for w in range(width):
                chosen.overlap[depth + 1, w] = chosen.overlap[depth, w] & seen[row, w]
                chosen.parity[depth + 1, w] = chosen.parity[depth, w] ^ ones[row, w]
            depth += 1
            chosen.rows[depth] = row
    return depth, count, steps


@kernel(allocates=False)
def _absorb(members: IntArray, wanted: int, labels: Array, total: Array, taken: BoolArray) -> None:
    """Gaussian elimination, with `labels[i]` the image of row i modulo the checks taken so far."""
    height, width = labels.shape
    for check in range(len(members)):
        if wanted <= 0:
            return
        word = -1
        for w in range(width):
            total[w] = 0
            for k in range(members.shape[1]):
                if members[check, k] >= 0:
                    total[w] ^= labels[members[check, k], w]
            if total[w]:
                word = w
        if word < 0:
            continue
        taken[check] = True
        wanted -= 1
        bit = total[word] & (~total[word] + np.uint64(1))
        for row in range(height):
            if labels[row, word] & bit:
                for w in range(word + 1):
                    labels[row, w] ^= total[w]
