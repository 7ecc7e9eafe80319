"""The trace page: its `assets`, and a record as the plain data that its script reads."""

from __future__ import annotations

import html
import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from string import Template
from typing import TypeAlias

import attrs
import numpy as np

from fgraph.arrays import Array, FloatArray
from fgraph.errors import FgraphError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.states import most_likely
from fgraph.passing.sweeping import has_no_loop
from fgraph.protocols import Board, Layout, Result
from fgraph.solving import as_solver, solve
from fgraph.views.labels import factor_labels
from fgraph.views.placing import place
from fgraph.views.recording import Attempt
from fgraph.views.snapshots import FREE

Json: TypeAlias = dict[str, object]

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("dom", "run", "graph", "charts", "explain", "controls", "main")
_MAX_TABLE = 4_096  # entries of a factor whose sums are written out
_MAX_TABLES = 200_000
_MAX_CELLS = 1_024  # of a board
_EXACT_SECONDS = 1.0


def page_html(title: str, data: str) -> str:
    """The page for data from `as_json`. With "null", it waits for a widget to send some."""
    return Template(asset("page.html")).substitute(
        title=html.escape(title),
        style=asset("page.css"),
        script="\n".join(asset(f"{name}.js") for name in _SCRIPTS),
        data=data,
    )


def as_json(data: Json) -> str:
    """With no "<" in it, no name can end the element that holds the data."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


class Pool(dict[str, int]):
    """Numbers arrays by their text to 7 digits, so that the page holds each distinct one once."""

    def __call__(self, array: Array) -> int:
        return self.setdefault("%.7g," * array.size % tuple(array.ravel().tolist()), len(self))


def encode_graph(graph: FactorGraph, layout: Layout, pool: Pool, hidden: int = 0) -> Json:
    placement, edges, board = place(graph, layout), graph.edges, _board(layout)
    return {
        "title": layout.title,
        "points": placement.points.round(4).tolist(),
        "layers": placement.titles,
        "firstHidden": graph.num_variables - hidden,
        "domains": [domain.state_names() for domain in graph.domains],
        "variables": list(zip(graph.names(), graph.domain_index.tolist(), strict=True)),
        "factors": list(_factors(graph, layout, pool)),
        "edges": np.column_stack([edges.factor, edges.variable]).tolist(),
        "board": board and {"title": board.title, "given": board.given.tolist()},
    }


def encode_answer(result: Result, layout: Layout) -> Json | None:
    """The board as the result fills it, which the last beliefs need not be sure enough to do."""
    graph, board = result.graph, _board(layout)
    if board and result.solved and result.assignment is not None:
        best = graph.states_of_values(result.assignment.flat), np.ones(graph.num_variables)
    elif board and result.solved and result.marginals is not None:
        best = _best(graph, result.marginals.flat)
    else:
        return None
    return {"given": board.given.tolist(), "values": board.fill(*best).ravel().tolist()}


def _board(layout: Layout) -> Board | None:
    return layout.board if layout.board and layout.board.given.size <= _MAX_CELLS else None


def encode_attempt(attempt: Attempt, layout: Layout, pool: Pool) -> Json:
    record: Json = {"number": attempt.number, "curve": attempt.curve, "sweeps": attempt.sweeps}
    if not attempt.steps:
        return record
    graph, first = attempt.graph, attempt.steps[0]
    exact = exact_marginals(graph) if first.arithmetic.semiring == "sum" else None
    return {
        **record,
        **attrs.asdict(first.arithmetic),
        "graph": encode_graph(graph, layout, pool, attempt.hidden),
        "wholeBelief": first.whole_belief,
        "loopy": not graph.derived(has_no_loop),
        "exact": None if exact is None else [pool(exact[row]) for row in _rows(graph)],
        "frames": list(_frames(attempt, layout, exact, pool)),
    }


def exact_marginals(graph: FactorGraph) -> FloatArray | None:
    """The true marginals, if they exist and are cheap."""
    try:
        if as_solver("exact").cost(graph, "mar") > _EXACT_SECONDS:
            return None
        result = solve(graph, "exact", task="mar", time_limit=10 * _EXACT_SECONDS)
    except FgraphError:
        return None
    return result.marginals.flat if result.solved and result.marginals is not None else None


def _rows(graph: FactorGraph) -> list[slice]:
    """Where each variable's states lie in flat marginals."""
    return [slice(*ends) for ends in itertools.pairwise(graph.state_start.tolist())]


def _factors(graph: FactorGraph, layout: Layout, pool: Pool) -> Iterator[Json]:
    room, seen = _MAX_TABLES, set()
    for factor, label in enumerate(factor_labels(graph, layout)):
        index, which = graph.edges.locate(factor)
        group, table = graph.groups[index], None
        if group.table_size <= min(_MAX_TABLE, room) and group.arity <= 12:
            logs = group.log_tables(np.array([which]))
            if np.abs(logs[np.isfinite(logs)]).max(initial=0) < 700:  # or no float holds it
                table = pool(np.exp(logs))
                room -= group.table_size * (table not in seen)
                seen.add(table)
        yield label._asdict() | {"table": table}


def _frames(
    attempt: Attempt, layout: Layout, exact: FloatArray | None, pool: Pool
) -> Iterator[Json]:
    """What each step changed."""
    graph, rows, last = attempt.graph, _rows(attempt.graph), None
    for step in [*attempt.steps, *filter(None, [attempt.ending])]:
        skipped = step is attempt.ending
        edges = [] if skipped else step.edges.tolist() if last else range(len(graph.edges))
        moved = step.beliefs.flat != (last.beliefs.flat if last else np.nan)
        variables = np.unique(np.repeat(np.arange(graph.num_variables), graph.sizes)[moved])
        fixed = np.flatnonzero(step.clamps != (last.clamps if last else FREE))
        frame: Json = {
            "kind": "skip" if skipped else step.kind,
            "sweep": step.iteration - attempt.earlier_sweeps,
            "residual": step.residual if np.isfinite(step.residual or 0) else None,
            "messages": [(edge, pool(step.messages[edge])) for edge in edges],
            "beliefs": [(v, pool(step.beliefs.flat[rows[v]])) for v in variables.tolist()],
            "fixed": np.column_stack([fixed, step.clamps[fixed]]).tolist(),
        }
        if exact is not None and (step.clamps == FREE).all():
            frame["error"] = float(np.abs(step.beliefs.flat - exact).max(initial=0))
        if board := _board(layout):
            frame["board"] = pool(board.fill(*_best(graph, step.beliefs.flat)))
        yield frame
        last = step


def _best(graph: FactorGraph, beliefs: FloatArray) -> tuple[Array, FloatArray]:
    states = most_likely(graph, beliefs)
    return states, beliefs[graph.state_start[:-1] + states]
