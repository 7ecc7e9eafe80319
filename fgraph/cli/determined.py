"""`fgraph determined`."""

from __future__ import annotations

import json
import re
import time
from typing import Annotated

import numpy as np
import typer

import fgraph
from fgraph.cli import common
from fgraph.cli.infer import aligned
from fgraph.errors import InputError, RefusalError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.protocols import Assignment


def determined(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A circuit, or any graph file.")],
    of: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="The variables in question. Default: the outputs."),
    ] = None,
    given: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="What should fix them. Default: the inputs, if any."),
    ] = None,
    solver: common.SolverFlag = "auto",
    settings: common.SetFlag = None,
    seed: common.SeedFlag = 0,
    time_limit: common.TimeLimitFlag = None,
    as_json: common.JsonFlag = False,
) -> None:
    """Prove that the inputs of a circuit fix its outputs, or show two solutions that differ."""
    method, graph = common.chosen_solver(solver, settings), fgraph.read(file)
    if of is None and "outputs" not in graph:
        raise InputError(f"{file} names no outputs; pass --of NAMES, and perhaps --given NAMES")
    outputs = _names(graph, of or ["outputs"])
    inputs = _names(graph, given or ["inputs"] * ("inputs" in graph))
    started, pair, verdict = time.perf_counter(), None, None
    try:
        answer = fgraph.determined(
            graph, outputs, given=inputs, solver=method, seed=seed, time_limit=time_limit
        )
        verdict, pair = bool(answer), answer.counterexample
        summary = "not determined: two solutions agree on what is given, and differ"
        summary = "determined: proved" if verdict else summary
    except RefusalError as error:
        summary = str(error)
    if as_json:
        record = {"determined": verdict, "counterexample": pair and [dict(one) for one in pair]}
        status = {"status": "not_found" if verdict is None else "solved", "reason": summary}
        run = {"solver": solver, "seed": seed, "seconds": time.perf_counter() - started}
        print(json.dumps(record | status | run))
    elif pair:
        print(_differences(graph, inputs, *pair), end="")
    else:
        print("determined" if verdict else "undecided")
    common.finish(bool(verdict), summary)


def _names(graph: FactorGraph, texts: list[str]) -> list[str]:
    """The names between commas. `main.out` also stands for `main.out[0]`, `main.out[1]`, ..."""
    names = []
    for text in texts:
        for name in filter(None, map(str.strip, re.split(r",(?![\d, ]*\])", text))):
            elements = [] if name in graph else [n for n in graph if n.startswith(f"{name}[")]
            names += elements or [name]
            graph[names[-1]]  # an unknown name is bad input, and not an undecided question
    return names


def _differences(
    graph: FactorGraph, given: list[str], first: Assignment, second: Assignment
) -> str:
    shared = (graph.name_of(v) for name in given for v in np.ravel(graph[name].ids).tolist())
    rows = [("given", name, str(first[name]), "") for name in shared]
    rows += [("differs", k, str(a), str(b)) for k, a in first.items() if a != (b := second[k])]
    return aligned(rows)
