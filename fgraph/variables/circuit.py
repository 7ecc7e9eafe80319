"""A circuit: the gates behind some wires, in one flat and simplified list."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import DTypeLike

from fgraph.arrays import BoolArray, IntArray, offsets, ranges
from fgraph.clock import check_time
from fgraph.compiled import kernel
from fgraph.variables.domains import Domain, common_dtype
from fgraph.variables.gates import Gates, cone, gate_value, in_lists, outline_of, packed_rings
from fgraph.variables.simplifying import count_uses, pruned, simplified
from fgraph.variables.wires import (
    INPUT,
    LOOKUP,
    RANK,
    SUM,
    WEIGHT,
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
        firsts = offsets([block.size for block in blocks]).tolist()
        first_of = dict(zip(blocks, firsts, strict=False))
        check_time()
        roots = np.concatenate([_NOTHING, *(wires.gates for wires in outputs)], axis=None)
        shifts = np.array([first_of[wires.block] for wires in outputs], np.int64)
        roots += shifts.repeat([wires.gates.size for wires in outputs])
        return _flattened(blocks, first_of), roots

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
        return outline_of(self.gates)

    @functools.cached_property
    def plain(self) -> Gates:
        return in_lists(self.gates)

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
        keys = np.array([gates.kind[wires], gates.domain[wires], arity, first, width])
        order = np.lexsort(keys)
        breaks = np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1
        return iter(np.split(wires[order], breaks) if len(wires) else [])

    def needed_for(self, outputs: IntArray) -> tuple[Circuit, IntArray]:
        """A simplified circuit with only these outputs, and their new numbers."""
        gates, outputs = simplified(self.gates, outputs, count_uses(self.outline, outputs))
        uses = count_uses(outline_of(gates), outputs)
        if (uses == 1).any() or WEIGHT in gates.kind:  # folding brings sums together
            gates, outputs = simplified(gates, outputs, uses)
        elif not uses.all():
            gates, outputs = pruned(gates, uses > 0, outputs)
        return Circuit(gates, self.domains), outputs

    def behind(self, outputs: IntArray) -> BoolArray:
        """Which wires these outputs depend on, themselves included."""
        seen = np.zeros(len(self), np.int64)
        cone(self.outline, outputs.flatten(), seen, 1, np.empty(3 * len(self), np.int64))
        return seen > 0

    def wires(self, replaced: IntArray = _NOTHING, by: Wires | None = None) -> Wires:
        """All its wires, to build on. The gates `replaced` take their values from `by`."""
        gates, arity = self.gates, self.arity.copy()
        arity[replaced] = 1
        header = np.column_stack([gates.kind, gates.domain, gates.low, gates.high, arity])
        start, links = offsets(arity), np.ones((arity.sum(), 2), gates.numbers.dtype)
        kept = np.delete(np.arange(len(self)), replaced)
        old, new = self.links(kept), ranges(start[kept], arity[kept])
        links[new, 0] = gates.operands[old] + (by.block.size if by else 0)
        links[new, 1] = gates.numbers[old]
        if by:
            header[replaced, 0], header[replaced, 2:4] = SUM, 0
            links[start[replaced], 0] = by.gates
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
        if self.is_wide:
            return _evaluate_wide(self.plain, outputs, inputs, values)
        found, count = np.empty(outputs.shape, np.int64), len(self)
        seen, state, spare = np.full(count, -1), np.zeros(count + 1, np.int64), self.spare()
        arrays = (np.require(array, np.int64, ["C", "W"]) for array in (outputs, inputs, values))
        _evaluate(self.gates, *arrays, found, seen, np.empty(3 * count, np.int64), state, spare)
        return found

    def spare(self) -> IntArray:
        """Scratch space for `gate_value`."""
        return np.empty(self.arity.max(initial=0), np.int64)


def _flattened(blocks: list[Block], first_of: dict[Block, int]) -> Circuit:
    """The gates of all blocks as they are, with one numbering of wires, domains and tables."""
    sizes = np.array([block.size for block in blocks], np.int64)
    check_wires(int(sizes.sum()) + sum(len(block.links) for block in blocks))
    domains: dict[Domain, int] = {}
    places = [domains.setdefault(d, len(domains)) for block in blocks for d in block.domains]
    dtype = common_dtype(domains)
    header = _columns([block.header for block in blocks], 5, dtype)
    (kind, domain, arity), (low, high) = header[[0, 1, 4]].astype(np.int64), header[2:4]
    operands, numbers = _columns([block.links for block in blocks], 2, dtype)
    start = offsets(arity)
    lengths = np.diff(start[offsets(sizes)])
    operands = _renumbered(operands.astype(np.int64, copy=False), lengths, blocks, first_of)
    domain += np.repeat(offsets([len(block.domains) for block in blocks])[:-1], sizes)
    domain = np.array(places, np.int64)[domain]
    table, starts = _joined_tables(blocks, dtype)
    low[kind == LOOKUP] += np.repeat(starts, sizes)[kind == LOOKUP]
    return _with_rings((kind, domain, low, high, start, operands, numbers, table), tuple(domains))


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


def _renumbered(
    operands: IntArray, lengths: IntArray, blocks: list[Block], first_of: dict[Block, int]
) -> IntArray:
    """The operands of all blocks, numbered as the wires of the circuit are."""
    # Each block sees its sources and itself end to end. All those views are laid end to end too.
    seen = [source for block in blocks for source in (*block.sources, block)]
    check_time()
    view_start = offsets([source.size for source in seen])
    check_time()
    first_views = offsets([len(block.sources) + 1 for block in blocks])[:-1]
    operands += np.repeat(view_start[first_views], lengths)
    shifts = np.array([first_of[source] for source in seen], np.int64) - view_start[:-1]
    operands += shifts[np.searchsorted(view_start, operands, side="right") - 1]
    return operands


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
    """Evaluate, for each row, only the gates that its outputs depend on."""
    count = 0
    for row in range(len(outputs)):
        fresh = row == 0
        for k in range(outputs.shape[1]):
            fresh = fresh or outputs[row, k] != outputs[row - 1, k]
        if fresh:
            count = cone(gates, outputs[row], seen, row, order)
        for k in range(inputs.shape[1]):
            state[inputs[row, k]] = values[row, k]
        for wire in order[:count]:
            if gates.kind[wire] != INPUT:
                state[wire] = gate_value(gates, wire, state, spare)
        for k in range(outputs.shape[1]):
            found[row, k] = state[outputs[row, k]]


def _evaluate_wide(gates: Gates, outputs: IntArray, inputs: IntArray, values: IntArray) -> IntArray:
    """`_evaluate` for gates in lists, too slow to repeat: values stay while the inputs agree."""
    known, spare = dict[int, int](), [0] * len(gates.operands)
    found = np.empty(outputs.shape, object)
    for row, wanted in enumerate(outputs.tolist()):
        check_time()
        given = dict(zip(inputs[row].tolist(), values[row].tolist(), strict=True))
        given.pop(-1, None)
        if any(known.get(wire, value) != value for wire, value in given.items()):
            known.clear()
        known |= given
        waiting = wanted.copy()
        while waiting:
            if (wire := waiting.pop()) in known:
                continue
            operands = gates.operands[gates.start[wire] : gates.start[wire + 1]]
            if missing := [operand for operand in operands if operand not in known]:
                waiting += [wire, *missing]
            else:
                known[wire] = gate_value.plain(gates, wire, known, spare)
        found[row] = [known[wire] for wire in wanted]
    return found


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
