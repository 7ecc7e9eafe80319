"""What an expression is made of: blocks of gates, kept as written, with shared parts shared.

Each gate has one output wire, some operands with a number each, and the parameters `low` and
`high`. A test gives 1 or 0, in GF(2). A domain that is no field counts as the integers modulo
its size, whose one use is to tell whether two values are equal.

| Kind | Value, for the operands aᵢ and their numbers nᵢ |
|---|---|
| `INPUT` | The unknown `low`, where coordinate c of variable v is the unknown v·STRIDE + c |
| `CONSTANT` | `low` |
| `SUM` | low + Σ nᵢ·aᵢ |
| `PRODUCT` | Π aᵢ^nᵢ |
| `LOOKUP` | table[low + Σ nᵢ·aᵢ], with the index in integers |
| `WEIGHT` | Whether low ≤ Σ nᵢ·[aᵢ ≠ 0] ≤ high, in integers |
| `DISTINCT` | Whether no two operands are equal |
| `RANK` | Whether the operands, in rows of `low`, form a matrix of rank at most `high` |
| `RANGE` | Whether low ≤ a ≤ high, for the number of its one operand |
| `DIGIT` | Coefficient `low` of its one operand, which is over an extension of its own field |

Over a wide field, the arrays that may hold an element or an exponent hold Python's integers.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fgraph import limits
from fgraph.arrays import IntArray, offsets
from fgraph.clock import check_time
from fgraph.errors import InputError
from fgraph.variables.domains import BIT, Domain, common_dtype

INPUT, CONSTANT, SUM, PRODUCT, LOOKUP, WEIGHT, DISTINCT, RANK, RANGE, DIGIT = range(10)
STRIDE = limits.MAX_DIMENSION
SMALL_TREE = 64
"""A `tree_size` below this counts the single gates behind a block, with nothing shared."""
Shape = tuple[int, ...]
Rows = IntArray | tuple[int, ...]

_BYTES_PER_WIRE = 250  # with the copies that simplifying makes
_ONLY = np.broadcast_to(np.int64(0), ())  # the place of a block's only gate
_ONLY_ROW = _ONLY[None]


class Block:
    """Gates that were made together. Operands count through `sources`, and then the block itself.

    `header` has a row (kind, place in `domains`, low, high, number of operands) for each gate,
    and `links` a row (operand, number) for each operand. Where the gates depend on a division,
    `undefined` has a test for each, which says that a divisor is zero. A single gate has its rows
    end to end in tuples, which are many times quicker to make than arrays.
    """

    __slots__ = (
        "depth",
        "domains",
        "header",
        "links",
        "size",
        "sources",
        "table",
        "tree_size",
        "undefined",
    )

    def __init__(
        self,
        header: Rows,
        links: Rows,
        domains: Sequence[Domain],
        sources: Sequence[Block] = (),
        table: IntArray | None = None,
    ) -> None:
        self.header, self.links, self.domains = header, links, domains
        self.sources, self.table = sources, table
        self.size = 1 if type(header) is tuple else len(header)
        depth, divides, tree_size = 0, False, 1 if type(header) is tuple else SMALL_TREE
        for source in sources:
            depth = source.depth if source.depth > depth else depth
            divides = divides or source.undefined is not None
            tree_size += source.tree_size
        self.depth: int = depth + 1
        self.tree_size: int = tree_size if tree_size < SMALL_TREE else SMALL_TREE
        self.undefined: Block | None = self._any_undefined() if divides else None

    def _any_undefined(self) -> Block:
        sources, count = [_undefined(source) for source in self.sources], len(self.links)
        if isinstance(self.header, tuple) or isinstance(self.links, tuple):
            links = tuple(number for operand in self.links[::2] for number in (operand, 1))
            return Block((WEIGHT, 0, 1, count, self.header[4]), links, (BIT,), sources)
        tests = np.tile([WEIGHT, 0, 1, count, 0], (self.size, 1))
        ones = np.ones((count, 2), np.int64)
        tests[:, 4], ones[:, 0] = self.header[:, 4], self.links[:, 0]
        return Block(tests, ones, (BIT,), sources)


def _undefined(block: Block) -> Block:
    return block.undefined or leaves(CONSTANT, BIT, np.zeros(block.size, np.int64)).block


def reachable(roots: list[Block]) -> list[Block]:
    """These blocks and all that they depend on, sources first."""
    found = dict.fromkeys(roots)
    waiting = list(found)
    for number, block in enumerate(waiting, 1):
        if number % 4096 == 0:
            check_time()
        for source in block.sources:
            if source not in found:
                found[source] = None
                waiting.append(source)
    return sorted(waiting, key=operator.attrgetter("depth"))


class Wires(NamedTuple):
    """An array of wires: the outputs of these gates of one block."""

    block: Block
    gates: IntArray

    @property
    def shape(self) -> Shape:
        return self.gates.shape

    @property
    def undefined(self) -> Wires | None:
        """The tests that say where a divisor is zero, if there is a division."""
        return Wires(self.block.undefined, self.gates) if self.block.undefined else None

    def at(self, gates: ArrayLike) -> Wires:
        """Other wires of the same block, such as a rearrangement of these."""
        return Wires(self.block, np.asarray(gates))

    def spread(self, shape: Shape) -> Wires:
        return self if shape == self.shape else self.at(np.broadcast_to(self.gates, shape))

    def __reduce__(self) -> tuple[Any, ...]:
        """With its sources listed first, pickle need not recurse through a deep expression."""
        return _last_wires, (reachable([self.block]), self.gates)


def _last_wires(blocks: list[Block], gates: IntArray) -> Wires:
    return Wires(blocks[-1], gates)


def leaves(kind: int, domain: Domain, numbers: IntArray | int) -> Wires:
    """Inputs or constants."""
    if isinstance(numbers, int) or not numbers.shape:
        return Wires(Block((kind, 0, int(numbers), 0, 0), (), domain.alone), _ONLY)
    header = _header(kind, domain.dtype, numbers.shape, numbers)
    return _all_of(Block(header, np.zeros((0, 2), np.int64), (domain,)), numbers.shape)


def gates(
    kind: int,
    domain: Domain,
    parts: Sequence[Wires],
    numbers: ArrayLike = 1,
    *,
    low: ArrayLike = 0,
    high: ArrayLike = 0,
    table: IntArray | None = None,
) -> Wires:
    """A gate on each row of operands. The parts lie side by side along their last axis.

    Their other axes broadcast, with `low` and `high` too, and `numbers` against the operands.
    """
    shapes = [part.shape[:-1] for part in parts]
    shape = broadcast(*shapes, np.shape(low), np.shape(high), np.shape(numbers)[:-1])
    arity = sum(part.shape[-1] for part in parts)
    check_wires(math.prod(shape) * arity)
    dtype = common_dtype(parts[0].block.domains) if kind == RANGE else domain.dtype
    links, place, first = np.empty((*shape, arity, 2), dtype), 0, 0
    for part in parts:
        links[..., place : place + part.shape[-1], 0] = part.gates + first
        place, first = place + part.shape[-1], first + part.block.size
    links[..., 1] = numbers
    header, sources = _header(kind, dtype, shape, low, high, arity), [part.block for part in parts]
    return _all_of(Block(header, links.reshape(-1, 2), (domain,), sources, table), shape)


def elementwise(
    kind: int, domain: Domain, parts: Sequence[Wires], numbers: ArrayLike = 1, low: ArrayLike = 0
) -> Wires:
    """A gate for each element, with one operand from each part."""
    return gates(kind, domain, [column(part) for part in parts], numbers, low=low)


def single(
    kind: int, domain: Domain, low: int, a: Wires, m: int, b: Wires | None = None, n: int = 0
) -> Wires:
    """One gate, on the wire `a` with the number `m`, and perhaps on `b` with `n`."""
    first, place = a.block, 0 if a.gates is _ONLY else int(a.gates)
    if b is None:
        return Wires(Block((kind, 0, low, 0, 1), (place, m), domain.alone, (first,)), _ONLY)
    links = place, m, first.size + (0 if b.gates is _ONLY else int(b.gates)), n
    return Wires(Block((kind, 0, low, 0, 2), links, domain.alone, (first, b.block)), _ONLY)


def sparse_sums(
    domain: Domain, operands: Wires, numbers: IntArray, targets: IntArray, shape: Shape
) -> Wires:
    """The sums in which cell targets[k] gets the term numbers[k]·operands[..., k].

    The other axes of the operands come before `shape` in the result.
    """
    check_wires(operands.gates.size)
    lengths = np.bincount(targets, minlength=math.prod(shape)).reshape(shape)
    order = slice(None) if (np.diff(targets) >= 0).all() else np.argsort(targets, kind="stable")
    links, shape = np.empty((*operands.shape, 2), domain.dtype), operands.shape[:-1] + shape
    links[..., 0], links[..., 1] = operands.gates[..., order], numbers[order]
    header = _header(SUM, domain.dtype, shape, arity=lengths)
    return _all_of(Block(header, links.reshape(-1, 2), (domain,), [operands.block]), shape)


def joined(domain: Domain, parts: Sequence[Wires]) -> Wires:
    """The wires of all parts in one flat array."""
    firsts = offsets([part.block.size for part in parts])
    operands = np.concatenate([p.gates.ravel() + i for p, i in zip(parts, firsts, strict=False)])
    links = np.column_stack([operands, np.ones_like(operands)])
    header = _header(SUM, domain.dtype, operands.shape, arity=1)
    return _all_of(Block(header, links, (domain,), [part.block for part in parts]), operands.shape)


def column(wires: Wires) -> Wires:
    """The same wires with a last axis of length 1."""
    return Wires(wires.block, _ONLY_ROW if wires.gates is _ONLY else wires.gates[..., None])


def non_zero(wires: Wires) -> Wires:
    """Tests of whether any wire along the last axis is not zero."""
    return gates(WEIGHT, BIT, [wires], low=1, high=wires.shape[-1])


def broadcast(*shapes: Shape) -> Shape:
    """The shape that these broadcast to."""
    distinct = [shape for shape in dict.fromkeys(shapes) if shape]
    try:
        return np.broadcast_shapes(*distinct) if len(distinct) > 1 else next(iter(distinct), ())
    except ValueError:
        raise InputError(
            f"the shapes {' and '.join(map(str, distinct))} do not broadcast"
        ) from None


def cells(shape: Shape) -> IntArray:
    """The row-major number of each cell."""
    check_wires(math.prod(shape))
    return np.arange(math.prod(shape)).reshape(shape)


def check_wires(count: int) -> None:
    """Refuse to write out more terms than memory holds."""
    if count > 10_000:
        what = f"an expression of {limits.count_text(count)} terms"
        limits.check_memory(what, count * _BYTES_PER_WIRE)


def _header(
    kind: int,
    dtype: DTypeLike,
    shape: Shape,
    low: ArrayLike = 0,
    high: ArrayLike = 0,
    arity: ArrayLike = 0,
) -> IntArray:
    check_wires(math.prod(shape))
    header = np.zeros((*shape, 5), dtype)
    header[..., 0], header[..., 2], header[..., 3], header[..., 4] = kind, low, high, arity
    return header.reshape(-1, 5)


def _all_of(block: Block, shape: Shape) -> Wires:
    return Wires(block, np.arange(block.size).reshape(shape))
