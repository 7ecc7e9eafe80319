import itertools
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgraph
from fgraph import Field, testing
from fgraph.processes import run_apart
from fgraph.racing import Race, Runner
from fgraph_solvers.sat import SAT


def matrix_graph(order, n, true_rank, rank, p, seed=0):
    field, rng = Field(order), np.random.default_rng(seed)
    matrix = field.matmul(field.random(rng, (n, true_rank)), field.random(rng, (true_rank, n)))
    rows, cols = np.nonzero(rng.random((n, n)) < p)
    graph = fgraph.FactorGraph()
    u, v = (graph.variables(name, n, field**rank) for name in "uv")
    graph.require(u[rows] @ v[cols] == matrix[rows, cols])
    return graph


def pigeons(count):
    """No solution, and no short proof of that."""
    graph = fgraph.FactorGraph()
    hole, (i, j) = graph.variables("hole", count, count - 1), np.triu_indices(count, 1)
    graph.add(fgraph.Table([hole[i], hole[j]], 1 - np.eye(count - 1)))
    return graph


class Picky(fgraph.Model):
    def __init__(self, graph, test):
        self._graph, self._test = graph, test

    def graph(self):
        return self._graph

    def accepts(self, assignment):
        return self._test(assignment)

    def answer(self, result):
        return result.assignment


def every_assignment(graph):
    return graph.values_of_states(np.array(list(itertools.product(*map(range, graph.sizes)))))


@settings(max_examples=40)
@given(testing.graphs(hard=True) | testing.equation_graphs() | testing.bilinear_graphs())
def test_it_decides_every_small_graph(graph):
    feasible = graph.satisfied(every_assignment(graph)).any()
    assert fgraph.solve(graph, "sat", task="find").status == ["infeasible", "solved"][int(feasible)]


@pytest.mark.parametrize(
    ("order", "dimension", "equation"),
    [
        (2, 2, lambda u, x: [u[0] != u[1], u[0] @ u[0] == 1]),
        (3, 2, lambda u, x: x * u[0] + u[1] == [1, 2]),
        (4, 1, lambda u, x: Field(4)(2) * (u[0] @ u[1]) == x**2 + Field(4)(3)),
        (5, 1, lambda u, x: (u[0] @ u[1]) * x**3 != 2 * x),
        (8, 1, lambda u, x: [u[0] @ u[1] == 5, x**5 + Field(8)(3) * x != 1]),
        (9, 1, lambda u, x: [u[0] @ u[1] == 7, Field(9)(4) * u.coordinates.sum() == x**3]),
        (11, 1, lambda u, x: [u[0] == 3, u[1] @ u[1] == x]),
        (3, 1, lambda u, x: []),
    ],
)
def test_the_model_is_offered_exactly_the_solutions(order, dimension, equation):
    graph, offered = fgraph.FactorGraph(), []
    u = graph.variables("u", 2, Field(order) ** dimension)
    graph.require(equation(u, graph.variable("x", Field(order))))
    result = fgraph.solve(Picky(graph, lambda found: offered.append(found.flat.tolist())), "sat")
    every = every_assignment(graph)
    assert sorted(offered) == every[graph.satisfied(every)].tolist()
    assert result.status == "not_found"


def test_a_fixed_basis_does_not_hide_what_the_model_wants():
    graph = fgraph.FactorGraph()
    u, v = (graph.variable(name, Field(3) ** 2) for name in "uv")
    graph.require(u @ v == 1)
    result = fgraph.solve(Picky(graph, lambda found: found["u"].tolist() == [2, 2]), "sat")
    assert result.answer["u"].tolist() == [2, 2]


@settings(max_examples=25)
@given(st.sampled_from([2, 3, 4]), st.integers(1, 3), st.integers(1, 3), st.integers(0, 99))
def test_a_full_matrix_fits_exactly_from_its_rank_up(order, true_rank, rank, seed):
    graph = matrix_graph(order, 4, true_rank, rank, 1.0, seed)
    needed = fgraph.fields.rank(Field(order), graph.groups[0].values.reshape(4, 4))
    assert fgraph.solve(graph, "sat").status == ("solved" if rank >= needed else "infeasible")


