"""Parts of a fit that can turn against the rest, though all their lines are well observed.

Two blocks that share fewer than r rows are an example. Changing the basis of one by G = I + u·vᵀ
changes an entry between them by a multiple of (L_i·u)(v·R_j). If u is orthogonal to some rows and v
to some columns that together hold every observation between the blocks, those all stay as they are.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import attrs
import numpy as np

from fgraph import fields
from fgraph.arrays import BoolArray, IntArray
from fgraph.growth import Observations
from fgraph.growth.structure import components, peel

_MOST_HINGES = 63  # one bit each
_VISITS = 4 * 10**7  # to observations, in all


@attrs.frozen(eq=False)
class Hinges:
    """Bit h of `side` says if a line is in part h, and of `loose` if turning the part moves it."""

    side: IntArray
    loose: IntArray

    def separate(self, lines: IntArray, others: IntArray) -> BoolArray:
        """Whether the entry in which each pair of lines crosses can move."""
        apart = self.side[lines] ^ self.side[others]
        return np.asarray(apart & self.loose[lines] & self.loose[others] != 0)


def find_hinges(data: Observations, vectors: IntArray, labels: IntArray) -> Hinges:
    """Some hinges within the connected parts that `labels` name. It need not find all."""
    side, loose = np.zeros((2, data.lines), np.int64)
    among, m, bit = labels >= 0, data.shape[0], 0
    if not among.all():
        data = data.subset(among[data.rows] & among[m + data.cols])
    parts = _parts(data, labels, vectors.shape[1])
    for part in itertools.islice(parts, min(400, 4 + _VISITS // (1 + len(data) + data.lines))):
        moved = _moved(data, vectors, part)
        if moved is not None and bit < _MOST_HINGES:
            side[part] |= 1 << bit
            loose[moved] |= 1 << bit
            bit += 1
    return Hinges(side, loose)


def _parts(data: Observations, labels: IntArray, rank: int) -> Iterator[BoolArray]:
    """What lies beyond a cluster that spreads from either end of each connected part.

    The cluster takes in every line that meets r of its own, so it fills a block and stops at a
    hinge. It then steps over to all the lines that it meets, and spreads again.
    """
    among, m, seen = labels >= 0, data.shape[0], set()
    for lines in (np.flatnonzero(among), np.flatnonzero(among)[::-1]):
        cluster = np.zeros(data.lines, np.bool_)
        cluster[lines[np.unique(labels[lines], return_index=True)[1]]] = True
        while (among & ~cluster).any():
            cluster |= data.per_line(cluster[data.rows] | cluster[m + data.cols]) > 0
            cluster[peel(data, np.where(cluster, np.inf, data.degrees - rank + 1))] = True
            beyond = components(data, among & ~cluster)
            names, sizes = np.unique(beyond[beyond >= 0], return_counts=True)
            for name, size in zip(names[sizes > 1], sizes[sizes > 1], strict=True):
                if (name, size) not in seen:
                    seen.add((name, size))
                    yield beyond == name


def _moved(data: Observations, vectors: IntArray, part: BoolArray) -> BoolArray | None:
    """The lines whose entries across the edge of `part` can move, or None if it seems held."""
    m, rank, size = data.shape[0], vectors.shape[1], int(part.sum())
    cut = part[data.rows] != part[m + data.cols]
    rows, cols, crossings = data.rows[cut], m + data.cols[cut], data.per_line(cut)
    equations = (int(data.degrees[part].sum()) + len(rows)) // 2
    if equations < rank * size or (len(rows) < rank**2 and size >= 2 * rank):
        return np.ones(data.lines, np.bool_)  # there are fewer equations than unknowns
    for by_row in (crossings[rows] >= crossings[cols], crossings[rows] > crossings[cols]):
        pins = (np.bincount(pin, minlength=data.lines) > 0 for pin in (rows[by_row], cols[~by_row]))
        u, v = (fields.null_space(data.field, vectors[pin]) for pin in pins)
        if len(u) and len(v):
            sides = data.field.matmul(vectors[:m], u.T), data.field.matmul(vectors[m:], v.T)
            return np.concatenate([np.any(products, axis=1) for products in sides])
    return None
