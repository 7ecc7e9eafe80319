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

import itertools
import math
import operator
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fgraph import limits
from fgraph.arrays import IntArray
from fgraph.clock import check_time
from fgraph.errors import InputError
from fgraph.variables.domains import BIT, Domain, common_dtype

INPUT, CONSTANT, SUM, PRODUCT, LOOKUP, WEIGHT, DISTINCT, RANK, RANGE, DIGIT = range(10)
STRIDE = limits.MAX_DIMENSION
SOURCE = 2**40
"""The operand s·SOURCE + g is gate g of a block's source s. Source 0 is the block itself."""
SMALL_TREE = 64
"""An `extent` below this counts the scalar sums and products behind a block, with none shared."""
Shape = tuple[int, ...]
Rows = IntArray | tuple[int, ...]

_BYTES_PER_WIRE = 250  # with the copies that simplifying makes
_ONLY = np.broadcast_to(np.int64(0), ())  # the place of a block's only gate


class Block:
    """Gates that were made together, on those of the blocks `sources`.

    `header` has a row (kind, place in `domains`, low, high, number of operands) for each gate,
    and `links` a row (operand, number) for each operand. A single gate has its rows end to end in
    tuples, which are many times quicker to make than arrays. Where the gates depend on a division,
    `undefined` has a test for each, which says that a divisor is zero.
    """

    __slots__ = ("depth", "domains", "extent", "header", "links", "sources", "table", "undefined")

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
        is_scalar = type(header) is tuple and header[0] <= PRODUCT
        depth, divides, extent = 0, False, 1 if is_scalar else SMALL_TREE
        for source in sources:
            depth = source.depth if source.depth > depth else depth
            divides = divides or source.undefined is not None
            extent += source.extent
        self.depth: int = depth + 1
        self.extent: int = extent if extent < SMALL_TREE else SMALL_TREE
        self.undefined: Block | None = self._any_undefined() if divides else None

    @property
    def size(self) -> int:
        return 1 if type(self.header) is tuple else len(self.header)

    def _any_undefined(self) -> Block:
        sources = [
            source.undefined or leaves(CONSTANT, BIT, np.zeros(source.size, np.int64)).block
            for source in self.sources
        ]
        if isinstance(self.header, tuple) or isinstance(self.links, tuple):
            links = tuple(number for operand in self.links[::2] for number in (operand, 1))
            return Block((WEIGHT, 0, 1, len(links), self.header[4]), links, BIT.alone, sources)
        operands, arity = self.links[:, 0], self.header[:, 4]
        return _made(WEIGHT, BIT, arity.shape, operands, 1, sources, 1, len(operands), arity).block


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


@attrs.define(eq=False)
class Wires:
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

    def __reduce__(self) -> tuple[Any, ...]:
        """With its sources listed first, pickle need not recurse through a deep expression."""
        return _last_wires, (reachable([self.block]), self.gates)


def _last_wires(blocks: list[Block], gates: IntArray) -> Wires:
    return Wires(blocks[-1], gates)


def leaves(kind: int, domain: Domain, numbers: IntArray | int) -> Wires:
    """Inputs or constants."""
    if isinstance(numbers, int) or not numbers.shape:
        return Wires(Block((kind, 0, int(numbers), 0, 0), (), domain.alone), _ONLY)
    return _made(kind, domain, numbers.shape, np.zeros(0, np.int64), 0, (), numbers)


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
    dtype = common_dtype(parts[0].block.domains) if kind == RANGE else domain.dtype
    numbers, low, high = np.asarray(numbers, dtype), np.asarray(low, dtype), np.asarray(high, dtype)
    shapes, sources = [part.shape[:-1] for part in parts], tuple([part.block for part in parts])
    shape = broadcast(*shapes, low.shape, high.shape, numbers.shape[:-1])
    ends = list(itertools.accumulate([part.shape[-1] for part in parts], initial=0))
    check_wires(math.prod(shape) * ends[-1])
    operands = np.empty((*shape, ends[-1]), np.int64)
    for k, part in enumerate(parts, 1):
        operands[..., ends[k - 1] : ends[k]] = part.gates + k * SOURCE
    return _made(kind, domain, shape, operands, numbers, sources, low, high, ends[-1], table)


