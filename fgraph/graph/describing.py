"""Factors as text. `describe`, conflicts and trace pages all show these."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fgraph.factors.factor import Factor
from fgraph.graph.numbering import Numbering
from fgraph.variables.circuit import Circuit
from fgraph.variables.printing import Printer, joined, shown_name


class Statement(NamedTuple):
    """What one factor says."""

    name: str | None
    kind: str  # with its variables, as in `Table(x, y)`
    equation: str = ""
    weights: tuple[float, float] | None = None  # of a soft equation, where it holds and fails

    def __str__(self) -> str:
        if self.weights is None:
            return self.equation or self.kind
        return f"{'prefer' if self.weights[0] >= self.weights[1] else 'avoid'} {self.equation}"


def statements(group: Factor, chosen: Sequence[int] | None = None) -> Iterator[Statement]:
    """What each factor of a group says, or each `chosen` one."""
    hard = group.constraints()
    soft = None if hard else group.preferences()
    constraints = hard or ([soft.constraint] if soft else [])
    if group.count > 1 and any(each.shape[:1] != (group.count,) for each in constraints):
        constraints = []  # they cannot be shared out
    printers = []
    for each in constraints:
        circuit, outputs = Circuit.of([each.wires])
        rows = outputs.reshape(group.count, -1, each.wires.shape[-1])
        printers.append((Printer(each.graph, circuit, is_sorted=True), rows, each.equal))
    for k in range(group.count) if chosen is None else chosen:
        kind = group.describe(k).removeprefix(f"{group.name_of(k)}: ")
        texts = [own.condition(row, equal) for own, rows, equal in printers for row in rows[k]]
        weights = None
        if soft and texts:
            weights = math.exp(min(soft.holds[k], 700)), math.exp(min(soft.fails[k], 700))
        yield Statement(group.name_of(k), kind, joined(texts, "&") if texts else "", weights)


def description(graph: Numbering, groups: Sequence[Factor]) -> str:
    """A line for each declaration, and one for each factor."""
    lines = ["variables"]
    for declared in graph.declarations:
        shape = f"{' x '.join(map(str, declared.shape))} over " if declared.shape else ""
        lines.append(f"  {shown_name(declared.name)}: {shape}{declared.domain}")
    lines.append("factors")
    for statement in (each for group in groups for each in statements(group)):
        lines.append(f"  {statement.name}: {statement}" if statement.name else f"  {statement}")
    return "\n".join(line if line.isprintable() else repr(line)[1:-1] for line in lines)
