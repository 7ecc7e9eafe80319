"""`compare`: one problem, several solvers, one table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from fgraph import plugins
from fgraph.errors import LimitError
from fgraph.experiments.entrants import Attempt, Solvers, attempt, entrants, fault_text, warm_up
from fgraph.graph.factor_graph import FactorGraph
from fgraph.protocols import Model, Result, Solver, Status, Task
from fgraph.protocols.checking import check_problem, check_settings, graph_of
from fgraph.solving import as_solver
from fgraph.views.tables import html_table, text_table

_COLUMNS = ("solver", "status", "seconds", "iterations", "agreement", "reason")
_SETTLED = (Status.SOLVED, Status.INFEASIBLE)


@attrs.frozen(eq=False, repr=False)
class Comparison:
    """An `Attempt` for each solver. It prints as a table, and is indexed by label.

    Each `agreement` is with the solver called `reference`, and 1 means the same answer. It is the
    share of equal entries or variables, 1 minus the largest difference between two marginal
    probabilities, or the ratio of the smaller Z to the larger.

    Args:
        attempts: One for each solver, with its `solver`, `status`, `seconds`, `iterations`,
            `reason`, `result` and `agreement`.
        reference: The label of the solver that the others are compared with, if any succeeded.
    """

    attempts: tuple[Attempt, ...]
    reference: str | None

    def __iter__(self) -> Iterator[Attempt]:
        return iter(self.attempts)

    def __len__(self) -> int:
        return len(self.attempts)

    def __getitem__(self, label: str) -> Attempt:
        return {one.solver: one for one in self}[label]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The table as records, which `pandas.DataFrame` takes."""
        return [{name: getattr(one, name) for name in _COLUMNS} for one in self]

    def __repr__(self) -> str:
        return text_table([_COLUMNS, *map(self._cells, self)])

    def _repr_html_(self) -> str:
        return html_table(_COLUMNS, map(self._cells, self))

    def _cells(self, one: Attempt) -> list[str]:
        work = [f"{one.seconds:.3f}", f"{one.iterations:,}"] if one.result else ["-", "-"]
        agreement = "-" if one.agreement is None else f"{one.agreement:.6g}"
        if one.solver == self.reference:
            agreement = "reference"
        return [one.solver, one.status, *work, agreement, one.reason]


def compare(
    problem: Model | FactorGraph,
    solvers: Solvers | None = None,
    *,
    task: Task | None = None,
    seed: int = 0,
    time_limit: float | None = 10.0,
    evidence: Mapping[Any, Any] | None = None,
    progress: bool = False,
) -> Comparison:
    """Run each solver in turn on one problem.

    Args:
        problem: A graph or a model.
        solvers: Names, texts such as "slow=bp:damping=0.5", instances, or a mapping from labels to
            those. By default, all that are registered.
        task: As for `solve`.
        seed: Fixes the result.
        time_limit: The seconds for each solver, or None.
        evidence: Values by variable or by name. The graph itself does not change.
        progress: Whether to show a bar during a long run.

    Raises:
        InputError: A solver or an option is unknown, or two solvers share a label.
    """
    check_problem(problem)
    check_settings(task, seed, time_limit)
    if evidence is not None:
        graph_of(problem).given(evidence)  # a fault in it is the caller's, and no solver's
    chosen, broken = dict[str, Solver](), []
    if solvers is not None:
        chosen = entrants(solvers)
    else:
        for name in plugins.names("solver"):
            try:
                chosen[name] = as_solver(name)
            except Exception as error:
                broken.append(Attempt(name, "error", reason=fault_text(error)))
    warm_up()
    settings = {"task": task, "seed": seed, "time_limit": time_limit, "progress": progress}
    attempts = [
        attempt(problem, label, solver, evidence=evidence, **settings)
        for label, solver in chosen.items()
    ]
    settled = {a.solver: a.result for a in attempts if a.result and a.status in _SETTLED}
    reference = max(settled, key=lambda label: settled[label].exact, default=None)
    if reference is not None:
        attempts = [
            attrs.evolve(a, agreement=_agreement(a.result, settled[reference])) if a.result else a
            for a in attempts
        ]
    return Comparison((*attempts, *broken), reference)


def _agreement(result: Result, reference: Result) -> float | None:
    if Status.INFEASIBLE in (result.status, reference.status):
        return float(result.status == reference.status) if result.status in _SETTLED else None
    if result.task == "mar" and result.marginals and reference.marginals:
        first, second = result.marginals.flat, reference.marginals.flat
        return 1 - float(np.abs(first - second).max()) if first.shape == second.shape else 0.0
    if result.task == "pr" and result.log_z is not None and reference.log_z is not None:
        same = result.log_z == reference.log_z
        return 1.0 if same else math.exp(-abs(result.log_z - reference.log_z))
    if result.assignment is None or reference.assignment is None:
        return None
    if hasattr(result.answer, "to_array"):  # many assignments can stand for one answer
        try:
            return _equal_share(result.answer.to_array(), reference.answer.to_array())
        except LimitError:
            return None
    if result.assignment.flat.shape != reference.assignment.flat.shape:
        return 0.0
    differs = result.assignment.flat != reference.assignment.flat
    starts = result.graph.value_start[:-1]
    return 1 - float(np.logical_or.reduceat(differs, starts).mean()) if len(starts) else 1.0


def _equal_share(first: Any, second: Any) -> float:
    """The share of entries that are equal, or masked in both."""
    if np.shape(first) != np.shape(second):
        return 0.0
    hidden, other = np.ma.getmaskarray(first), np.ma.getmaskarray(second)
    same = (hidden == other) & (hidden | (np.ma.getdata(first) == np.ma.getdata(second)))
    return float(same.mean()) if same.size else 1.0