def elementwise(
    kind: int, domain: Domain, parts: Sequence[Wires], numbers: ArrayLike = 1, low: ArrayLike = 0
) -> Wires:
    """A gate for each element, with one operand from each part."""
    return gates(kind, domain, [column(part) for part in parts], numbers, low=low)


def single(
    kind: int, domain: Domain, low: int, a: Wires, m: int, b: Wires | None = None, n: int = 0
) -> Wires:
    """One gate, on the wire `a` with the number `m`, and perhaps on `b` with `n`. Loops need it.

    A `WEIGHT` tests for exactly `low`.
    """
    first, high = SOURCE + a.gates.item(), low if kind == WEIGHT else 0
    if b is None:
        return Wires(Block((kind, 0, low, high, 1), (first, m), domain.alone, (a.block,)), _ONLY)
    links = first, m, 2 * SOURCE + b.gates.item(), n
    return Wires(Block((kind, 0, low, high, 2), links, domain.alone, (a.block, b.block)), _ONLY)


def sparse_sums(
    domain: Domain, operands: Wires, numbers: IntArray, targets: IntArray, shape: Shape
) -> Wires:
    """The sums in which cell targets[k] gets the term numbers[k]·operands[..., k].

    The other axes of the operands come before `shape` in the result.
    """
    check_wires(operands.gates.size)
    lengths = np.bincount(targets, minlength=math.prod(shape)).reshape(shape)
    order = slice(None) if (np.diff(targets) >= 0).all() else np.argsort(targets, kind="stable")
    shape, terms = operands.shape[:-1] + shape, operands.gates[..., order] + SOURCE
    return _made(SUM, domain, shape, terms, numbers[order], [operands.block], arity=lengths)


def joined(domain: Domain, parts: Sequence[Wires]) -> Wires:
    """The wires of all parts in one flat array."""
    operands = np.concatenate([p.gates + k * SOURCE for k, p in enumerate(parts, 1)], axis=None)
    return _made(SUM, domain, operands.shape, operands, 1, [part.block for part in parts], arity=1)


def column(wires: Wires) -> Wires:
    """The same wires with a last axis of length 1."""
    return Wires(wires.block, wires.gates[..., None])


def non_zero(wires: Wires) -> Wires:
    """Tests of whether any wire along the last axis is not zero."""
    return gates(WEIGHT, BIT, [wires], low=1, high=wires.shape[-1])


def broadcast(*shapes: Shape) -> Shape:
    """The shape that these broadcast to."""
    distinct = set(shapes) - {()}
    try:
        return np.broadcast_shapes(*distinct) if len(distinct) > 1 else max(distinct, default=())
    except ValueError:
        listed = " and ".join(str(shape) for shape in dict.fromkeys(shapes) if shape)
        raise InputError(f"the shapes {listed} do not broadcast") from None


def cells(shape: Shape) -> IntArray:
    """The row-major number of each cell."""
    check_wires(math.prod(shape))
    return np.arange(math.prod(shape)).reshape(shape)


def check_wires(count: int) -> None:
    """Refuse to write out more terms than memory holds."""
    if count > 10_000:
        what = f"an expression of {limits.count_text(count)} terms"
        limits.check_memory(what, count * _BYTES_PER_WIRE)


def _made(
    kind: int,
    domain: Domain,
    shape: Shape,
    operands: IntArray,
    numbers: ArrayLike,
    sources: Sequence[Block],
    low: Any = 0,
    high: Any = 0,
    arity: Any = 0,
    table: IntArray | None = None,
) -> Wires:
    """A new block, with a gate for each cell of `shape`."""
    dtype = low.dtype if kind == RANGE else domain.dtype
    links = np.empty((*operands.shape, 2), dtype)
    links[..., 0], links[..., 1] = operands, numbers
    if not shape and operands.size < 32 and kind > PRODUCT:
        rows = (kind, 0, int(low), int(high), int(arity)), tuple(links.ravel().tolist())
        return Wires(Block(*rows, domain.alone, sources, table), _ONLY)
    places, header = cells(shape), np.zeros((*shape, 5), dtype)
    header[..., 0], header[..., 2], header[..., 3], header[..., 4] = kind, low, high, arity
    block = Block(header.reshape(-1, 5), links.reshape(-1, 2), domain.alone, sources, table)
    return Wires(block, places)
