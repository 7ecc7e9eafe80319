"""`sp` and `bp`: against each other, a textbook and enumeration, and on awkward graphs."""

import math
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fgraph
from fgraph import FactorGraph, Table
from fgraph.arrays import normalised
from fgraph.passing.engine.stores import Engine
from fgraph.passing.rules import definition_messages, rule_messages
from fgraph.passing.schedules import ForwardBackward, Residual
from fgraph.passing.textbook import sum_product
from fgraph.protocols import Arithmetic
from fgraph.testing import strategies
from oracles import brute_force

both = pytest.mark.parametrize("solver", ["sp", "bp"])
LOOPY = ["flooding", "sequential", "random", "residual", "alternating"]
ANY_GRAPH = st.one_of(
    strategies.graphs(), strategies.bilinear_graphs(), strategies.equation_graphs()
)


def to_factor(view, solver, edge):
    """`sp` multiplies the other messages, and `bp` takes the factor's own out of the belief."""
    if solver == "sp":
        return np.exp(normalised(view.variable_to_factor(edge)))
    first, stop = view.graph.state_start[view.graph.edges.variable[edge] :][:2]
    cavity = view.log_beliefs()[first:stop] - view.log_messages(np.array([edge]))[0]
    return np.exp(normalised(cavity))


def every_message(graph, solver, **options):
    history = []

    def observer(event):
        if event.kind == "batch":
            edges = range(len(graph.edges))
            sent = [event.view.to_variable(edge) for edge in edges]
            sent += [to_factor(event.view, solver, edge) for edge in edges]
            history.append(np.concatenate([event.edges, *sent, event.view.beliefs()]))

    observer.stepwise = True
    fgraph.solve(graph, solver, observer=observer, max_iterations=3, tolerance=0.0, **options)
    return history


def ising(side, seed=0, strength=0.3):
    rng, graph = np.random.default_rng(seed), FactorGraph()
    s = graph.variables("s", (side, side), 2)
    graph.add(Table([s], rng.uniform(0.5, 2, (side, side, 2))))
    for a, b in ((s[:, :-1], s[:, 1:]), (s[:-1], s[1:])):
        graph.add(Table([a, b], np.exp(strength * rng.normal(size=(*a.shape, 2, 2)))))
    return graph


@given(
    ANY_GRAPH,
    st.sampled_from(["flooding", "sequential", "random", "alternating"]),
    st.sampled_from(["mar", "map"]),
    st.sampled_from([0.0, 0.4]),
)
def test_bp_equals_sp_message_for_message(graph, schedule, task, damping):
    options = {"schedule": schedule, "task": task, "damping": damping}
    options |= {"smoothing": 0.0, "random_start": 0.0, "restarts": 0, "rounds": 0}
    if not len(brute_force(graph).solutions):
        return  # after a contradiction, sp forgets and bp keeps the least bad states
    plain, fast = (every_message(graph, solver, **options) for solver in ("sp", "bp"))
    assert len(plain) == len(fast) >= (3 if len(graph.edges) else 0)
    for expected, got in zip(plain, fast, strict=True):
        np.testing.assert_allclose(got, expected, atol=1e-7)


@pytest.mark.parametrize("size", [8, 9, 16, 17, 24, 35])
def test_long_messages_equal_those_of_sp_and_a_tie_goes_to_the_first_state(size):
    rng, graph = np.random.default_rng(size), FactorGraph()
    x, lone = graph.variables("x", 3, size), graph.variables("lone", size, size)
    graph.add(Table([x, x[[1, 2, 0]]], rng.uniform(0.1, 1, (3, size, size))))
    graph.add(Table([lone], 1 + np.triu(np.ones((size, size)))))
    plain, fast = (every_message(graph, solver, schedule="flooding") for solver in ("sp", "bp"))
    np.testing.assert_allclose(fast, plain, atol=1e-12)
    store = Engine(graph).messages(Arithmetic("sum"))
    store.reset(0.0, rng)
    assert store.best_states()[0, 3:].tolist() == list(range(size))


def textbook_beliefs(graph, sweeps, add=sum):
    factors = [
        ([str(v) for v in scope], lambda *states, table=table: table[states])
        for group in graph.groups
        for scope, table in zip(
            group.scopes, np.exp(group.log_tables(np.arange(group.count))), strict=True
        )
    ]
    sizes = {str(v): size for v, size in enumerate(graph.sizes)}
    return [p for belief in sum_product(sizes, factors, sweeps, add).values() for p in belief]


