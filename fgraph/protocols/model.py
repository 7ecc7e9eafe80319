"""The model protocol: from a problem to a graph, and from a result to an answer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import attrs
import numpy as np

from fgraph.clock import Deadline
from fgraph.errors import RefusalError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.protocols.layout import Layout
from fgraph.protocols.observer import Observer
from fgraph.protocols.result import Assignment, Result
from fgraph.protocols.solver import Solver, Task


class Solve(Protocol):
    """What `Model.search` is handed: the user's solver, with one seed and one time limit."""

    name: str
    solver: Solver
    threads: int
    observer: Observer | None
    iterations: int
    deadline: Deadline
    seed: int
    task: Task
    evidence: Mapping[Any, Any] | None
    """What the user knows besides. It is added to every graph that is solved."""

    @property
    def rng(self) -> np.random.Generator: ...

    def __call__(self, model: Model, *, raced: bool = False) -> Result:
        """Solve one model's graph. The result is verified, and has no `answer` yet.

        A call that is `raced` is a job of a `fgraph.racing.Race`, so the solver goes on trying.
        Raises `RefusalError` if the solver refuses the graph.
        """


@attrs.frozen(eq=False)
class Planted:
    """A random problem with a known solution. The truth stays here, and `problem` lacks it."""

    problem: Model
    truth: Any
    score: Callable[[Result], Mapping[str, Any]]
    """Judges a result against the truth: `success`, a bool, and any further numbers."""


class Model(ABC):
    """A kind of problem. `graph` and `answer` are all that it needs."""

    task: Task = "find"
    """What `fgraph.solve` does unless it is told otherwise."""

    @abstractmethod
    def graph(self) -> FactorGraph:
        """The problem as a factor graph."""

    @abstractmethod
    def answer(self, result: Result) -> Any:
        """The problem's own view of a solved `result`, which becomes `result.answer`."""

    def accepts(self, assignment: Assignment) -> bool:
        """Whether an assignment that satisfies every hard factor is good enough.

        Restarts and `auto` go on until this holds. Noisy data, for one, have no hard factor.
        Counts, samples and marginals obey it too, by trying it on every solution.
        """
        return True

    def is_tested(self, task: Task) -> bool:
        """Whether `accepts` has a say in this task. Counts and samples go by "find"."""
        return type(self).accepts is not Model.accepts

    def search(self, solve: Solve) -> Result:
        """Solve the problem. Override this to try several graphs, such as one for each rank."""
        return solve(self)

    @classmethod
    def solve_together(
        cls, problems: Sequence[Any], solver: Solver, task: Task | None, time_limit: float | None
    ) -> list[Result | None]:
        """What `solve` would give each of a sweep's problems at one point, if it is quicker so.

        A result must hold for any seed. A problem that gets None is then solved alone.
        """
        return [None] * len(problems)

    @classmethod
    def plant(cls, rng: np.random.Generator, *args: Any, **parameters: Any) -> Planted:
        """A random instance, for sweeps. An override names and annotates its keyword parameters."""
        raise RefusalError(f"the model {cls.__name__} cannot plant an instance")

    @classmethod
    def read(cls, source: Any, *args: Any, **parameters: Any) -> Model:
        """The problem in a file, for `fgraph compare`. An override names its keywords, as above.

        `source` is a path, or "-" for standard input.
        """
        raise RefusalError(f"the model {cls.__name__} cannot read a file")

    def layout(self, graph: FactorGraph) -> Layout | None:
        """How to draw `graph`, or None for a general layout.

        That is the model's graph or one that its search tried, perhaps with evidence added.
        """
        return None
