"""Putting the checks in solved form. Each function makes a kernel for one way to store a column."""

from __future__ import annotations

import numpy as np

from fgraph.compiled import Kernel
from fgraph.fields import scalar
from fgraph_solvers.kernels import inner
from fgraph_solvers.osd.state import POSITION, RANKED, WIDTH, Code, Space
from fgraph_solvers.osd.tableau import Arithmetic, Tableau


def loader(arithmetic: Arithmetic) -> Kernel:
    add_entry = arithmetic.add_entry

    @inner
    def load(code: Code, space: Space) -> None:
        """Start from the checks as they are: each row's basic symbol is its error, to be made 0."""
        tableau, field, length = space.tableau, code.ring.field, len(space.doubt)
        lines, (starts, rows, entries), width = tableau.lines, code.columns, 1
        lines[:] = 0
        tableau.basic[:] = length
        for row in range(len(code.targets)):
            add_entry(code.ring, lines[:, 0], row, scalar.negative(field, code.targets[row]))
        for symbol in range(length):
            value, can_change = tableau.cheapest[symbol], space.doubt[symbol] < np.inf
            can_change |= value > 0 and tableau.costs.shape[1] < field.order
            for k in range(starts[symbol], starts[symbol + 1]):
                term = scalar.multiply(field, entries[k], value)
                add_entry(code.ring, lines[:, 0], rows[k], term)
                add_entry(code.ring, lines[:, width], rows[k], entries[k] * can_change)
            if can_change:
                tableau.free[width], space.column_of[symbol] = symbol, width
                space.ranked[width - 1], width = symbol, width + 1
        space.cursor[WIDTH], space.cursor[RANKED] = width, width - 1

    return load


def eliminator(arithmetic: Arithmetic) -> Kernel:
    add_entry, pivot_row, exchange = arithmetic.add_entry, arithmetic.pivot_row, arithmetic.exchange

    @inner
    def eliminate(code: Code, space: Space, allowance: float) -> int:
        """Make basic each ranked symbol that those before it allow. Returns its steps."""
        tableau, cursor, column_of = space.tableau, space.cursor, space.column_of
        lines, steps, minus = tableau.lines, 0, code.ring.field.prime - 1
        if cursor[POSITION] == 0:
            tableau.unsettled[:] = 0
            for row in range(len(tableau.basic)):
                add_entry(code.ring, tableau.unsettled, row, 1)
        while cursor[POSITION] < cursor[RANKED] and steps < allowance:
            symbol = space.ranked[cursor[POSITION]]
            cursor[POSITION], steps = cursor[POSITION] + 1, steps + 20 + len(lines)
            column = column_of[symbol]
            row = pivot_row(lines, tableau.unsettled, column) if column > 0 else -1 - column
            if row < 0:
                continue
            add_entry(code.ring, tableau.unsettled, row, minus)
            if column < 0:
                continue
            steps += exchange(code.ring, lines, tableau.spare, cursor[WIDTH], row, column)
            leaving, tableau.basic[row], column_of[symbol] = tableau.basic[row], symbol, -1 - row
            if leaving == len(space.doubt):  # it stays 0, so the last column takes its place
                cursor[WIDTH] -= 1
                leaving = leaving if column == cursor[WIDTH] else tableau.free[cursor[WIDTH]]
                for line in range(len(lines)):
                    lines[line, column] = lines[line, cursor[WIDTH]]
            tableau.free[column], column_of[leaving] = leaving, column
        return steps

    return eliminate


def consistency_test(arithmetic: Arithmetic) -> Kernel:
    entry = arithmetic.entry

    @inner
    def is_consistent(tableau: Tableau) -> bool:
        """Whether each check that depends on the others agrees with them."""
        for row in range(len(tableau.basic)):
            if tableau.basic[row] == len(tableau.costs) - 1 and entry(tableau.lines[:, 0], row):
                return False
        return True

    return is_consistent