def beliefs_after(graph, solver, sweeps, task="mar"):
    seen = []

    def observer(event):
        if event.kind == "sweep":
            seen.append(event.view.beliefs())

    options = {"damping": 0.0, "smoothing": 0.0, "random_start": 0.0, "restarts": 0, "rounds": 0}
    options |= {"schedule": "flooding", "max_iterations": sweeps, "tolerance": 0.0}
    fgraph.solve(graph, solver, task=task, observer=observer, **options)
    return seen[sweeps - 1]


@both
@given(ANY_GRAPH, st.integers(1, 3), st.sampled_from([("mar", sum), ("map", max)]))
def test_beliefs_are_the_textbooks(solver, graph, sweeps, kind):
    if len(brute_force(graph).solutions):
        expected = textbook_beliefs(graph, sweeps, kind[1])
        np.testing.assert_allclose(
            beliefs_after(graph, solver, sweeps, kind[0]), expected, atol=1e-7
        )


@pytest.mark.parametrize(("task", "add"), [("mar", sum), ("map", max)])
@pytest.mark.parametrize("sizes", [(2, 2), (3, 5), (8, 8), (9, 19), (7, 6, 8), (2,) * 9], ids=str)
@pytest.mark.parametrize(("shared", "zeros"), [(False, 0), (True, 0), (False, 0.2)])
def test_every_rule_of_a_table_is_the_textbooks(sizes, shared, zeros, task, add):
    rng, graph = np.random.default_rng(0), FactorGraph()
    places = [graph.variables(f"x{i}", 3, size) for i, size in enumerate(sizes)]
    shape = sizes if shared else (11 if len(sizes) == 2 else 3, *sizes)
    weights = rng.uniform(0.1, 3, shape) * (rng.random(shape) >= zeros)
    weights[(..., *[0] * len(sizes))] = 1
    count = 3 if shared else len(weights)
    graph.add(Table([x[rng.integers(3, size=count)] for x in places], weights))
    expected = textbook_beliefs(graph, 2, add)
    np.testing.assert_allclose(beliefs_after(graph, "bp", 2, task), expected, atol=1e-7)


@pytest.mark.parametrize("schedule", LOOPY)
def test_bp_equals_sp_with_smoothing_and_whole_sweeps(schedule):
    options = {"schedule": schedule, "smoothing": 0.01, "damping": 0.2, "max_iterations": 4}
    options["scaling"] = 0.9
    plain, fast = (fgraph.solve(ising(4), solver, **options) for solver in ("sp", "bp"))
    assert fast.iterations == 4
    np.testing.assert_allclose(fast.marginals.flat, plain.marginals.flat, atol=1e-12)
    np.testing.assert_allclose(fast.details["residuals"], plain.details["residuals"], atol=1e-12)


@both
@given(strategies.trees(), st.sampled_from([None, "tree", *LOOPY]))
def test_trees_are_exact(solver, graph, schedule):
    truth = brute_force(graph)
    results = [
        fgraph.solve(graph, solver, task=t, schedule=schedule) for t in ("mar", "map", "find")
    ]
    if truth.marginals is None:
        assert [result.status for result in results] == ["infeasible"] * 3
        return
    marginal, best, any_one = results
    assert marginal.exact and best.exact and any_one.solved
    np.testing.assert_allclose(marginal.marginals.flat, truth.marginals, atol=1e-8)
    assert marginal.log_z == pytest.approx(truth.log_z, abs=1e-7)
    assert graph.log_weight(best.assignment.flat) == pytest.approx(truth.map_log_weight, abs=1e-7)


@both
@given(st.randoms(), st.sampled_from(["tree", *LOOPY]))
def test_extreme_potentials_on_trees(solver, random, schedule):
    rng, graph = np.random.default_rng(random.getrandbits(32)), FactorGraph()
    x, weights = graph.variables("x", 7, 2), [0, 1e-300, 1e-300, 1e-100, 1, 3, 1e300, 1e300]
    graph.add(Table([x[1:], x[rng.integers(np.arange(1, 7))]], rng.choice(weights, (6, 2, 2))))
    graph.add(Table([x], rng.choice(weights[1:], (7, 2))))
    truth, result = brute_force(graph), fgraph.solve(graph, solver, task="mar", schedule=schedule)
    if truth.marginals is None:
        assert result.status == "infeasible"
    else:
        np.testing.assert_allclose(result.marginals.flat, truth.marginals, atol=1e-7)
        assert result.log_z == pytest.approx(truth.log_z, abs=1e-6)


