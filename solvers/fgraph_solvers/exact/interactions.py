"""Which variables share a factor, and quick ways to see that elimination is hopeless."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fgraph.arrays import IntArray, offsets, stable_order
from fgraph_solvers.exact.support import Support


class Interactions(NamedTuple):
    """A simple graph on variables with `sizes` states. Edge k joins `low[k]` < `high[k]`."""

    sizes: IntArray
    low: IntArray
    high: IntArray

    @classmethod
    def joining(cls, sizes: IntArray, left: IntArray, right: IntArray) -> Interactions:
        """The graph with these edges, less loops and repeats."""
        keys = (np.minimum(left, right) << 32 | np.maximum(left, right))[left != right]
        keys.sort()
        if (repeats := keys[1:] == keys[:-1]).any():
            keys = keys[np.append(True, ~repeats)]
        return cls(sizes, keys >> 32, keys & 0xFFFFFFFF)

    @classmethod
    def of(cls, support: Support) -> Interactions:
        """The graph in which each factor joins those of its variables that are not fixed."""
        sizes = support.sizes
        some_fixed = sizes.min(initial=2) == 1
        lefts, rights = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        for group in support.graph.groups:
            scopes = group.scopes
            if some_fixed and group.arity > 1:
                # Each fixed variable is replaced by a free one, which adds only loops and repeats.
                scopes = np.sort(np.where(sizes[scopes] > 1, scopes, -1), axis=1)
                scopes = scopes[:, scopes.max(axis=0) >= 0]
                scopes = np.where(scopes < 0, scopes[:, -1:], scopes)
            for place in range(1, scopes.shape[1]):
                lefts.append(scopes[:, :place].ravel())
                rights.append(np.repeat(scopes[:, place], place))
        return cls.joining(sizes, np.concatenate(lefts), np.concatenate(rights))

    def linked(self) -> IntArray:
        """The variables that have a neighbour."""
        seen = np.zeros(len(self.sizes), np.bool_)
        seen[self.low] = seen[self.high] = True
        return np.flatnonzero(seen)

    def extra_edges(self) -> int:
        """How many more edges there are than in a tree on the linked variables."""
        return max(len(self.low) - max(len(self.linked()) - 1, 0), 0)

    def neighbours(self) -> Iterator[set[int]]:
        ends = np.concatenate([self.low, self.high])
        others = np.concatenate([self.high, self.low])[np.argsort(ends, kind="stable")].tolist()
        bounds = offsets(np.bincount(ends, minlength=len(self.sizes))).tolist()
        return (set(others[bounds[v] : bounds[v + 1]]) for v in range(len(self.sizes)))

    def unavoidable_message(self) -> int:
        """A number of entries that some message reaches under every order.

        Each edge leaves with one of its ends, so some variable leaves with edges / variables
        neighbours or more.
        """
        linked = self.linked()
        width = -(-len(self.low) // max(len(linked), 1))
        return math.prod(np.sort(self.sizes[linked])[:width].tolist())

    def contracted(self, at_least: int, rng: np.random.Generator) -> Interactions:
        """A smaller graph, with neighbours merged, that is no harder to eliminate.

        Each variable joins its neighbour of lowest rank. Hubs rank high, or one would swallow the
        graph, and only those with two neighbours or fewer rank higher still.
        """
        degree = np.bincount(self.low, minlength=len(self.sizes))
        degree += np.bincount(self.high, minlength=len(self.sizes))
        linked = rng.permutation(np.flatnonzero(degree))
        keys = np.where(degree > 2, np.minimum(degree, 2**16 - 2), 2**16 - 1)
        linked = linked[stable_order(keys[linked], 2**16 - 1)]
        rank = np.zeros(len(self.sizes), np.int32)
        rank[linked] = np.arange(len(linked))
        low, high = rank[self.low], rank[self.high]
        itself = np.arange(len(linked), dtype=np.int32)
        leader = itself.copy()
        np.minimum.at(leader, np.maximum(low, high), np.minimum(low, high))
        if (missing := at_least - np.count_nonzero(leader == itself)) > 0:
            spared = np.flatnonzero(leader != itself)[:missing]
            leader[spared] = spared
        while ((further := leader[leader]) != leader).any():
            leader = further
        merged = (np.cumsum(leader == itself) - 1)[leader]
        sizes = np.full(merged.max() + 1, self.sizes.max())
        np.minimum.at(sizes, merged, self.sizes[linked])
        return Interactions.joining(sizes, merged[low], merged[high])
