import time

import attrs
import numpy as np
import pytest

import fgraph
from fgraph import FactorGraph, Outcome, Table, limits, plugins
from fgraph_models import MatrixCompletion
from fgraph_solvers.auto.entrant import Entrant
from fgraph_solvers.auto.reasons import outlook
from polynomial_systems import minrank


@pytest.fixture
def register():
    names = []

    def add(name, solver):
        names.append(name)
        fgraph.register(name)(solver)

    yield add
    for name in names:
        plugins.unregister("solver", name)


def grid(side):
    graph = FactorGraph()
    s = graph.variables("s", (side, side), 2)
    graph.add(Table([s[:, :-1], s[:, 1:]], [[1.2, 1], [1, 1.1]]))
    graph.add(Table([s[:-1], s[1:]], [[1.2, 1], [1, 1.1]]))
    return graph


@pytest.mark.parametrize(("task", "rough"), [("mar", "gbp"), ("pr", "gbp"), ("map", "anneal")])
def test_exact_when_it_is_cheap_and_an_approximation_otherwise(task, rough):
    small, large = (fgraph.solve(grid(side), task=task) for side in (6, 45))
    assert (small.solver, small.exact, large.solver) == ("exact", True, rough)
    assert large.exact == (task == "map")  # every factor is at its best when all are 0
    assert small.solved and large.solved


def test_a_plugin_takes_part_and_a_wrong_one_is_passed_over(register):
    class Guess(fgraph.Solver):
        value = 0

        def cost(self, graph, task):
            return 1e-9 * (1 + self.value)

        def run(self, graph, task, context):
            return Outcome("solved", values=np.full(graph.num_variables, self.value))

    graph = FactorGraph()
    graph.add(Table([graph.variables("x", 3, 2)], [0, 1]))
    register("zeros", Guess)
    register("ones", type("Ones", (Guess,), {"value": 1}))
    result = fgraph.solve(graph)
    assert result.solver == "ones"
    assert result.details["tried"] == [("zeros", "not_found"), ("ones", "solved")]


@pytest.mark.parametrize("broken", ["cost", "run"])
def test_a_crashing_plugin_is_named_and_stops_nothing(register, caplog, broken):
    class Faulty(fgraph.Solver):
        def cost(self, graph, task):
            return 1 / 0 if broken == "cost" else 0.0

        def is_complete(self, graph):
            return True

        def run(self, graph, task, context):
            return 1 / 0

    register(f"faulty_{broken}", Faulty)
    assert fgraph.solve(grid(3)).solver == "exact"
    assert f"'faulty_{broken}' failed: ZeroDivisionError" in caplog.text


def test_a_built_in_solver_that_crashes_fails_the_tests(monkeypatch):
    monkeypatch.setattr(plugins.load("solver", "exact"), "run", lambda *_: 1 / 0)
    with pytest.raises(pytest.fail.Exception, match="'exact' failed: ZeroDivisionError"):
        fgraph.solve(grid(3))


def test_a_solver_keeps_its_work_between_turns(register):
    starts = []

    @attrs.frozen
    class Patient(fgraph.Solver):
        def cost(self, graph, task):
            return 0.01

        def run(self, graph, task, context):
            starts.append(context.is_raced)
            for _ in range(100):
                context.spend(0.001)
            return Outcome("solved", values=np.zeros(1, int))

    class Anything(fgraph.Factor):
        def weight(self, which, values):
            return np.ones(len(which))

    graph = FactorGraph()
    graph.add(Anything([graph.variable("x", 10**9)]))
    with pytest.raises(fgraph.RefusalError, match=r"no solver accepts it.*anneal: .*states"):
        fgraph.solve(graph, task="find")
    register("patient", Patient)
    register("rival", rival := spender(0.02, needs=np.inf))
    assert fgraph.solve(graph, task="find").solver == "patient"
    assert starts == [True] and rival.spent > 0


def test_it_takes_no_option_of_another_solver():
    with pytest.raises(fgraph.FgraphError, match="auto has no option 'damping'"):
        fgraph.solve(grid(2), damping=0.5)


