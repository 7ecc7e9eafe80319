"""A circuit form with what is known about its wires, which solvers can add to and take back."""

from __future__ import annotations

from typing import cast

import numpy as np

from fgraph import limits, racing, work
from fgraph.arrays import BoolArray, IntArray, offsets
from fgraph.compiled import PlainObject, kernel
from fgraph.fields import Field
from fgraph.fields.sparse import Entries
from fgraph.graph.circuits import CircuitForm
from fgraph.presolve.elimination import OpenSystem
from fgraph.presolve.network import OPEN, STEPS, TOP, WAITING, WORD, Network, fix, remove, undo
from fgraph.presolve.rules import propagate
from fgraph.variables.circuit import Circuit
from fgraph.variables.wires import CONSTANT, LOOKUP, SUM

MOST_LISTED = 2**10  # a wire with more values is listed only if it is the index of a table
_STEPS_AT_ONCE = 400_000
_PLAIN_SLOWDOWN = 60  # of a step on a wide circuit, where the kernels run as plain Python
_ELIMINATION_SECONDS = 5.0  # nominal, for all the linear algebra of `deduce`


def step_seconds(circuit: Circuit, steps: float) -> float:
    """The nominal seconds of the steps that propagation counts."""
    return work.seconds(entries=2 * steps * _slowdown(circuit))


def _slowdown(circuit: Circuit) -> int:
    return _PLAIN_SLOWDOWN if circuit.is_wide else 1


class Propagator:
    """Constraint propagation on the gates of a circuit form. It ignores `form.opaque`.

    `form.kept` are listed, and `holds` is False if the form has been shown to have no solution.
    """

    def __init__(self, form: CircuitForm) -> None:
        self.form, self.net = form, _network(form)
        self.values = self.net.cells[: len(form.circuit)]
        """The value of each wire, or -1."""
        self.is_listed = np.asarray(self.net.first_word) >= 0
        self._paid_steps = 0
        self.holds = bool(_demand(self.net, form.zeros, form.nonzeros)) and self.settle()

    @property
    def mark(self) -> int:
        """The present state, for `undo`."""
        return int(self.net.counters[TOP])

    @property
    def next_pause(self) -> int:
        """The count of steps at which a kernel should return, so that they can be paid for."""
        return int(self.net.counters[STEPS]) + _STEPS_AT_ONCE // _slowdown(self.form.circuit)

    def spend(self, calls: int = 0) -> None:
        """Pay for the steps since the last payment, and for some `calls` of Python."""
        paid, self._paid_steps = self._paid_steps, int(self.net.counters[STEPS])
        seconds = step_seconds(self.form.circuit, self._paid_steps - paid)
        racing.spend(seconds + work.seconds(calls=calls))

    def undo(self, mark: int) -> None:
        undo(self.net, mark)

    def assume(self, wire: int, value: int) -> bool:
        """Give a wire a value, and propagate. Returns False on a clash."""
        return bool(fix(self.net, wire, value)) and self.settle()

    def settle(self) -> bool:
        """Propagate until nothing changes. Returns False on a clash."""
        while propagate(self.net, self.next_pause):
            if not self.net.counters[WAITING]:
                return True
            self.spend()
        return False

    def deduce(self) -> bool:
        """Also fix the wires that the sums determine together, by elimination, while any appear.

        It leaves out an elimination that would take too long.
        """
        left, before = _ELIMINATION_SECONDS, -1
        while self.holds and before != self.mark:
            before = self.mark
            for index, domain in enumerate(self.form.circuit.domains):
                if domain.field and self.holds:
                    left -= self._eliminate(domain.field, self._open_sums(index), left)
        self.spend()
        return self.holds

    def _open_sums(self, domain: int) -> IntArray:
        """The sums with open wires, less those that a wire of their own can always satisfy."""
        circuit, is_open = self.form.circuit, self.values == OPEN
        gates = circuit.gates
        sums = (gates.kind == SUM) & (gates.domain == domain)
        sums &= circuit.totals(is_open[gates.operands]) > 0
        for _ in range(8):  # most go in the first rounds, and leaving some only costs time
            uses = np.bincount(gates.operands[sums.repeat(circuit.arity)], minlength=len(sums))
            lone: BoolArray = is_open & (uses + sums == 1)
            spare = sums & (lone | (circuit.totals(lone[gates.operands]) > 0))
            if not spare.any():
                break
            sums &= ~spare
        return np.flatnonzero(sums)

    def _eliminate(self, field: Field, sums: IntArray, allowed: float) -> float:
        """Returns the nominal seconds that it took, which is none if they would be too many."""
        if not len(sums):
            return 0.0
        system = OpenSystem.of(field, *_equations(self.form.circuit, field, sums), self.values)
        if (seconds := system.seconds()) > allowed:
            return 0.0
        if (solved := system.solved()) is None:
            self.holds = False
            return seconds
        (solution,) = solved
        is_constant = solution.is_constant(allowed / 10)
        wires, values = solution.defined[is_constant], solution.constants[is_constant]
        pairs = zip(wires.tolist(), values.tolist(), strict=True)
        self.holds = all(fix(self.net, wire, value) for wire, value in pairs) and self.settle()
        return seconds


