"""A student's first problems. As a script, it prints what each solver answers to each."""

import json
import sys

import numpy as np

import fgraph
from fgraph_models import MatrixCompletion


def coins():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 3, 2)
    graph.add(fgraph.Table([x[0]], [1, 3]))
    graph.add(fgraph.Table([x, x[[1, 2, 0]]], [[2, 1], [1, 3]]))
    return graph


def dice():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 3, 3)
    graph.add(fgraph.Table([x[:2], x[1:]], np.arange(18).reshape(2, 3, 3) % 5))
    return graph


def equations(order):
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 3, fgraph.Field(order))
    graph.require([x[0] + x[1] + x[2] == 1, x[0] * x[1] == 1])
    return graph


PROBLEMS = {
    "coins": coins,
    "dice": dice,
    "GF(2)": lambda: equations(2),
    "GF(8)": lambda: equations(8),
    "bits": lambda: MatrixCompletion([[1, 0, 1], [1, None, 1], [None, 0, 0]], field=2, rank=1),
    "matrix": lambda: MatrixCompletion([[1, 2, 3], [2, None, 1], [None, 1, 4]], field=5, rank=1),
}
FEWER = {"gibbs": {"sweeps": 10, "burn_in": 2}}  # its usual 10,000 sweeps are worth compiling


def solvers():
    """The built-in ones that need no outside program."""
    names = fgraph.plugins.names("solver")
    names = [name for name in names if name not in ("ganak", "pgmpy", "msolve", "toulbar2")]
    return [
        n for n in names if fgraph.plugins.load("solver", n).__module__[:14] == "fgraph_solvers"
    ]


def answer(solver, problem):
    try:
        result = fgraph.solve(PROBLEMS[problem](), solver, **FEWER.get(solver, {}))
    except fgraph.RefusalError:
        return None
    parts = (result.assignment or {}, result.marginals or {})
    return [str(result.status), *([np.asarray(v).tolist() for v in p.values()] for p in parts)]


def answers(names=()):
    return {f"{s} {p}": answer(s, p) for s in names or solvers() for p in PROBLEMS}


if __name__ == "__main__":
    print(json.dumps(answers(sys.argv[1:])))
