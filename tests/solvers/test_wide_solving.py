"""Solving over wide fields."""

import collections
import math

import pytest

import fgraph
import polynomial_systems as systems
import soak
from fgraph import Field, plugins, testing
from fgraph.presolve import propagator
from fgraph.protocols import TASKS, cost_of
from fgraph_solvers.minors import Minors, branching
from fgraph_solvers.search import walk
from wide_fields import forced_wide

GOLDILOCKS = 2**64 - 2**32 + 1
ORDERS = [2**31 + 11, 2**63 + 29, GOLDILOCKS, "bn254", 2**17, 2**64, 3**40, GOLDILOCKS**2]
ALGEBRAIC = ["auto", "algebraic", "groebner", "minors", "search"]


@pytest.mark.parametrize("seed", range(30))
def test_the_wide_path_agrees_with_enumeration(seed, monkeypatch):
    monkeypatch.setattr(propagator, "MOST_LISTED", 2 if seed % 2 else 1024)
    tally = collections.defaultdict(collections.Counter)
    soak.check_wide(seed, seed, ALGEBRAIC, tally)
    assert tally["auto"] and tally["search"]


@pytest.mark.parametrize("order", [3, 4, 7])
@pytest.mark.parametrize("method", ["support", "kernels", "determinants"])
def test_each_method_of_minors_on_the_wide_path(order, method, monkeypatch):
    monkeypatch.setattr(branching, "_estimates", lambda _: {"determinants": 9.0, method: 1.0})
    with forced_wide():
        found = systems.listed(Minors(), systems.minrank(order, (4, 4), 3, 2, 0))
    assert found == systems.enumerated(systems.minrank(order, (4, 4), 3, 2, 0))


@pytest.mark.parametrize("order", ORDERS)
def test_each_kind_of_system_is_solved(order):
    for solver, graph in [
        ("algebraic", systems.linear(order, 5, 0)),
        ("groebner", systems.dense(order, 3, 3, 0)),
        ("groebner", systems.dense(order, 4, 2, 0)),
        ("search", systems.iterated(order, systems.horner_step, 20, 0)),
        ("search", systems.recurrence(order, 10, 0)),
        ("minors", systems.minrank(order, (4, 4), 2, 2, 0)),
        ("minors", systems.minrank(order, (4, 4), 2, 2, 0, factored=True)),
        ("minors", systems.minrank(order, (3, 3), 1, 2, 0)),
    ]:
        for name in (solver, "auto"):
            result = fgraph.solve(graph, name)
            assert result.solved and {type(value) for value in result.assignment.flat} == {int}
    assert fgraph.solve(systems.dense(order, 3, 5, 0, planted=False)).status == "infeasible"


@pytest.mark.parametrize("order", ORDERS)
def test_the_questions(order):
    graph, field = fgraph.FactorGraph(), Field(order)
    x, y, z, w = graph.variables("x", 4, field)
    a, b = field(field.order - 2), field(field.order // 3)
    graph.require((x - a) * (x - b) == 0, y + z == x)
    graph.variable("colour", ["red", "green", "blue"])
    assert fgraph.count(graph) == 6 * field.order**2
    assert fgraph.solve(graph, task="pr").log_z == pytest.approx(math.log(6 * field.order**2))
    drawn = fgraph.sample(graph, 20)
    assert {int(each["x"][0]) for each in drawn} == {int(a), int(b)}
    assert max(int(each["x"][3]) for each in drawn) > field.order // 2
    assert graph.satisfied(next(iter(fgraph.solutions(graph))).flat)
    graph.require(y * z == 0, w == 1 / x)
    assert len(list(fgraph.solutions(graph, time_limit=5))) == fgraph.count(graph, "groebner") == 12
    graph.require(x == 1, name="one")
    assert len(fgraph.conflict(graph)) == 2


def test_a_plugin_factor_with_equations():
    field = Field("bn254")

    class Cube(fgraph.Factor):
        def weight(self, which, values):
            return (field.power(values[0], 3) == values[1]).astype(float)

        def equations(self, scope):
            return scope[0] ** 3 == scope[1]

    graph = fgraph.FactorGraph()
    x, y = graph.variables("x", 2, field)
    graph.add(Cube([x, y]))
    graph.require(y == field(2**200) ** 3)
    assert 2**200 in {int(each["x"][0]) for each in fgraph.solutions(graph)}
    assert fgraph.solve(graph).solved
    testing.check_factor(Cube([x, y]), examples=1)


def test_small_domains_and_soft_factors_beside_a_wide_field():
    graph = systems.dense("bn254", 2, 3, 0)
    x, b = graph["x"], graph.variable("b", Field(7))
    graph.require((b == 1) | (x[0] == x[1]))
    graph.add(fgraph.Table([graph.variable("c", ["no", "yes"])], [1, 2]))
    found = fgraph.solve(graph).assignment
    assert (found["b"], found["c"]) == (1, "yes") and fgraph.count(graph) == 2
    for solver in ("bp", "exact", "sat"):
        with pytest.raises(fgraph.RefusalError):
            fgraph.solve(systems.dense(2**17, 2, 2, 0), solver)


@pytest.mark.parametrize("order", [2**17, GOLDILOCKS, "2^1024-105"])
@pytest.mark.parametrize("name", plugins.names("solver"))
def test_every_solver_prices_a_wide_graph_or_refuses_it_in_one_line(name, order):
    free = fgraph.FactorGraph()
    free.variable("x", Field(order))
    graphs = free, systems.linear(order, 2, 0), systems.dense(order, 2, 2, 0)
    for graph in (*graphs, systems.minrank(order, (3, 3), 1, 1, 0)):
        for task in TASKS:
            try:
                assert cost_of(plugins.load("solver", name)(), graph, task) >= 0
            except fgraph.RefusalError as error:
                assert "\n" not in str(error)


def test_search_refuses_to_try_values_without_end(monkeypatch):
    monkeypatch.setattr(walk, "_MOST_GUESSES", 50)
    graph = fgraph.FactorGraph()
    x, y = graph.variables("x", 2, fgraph.Field(2**61 - 1))
    graph.require(x * y == 1)
    assert len(list(fgraph.solutions(graph, 200, solver="search"))) == 200
    with pytest.raises(fgraph.LimitError, match="might never end"):
        fgraph.count(graph, "search")
    graph.require(x * x + y * y == 1, x**3 + y**3 == 7)
    with pytest.raises(fgraph.LimitError, match="give a time limit"):
        fgraph.solve(graph, "search")
    assert fgraph.solve(graph, "search", time_limit=0.1).status == "timeout"
