"""A circuit: the gates behind some wires, in one flat and simplified list."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import DTypeLike

from fgraph.arrays import BoolArray, IntArray, batches, offsets, ranges
from fgraph.clock import check_time
from fgraph.compiled import kernel
from fgraph.variables.domains import Domain, common_dtype
from fgraph.variables.gates import (
    Gates,
    check_time_if_plain,
    cone,
    gate_value,
    in_lists,
    packed_rings,
    scratch,
)
from fgraph.variables.simplifying import simplified
from fgraph.variables.wires import (
    INPUT,
    LOOKUP,
    RANK,
    SOURCE,
    SUM,
    Block,
    Rows,
    Wires,
    check_wires,
    reachable,
)

_NOTHING = np.zeros(0, np.int64)


@attrs.frozen(eq=False, slots=False)
class Circuit:
    """Gates with no constant left to fold. Wire w is over `domains[gates.domain[w]]`."""

    gates: Gates
    domains: tuple[Domain, ...]

    @classmethod
    def of(cls, outputs: Sequence[Wires]) -> tuple[Circuit, IntArray]:
        """The circuit behind these wires, and their numbers in it, flat and end to end."""
        circuit, numbers = cls.as_written(outputs)
        return circuit.needed_for(numbers)

    @staticmethod
    def as_written(outputs: Sequence[Wires]) -> tuple[Circuit, IntArray]:
        """The same, before anything is simplified."""
        blocks = reachable([wires.block for wires in outputs])
        sizes = np.array([block.size for block in blocks], np.int64)
        first_of = dict(zip(blocks, offsets(sizes).tolist(), strict=False))
        roots = np.concatenate([_NOTHING, *(wires.gates for wires in outputs)], axis=None)
        shifts = np.array([first_of[wires.block] for wires in outputs], np.int64)
        roots += shifts.repeat([wires.gates.size for wires in outputs])
        return _flattened(blocks, sizes, first_of), roots

    def __reduce__(self) -> tuple[Any, ...]:
        return _with_rings, (self.gates[:-2], self.domains)

    def __len__(self) -> int:
        return len(self.gates.kind)

    @property
    def is_wide(self) -> bool:
        return self.gates.low.dtype.hasobject

    @functools.cached_property
    def outline(self) -> Gates:
        """The gates in `int64`. Over a wide field, their elements and exponents mean nothing."""
        if not self.is_wide:
            return self.gates
        clipped = [np.minimum(part, 2**62).astype(np.int64) for part in self.gates[:-1]]
        return Gates._make([*clipped, _NOTHING])

    @functools.cached_property
    def plain(self) -> Gates:
        return in_lists(self.gates)

    @functools.cached_property
    def quick(self) -> Any:
        """The gates for a loop in Python: their arrays give its own integers, and copy nothing."""
        return self.plain if self.is_wide else Gates._make(part.data for part in self.gates)

    @functools.cached_property
    def arity(self) -> IntArray:
        """The number of operands of each gate."""
        return np.diff(self.gates.start)

    @functools.cached_property
    def sizes(self) -> IntArray:
        """The number of values of each wire."""
        return self.gates.rings[:, 1].take(self.gates.domain)

    @functools.cached_property
    def inputs(self) -> IntArray:
        """The wires that are unknowns."""
        return np.flatnonzero(self.gates.kind == INPUT)

    def domain_of(self, wire: int) -> Domain:
        return self.domains[int(self.gates.domain[wire])]

    def links(self, wires: IntArray) -> IntArray:
        """Where the operands of these gates lie in `gates.operands`, flat and end to end."""
        return ranges(self.gates.start[wires], self.arity[wires])

    def operands_of(self, wire: int) -> tuple[list[int], list[int]]:
        """The operands of one gate, and their numbers."""
        own = slice(self.quick.start[wire], self.quick.start[wire + 1])
        return list(self.quick.operands[own]), list(self.quick.numbers[own])

    def totals(self, per_link: IntArray | BoolArray) -> IntArray:
        """For each gate, the sum of the numbers that are given for its operands."""
        return np.diff(offsets(per_link)[self.gates.start])

    def rows(self, wires: IntArray) -> tuple[IntArray, IntArray]:
        """The operands of some gates of one arity, and their numbers, with a row for each gate."""
        links = self.gates.start[wires, None] + np.arange(self.arity[wires].max(initial=0))
        return self.gates.operands[links], self.gates.numbers[links]

    def alike(self, wires: IntArray) -> Iterator[IntArray]:
        """These gates in batches of one kind, domain and arity, whose first operands agree too."""
        gates, arity = self.outline, self.arity[wires]
        first = np.append(gates.domain[gates.operands], 0)[gates.start[wires]] * (arity > 0)
        width = gates.low[wires] * (gates.kind[wires] == RANK)
        keys = np.array([width, first, arity, gates.domain[wires], gates.kind[wires]]).T
        return (wires[batch] for batch in batches(keys))

    def needed_for(self, outputs: IntArray) -> tuple[Circuit, IntArray]:
        """A simplified circuit with only these outputs, and their new numbers."""
        gates, outputs = simplified(self.gates, outputs)
        return Circuit(gates, self.domains), outputs

    def behind(self, outputs: IntArray) -> BoolArray:
        """Which wires these outputs depend on, themselves included."""
        seen = np.zeros(len(self), np.int64)
        cone(self.outline, outputs.flatten(), seen, 1, np.empty(3 * len(self), np.int64))
        return seen > 0

    def wires(self, replaced: IntArray = _NOTHING, by: Wires | None = None) -> Wires:
        """All its wires, to build on. The gates `replaced` take their values from `by`."""
        gates = self.gates
        header = np.column_stack([gates.kind, gates.domain, gates.low, gates.high, self.arity])
        links = np.column_stack([gates.operands, gates.numbers])
        if by:  # each becomes a sum, in which only the first term counts
            header[replaced, 0], header[replaced, 2:4], own = SUM, 0, self.links(replaced)
            links[own, 0], links[own, 1] = SOURCE + by.gates.repeat(self.arity[replaced]), 0
            links[gates.start[replaced], 1] = 1
        block = Block(header, links, self.domains, [by.block] if by else [], gates.table)
        return Wires(block, np.arange(len(self)))

    def with_leaves(self, inputs: IntArray, kind: int, numbers: IntArray) -> Circuit:
        """The same gates, with some inputs made constants or other unknowns. None is folded yet."""
        kinds, low = self.gates.kind.copy(), self.gates.low.copy()
        kinds[inputs], low[inputs] = kind, numbers
        return Circuit(self.gates._replace(kind=kinds, low=low), self.domains)

    def supports(self, outputs: IntArray) -> tuple[IntArray, IntArray]:
        """The pairs of a row of `outputs` and an input that it depends on, row by row."""
        seen, order = np.full(len(self), -1), np.empty(3 * len(self), np.int64)
        rows, inputs, row = [_NOTHING], [_NOTHING], 0
        while row < len(outputs):
            check_wires(sum(map(len, rows)) // 4)
            check_time()
            pairs = np.empty((2, 2 * len(self) + min(2**20, 16 * len(outputs))), np.int64)
            row, count = _supports(self.outline, outputs.copy(), row, seen, order, pairs)
            rows.append(pairs[0, :count])
            inputs.append(pairs[1, :count])
        return np.concatenate(rows), np.concatenate(inputs)

    def evaluate(self, outputs: IntArray, inputs: IntArray, values: IntArray) -> IntArray:
        """For each row k, the values of `outputs[k]` when the wires `inputs[k]` have `values[k]`.

        An input of -1 is passed over. Rows with the same outputs should be neighbours.
        """
        dtype, count = self.gates.low.dtype, len(self) + 1
        found, values = np.empty(outputs.shape, dtype), np.require(values, dtype, ["C", "W"])
        wires = (np.require(array, np.int64, ["C", "W"]) for array in (outputs, inputs))
        space = (
            scratch(self.gates, n) for n in (count, 3 * count, count, len(self.gates.operands))
        )
        (_evaluate.plain if self.is_wide else _evaluate)(self.plain, *wires, values, found, *space)
        return found


def _flattened(blocks: list[Block], sizes: IntArray, first_of: dict[Block, int]) -> Circuit:
    """The gates of all blocks as they are, with one numbering of wires, domains and tables."""
    check_wires(int(sizes.sum()) + sum([len(block.links) for block in blocks]))
    domains: dict[Domain, int] = {}
    places = [domains.setdefault(d, len(domains)) for block in blocks for d in block.domains]
    dtype = common_dtype(domains)
    header = _columns([block.header for block in blocks], 5, dtype)
    (kind, domain, arity), (low, high) = header[[0, 1, 4]].astype(np.int64, copy=False), header[2:4]
    if len(domains) > 1:
        domain += offsets([len(block.domains) for block in blocks])[:-1].repeat(sizes)
        domain = np.array(places)[domain]
    table, starts = _joined_tables(blocks, dtype)
    if len(table):
        low[kind == LOOKUP] += starts.repeat(sizes)[kind == LOOKUP]
    operands, numbers = _columns([block.links for block in blocks], 2, dtype)
    start = offsets(arity)
    operands = _renumbered(operands, np.diff(start[offsets(sizes)]), blocks, first_of)
    return _with_rings((kind, domain, low, high, start, operands, numbers, table), tuple(domains))


def _renumbered(
    operands: IntArray, lengths: IntArray, blocks: list[Block], first_of: dict[Block, int]
) -> IntArray:
    """The operands of all blocks, numbered as the wires of the circuit are."""
    firsts = np.array([first_of[s] for block in blocks for s in (block, *block.sources)], np.int64)
    own = offsets([1 + len(block.sources) for block in blocks])[:-1]  # each block's part of those
    operands = operands.astype(np.int64, copy=False)
    return firsts.take(own.repeat(lengths) + operands // SOURCE) + (operands & (SOURCE - 1))


def _with_rings(arrays: Sequence[IntArray], domains: tuple[Domain, ...]) -> Circuit:
    return Circuit(Gates._make([*arrays, *packed_rings(domains)]), domains)


def _columns(parts: list[Rows], width: int, dtype: DTypeLike) -> IntArray:
    """The rows of all parts end to end, transposed."""
    check_time()
    arrays: list[Rows] = [_NOTHING.reshape(0, width)]
    for kind, run in itertools.groupby(parts, type):
        if kind is tuple:
            numbers = itertools.chain.from_iterable(run)
            arrays.append(np.fromiter(numbers, dtype).reshape(-1, width))
        else:
            arrays += list(run)
    columns = np.empty((width, sum(map(len, arrays))), dtype)
    np.concatenate(arrays, out=columns.T, casting="unsafe")
    return columns


def _joined_tables(blocks: list[Block], dtype: DTypeLike) -> tuple[IntArray, IntArray]:
    """The distinct tables of all lookups end to end, and where each block's table starts."""
    firsts: dict[object, int] = {}
    tables, starts, end = [_NOTHING], np.zeros(len(blocks), np.int64), 0
    for number, block in enumerate(blocks):
        if (table := block.table) is not None:
            key = tuple(table) if table.dtype == object else table.tobytes()
            starts[number] = firsts.setdefault(key, end)
            if starts[number] == end:
                tables.append(table)
                end += len(table)
    return np.concatenate(tables, dtype=dtype), starts


