"""Functions of small unknowns, as tables on further small unknowns.

A *node* is a variable with a few states. A *tally* is a sum of functions of one node each. A long
one is added up heaviest term first, with a node for each partial sum that is still undecided,
which makes a decision diagram. For the digits of numbers those nodes are the carries.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from fgraph import racing, work
from fgraph.arrays import FloatArray, IntArray
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.tables import Tables
from fgraph.presolve.digits import centred
from fgraph.variables.constraints import Constraint
from fgraph.variables.domains import BIT
from fgraph.variables.wires import WEIGHT, gates

Tally: TypeAlias = dict[int, tuple[int, ...]]
"""For some nodes, what each state adds. The node `ONE` has one state, and so adds a constant."""
Piece: TypeAlias = tuple[int, tuple[Any, ...]]
"""A node, and a value for each of its states."""

ONE = 0
MOST_STATES = 256
_FEW_STATES = 32  # beyond which a bound on a weight is quicker than a diagram
_FEW_TERMS = 6
_MOST_ENTRIES = 2**22  # of all tables
_HEAVIEST = 2**16  # of a bound on a weight, beyond which a lattice does better than a search
_YES, _NO = -1, -2  # in place of a partial sum, once the rest cannot matter


class TooWideError(Exception):
    """Something has too many values."""


class Diagram:
    """Nodes, and the tables between them."""

    def __init__(self) -> None:
        self.sizes = [1]
        self._tables: list[tuple[tuple[int, ...], FloatArray]] = []
        self._bounds: list[tuple[list[int], list[int], list[int], list[int]]] = []
        self._singles: dict[Hashable, Piece] = {}
        self._entries = 0

    def choice(self, values: Sequence[int]) -> Tally:
        """A new unknown that takes one of these values."""
        if len(values) == 1:
            return {ONE: tuple(values)}
        self.sizes.append(len(values))
        return {len(self.sizes) - 1: tuple(values)}

    def apply(self, function: Callable[..., Any], *pieces: Piece) -> Piece:
        """A function of the values of some pieces."""
        nodes = sorted({node for node, _ in pieces} - {ONE})
        shape = [self.sizes[node] for node in nodes]
        self.pay(math.prod(shape))
        places = [(values, nodes.index(node) if node else -1) for node, values in pieces]
        cases = itertools.product(*map(range, shape), [0])
        results = [function(*[values[case[k]] for values, k in places]) for case in cases]
        states = {value: state for state, value in enumerate(dict.fromkeys(results))}
        if len(states) == 1:
            return ONE, tuple(states)
        if len(nodes) == 1:
            return nodes[0], tuple(results)
        return self._derived(nodes, [states[result] for result in results], list(states))

    def single(self, tally: Tally, modulus: int) -> Piece:
        """A tally as one piece."""
        if (key := (modulus, *tally.items())) not in self._singles:
            add = functools.partial(self.apply, lambda a, b: (a + b) % modulus)
            self._singles[key] = functools.reduce(add, tally.items(), (ONE, (0,)))
        return self._singles[key]

    def product(self, left: Tally, right: Tally, modulus: int) -> Tally:
        """Term by term, unless a factor has few values."""
        left, right = self._gathered(left, modulus), self._gathered(right, modulus)
        pairs = itertools.product(left.items(), right.items())
        return added((self.apply(lambda a, b: a * b % modulus, *pair) for pair in pairs), modulus)

    def within(self, tally: Tally, span: int, modulus: int, most: int = MOST_STATES) -> Piece:
        """Whether a tally lies between 0 and `span`, modulo the modulus."""
        start, pieces = _from_least(tally, modulus)
        rest = sum(max(values) for _, values in pieces)
        if rest > 2 * modulus and len(pieces) > _FEW_TERMS:  # no numeral, but a case for a lattice
            raise TooWideError

        def step(total: int, term: int) -> int:
            if total < 0:
                return total
            total = (total + term) % modulus
            if total + rest <= span:
                return _YES
            return _NO if span < total < modulus - rest else total

        partial: Piece = (ONE, (step(start, 0),))
        for piece in pieces:
            rest -= max(piece[1])
            partial = self.apply(step, partial, piece)
            if len(partial[1]) > most and partial[0] != piece[0]:
                raise TooWideError
        return self.apply(lambda total: int(total == _YES), partial)

    def require_within(self, tally: Tally, span: int, modulus: int) -> None:
        """Require that. Many light terms become a bound on their weight, and not a diagram."""
        start, pieces = _from_least(tally, modulus)
        total = sum(max(values) for _, values in pieces)
        is_light = total <= min(_HEAVIEST, 2 * modulus) and len(pieces) > 3
        mark = len(self.sizes), len(self._tables), self._entries
        try:
            self.weigh(self.within(tally, span, modulus, _FEW_STATES if is_light else MOST_STATES))
        except TooWideError:
            if not is_light:
                raise
            del self.sizes[mark[0] :], self._tables[mark[1] :]
            self._entries = mark[2]
            self._bound(pieces, range(-start, total + 1, modulus), span)

    def _bound(self, pieces: list[Piece], starts: range, span: int) -> None:
        """Require the sum of some pieces to lie within `span` above one of the `starts`."""
        terms = [(node, values, v) for node, values in pieces for v in sorted(set(values) - {0})]
        flags = [self._flag(node, [each == v for each in values]) for node, values, v in terms]
        lows = [max(0, start) for start in starts]
        highs = [max(-1, min(start + span, _HEAVIEST)) for start in starts]
        self._bounds.append((flags, [v for _, _, v in terms], lows, highs))

    def weigh(self, piece: Piece) -> None:
        """Add a factor, whose weights are the values of a piece."""
        if set(piece[1]) != {1}:
            self._tables.append(((piece[0],), np.array(piece[1], np.float64)))

    def write(self, graph: FactorGraph) -> IntArray:
        """Write all this into an empty graph. Returns the number of each node's variable."""
        sizes, numbers = np.array(self.sizes), np.empty(len(self.sizes), np.int64)
        for size in np.unique(sizes).tolist():
            count = int((sizes == size).sum())
            numbers[sizes == size] = graph.variables(f"with {size} values", count, size).ids
        scopes = [numbers[list(scope)].tolist() for scope, _ in self._tables]
        entries = np.concatenate([[], *(table for _, table in self._tables)], axis=None)
        Tables.of(graph, scopes, entries.tolist()).added()
        for flags, weights, lows, highs in self._bounds:
            bits = graph.at(numbers[flags]).wires
            tests = gates(WEIGHT, BIT, [bits], weights, low=lows, high=highs)
            graph.require(Constraint.that(graph, tests).any())
        return numbers

    def _gathered(self, tally: Tally, modulus: int) -> Tally:
        sums = {0}
        for values in tally.values():
            if len(sums := {(a + b) % modulus for a in sums for b in values}) > _FEW_STATES:
                return tally
        return dict([self.single(tally, modulus)])

    def _flag(self, node: int, truths: list[bool]) -> int:
        """A node whose state is 1 in these states of another, and otherwise 0."""
        return node if truths == [False, True] else self._derived([node], truths, [0, 1])[0]

    def _derived(self, nodes: list[int], states: Sequence[int], values: list[Any]) -> Piece:
        """A new node, with a state for each case of others. Its size is rounded up, so that tables
        share a few shapes."""
        if (size := 1 << (len(values) - 1).bit_length()) > MOST_STATES:
            raise TooWideError
        self.pay(0, len(states) * size)
        self._tables.append(((*nodes, len(self.sizes)), np.eye(size)[np.array(states, np.int64)]))
        self.sizes.append(size)
        return len(self.sizes) - 1, (*values, *values[:1] * (size - len(values)))

    def pay(self, cases: int, entries: int = 0) -> None:
        self._entries += 10 * cases + entries
        if self._entries > _MOST_ENTRIES:
            raise TooWideError
        racing.spend(work.seconds(calls=5 + cases / 2, entries=entries))


def added(pieces: Iterable[Piece], modulus: int, scale: int = 1) -> Tally:
    """The sum of some pieces, times a scale."""
    total: Tally = {}
    for node, values in pieces:
        pairs = zip(total.get(node, (0,) * len(values)), values, strict=True)
        total[node] = tuple([(a + scale * b) % modulus for a, b in pairs])
    return total


def _from_least(tally: Tally, modulus: int) -> tuple[int, list[Piece]]:
    """A tally as a residue plus integer pieces whose least value is 0, the heaviest first."""
    start, pieces = 0, []
    for node, values in tally.items():
        shifts = [centred(value - values[0], modulus) for value in values]
        start += values[0] + (least := min(shifts))
        if any(shifts):
            pieces.append((node, tuple([shift - least for shift in shifts])))
    return start % modulus, sorted(pieces, key=lambda piece: -max(piece[1]))
