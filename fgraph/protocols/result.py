"""What `fgraph.solve` returns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from fgraph.arrays import Array, FloatArray, IntArray
from fgraph.displays import display
from fgraph.errors import InputError, UnknownNameError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.limits import counted
from fgraph.protocols.solver import Status, Task
from fgraph.variables.constraints import Owner
from fgraph.variables.domains import BIT
from fgraph.variables.functions import value_of
from fgraph.variables.variables import Variables
from fgraph.variables.wires import STRIDE


class _ByName(Mapping[str, Any]):
    """A flat array, read by variable. The name of an array of variables gives an array."""

    def __init__(self, graph: FactorGraph, flat: Array) -> None:
        self._graph, self.flat = graph, flat
        self._count = graph.num_variables

    def _variables(self, key: str | Variables) -> Variables:
        variables = self._graph[key]
        if variables.ids.max(initial=-1) >= self._count:
            raise UnknownNameError(f"{key!r} was declared after this result was computed")
        return variables

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return len(self) == len(other) and all(
            name in other and _same(value, other[name]) for name, value in self.items()
        )

    def __iter__(self) -> Iterator[str]:
        return map(self._graph.name_of, range(self._count))

    def __len__(self) -> int:
        return self._count

    def __repr__(self) -> str:
        shown = [f"{name!r}: {self[name]!r}" for name, _ in zip(self, range(20), strict=False)]
        return "{" + ", ".join(shown + ["..."] * (len(self) > 20)) + "}"


def _same(mine: Any, theirs: Any) -> bool:
    return bool(np.array_equal(mine, theirs) if isinstance(mine, np.ndarray) else mine == theirs)


class Assignment(_ByName):
    """The value of each variable: its label, an integer, or an array for a vector."""

    def __getitem__(self, key: str | Variables) -> Any:
        if not isinstance(key, str):
            return self._reader(self._variables(key))(self.flat)
        readers = self._graph.derived(_no_readers_yet)
        if (read := readers.get(own := (key, self._count))) is None:
            read = readers[own] = self._reader(self._variables(key))
        return read(self.flat)

    def _reader(self, variables: Variables) -> Callable[[Array], Any]:
        """It serves every assignment of the graph, so that a name is looked up only once."""
        domain, slots = variables.domain, self._graph.value_slots(variables.ids, variables.domain)
        dtype = domain.dtype
        if not variables.shape:
            return lambda flat: domain.decode(np.asarray(flat[slots], dtype))
        if domain.labels is None:
            return lambda flat: np.asarray(flat[slots], dtype)
        labels = np.fromiter(domain.labels, object)
        return lambda flat: labels[np.asarray(flat[slots], dtype)]

    def _coordinates(self, owner: Owner, unknowns: IntArray) -> IntArray:
        ids, coordinates = np.divmod(unknowns, STRIDE)
        self._variables(Variables(owner, ids, BIT))  # refuses those of another graph
        return np.asarray(self.flat[self._graph.value_start[ids] + coordinates])


def _no_readers_yet(graph: FactorGraph) -> dict[Hashable, Callable[[Array], Any]]:
    return {}


class Marginals(_ByName):
    """The probabilities of each variable's states."""

    def __init__(self, graph: FactorGraph, flat: Array) -> None:
        super().__init__(graph, flat)
        self._state_start = graph.state_start  # the graph may yet gain a variable too large to list

    def __getitem__(self, key: str | Variables) -> FloatArray:
        variables = self._variables(key)
        first = self._state_start[variables.ids]
        probabilities: FloatArray = self.flat[first[..., None] + np.arange(variables.domain.size)]
        return probabilities


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Result:
    """How a run ended, and what it found.

    Args:
        status: `solved`, `not_converged`, `not_found`, `infeasible` or `timeout`.
        solver: The name of the solver that did the work.
        task: The task that was done.
        seed: The seed, with which the run can be repeated.
        graph: The graph that was solved, with any evidence.
        iterations: The sweeps, over all rounds and restarts.
        seconds: The time that it took.
        exact: Whether the marginals, log Z or MAP assignment are no approximation.
        assignment: The value of each variable, by name. It is None unless the status is `solved`.
        marginals: The probabilities of each variable's states, even if the run did not converge.
        log_z: The natural log of the sum of all weights, likewise.
        answer: The model's own view of a solved result.
        reason: Why it is not solved, and what might help.
        details: The solver's own findings.
    """

    status: Status
    solver: str
    task: Task
    seed: int
    graph: FactorGraph
    iterations: int = 0
    seconds: float = 0.0
    exact: bool = False
    assignment: Assignment | None = None
    marginals: Marginals | None = None
    log_z: float | None = None
    answer: Any = None
    reason: str = ""
    details: Mapping[str, Any] = attrs.Factory(dict)

    @property
    def solved(self) -> bool:
        return self.status == Status.SOLVED

    @property
    def is_approximate(self) -> bool:
        """Whether it holds marginals, log Z or a MAP assignment that is not known to be exact."""
        held = {"mar": self.marginals, "pr": self.log_z, "map": self.assignment}.get(self.task)
        return held is not None and not self.exact and self.status != Status.INFEASIBLE

    def value(self, expression: Any) -> Any:
        """The value of an expression, or the truth of a constraint, at the assignment."""
        if self.assignment is None:
            raise InputError(f"there is no assignment to evaluate at: {self.summary()}")
        return value_of(expression, self.assignment._coordinates)

    def summary(self) -> str:
        """One line on how the run went."""
        work = f"{counted(self.iterations, 'iteration')}, " if self.iterations else ""
        line = f"{self.status.replace('_', ' ')} by {self.solver} ({work}{self.seconds:.2f} s)"
        if self.is_approximate:
            line += ", not proved optimal" if self.task == "map" else ", approximate"
        return f"{line}: {self.reason}" if self.reason else line

    def __repr__(self) -> str:
        return f"<Result: {self.summary()}>"

    def _repr_html_(self) -> str:
        return str(display("result")(self))
