"""Small constraints that wait to be turned into factors together."""

from __future__ import annotations

import numpy as np

from fgraph.factors.lowering import Placed, factors_of
from fgraph.factors.restriction import without_repeats
from fgraph.variables.constraints import Constraint, Owner
from fgraph.variables.domains import Domain
from fgraph.variables.wires import SMALL_TREE, Block, Wires

_FEW = 1000  # constraints, which wait as they are
_MOST_COPIED = 2**14  # so many are lowered at once, which bounds the memory


class Requirements:
    """A batch of constraints. Once it is closed, threads and copies of the graph can share it."""

    def __init__(self, graph: Owner) -> None:
        self.graph, self.is_open = graph, True
        self._waiting: list[tuple[Constraint, str | None, int]] = []
        self._copies: dict[tuple[Domain, bool, str | None], _Copies] = {}
        self._num_copied = 0
        self._factors: list[Placed] | None = None

    def add(self, constraints: list[Constraint], name: str | None, place: int) -> None:
        """Keep constraints that were required after `place` groups had been added."""
        for constraint in constraints:
            is_plain = len(self._waiting) >= _FEW and type(constraint) is Constraint
            if not (is_plain and _is_one_small_tree(constraint.wires)):
                self._waiting.append((constraint, name, place))
                continue
            key = constraint.domain, constraint.equal, name
            if (copies := self._copies.get(key)) is None:
                copies = self._copies[key] = _Copies(constraint)
                self._waiting.append((copies, name, place))
            copies.add(constraint.wires.block)
            self._num_copied += 1
        if self._num_copied >= _MOST_COPIED:
            self.factors()

    def factors(self) -> list[Placed]:
        """Close the batch, and give its groups, each after its place. The time limit can cut in."""
        self.is_open, waiting = False, self._waiting  # another thread may finish and empty it
        if self._factors is None:
            lowered = factors_of(self.graph, (item[:2] for item in waiting))
            self._factors = [
                (waiting[k][2], part) for k, group in lowered for part in without_repeats(group)
            ]
            self._waiting, self._copies = [], {}
        return self._factors


def _is_one_small_tree(wires: Wires) -> bool:
    return wires.block.tree_size < SMALL_TREE and wires.gates.size == 1


class _Copies(Constraint):
    """The scalar constraints of a long loop, with their gates copied into lists of numbers.

    Their blocks can then be freed. Python's collector would spend more on them than all else takes.
    """

    def __init__(self, first: Constraint) -> None:
        self.graph, self.domain, self.equal = first.graph, first.domain, first.equal
        self.header, self.links, self.roots = list[int](), list[int](), list[int]()

    def add(self, block: Block) -> None:
        self.roots.append(self._copied(block))

    def _copied(self, block: Block) -> int:
        if sources := block.sources:
            links = list(block.links)
            links[::2] = map(self._copied, sources)
            self.links += links
        self.header += block.header
        return len(self.header) // 5 - 1

    @property
    def wires(self) -> Wires:  # type: ignore[override]
        header, links = (np.array(flat, self.domain.dtype) for flat in (self.header, self.links))
        block = Block(header.reshape(-1, 5), links.reshape(-1, 2), self.domain.alone)
        return Wires(block, np.array(self.roots)[:, None])