def _equations(circuit: Circuit, field: Field, sums: IntArray) -> tuple[Entries, IntArray]:
    """That each of these sums, less its own wire, is zero."""
    gates, links, each = circuit.gates, circuit.links(sums), np.arange(len(sums))
    rows = np.concatenate([each.repeat(circuit.arity[sums]), each])
    wires = np.concatenate([gates.operands[links], sums])
    numbers = np.append(gates.numbers[links], field.negative(np.ones_like(sums)))
    return (rows, wires, numbers), field.negative(gates.low[sums])


def _network(form: CircuitForm) -> Network:
    """No wire is known but the constants, and every gate waits."""
    circuit, gates, count = form.circuit, form.circuit.gates, len(form.circuit)
    sizes, listed = circuit.sizes, circuit.sizes <= MOST_LISTED
    listed[gates.operands[circuit.links(np.flatnonzero(gates.kind == LOOKUP))]] = True
    listed[form.kept] = True
    listed_sizes = np.where(listed, sizes, 1).astype(np.int64, copy=False)
    words = -(-listed_sizes // WORD) * listed
    changes = int((4 * listed_sizes + 4).sum())
    limits.check_memory("the values of the wires", 8 * changes + 200 * count)
    first_word = 2 * count + offsets(words)
    cells = np.full(first_word[-1], 2**WORD - 1, gates.low.dtype)
    cells[first_word[1:][listed] - 1] >>= -listed_sizes[listed] % WORD
    cells[:count] = np.where(gates.kind == CONSTANT, gates.low, np.where(sizes == 1, 0, OPEN))
    cells[count : 2 * count] = np.where(cells[:count] == OPEN, sizes, 1)

    applied = np.flatnonzero(gates.kind > CONSTANT)
    wires = np.concatenate([gates.operands, applied])
    users = np.concatenate([np.arange(count).repeat(circuit.arity), applied])
    values_at_gates = listed_sizes + circuit.totals(listed_sizes[gates.operands])
    counters = np.zeros(5, np.int64)
    counters[WAITING] = len(applied)
    net = Network(
        gates=gates,
        sizes=sizes,
        first_word=np.where(listed, first_word[:-1], -1),
        user_start=offsets(np.bincount(wires, minlength=count)),
        users=users[np.argsort(wires, kind="stable")],
        cells=cells,
        trail=np.empty(changes, np.int64),
        fixed_at=np.full(count, -1),
        queue=applied,
        queued=(gates.kind > CONSTANT).astype(np.int64),
        counters=counters,
        spare=np.empty(max(circuit.arity.max(initial=0), words.max(initial=0)), np.int64),
        marks=np.full(values_at_gates.max(initial=0), -1),
    )
    if not circuit.is_wide:
        return net
    lists = {name: part.tolist() for name, part in net._asdict().items() if name != "gates"}
    return cast(Network, PlainObject(**lists | {"cells": cells}, gates=circuit.plain))


@kernel(allocates=False)
def _demand(net: Network, zeros: IntArray, nonzeros: IntArray) -> bool:
    holds, zero = True, np.int64(0)
    for wire in zeros:
        holds = holds and fix(net, wire, zero)
    for wire in nonzeros:
        holds = holds and remove(net, wire, zero)
    return holds
