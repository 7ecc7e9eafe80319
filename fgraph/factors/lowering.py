"""From constraints to factors of the most specific kinds."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, IntArray, batches, offsets, ranges
from fgraph.clock import check_time
from fgraph.factors.bilinear import Bilinear
from fgraph.factors.clause import Clause
from fgraph.factors.evidence import Evidence
from fgraph.factors.factor import Factor
from fgraph.factors.formula import Formula
from fgraph.factors.kinds import Lowered, Rows
from fgraph.factors.linear import Linear
from fgraph.factors.polynomial import Polynomial
from fgraph.factors.prior import Constant, Contradiction
from fgraph.factors.restriction import without_repeats
from fgraph.variables.constraints import Constraint, Owner
from fgraph.variables.domains import Domain
from fgraph.variables.integers import Count, Part
from fgraph.variables.variables import ProductEquation, Variables
from fgraph.variables.wires import SMALL_TREE, Block, Wires, check_wires, column, joined

Placed = tuple[int, Factor]
"""A group, with the place of the first constraint that went into it."""

MANY_NAMES = 64
"""Beyond this many names, like factors share a group whatever they are called."""

_FIRST_SERIALS = itertools.count(step=2**30)  # which order the soft constraints of all batches
_BUILT_IN = (Linear, Bilinear, Clause, Evidence, Polynomial, Formula)
_FEW = 1000  # constraints, which wait as they are
_MOST_COPIED = 2**14  # so many are lowered at once, which bounds the memory


class _Required(NamedTuple):
    constraint: Constraint
    name: str | None
    noise: float = 0.0
    place: int = 0


class Requirements:
    """Constraints that wait to be lowered together, which costs about as much as one alone.

    Once the batch is closed, threads and copies of the graph can share it.
    """

    def __init__(self, graph: Owner) -> None:
        self.graph, self.is_open, self._serial = graph, True, next(_FIRST_SERIALS)
        self.waiting: list[_Required] = []
        self._factors: list[Placed] | None = None
        self._copies: dict[tuple[Domain, bool, str | None, float], _Copies] = {}
        self._room = _MOST_COPIED

    def add(self, constraint: Constraint, name: str | None, noise: float, place: int) -> None:
        """Keep a constraint that was required after `place` groups had been added."""
        is_plain = len(self.waiting) >= _FEW and type(constraint) is Constraint
        if not (is_plain and _is_one_small_tree(constraint.wires)):
            self.waiting.append(_Required(constraint, name, noise, place))
            return
        key = constraint.domain, constraint.equal, name, noise
        if (copies := self._copies.get(key)) is None:
            copies = self._copies[key] = _Copies(constraint)
            self.waiting.append(_Required(copies, name, noise, place))
        copies.roots.append(copies.copied(constraint.wires.block))
        self._room -= 1

    @property
    def is_full(self) -> bool:
        return self._room <= 0

    def factors(self) -> list[Placed]:
        """Close the batch, and give its groups. The time limit can cut in."""
        self.is_open, waiting = False, self.waiting  # another thread may finish and empty it
        if self._factors is None:
            placed = _lowered(self.graph, waiting, self._serial)
            self._factors = [(waiting[k].place, p) for k, g in placed for p in without_repeats(g)]
            self.waiting, self._copies = [], {}
        return self._factors


class _Copies(Constraint):
    """The scalar constraints of a long loop, with their gates copied into lists of numbers.

    Their blocks can then be freed. Python's collector would spend more on them than all else takes.
    """

    def __init__(self, first: Constraint) -> None:
        self.graph, self.domain, self.equal = first.graph, first.domain, first.equal
        self.header, self.links, self.roots = list[int](), list[int](), list[int]()

    def copied(self, block: Block) -> int:
        if sources := block.sources:
            links = list(block.links)
            links[::2] = map(self.copied, sources)
            self.links += links
        self.header += block.header
        return len(self.header) // 5 - 1

    @functools.cached_property
    def wires(self) -> Wires:  # type: ignore[override]
        header, links = (np.array(flat, self.domain.dtype) for flat in (self.header, self.links))
        block = Block(header.reshape(-1, 5), links.reshape(-1, 2), self.domain.alone)
        return Wires(block, np.array(self.roots)[:, None])


def _is_one_small_tree(wires: Wires) -> bool:
    return wires.block.extent < SMALL_TREE and wires.gates.size == 1


def factors_of(graph: Owner, named: Iterable[tuple[Constraint, str | None]]) -> list[Placed]:
    """Hard factors for constraints, each with its name."""
    return _lowered(graph, [_Required(*pair) for pair in named], 0)


def specific(group: Factor) -> list[Factor]:
    """The built-in factors that a group's equations come to, or the group if it has none."""
    if is_built_in(group) or group.owner is None or (constraints := group.constraints()) is None:
        return [group]
    return [kind for _, kind in factors_of(group.owner, [(c, None) for c in constraints])]