@both
@given(ANY_GRAPH)
def test_infeasible_is_never_a_guess(solver, graph):
    result = fgraph.solve(graph, solver, task="find", restarts=1, max_iterations=10)
    if len(brute_force(graph).solutions):
        assert result.status != "infeasible"
    else:
        assert result.status in ("infeasible", "not_found")
    if (graph.edges.arity < 2).all():  # here nothing can excuse a failure
        assert result.status in ("solved", "infeasible")


@both
def test_lone_and_one_state_variables_and_twin_factors(solver):
    graph = FactorGraph()
    lone, single, x = graph.variable("lone", 3), graph.variable("one", 1), graph.variable("x", 2)
    graph.add(Table([single, x], [[1, 2]]))
    graph.add(Table([x], [1, 3]))
    graph.add(Table([x], [1, 3]))
    graph.add(Table([], 5))
    result = fgraph.solve(graph, solver)
    assert result.marginals[lone] == pytest.approx([1 / 3] * 3)
    assert result.marginals[x] == pytest.approx([1 / 19, 18 / 19])
    assert result.log_z == pytest.approx(math.log(3 * 19 * 5))


@both
@pytest.mark.parametrize("task", ["mar", "map", "find", "pr"])
def test_an_empty_graph(solver, task):
    assert fgraph.solve(FactorGraph(), solver, task=task).solved


@pytest.mark.parametrize(("solver", "length"), [("bp", 100_000), ("sp", 2000)])
def test_a_long_chain_carries_evidence_to_its_end(solver, length):
    graph, flip = FactorGraph(), 1e-6
    x = graph.variables("x", length, 2)
    graph.add(Table([x[:-1], x[1:]], [[1 - flip, flip], [flip, 1 - flip]]))
    result = fgraph.solve(graph, solver, evidence={x[length - 1]: 1})
    assert result.exact
    assert result.marginals["x[0]"][1] == pytest.approx((1 + (1 - 2 * flip) ** (length - 1)) / 2)
    assert result.log_z == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("solver", "schedule"), [("sp", None), ("bp", "flooding"), ("bp", "sequential")]
)
def test_ten_thousand_neighbours_that_pull_both_ways(solver, schedule):
    graph = FactorGraph()
    hub, leaves = graph.variable("hub", 2), graph.variables("leaf", 10_000, 2)
    graph.add(Table([hub, leaves[:5001]], [[2, 2], [1, 1]]))
    graph.add(Table([hub, leaves[5001:]], [[1, 1], [2, 2]]))
    result = fgraph.solve(graph, solver, schedule=schedule)
    assert result.marginals["hub"] == pytest.approx([0.8, 0.2])
    assert result.log_z == pytest.approx(14_999 * math.log(2) + math.log(5))


@both
def test_a_contradiction_around_a_loop_is_proved(solver):
    graph = FactorGraph()
    x = graph.variables("x", 30, 3)
    graph.add(Table([x, x[np.arange(-1, 29)]], np.eye(3)))
    result = fgraph.solve(graph, solver, task="mar", evidence={"x[0]": 0, "x[17]": 2})
    assert (result.status, result.marginals, result.log_z) == ("infeasible", None, -math.inf)


@both
def test_a_contradiction_that_supports_miss_is_not_called_infeasible(solver):
    graph = FactorGraph()
    x = graph.variables("x", 3, 2)
    graph.add(Table([x, x[[1, 2, 0]]], 1 - np.eye(2)))
    assert fgraph.solve(graph, solver, task="find").status == "not_found"


@both
def test_decimation_colours_a_graph(solver):
    graph, ring = FactorGraph(), np.arange(15)
    x = graph.variables("x", 15, ["red", "green", "blue"])
    graph.add(Table([x, x[[(ring + 1) % 15, (ring + 2) % 15]]], 1 - np.eye(3)))
    colours = fgraph.solve(graph, solver).assignment["x"]
    assert list(colours) == list(colours[:3]) * 5
    assert len(set(colours)) == 3


def test_convergence_is_reported_honestly():
    frustrated = fgraph.solve(ising(8, strength=4), "bp", schedule="flooding", max_iterations=50)
    assert frustrated.status == "not_converged" and not frustrated.exact
    assert len(frustrated.details["residuals"]) == frustrated.iterations == 50
    calm = fgraph.solve(ising(8), "bp")
    assert calm.solved and not calm.exact and calm.details["residuals"][-1] < 1e-9
    assert fgraph.solve(ising(3), "bp", tolerance=0, max_iterations=77).iterations == 77