def test_a_long_clause_needs_no_table():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 100, ["no", "yes"])
    graph.add(fgraph.Clause(x, negated=np.arange(100) == 99))
    graph.observe(x[:99], "no")
    assert fgraph.solve(graph, "sat").assignment["x[99]"] == "no"
    assert fgraph.solve(graph, "sat", evidence={"x[99]": "yes"}).status == "infeasible"
    graph.add(fgraph.Clause([]))
    assert fgraph.solve(graph, "sat").status == "infeasible"


@pytest.mark.parametrize(("name", "status"), [("uf250-01", "solved"), ("uuf50-01", "infeasible")])
def test_published_formulas(shared, name, status):
    assert fgraph.solve(fgraph.read(shared / "data/cnf" / f"{name}.cnf"), "sat").status == status


def test_vector_states_are_never_listed():
    assert fgraph.solve(matrix_graph(256, 3, 2, 16, 1.0), "sat").solved


def test_a_seed_fixes_the_result():
    graph = matrix_graph(2, 30, 3, 3, 0.3)
    first, second = (fgraph.solve(graph, "sat", seed=5).assignment.flat for _ in range(2))
    assert (first == second).all()


def test_it_gives_up_after_its_conflicts():
    result = fgraph.solve(pigeons(14), "sat", max_conflicts=1000)
    assert result.status == "not_found" and "1,000 conflicts" in result.reason
    with pytest.raises(fgraph.LimitError, match="1,000 conflicts"):
        fgraph.count(pigeons(14), SAT(max_conflicts=1000))


def test_runs_that_take_turns_do_the_work_of_runs_alone():
    jobs = [lambda n=n: fgraph.solve(pigeons(n), "sat", seed=0).status for n in (7, 8)]
    alone = [Runner(job) for job in jobs]
    assert all(runner.advance() for runner in alone)
    with Race() as race:
        raced = [race.add(job) for job in jobs]
        assert len(list(race.turns())) > 6
    assert [(r.result, r.spent) for r in raced] == [
        ("infeasible", pytest.approx(r.spent, rel=1e-12)) for r in alone
    ]


def test_a_closed_run_leaves_no_search_behind():
    def paused_and_closed():
        runner = Runner(lambda: fgraph.solve(pigeons(14), "sat"))
        assert not runner.advance(0.2)
        runner.close()

    paused_and_closed()
    child = run_apart(os.getpid)
    paused_and_closed()
    assert run_apart(os.getpid) == child


def test_refusals():
    with pytest.raises(fgraph.RefusalError, match="not mar"):
        fgraph.solve(pigeons(3), "sat", task="mar")
    with pytest.raises(fgraph.LimitError, match="clauses"):
        fgraph.solve(matrix_graph(65521, 4, 2, 2, 1.0), "sat")
    graph = pigeons(3)
    graph.add(fgraph.Table([graph["hole[0]"]], [1, 2]))
    with pytest.raises(fgraph.RefusalError, match=r"Table\(hole\[0\]\) is soft"):
        fgraph.solve(graph, "sat", task="map")


LONG_RUNS = {"search": lambda: pigeons(30), "encoding": lambda: matrix_graph(2, 600, 5, 5, 1.0)}


@pytest.mark.parametrize("stage", LONG_RUNS)
def test_the_time_limit(stage, capfd):
    assert fgraph.solve(LONG_RUNS[stage](), "sat", time_limit=0.2).status == "timeout"
    assert capfd.readouterr() == ("", "")


INTERRUPTED = """
import runpy, sys
import fgraph
graph = runpy.run_path(sys.argv[1])["LONG_RUNS"][sys.argv[2]]()
try:
    fgraph.solve(graph, "sat", observer=lambda event: print(event.kind, file=sys.stderr))
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("stage", LONG_RUNS)
def test_ctrl_c(stage):
    with subprocess.Popen(
        [sys.executable, "-c", INTERRUPTED, __file__, stage],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        try:
            assert child.stderr.readline() == b"start\n"
            time.sleep(0.3)
            os.killpg(child.pid, signal.SIGINT)  # as a terminal does
            assert child.communicate(timeout=30) == (b"", b"")
        finally:
            child.kill()
    assert child.returncode == 130
