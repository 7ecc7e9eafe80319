"""`trace`: a run as one web page that steps through its messages."""

from __future__ import annotations

import html
import json
import os
from functools import cached_property
from typing import Any

from fgraph.graph.factor_graph import FactorGraph
from fgraph.limits import MAX_STATES, counted
from fgraph.output import atomic_write, check_writable
from fgraph.protocols import Layout, Model, Observer, Result, Solver
from fgraph.solving import solve
from fgraph.views import page
from fgraph.views.placing import layout_of
from fgraph.views.recording import Recorder, not_traceable
from fgraph.views.stepping import silence

_MAX_FACTORS = 5_000  # for a picture of the answer, which needs no drawing of the graph


def trace(
    problem: Model | FactorGraph,
    solver: str | Solver = "bp",
    *,
    path: str | os.PathLike[str] | None = None,
    title: str | None = None,
    observer: Observer | None = None,
    **options: Any,
) -> Trace:
    """Solve a problem as `solve` does, with its `options`, and record the messages as a web page.

    The page has the heading `title`, and is written to `path` if there is one. A notebook shows it.
    """
    if path is not None:
        check_writable(path)
    recorder = Recorder(observer)
    result = solve(problem, solver, observer=recorder, **options)
    made = Trace(problem, solver, result, recorder, title)
    if path is not None:
        made.save(path)
    return made


class Trace:
    """A recorded run, which `trace` makes. `result` is what `solve` would have returned."""

    def __init__(
        self,
        problem: Model | FactorGraph,
        solver: str | Solver,
        result: Result,
        recorder: Recorder,
        title: str | None,
    ) -> None:
        self.result = result
        self._problem, self._solver, self._title = problem, solver, title
        self._attempts, self._count = recorder.attempts, recorder.count
        answering = [i for i, kept in enumerate(self._attempts) if kept.posed is result.graph]
        self._first_shown = answering[-1] if answering else max(0, len(self._attempts) - 1)

    @property
    def note(self) -> str:
        """What the page leaves out and why, or "" if it shows every step of the run."""
        if not self._attempts:
            return silence(self._solver, self.result)
        shown, notes = self._attempts[self._first_shown], []
        if not shown.steps:
            notes.append(f"{not_traceable(shown.graph)}, so no message is shown")
        elif len(shown.steps) == 1 and self.result.solved:
            notes.append("the likeliest states fit from the start, so no message was needed")
        elif shown.ending:
            last = shown.steps[-1].iteration - shown.earlier_sweeps
            notes.append(f"messages are kept up to sweep {last:,} of {shown.sweeps:,}")
        if shown.hidden:
            added = counted(shown.hidden, "hidden variable")
            notes.append(f"the solver took wide factors apart, and so added {added}")
        if self._count > len(self._attempts):
            notes.append(f"{len(self._attempts)} of {self._count:,} attempts are kept")
        return "; ".join(notes)

    @cached_property
    def html(self) -> str:
        """The page. It holds all that it needs, and asks the network for nothing."""
        data = self.data()
        return page.page_html(str(data["title"]), page.as_json(data))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page as an HTML file, whole or not at all."""
        with atomic_write(path) as stream:
            stream.write(self.html)

    def data(self) -> page.Json:
        """The run as the page's script reads it. Its form may change between versions."""
        pool, graph, attempts = page.Pool(), self.result.graph, []
        is_listable = all(domain.size <= MAX_STATES for domain in graph.domains)
        is_small = is_listable and graph.num_factors <= _MAX_FACTORS
        layout = layout_of(self._problem, graph) if is_small else Layout()
        for kept in self._attempts:
            # A model's layout does not fit a graph that a solver has simplified or widened.
            is_own = kept.steps and kept.graph is kept.posed
            own = layout_of(self._problem, kept.graph) if is_own else Layout()
            attempts.append(page.encode_attempt(kept, own, pool))
        if not attempts:
            drawn = None if not_traceable(graph) else page.encode_graph(graph, layout, pool)
            attempts = [{"number": 1, "curve": [], "sweeps": 0, "graph": drawn}]
        size = f"{counted(graph.num_variables, 'variable')}, {counted(graph.num_factors, 'factor')}"
        return {
            "title": self._title or layout.title or "Message passing",
            "summary": f"{size}; {self.result.summary()}",
            "note": self.note,
            "answer": page.encode_answer(self.result, layout),
            "attempts": attempts,
            "attemptCount": self._count,
            "firstShown": self._first_shown,
            "arrays": [json.loads(f"[{text[:-1]}]") for text in pool],
        }

    def _repr_html_(self) -> str:
        return (
            '<iframe title="fgraph trace" style="width: 100%; height: 720px; border: 1px solid'
            f' #ccd3dc" sandbox="allow-scripts" srcdoc="{html.escape(self.html)}"></iframe>'
        )

    def __repr__(self) -> str:
        return f"<Trace: {'; '.join(filter(None, [self.result.summary(), self.note]))}>"
