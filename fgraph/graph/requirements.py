"""Small constraints that wait to be turned into factors together."""

from __future__ import annotations

from fgraph.factors.lowering import Placed, factors_of
from fgraph.factors.restriction import without_repeats
from fgraph.variables.constraints import Constraint, Owner


class Requirements:
    """A batch of constraints. Once it is closed, threads and copies of the graph can share it."""

    def __init__(self, graph: Owner) -> None:
        self.graph, self.is_open = graph, True
        self._waiting: list[tuple[Constraint, str | None, int]] = []
        self._factors: list[Placed] | None = None

    def add(self, constraints: list[Constraint], name: str | None, place: int) -> None:
        """Keep constraints that were required after `place` groups had been added."""
        self._waiting += [(constraint, name, place) for constraint in constraints]

    def factors(self) -> list[Placed]:
        """Close the batch, and give its groups, each after its place. The time limit can cut in."""
        self.is_open, waiting = False, self._waiting  # another thread may finish and empty it
        if self._factors is None:
            lowered = factors_of(self.graph, [item[:2] for item in waiting])
            self._factors = [
                (waiting[k][2], part) for k, group in lowered for part in without_repeats(group)
            ]
            self._waiting = []
        return self._factors