def test_noise_that_no_fit_explains_ends_as_not_found():
    data = np.random.default_rng(0).integers(2, size=(20, 20))
    result = fgraph.solve(MatrixCompletion(data, field=2, rank=1, noise=0.01))
    assert result.status == "not_found"
    assert "tried" in result.reason


def test_an_error_in_the_users_observer_is_not_swallowed():
    def observer(event):
        if event.kind == "sweep":
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        fgraph.solve(grid(45), observer=observer)


def test_a_short_time_limit_does_not_keep_out_a_solver_that_may_finish(register):
    class Quick(fgraph.Solver):
        def cost(self, graph, task):
            return 1e-6

        def run(self, graph, task, context):
            return Outcome("not_found")

    class Cautious(fgraph.Solver):
        def cost(self, graph, task):
            return 15.0

        def run(self, graph, task, context):
            return Outcome("solved", values=np.zeros(1, int))

    graph = FactorGraph()
    graph.add(fgraph.Function([graph.variable("x", 10**9)], lambda x: 1))
    register("quick", Quick)
    register("cautious", Cautious)
    assert fgraph.solve(graph, task="find", time_limit=10).solver == "cautious"


def unlistable():
    """A graph that no built-in solver accepts."""
    graph = FactorGraph()
    graph.add(fgraph.Function([graph.variable("x", 10**9)], lambda x: 1))
    return graph


def spender(cost, needs, complete=True):
    """A solver that succeeds once it has done the work `needs`, whatever its estimate says."""

    class Spender(fgraph.Solver):
        spent = 0.0

        def cost(self, graph, task):
            return cost

        def is_complete(self, graph):
            return complete

        def run(self, graph, task, context):
            while Spender.spent < needs:
                context.spend(0.002)
                Spender.spent += 0.002
            return Outcome("solved", values=np.zeros(1, int))

    return Spender


@pytest.mark.parametrize("estimate", [1e-3, 0.5, 4.0, 9.0])
@pytest.mark.parametrize("modest", [20.0, 1e9])
def test_a_solver_with_a_gloomy_estimate_gets_a_real_turn(register, estimate, modest):
    register("boastful", boastful := spender(estimate, needs=np.inf))
    register("modest", spender(modest, needs=0.1))
    assert fgraph.solve(unlistable(), task="find", time_limit=10).solver == "modest"
    assert boastful.spent < 10


def test_the_clock_cuts_no_turn(register):
    class Slow(fgraph.Solver):
        def cost(self, graph, task):
            return 1e-3

        def run(self, graph, task, context):
            time.sleep(1.2)
            fgraph.clock.check_time()
            return Outcome("solved", values=np.ones(1, int))

    register("slow", Slow)
    register("modest", spender(0.1, needs=0.1))
    assert fgraph.solve(unlistable(), task="find", time_limit=2).solver == "slow"


def test_a_solver_needs_only_run_and_auto_then_leaves_it_out(register):
    class Bare(fgraph.Solver):
        tasks = ("find",)

        def run(self, graph, task, context):
            return Outcome("solved", values=np.zeros(1, int))

    register("bare", Bare)
    assert fgraph.solve(unlistable(), "bare", task="find").solved
    with pytest.raises(fgraph.RefusalError, match="bare cannot do this: it does the task find"):
        fgraph.solve(unlistable(), "bare", task="map")
    with pytest.raises(fgraph.RefusalError, match="no solver accepts it"):
        fgraph.solve(unlistable(), task="find")


@pytest.mark.parametrize("solver", ["offering", "auto"])
def test_the_last_offer_stands_at_the_time_limit(register, solver):
    class Offering(fgraph.Solver):
        anytime = ("map",)

        def cost(self, graph, task):
            return 1e-3

        def run(self, graph, task, context):
            context.offer(Outcome("solved", np.array([7])))
            while True:
                context.spend(1e-5)

    register("offering", Offering)
    result = fgraph.solve(unlistable(), solver, task="map", time_limit=0.5)
    assert (result.status, result.assignment["x"], result.exact) == ("solved", 7, False)