@pytest.mark.parametrize("schedule", [*LOOPY, Residual(batches=3), ForwardBackward()])
def test_schedules_reach_one_fixed_point(schedule):
    expected = fgraph.solve(ising(6), "bp", schedule="flooding")
    result = fgraph.solve(ising(6), "bp", schedule=schedule)
    np.testing.assert_allclose(result.marginals.flat, expected.marginals.flat, atol=1e-7)
    assert result.log_z == pytest.approx(expected.log_z)


def test_forward_backward_crosses_a_chain_both_ways_in_one_sweep():
    rng, graph = np.random.default_rng(0), FactorGraph()
    s = graph.variables("s", 30, 3)
    graph.add(Table([s[:-1], s[1:]], rng.uniform(0.01, 1, (29, 3, 3)) + 9 * np.eye(3)))
    exact = fgraph.solve(graph, "exact", task="mar").marginals.flat
    there, and_back = (
        fgraph.solve(graph, "bp", schedule=schedule, max_iterations=1).marginals.flat
        for schedule in ("sequential", ForwardBackward())
    )
    assert np.abs(and_back - exact).max() < 1e-12 < 1e-3 < np.abs(there - exact).max()


def test_residual_sends_first_where_most_has_changed():
    graph = FactorGraph()
    s = graph.variables("s", 9, 2)
    graph.add(Table([s[:-1], s[1:]], [[2, 1], [1, 2]]))
    residuals = np.zeros(16)
    residuals[[3, 10]] = 0.01, 0.3  # from factor 1 to s[2], and from factor 5 to s[5]
    batches = Residual().sweep(graph.edges, residuals, None)
    assert [graph.edges.factor[next(batches)].tolist() for _ in range(2)] == [[4, 4], [2, 2]]


def test_a_schedule_that_neglects_edges_cannot_fake_convergence():
    class Lazy(fgraph.Schedule):
        def sweep(self, edges, residuals, rng):
            yield [len(edges) - 1]

    expected, result = (fgraph.solve(ising(4), "bp", schedule=s) for s in ("flooding", Lazy()))
    np.testing.assert_allclose(result.marginals.flat, expected.marginals.flat, atol=1e-7)


def test_bad_schedules_are_named():
    class Wild(fgraph.Schedule):
        def sweep(self, edges, residuals, rng):
            yield [len(edges)]

    with pytest.raises(fgraph.PluginError, match="Wild must yield edge numbers"):
        fgraph.solve(ising(3), "bp", schedule=Wild())
    with pytest.raises(fgraph.RefusalError, match="without loops"):
        fgraph.solve(ising(3), "bp", schedule="tree")
    with pytest.raises(fgraph.FgraphError, match="did you mean 'flooding'"):
        fgraph.solve(ising(3), "bp", schedule="floding")


@pytest.mark.parametrize("schedule", ["flooding", "sequential", "alternating"])
@pytest.mark.parametrize("random_start", [0.0, 1.0])
def test_threads_do_not_change_a_bit(schedule, random_start, monkeypatch):
    monkeypatch.setattr("fgraph.passing.engine.store.paced_team", fgraph.compiled.thread_team)
    monkeypatch.setattr("fgraph.passing.engine.tiling.PARALLEL_STEPS", 10_000)
    graph = ising(60 if random_start else 170)
    options = {"schedule": schedule, "random_start": random_start, "max_iterations": 5}
    one, two = (fgraph.solve(graph, "bp", threads=t, **options).marginals.flat for t in (1, 2))
    assert np.array_equal(one, two) and np.ptp(one) > 0.5


def test_single_precision_storage_stays_close():
    exact, rough = (
        fgraph.solve(ising(6), "bp", precision=p, tolerance=1e-6) for p in ("double", "single")
    )
    assert rough.solved
    np.testing.assert_allclose(rough.marginals.flat, exact.marginals.flat, atol=1e-5)


def test_single_precision_is_never_called_exact():
    graph = conflicting_chain(2, 1)
    assert [fgraph.solve(graph, "bp", precision=p).exact for p in ("double", "single")] == [1, 0]


