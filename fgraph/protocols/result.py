"""What `fgraph.solve` returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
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
        if isinstance(key, str):  # all assignments of the graph share the work of finding it
            return self._graph.derived(_reader, key, self._count)(self.flat)
        return _reader(self._graph, key, self._count)(self.flat)

    def _coordinates(self, owner: Owner, unknowns: IntArray) -> IntArray:
        ids, coordinates = np.divmod(unknowns, STRIDE)
        _among_first(self._graph, Variables(owner, ids, BIT), self._count)  # and of this graph
        return np.asarray(self.flat[self._graph.value_start[ids] + coordinates])


def _reader(graph: FactorGraph, key: str | Variables, count: int) -> Callable[[Array], Any]:
    variables = _among_first(graph, key, count)
    domain, slots = variables.domain, graph.value_slots(variables.ids, variables.domain)
    dtype = domain.dtype
    if not variables.shape:
        return lambda flat: domain.decode(np.asarray(flat[slots], dtype))
    if domain.labels is None:
        return lambda flat: np.asarray(flat[slots], dtype)
    labels = np.fromiter(domain.labels, object)
    return lambda flat: labels[np.asarray(flat[slots], dtype)]


def _among_first(graph: FactorGraph, key: str | Variables, count: int) -> Variables:
    if (variables := graph[key]).ids.max(initial=-1) >= count:
        raise UnknownNameError(f"{key!r} was declared after this result was computed")
    return variables


class Marginals(_ByName):
    """The probabilities of each variable's states."""

    def __init__(self, graph: FactorGraph, flat: Array) -> None:
        super().__init__(graph, flat)
        self._state_start = graph.state_start  # the graph may yet gain a variable too large to list

    def __getitem__(self, key: str | Variables) -> FloatArray:
        variables = _among_first(self._graph, key, self._count)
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
