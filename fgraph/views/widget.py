"""The widget behind `explore`. The page asks for changes, and gets back a new recorded run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import anywidget
import numpy as np
import traitlets

from fgraph import plugins
from fgraph.errors import FgraphError, InputError
from fgraph.factors.evidence import observed_states
from fgraph.factors.likelihood import Likelihood
from fgraph.graph.factor_graph import FactorGraph
from fgraph.options import options_of
from fgraph.protocols import Factor, Model, Result, Schedule, Solver, Task
from fgraph.protocols.checking import graph_of
from fgraph.solving import as_solver
from fgraph.views import page
from fgraph.views.tracing import Trace, trace

_SETTINGS = ("evidence", "schedule", "damping", "task")


class Explorer(anywidget.AnyWidget):
    """A live trace. Setting `evidence`, `schedule`, `damping` or `task` runs the solver again."""

    _esm = page.asset("widget.js")
    _page = traitlets.Unicode().tag(sync=True)
    _run = traitlets.Unicode().tag(sync=True)

    evidence: traitlets.Dict[str, Any] = traitlets.Dict()
    schedule = traitlets.Any()
    damping = traitlets.Any()
    task = traitlets.Any()

    def __init__(
        self,
        problem: Model | FactorGraph,
        solver: str | Solver,
        task: Task,
        evidence: Mapping[Any, Any],
        title: str | None,
        options: dict[str, Any],
    ) -> None:
        instance, graph = as_solver(solver), graph_of(problem)
        observed: dict[str, Any] = {}
        if isinstance(problem, FactorGraph):
            problem, observed = _without_evidence(problem)
        super().__init__(_page=page.page_html(title or "Explore", "null"))
        self._problem, self._graph, self._solver, self._title = problem, graph, solver, title
        self._offered = [name for name in _SETTINGS if name in options_of(type(instance))]
        self.evidence, self.task = observed | _by_name(graph, evidence), task
        for name in self._offered:
            setattr(self, name, options.pop(name, getattr(instance, name)))
        self._options = options
        self._solve()
        self.observe(self._changed, _SETTINGS)
        self.on_msg(self._asked)

    @property
    def result(self) -> Result:
        """The result of the run that is shown."""
        return self.trace.result

    def __repr__(self) -> str:
        return f"<Explorer: {self.result.summary()}>"

    def _solve(self) -> None:
        chosen = {name: getattr(self, name) for name in ("schedule", "damping")}
        options = self._options | {name: v for name, v in chosen.items() if v is not None}
        options |= {"task": self.task, "evidence": self.evidence or None}
        self.trace: Trace = trace(self._problem, self._solver, title=self._title, **options)
        self._run = page.as_json(self.trace.data() | {"controls": self._controls()})

    def _controls(self) -> page.Json:
        schedule = self.schedule
        seen = _by_name(self._graph, self.evidence)
        return {
            "offered": ["task", *self._offered],
            "schedules": plugins.names("schedule"),
            "schedule": plugins.name_of(schedule) if isinstance(schedule, Schedule) else schedule,
            "damping": None if self.damping is None else float(self.damping),
            "task": self.task,
            "evidence": [(name, _shown(self._graph, name, value)) for name, value in seen.items()],
        }

    def _changed(self, change: Any) -> None:
        """Solve again. A value that the solver refuses is taken back."""
        try:
            self._solve()
        except FgraphError:
            self.unobserve(self._changed, _SETTINGS)
            setattr(self, change.name, change.old)
            self.observe(self._changed, _SETTINGS)
            raise

    def _asked(self, widget: object, request: Mapping[str, Any], buffers: object) -> None:
        """Do what the page asks for: `name` is a setting, or else the variable to observe."""
        self.send({})  # a sign of life, without which the page says that the cell must be run
        try:
            if request["kind"] == "observe":
                self.evidence = self._observing(request["name"], request["value"])
            elif request.get("name") in _SETTINGS:
                setattr(self, request["name"], request["value"])
        except FgraphError as error:
            self.send({"error": str(error)})

    def _observing(self, name: str, state: int | None) -> dict[str, Any]:
        evidence, domain = _by_name(self._graph, self.evidence), self._graph[name].domain
        if state is None:
            return {other: value for other, value in evidence.items() if other != name}
        if not 0 <= state < domain.size:
            raise InputError(f"{name} has no state number {state}")
        return evidence | {name: _label(self._graph, name, state)}


def _without_evidence(graph: FactorGraph) -> tuple[FactorGraph, dict[str, Any]]:
    """A copy without what was observed, and those observations. Clashing ones stay in it."""
    rest, observed = graph.copy(factors=False), dict[str, Any]()
    for group in graph.groups:
        is_evidence = not group.name_of(0) and observed_states(group) is not None
        seen = _observations(graph, group) if is_evidence else {}
        if len(seen.keys() - observed) < group.count:
            rest.add(group)
        else:
            observed |= seen
    return rest, observed


def _by_name(graph: FactorGraph, evidence: Mapping[Any, Any]) -> dict[str, Any]:
    """The evidence on each single variable, so that each can be retracted alone."""
    groups = graph.copy(factors=False).given(evidence).groups
    return dict(item for group in groups for item in _observations(graph, group).items())


def _observations(graph: FactorGraph, group: Factor) -> dict[str, Any]:
    names = map(graph.name_of, group.scopes[:, 0].tolist())
    if (states := observed_states(group)) is not None:
        return {name: _label(graph, name, state) for name, state in zip(names, states, strict=True)}
    rows = np.exp(group.log_tables(np.arange(group.count)))
    return dict(zip(names, map(Likelihood, rows), strict=True))


def _label(graph: FactorGraph, name: str, state: int) -> Any:
    domain = graph[name].domain
    label = domain.decode(domain.values(np.array(state)))
    return label.tolist() if domain.dimension else label


def _shown(graph: FactorGraph, name: str, value: object) -> str:
    if isinstance(value, Likelihood):
        return "uncertain"
    domain = graph[name].domain
    return domain.state_names()[int(domain.states(domain.encode(value)))]