def test_a_plugin_rule_in_numpy_is_used_in_place_of_its_table():
    class AtLeastOne(fgraph.Factor):
        def weight(self, which, values):
            return np.any(values, axis=0)

        def sum_product(self, which, incoming):
            off = np.array([message[:, 0] for message in incoming])
            none = [np.delete(off, i, axis=0).prod(axis=0) for i in range(self.arity)]
            return [np.column_stack([1 - p, np.ones_like(p)]) for p in none]

    graph = FactorGraph()
    x = graph.variables("x", 70, 2)
    graph.add(AtLeastOne(list(x)))
    graph.add(Table([x], [0.99, 0.01]))
    result = fgraph.solve(graph, "bp", task="mar")
    assert result.marginals["x[3]"][1] == pytest.approx(0.01 / (1 - 0.99**70))
    with pytest.raises(fgraph.LimitError, match="table of AtLeastOne"):
        fgraph.solve(graph, "bp", task="map")


@both
def test_the_time_limit_is_obeyed(solver):
    result = fgraph.solve(ising(5), solver, time_limit=0.05, tolerance=0, max_iterations=10**9)
    assert result.status == "timeout"


@pytest.mark.parametrize("solver", ["sp", "bp", "pgmpy"])
def test_the_time_limit_cuts_into_the_filling_of_tables(solver):
    filled = []

    class Slow(fgraph.Factor):
        def weight(self, which, values):
            filled.append(len(which))
            time.sleep(1e-4 * len(which))
            return 1.0 + values[0] * values[1]

    graph = FactorGraph()
    graph.add(Slow(graph.variables("x", 2, 1000)))
    assert fgraph.solve(graph, solver, task="mar", time_limit=0.2).status == "timeout"
    assert sum(filled) < 10**4


def conflicting_chain(order, pulls):
    """Equal neighbours, with `pulls` priors of 1e-300 against each other from the two ends."""
    graph = FactorGraph()
    x = graph.variables("x", 6, fgraph.Field(order))
    graph.require(x[:-1] == x[1:])
    weights = np.full((6, order), 1e-300)
    weights[pulls:-pulls], weights[:pulls, 0], weights[-pulls:, 1] = 1, 3, 1
    graph.add(Table([x], weights))
    return graph


@pytest.mark.parametrize("schedule", [None, "flooding"])
@pytest.mark.parametrize(("order", "pulls"), [(2, 2), (3, 2), (8, 1), (16, 1), (17, 1)])
def test_a_conflict_beyond_the_range_of_a_fast_rule_is_settled_by_tables(order, pulls, schedule):
    graph, odds = conflicting_chain(order, pulls), 3**pulls
    result = fgraph.solve(graph, "bp", task="mar", schedule=schedule)
    assert result.exact
    assert result.marginals["x[3]"][0] == pytest.approx(odds / (odds + 1))
    assert result.log_z == pytest.approx(math.log(odds + 1) + pulls * math.log(1e-300))
    assert fgraph.solve(graph, "bp", task="map", schedule=schedule).assignment["x[5]"] == 0
    assert fgraph.solve(graph, "bp", task="find", schedule=schedule).solved


class Hasty(fgraph.Linear):
    def careful_rule(self, semiring):
        return None


@both
@pytest.mark.parametrize(
    ("kind", "weight", "exact"),
    [(Hasty, 1e-30, False), (Hasty, 1e-3, True), (fgraph.Linear, 1e-300, True)],
)
def test_a_saturated_rule_with_no_table_is_not_called_exact(solver, kind, weight, exact):
    graph = FactorGraph()
    x = graph.variables("x", 9, fgraph.Field(16))
    graph.add(kind(x, [1] * 9, 1))
    graph.add(Table([x], [1] + [weight] * 15))
    result = fgraph.solve(graph, solver, task="mar")
    assert result.exact == exact
    if weight < 1e-100:
        assert result.marginals["x[0]"][:2] == pytest.approx([8 / 9, 1 / 9])


def test_a_reset_in_parts_gives_the_same_messages(monkeypatch):
    options = {"random_start": 1.0, "max_iterations": 2}
    whole = fgraph.solve(ising(5), "bp", **options)
    monkeypatch.setattr("fgraph.passing.engine.store._ENTRIES_PER_CALL", 50)
    assert np.array_equal(
        fgraph.solve(ising(5), "bp", **options).marginals.flat, whole.marginals.flat
    )


