import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given

import fgraph
from fgraph_solvers.exact import Exact
from fgraph_solvers.pgmpy import Pgmpy
from random_graphs import EXTREME, ORDINARY, table_graphs


def chain(length):
    graph = fgraph.FactorGraph()
    s = graph.variables("s", length, 2)
    graph.add(fgraph.Table([s[:-1], s[1:]], [[3, 1], [0, 2]]))
    return graph


def assert_equals_exact(graph, task, may_give_up=False):
    theirs, ours = (fgraph.solve(graph, name, task=task) for name in ("pgmpy", "exact"))
    if may_give_up and "floats" in theirs.reason:
        assert (theirs.solved, theirs.exact, ours.solved) == (False, False, True)
        return
    assert (theirs.status, theirs.exact) == (ours.status, True)
    assert theirs.log_z == pytest.approx(ours.log_z, abs=1e-9)
    if ours.solved and task == "mar":
        np.testing.assert_allclose(theirs.marginals.flat, ours.marginals.flat, atol=1e-10)
    if ours.solved and task == "map":
        best = graph.log_weight(ours.assignment.flat)
        assert graph.log_weight(theirs.assignment.flat) == pytest.approx(best, abs=1e-9)


@given(table_graphs(ORDINARY))
def test_equals_exact_and_costs_far_more(graph):
    for task in ("mar", "pr", "map", "find"):
        assert_equals_exact(graph, task)
        assert Pgmpy().cost(graph, task) > 10 * Exact().cost(graph, task)


@given(table_graphs(EXTREME))
def test_extreme_weights_give_the_right_answer_or_none(graph):
    for task in ("mar", "map"):
        assert_equals_exact(graph, task, may_give_up=True)


def test_a_child_process_gives_the_same_answer(monkeypatch):
    monkeypatch.setattr("fgraph_solvers.pgmpy._SHORT_SECONDS", 0)
    assert_equals_exact(chain(5), "mar")


def test_the_time_limit_ends_a_long_job():
    assert fgraph.solve(chain(1000), "pgmpy", task="mar", time_limit=0.2).status == "timeout"


def test_refuses_a_large_graph():
    with pytest.raises(fgraph.RefusalError, match="too many variables"):
        fgraph.solve(chain(5000), "pgmpy")


def test_cost_imports_neither_pgmpy_nor_numba():
    script = (
        "import sys, fgraph, fgraph_solvers.pgmpy as p; g = fgraph.FactorGraph();"
        "g.variable('x', 2); p.Pgmpy().cost(g, 'mar'); print({'pgmpy', 'numba'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