def test_a_search_that_keeps_improving_is_not_stopped_at_its_first_offer(register):
    class Climbing(fgraph.Solver):
        def cost(self, graph, task):
            return 1e9

        def is_complete(self, graph):
            return True

        def run(self, graph, task, context):
            for value in range(1, 6):
                context.offer(Outcome("solved", np.array([value])))
                context.spend(0.2)
            return Outcome("solved", np.array([5]))

    graph = FactorGraph()
    graph.add(fgraph.Function([graph.variable("x", 10**9)], lambda x: 1 + min(x, 5)))
    register("climbing", Climbing)
    assert fgraph.solve(graph, task="map").assignment["x"] == 5


@pytest.mark.parametrize("name", ["bp", "exact"])
def test_the_table_of_a_long_formula_is_priced_by_its_gates(name):
    graph = minrank(2, (12, 12), 24, 3, seed=0)  # each of its 2^24 entries needs an elimination
    assert plugins.load("solver", name)().cost(graph, "find") > 10


def test_a_plugins_details_mean_nothing_to_auto(register):
    class Sampler(fgraph.Solver):
        anytime = ("pr",)

        def cost(self, graph, task):
            return 1e-4

        def run(self, graph, task, context):
            return Outcome("solved", log_z=1.5, details={"standard_error": "small"})

    register("sampler", Sampler)
    assert fgraph.solve(unlistable(), task="pr").log_z == 1.5


def test_an_error_in_a_models_test_is_not_blamed_on_the_solvers():
    class Broken(fgraph.Model):
        def graph(self):
            return grid(2)

        def answer(self, result):
            return None

        def accepts(self, assignment):
            return 1 / 0

    with pytest.raises(ZeroDivisionError):
        fgraph.solve(Broken())


def test_a_refusal_is_one_line_and_keeps_every_reason():
    with pytest.raises(fgraph.RefusalError, match=r"would help to give Function\(x\)") as caught:
        fgraph.solve(unlistable(), task="find")
    assert len(str(caught.value)) < 250 and "\n" not in str(caught.value)
    assert {"bp", "sat", "search", "algebraic"} <= caught.value.reasons.keys()


@pytest.mark.parametrize(("cost", "helps"), [(0.5, True), (1e12, False)])
def test_a_longer_limit_is_advised_only_if_it_can_help(register, cost, helps):
    register("slow", spender(cost, needs=np.inf, complete=False))
    result = fgraph.solve(unlistable(), task="find", time_limit=0.3)
    assert not result.solved and ("longer time limit" in result.reason) == helps


@pytest.mark.parametrize(
    ("costs", "limit", "advice"),
    [
        ([20, 1e9], 10, "a longer time limit"),
        ([0.01, 1e9], 0.1, "a longer time limit"),
        ([3, 4], 10, "a longer time limit"),
        ([3, 1e9], 10, "s0 took more work than estimated"),
        ([1e8, 1e9], 10, "far too hard for any"),
    ],
)
def test_more_time_is_advised_only_if_an_estimate_gives_hope(costs, limit, advice):
    tried = [Entrant(f"s{k}", None, cost, False, True) for k, cost in enumerate(costs)]
    for candidate in tried:
        candidate.outcome = fgraph.Outcome(fgraph.Status.TIMEOUT)
    assert advice in outlook(tried, limit)


def test_parts_that_do_not_fit_in_memory_together_are_solved_in_turn(monkeypatch):
    class Slow(fgraph.Solver):
        def cost(self, graph, task):
            if graph.num_variables > 3:
                raise fgraph.RefusalError("it takes one triangle")
            return 1.0

        def run(self, graph, task, context):
            context.spend(1.0)
            return Outcome("solved", values=np.arange(3))

    graph = FactorGraph()
    x = graph.variables("x", (3, 3), 100)
    graph.add(Table([x, x[:, [1, 2, 0]]], 1 - np.eye(100)))
    monkeypatch.setattr(plugins, "survey", lambda kind: [plugins.Plugin(kind, "slow", Slow)])
    monkeypatch.setattr(limits, "is_memory_short", lambda: True)
    assert fgraph.solve(graph).assignment["x"].tolist() == [[0, 1, 2]] * 3
