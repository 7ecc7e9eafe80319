"""A run's events as steps that stay valid, and that are read by name."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, Literal

import attrs
import numpy as np

from fgraph.arrays import FloatArray, IntArray, log, normalised
from fgraph.errors import InputError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.limits import counted
from fgraph.protocols import Arithmetic, Event, Marginals
from fgraph.protocols.observer import MessageView
from fgraph.variables.variables import Variables
from fgraph.views.labels import factor_labels

FREE = -1


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Step:
    """The state of a run just after one thing has happened. All messages sum to 1.

    | kind | what happened |
    |---|---|
    | `reset` | messages took their starting values, for a first attempt or a restart |
    | `batch` | the messages in `sent` were computed, all from the state before |
    | `sweep` | sweep number `iteration` ended with this `residual` |
    | `decimate` | the variables in `decimated` were fixed |
    | `release` | all fixed variables were set free again, as `pinned` does |

    Factors have the keys f0, f1, and so on. `factor_names` gives the name or the equation of each.

    Attributes:
        graph: The graph that messages are passed on.
        iteration: The number of the sweep, counted over all attempts.
        residual: At the end of a sweep, the largest change of a message in it.
        beliefs: The belief of each variable, by name.
        arithmetic: How messages are computed and stored.
        whole_belief: Whether a variable sends its whole belief, as in `bpgd`.
    """

    kind: Literal["reset", "batch", "sweep", "decimate", "release"]
    solver: str
    graph: FactorGraph
    iteration: int
    residual: float | None
    beliefs: Marginals
    arithmetic: Arithmetic
    whole_belief: bool
    edges: IntArray
    """The numbers of the edges whose messages this step replaced."""
    messages: tuple[FloatArray, ...]
    """The message from factor to variable on every edge."""
    clamps: IntArray
    """The state that each variable is fixed to, or -1."""
    variables: IntArray
    """The numbers of the variables that this step fixed."""
    hidden: int = 0
    """How many of the graph's variables, at its end, the solver added to take factors apart."""

    @property
    def factor_names(self) -> dict[str, str]:
        """What the trace page calls each factor, by its key."""
        labels = self.graph.derived(factor_labels)
        return {f"f{factor}": label.name for factor, label in enumerate(labels)}

    @property
    def sent(self) -> dict[tuple[str, str], FloatArray]:
        """The new messages, by (factor, variable)."""
        ends, name = self.graph.edges, self.graph.name_of
        return {
            (f"f{ends.factor[edge]}", name(ends.variable[edge])): self.messages[edge]
            for edge in self.edges
        }

    @property
    def decimated(self) -> dict[str, Any]:
        """The variables that this step fixed, with their values."""
        return self._values(self.variables)

    @property
    def fixed(self) -> dict[str, Any]:
        """All variables that are fixed by now, with their values."""
        return self._values(np.flatnonzero(self.clamps != FREE))

    def into(self, variable: str | Variables) -> dict[str, FloatArray]:
        """The messages to one variable, by the key of the factor that sends them."""
        ends = self.graph.edges
        edges = ends.of_variables(np.array([self._number(variable)]))
        return {f"f{ends.factor[edge]}": self.messages[edge] for edge in edges}

    def out_of(self, variable: str | Variables) -> dict[str, FloatArray]:
        """What one variable would send now, by the key of the factor that receives it."""
        number = self._number(variable)
        logs = {name: log(message) for name, message in self.into(variable).items()}
        states, clamp = np.arange(self.graph.sizes[number]), self.clamps[number]
        start = log((states == clamp) | (clamp == FREE))

        def message(to: str) -> FloatArray:
            others = (row for name, row in logs.items() if self.whole_belief or name != to)
            return np.exp(normalised(sum(others, start)))

        return {name: message(name) for name in logs}

    def _number(self, variable: str | Variables) -> int:
        found = self.graph[variable]
        if found.shape:
            raise InputError(f"expected one variable; got {found!r}, so index it first")
        return int(found.ids)

    def _values(self, variables: IntArray) -> dict[str, Any]:
        domains = map(self.graph.domain_of, variables)
        return {
            self.graph.name_of(variable): domain.decode(domain.values(self.clamps[variable]))
            for variable, domain in zip(variables, domains, strict=True)
        }

    def __repr__(self) -> str:
        what = {
            "reset": "messages reset",
            "batch": f"sweep {self.iteration} sends {counted(len(self.edges), 'message')}",
            "sweep": f"sweep {self.iteration} ends with residual {self.residual or 0:.2g}",
            "decimate": f"{counted(len(self.variables), 'variable')} fixed",
            "release": "all variables set free",
        }
        return f"<Step: {what[self.kind]}>"


def run_of(event: Event) -> Hashable:
    """What tells apart the runs of a race, whose events come mixed."""
    return event.solver, event.graph


def clamps_after(last: Step | None, event: Event) -> IntArray:
    if last is None or event.kind in ("reset", "release"):
        return np.full(event.graph.num_variables, FREE)
    if event.states is None:
        return last.clamps
    clamps = last.clamps.copy()
    clamps[event.variables] = event.states
    return clamps


def next_step(last: Step | None, event: Event) -> Step | None:
    """The step that an event makes of the last one, or None if it passes no message."""
    view, graph, nothing = event.view, event.graph, np.zeros(0, np.int64)
    if view is None or event.kind == "start":
        return None
    edges = nothing if event.edges is None else event.edges
    # A factor on one variable has sent its table from the start.
    edges = edges[graph.edges.arity[graph.edges.factor[edges]] > 1]
    if event.kind == "batch" and not len(edges):
        return None
    if last is None or event.kind in ("reset", "decimate"):
        every = np.arange(len(graph.edges))
        messages = _renewed([np.zeros(0)] * len(every), every, graph, view)
    else:
        messages = _renewed(list(last.messages), edges, graph, view)
    if last and event.kind == "decimate":
        # The greedy pass that ends an attempt renews messages as it fixes, with no event for them.
        pairs = zip(messages, last.messages, strict=True)
        edges = np.flatnonzero([new.tobytes() != old.tobytes() for new, old in pairs])
    return Step(
        kind=event.kind,
        solver=event.solver,
        graph=graph,
        iteration=event.iteration + (event.kind == "batch"),
        residual=event.residual,
        beliefs=Marginals(graph, _sealed(view.beliefs())),
        arithmetic=view.arithmetic,
        whole_belief=view.whole_belief,
        edges=edges,
        messages=messages,
        clamps=clamps_after(last, event),
        variables=nothing if event.variables is None else event.variables.copy(),
        hidden=event.hidden,
    )


def _renewed(
    messages: list[FloatArray], edges: IntArray, graph: FactorGraph, view: MessageView
) -> tuple[FloatArray, ...]:
    """Read these edges again, together where they are at one place of one group."""
    ends, factors = graph.edges, graph.edges.factor[edges]
    firsts = ends.group_start[np.searchsorted(ends.group_start, factors, "right") - 1]
    twins = edges - ends.factor_start[factors] + ends.factor_start[firsts]  # at the first factor
    for twin in np.unique(twins):
        alike = edges[twins == twin]
        for edge, row in zip(alike.tolist(), _sealed(view.to_variable(alike)), strict=True):
            messages[edge] = row
    return tuple(messages)


def _sealed(live: FloatArray) -> FloatArray:
    """A copy that cannot be changed, since later steps share it."""
    copy = np.array(live, np.float64)
    copy.setflags(write=False)
    return copy