@kernel(allocates=False)
def _evaluate(
    gates: Gates,
    outputs: IntArray,
    inputs: IntArray,
    values: IntArray,
    found: IntArray,
    seen: IntArray,
    order: IntArray,
    state: IntArray,
    spare: IntArray,
) -> None:
    """Values are kept while the inputs agree, and the order of the gates while the outputs do.

    So the work on a circuit that many rows share is done once.
    """
    mark, count, is_whole = 1, 0, False  # whether `order` has all the wires with the mark
    for row in range(len(outputs)):
        is_stale, is_same = False, is_whole
        for k in range(inputs.shape[1]):
            wire = inputs[row, k]
            is_stale = is_stale or (seen[wire] == mark and state[wire] != values[row, k])
            state[wire] = values[row, k]
        for k in range(outputs.shape[1]):
            is_same = is_same and outputs[row, k] == outputs[row - 1, k]
        if not is_same:
            mark, is_whole = mark + is_stale, is_stale
            count = cone(gates, outputs[row], seen, mark, order)
        for wire in order[:count]:
            check_time_if_plain()
            if gates.kind[wire] != INPUT:
                state[wire] = gate_value(gates, wire, state, spare)
        for k in range(outputs.shape[1]):
            found[row, k] = state[outputs[row, k]]


@kernel(allocates=False)
def _supports(
    gates: Gates, outputs: IntArray, first: int, seen: IntArray, order: IntArray, pairs: IntArray
) -> tuple[int, int]:
    """Fill `pairs` from the row `first` on. Returns the next row to do, and the pairs' number."""
    count = 0
    for row in range(first, len(outputs)):
        if count + len(seen) > pairs.shape[1]:
            return row, count
        for wire in order[: cone(gates, outputs[row], seen, row, order)]:
            if gates.kind[wire] == INPUT:
                pairs[0, count], pairs[1, count], count = row, wire, count + 1
    return len(outputs), count
