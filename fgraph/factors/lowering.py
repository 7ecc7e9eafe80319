"""From constraints to factors of the most specific kinds."""

from __future__ import annotations

import copy
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fgraph.arrays import IntArray, batches, offsets, ranges
from fgraph.clock import check_time
from fgraph.factors.bilinear import Bilinear
from fgraph.factors.clause import Clause
from fgraph.factors.evidence import Evidence
from fgraph.factors.factor import Factor
from fgraph.factors.forms import is_on_two_vectors
from fgraph.factors.formula import Formula, Penalty
from fgraph.factors.kinds import Lowered, hard_factors, soft_factors
from fgraph.factors.linear import Linear
from fgraph.factors.polynomial import Polynomial
from fgraph.factors.prior import Constant
from fgraph.factors.restriction import some_of, without_repeats
from fgraph.variables.circuit import Circuit
from fgraph.variables.constraints import Constraint, Owner
from fgraph.variables.domains import Domain
from fgraph.variables.integers import Count, Part
from fgraph.variables.variables import ProductEquation, Variables
from fgraph.variables.wires import LARGE, SMALL_TREE, Block, Wires, check_wires, joined

Placed = tuple[int, Factor]
"""A group, with the place of the first constraint that went into it."""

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
        if not (is_plain and constraint.wires.gates.size == 1 and _extent(constraint) < SMALL_TREE):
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
        circuit, outputs = Circuit.of([joined(domain, wires)])
        serials = next(_FIRST_SERIALS) + np.arange(len(costs))
        yield from (
            g for _, g in soft_factors(graph, circuit, outputs[:, None], True, logs, serials)
        )
    if objective.constant:
        yield Constant(-float(objective.constant))


def _lowered(graph: Owner, required: Sequence[_Required], serial: int) -> list[Placed]:
    """Like constraints are lowered as one array, and then parted by their names."""
    placed: list[Placed] = []
    alike: dict[tuple[Domain, int, bool, float], dict[str | None, list[int]]] = {}
    counts = np.zeros(len(required), np.int64)
    for number, (constraint, name, noise, _) in enumerate(required):
        check_time()
        if isinstance(constraint, ProductEquation) and (ready := _without_gates(constraint, noise)):
            placed += [(number, _named(group, name)) for group in ready]
        elif (rows := constraint.wires.gates).size:
            counts[number] = rows.size // rows.shape[-1]
            key = constraint.domain, rows.shape[-1], constraint.equal, noise
            alike.setdefault(key, {}).setdefault(name, []).append(number)
    firsts = serial + offsets(counts)
    for (domain, height, equal, noise), by_name in alike.items():
        for lot in _lots(by_name.values(), required, pooled=not noise):
            numbers = np.array([number for own in lot for number in own])
            circuit, flat = Circuit.of([required[k].constraint.wires for k in numbers.tolist()])
            outputs, sources = flat.reshape(-1, height), numbers.repeat(counts[numbers])
            names = np.repeat(np.arange(len(lot)), [len(own) for own in lot]).repeat(
                counts[numbers]
            )
            if noise:
                serials = ranges(firsts[numbers], counts[numbers])
                groups = _noisy(graph, circuit, outputs, equal, noise, serials)
            else:
                groups = hard_factors(graph, domain, circuit, outputs, equal)
            placed += _parted(groups, names, sources, required)
    return sorted(placed, key=lambda pair: pair[0])


def _lots(
    named: Iterable[list[int]], required: Sequence[_Required], pooled: bool
) -> Iterator[list[list[int]]]:
    """The names that share a circuit. It stays small, since each of their groups will read it."""
    lot: list[list[int]] = []
    total = 0
    for numbers in named:
        extent = sum(_extent(required[k].constraint) for k in numbers[:LARGE]) if pooled else LARGE
        if lot and total + extent > LARGE:
            yield lot
            lot, total = [], 0
        lot.append(numbers)
        total += extent
    yield lot


def _extent(constraint: Constraint) -> int:
    return constraint.wires.block.extent


def _parted(
    groups: Lowered, names: IntArray, sources: IntArray, required: Sequence[_Required]
) -> Iterator[Placed]:
    """A group for each name. Each row has the number of its name, and of its constraint."""
    for rows, group in groups:
        for own in batches(names[rows]):
            number = int(sources[rows[own[0]]])
            is_whole = len(own) == len(rows)
            part = group if is_whole else some_of(group, own) if group.arity else copy.copy(group)
            yield number, _named(part, required[number].name)


def _noisy(
    graph: Owner, circuit: Circuit, outputs: IntArray, equal: bool, noise: float, serials: IntArray
) -> Lowered:
    """Factors for constraints that are each false with the probability `noise`."""
    others = math.log(max(1, circuit.domain_of(outputs[0, 0]).size ** outputs.shape[1] - 1))
    logs = np.log([noise, 1 - noise]) - ([others, 0] if equal else [0, others])
    for rows, group in soft_factors(
        graph, circuit, outputs, equal, np.tile(logs, (len(outputs), 1)), serials
    ):
        kinds = []
        if (
            isinstance(group, Penalty)
            and equal
            and is_on_two_vectors(group)
            and outputs.shape[1] == 1
        ):
            kinds = factors_of(graph, [(group.preferences().constraint, None)])
        forms = [kind for _, kind in kinds if isinstance(kind, Bilinear)]  # which have a fast rule
        if sum(form.count for form in forms) != group.count:
            yield rows, group
            continue
        for form in forms:
            form.noise = noise
            yield rows, form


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


def _named(group: Factor, name: str | None) -> Factor:
    if name is not None:
        group.required_as = name
    return group