def is_built_in(group: Factor) -> bool:
    """Whether the group is of a kind that `factors_of` makes, with that kind's own weights."""
    return any(kind.defines(type(group)) for kind in _BUILT_IN)


def penalties(graph: Owner, objective: Count) -> Iterator[Factor]:
    """Factors whose product is exp(−objective)."""
    alike: dict[Domain, list[Part]] = {}
    for part in objective.parts:
        alike.setdefault(part[0].block.domains[0], []).append(part)
    for domain, parts in alike.items():
        wires, numbers = zip(*parts, strict=True)
        costs = np.concatenate(numbers)
        logs = np.column_stack([-costs, np.zeros(len(costs))])
        rows = Rows.of(graph, [column(joined(domain, wires))], equal=True)
        serials = next(_FIRST_SERIALS) + np.arange(len(costs))
        yield from (group for _, group in rows.soft(logs, serials))
    if objective.constant:
        yield Constant(-float(objective.constant))


def _lowered(graph: Owner, required: Sequence[_Required], serial: int) -> list[Placed]:
    """Like constraints are lowered as one array. `serial` is that of the first row of the first."""
    placed: list[Placed] = []
    alike: dict[Hashable, list[int]] = {}
    names, counts = np.array([each.name for each in required], object), np.zeros(len(required), int)
    are_many = len(set(names)) > MANY_NAMES
    for number, (constraint, name, noise, _) in enumerate(required):
        check_time()
        if isinstance(constraint, ProductEquation) and (ready := _without_gates(constraint, noise)):
            placed += [(number, _named(group, names[[number]])) for group in ready]
        elif constraint.wires.gates.size:
            counts[number] = math.prod(constraint.wires.shape[:-1])
            key = constraint.domain, constraint.wires.shape[-1], constraint.equal, noise
            alike.setdefault((key, bool(name) if are_many else name), []).append(number)
    firsts = offsets(counts) + serial
    for numbers in alike.values():
        sources = np.repeat(numbers, counts[numbers])
        serials = ranges(firsts[numbers], counts[numbers])
        for own, group in _of_one_kind(graph, [required[k] for k in numbers], serials):
            if are_many and isinstance(group, Contradiction):  # each is a conflict by itself
                others = np.unique(sources[own])[1:].tolist()
                placed += [(k, _named(Contradiction(), names[[k]])) for k in others]
            own = sources[own if are_many and group.arity else own[:1]]
            placed.append((int(own[0]), _named(group, names[own])))
    return sorted(placed, key=lambda pair: pair[0])


def _of_one_kind(graph: Owner, required: Sequence[_Required], serials: IntArray) -> Lowered:
    first, _, noise, _ = required[0]
    rows = Rows.of(graph, [each.constraint.wires for each in required], first.equal)
    return rows.noisy(noise, serials) if noise else rows.hard(np.arange(len(serials)))


def _without_gates(equation: ProductEquation, noise: float) -> list[Factor]:
    """Its factors, or none if it needs simplifying after all."""
    left, right = equation.product.left, equation.product.right
    if isinstance(left, Variables):
        left = left.rearranged(lambda ids: np.broadcast_to(ids, equation.shape))
        return [Bilinear(left, right, equation.values, noise)]
    lengths, is_sorted = (left != 0).sum(axis=1), (np.diff(right.ids, axis=0) > 0).all()
    if noise or lengths.min() < 2 or not is_sorted or equation.shape != equation.product.shape:
        return []
    ids, groups = right.ids.reshape(len(right), -1).T, list[Factor]()
    check_wires(int(lengths.sum()) * len(ids) // 8)
    values = np.broadcast_to(equation.values, equation.shape).reshape(len(left), -1)
    for rows in batches(lengths):
        places = np.nonzero(left[rows])[1].reshape(len(rows), 1, -1)
        scopes = np.take_along_axis(ids[None], places, axis=2)  # laid out as the group keeps them
        scope = Variables(right.graph, np.moveaxis(scopes, 2, 0), right.domain)
        groups.append(Linear(scope, np.take_along_axis(left[rows, None], places, 2), values[rows]))
    return groups


def _named(group: Factor, names: Array) -> Factor:
    """There is one name for all its factors, or one for each."""
    if names[0] is None:
        return group
    if (names == names[0]).all():
        group.required_as = names[0]
    else:
        group.own_names = names
    return group