@pytest.mark.parametrize("semiring", ["sum", "max"])
@pytest.mark.parametrize(
    "sizes", [(4,), (2, 2), (3, 2, 4), (1, 3, 1, 2), (2,) * 7, (5, 9, 7)], ids=str
)
@pytest.mark.parametrize(("count", "spread"), [(1, 1), (13, 1), (2, 300), (13, 300)])
def test_halving_a_table_gives_the_messages_of_its_definition(sizes, semiring, count, spread):
    rng, graph, which = np.random.default_rng(0), FactorGraph(), np.arange(count)
    scope = [graph.variables(f"x{i}", count, size) for i, size in enumerate(sizes)]
    group = Table(scope, np.exp(rng.uniform(-spread, spread, (count, *sizes))))
    logs = [rng.normal(0, 3, (count, size)) for size in sizes]
    fast, plain = (f(group, which, logs, semiring) for f in (rule_messages, definition_messages))
    np.testing.assert_allclose(np.hstack(fast), np.hstack(plain), atol=1e-9)


@pytest.mark.parametrize("schedule", ["flooding", "alternating"])
def test_bits_in_a_row_get_the_beliefs_of_scattered_ones(schedule):
    rng = np.random.default_rng(0)
    cells = np.arange(19 * 23).reshape(19, 23)
    pairs = np.hstack([[cells[:, :-1].flat, cells[:, 1:].flat], [cells[:-1].flat, cells[1:].flat]])
    pairs = np.hstack([pairs, rng.choice(cells.size, (2, 9), replace=False)])
    tables, found = rng.uniform(0.3, 3, (pairs.shape[1], 2, 2)), []
    for names in (cells.ravel(), rng.permutation(cells.size)):
        graph = FactorGraph()
        s = graph.variables("s", cells.size, 2)
        graph.add(Table([s[names[pairs[0]]], s[names[pairs[1]]]], tables))
        result = fgraph.solve(graph, "bp", schedule=schedule, max_iterations=4)
        found.append(result.marginals["s"][names])
    assert np.array_equal(*found)


@pytest.mark.parametrize("options", [{}, {"random_start": 1.0}, {"task": "map"}])
def test_a_run_is_the_same_after_others_and_when_watched(options):
    graph, sweeps = ising(7), []
    first = fgraph.solve(graph, "bp", **options)
    fgraph.solve(graph, "bp", **options | {"seed": 5, "max_iterations": 1})
    for observer in (None, sweeps.append):
        again = fgraph.solve(graph, "bp", observer=observer, **options)
        assert (again.details, again.log_z) == (first.details, first.log_z)
    assert len(sweeps) > first.iterations > 5


def test_a_users_factor_may_change_between_runs():
    class Agree(fgraph.Factor):
        bonus = 3.0

        def weight(self, which, values):
            return np.where(values[0] == values[1], self.bonus, 1.0)

    graph = FactorGraph()
    factor = Agree(graph.variables("x", 2, 2))
    graph.add(factor)
    for factor.bonus in (3.0, 5.0):
        assert fgraph.solve(graph, "bp").log_z == pytest.approx(math.log(2 * factor.bonus + 2))


def test_supports_cross_a_shift_register_in_a_few_passes(monkeypatch):
    passes, graph = [], FactorGraph()
    x = graph.variables("x", 3000, fgraph.Field(2))
    graph.add(fgraph.Linear([x[:-100], x[97:-3], x[100:]], 1, 0))
    graph.observe(x[:100], np.zeros(100, int))
    graph.observe(x[2999], 1)
    judge = fgraph.passing.supports.contradiction
    monkeypatch.setattr(
        "fgraph.passing.supports.contradiction", lambda *given: passes.append(0) or judge(*given)
    )
    assert fgraph.solve(graph, "bp", task="mar").status == "infeasible"
    assert len(passes) < 10


@pytest.mark.parametrize("order", [3, 16, 17, 64])
def test_log_z_of_a_tree_under_every_layout(order):
    rng, graph = np.random.default_rng(0), FactorGraph()
    x, y = graph.variables("x", (3, 11), fgraph.Field(order)), graph.variable("y", 9)
    graph.add(Table([x], rng.uniform(0.1, 9, (3, 11, order))))
    graph.add(fgraph.Linear(x, rng.integers(1, order, (11, 3)), rng.integers(order, size=11)))
    graph.add(Table([x[0], y], rng.uniform(0.1, 9, (11, order, 9))))
    exact, result = (fgraph.solve(graph, solver, task="pr") for solver in ("exact", "bp"))
    assert result.log_z == pytest.approx(exact.log_z, abs=1e-9)
