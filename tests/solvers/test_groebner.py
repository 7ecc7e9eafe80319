import contextlib
import itertools
import math
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

import fgraph
from fgraph import limits
from fgraph.protocols import Deadline
from fgraph.protocols.tallies import each_row
from fgraph.racing import Runner
from fgraph.testing import check_solver, constraint_graphs
from fgraph_solvers.groebner import Groebner, branching, counting, crossbred, reduction
from fgraph_solvers.groebner.basis import Basis
from fgraph_solvers.groebner.effort import Effort, Method, Odds, first_answer
from fgraph_solvers.groebner.lowering import checked_form, lowered, whole_system
from fgraph_solvers.groebner.points import product, shuffled_tuples
from fgraph_solvers.groebner.trial import trial_solutions
from polynomial_systems import dense, enumerated, listed
from wide_fields import forced_wide

ORDERS = [2, 3, 4, 5, 7, 8, 9, 16, 25, 27, 31]
ROUNDS = int(os.environ.get("FGRAPH_ROUNDS", "1"))
LARGE = 2**31 - 1


@pytest.fixture(params=["basis", "surplus", "guesses", "inverses"])
def method(request, monkeypatch):
    """Make one method the favourite wherever it applies, even on the smallest systems."""

    def estimates(shape, wants_all):
        if shape.is_linear and request.param == "surplus":
            return {"linear": 1.0}
        costs = {"basis", "guesses", *["surplus"] * shape.surplus}
        return {request.param if request.param in costs else "basis": 1.0}

    def last_first(methods):
        return methods[-1].start() if methods[0].odds is Odds.LUCKY else race(methods)

    race = branching.race
    monkeypatch.setattr(branching, "method_seconds", estimates)
    if request.param == "inverses":
        monkeypatch.setattr(branching, "race", last_first)


def unknowns_over(order, rng, most=4000):
    graph, field = fgraph.FactorGraph(), fgraph.Field(order)
    count = int(rng.integers(2, min(7, int(math.log(most, order))) + 1))
    return graph, graph.variables("x", count, field), field


def sparse_polynomial(x, field, rng):
    total = x[rng.integers(len(x))] * rng.integers(field.order) + rng.integers(field.order)
    for _ in range(rng.integers(4)):
        total = total + math.prod(x[i] for i in rng.integers(len(x), size=rng.integers(1, 4)))
    return total


def constraint(x, field, rng, depth=1):
    a, b, c = (sparse_polynomial(x, field, rng) for _ in range(3))
    kinds = [
        lambda: a == 0,
        lambda: a != 0,
        lambda: (a == 0) | (b == 0),
        lambda: (a != 0) | (b != 0),
        lambda: a ** int(rng.integers(field.order)) == x[0],
        lambda: a / x[1] == b,
        lambda: fgraph.lookup(field.random(rng, field.order), a) == x[0],
        lambda: fgraph.hamming_weight([a, b, c]) <= int(rng.integers(3)),
        lambda: fgraph.hamming_weight(x) == int(rng.integers(len(x))),
        lambda: fgraph.all_different([a, x[0], x[1]]),
        lambda: ~constraint(x, field, rng, 0),
        lambda: constraint(x, field, rng, 0) | constraint(x, field, rng, 0),
    ]
    return kinds[rng.integers(len(kinds) - 2 * (not depth))]()


@pytest.mark.parametrize("order", ORDERS)
def test_each_method_lists_what_enumeration_does(order, method):
    for seed in range(6 * ROUNDS):
        rng = np.random.default_rng([order, seed])
        graph, x, field = unknowns_over(order, rng)
        for _ in range(len(x) + rng.integers(-1, 2)):
            side = sparse_polynomial(x, field, rng)
            graph.require(side == 0 if rng.random() < 0.8 else side != 0)
        if seed % 3 == 0:
            graph.require((x[0] != x[1]) | (x[-1] != 1))
        assert listed(Groebner(), graph, seed) == enumerated(graph), seed


@pytest.mark.parametrize("order", [3, 4, 7, 9, 16, 31])
def test_each_method_lists_the_same_on_the_wide_path(order, method):
    def build(seed):
        graph, x, field = unknowns_over(order, rng := np.random.default_rng([order, seed]), 1000)
        for _ in x:
            side = sparse_polynomial(x, field, rng)
            graph.require(side == 0 if rng.random() < 0.8 else side != 0)
        return graph

    for seed in range(3 * ROUNDS):
        with forced_wide():
            found = listed(Groebner(), build(seed), seed)
        assert found == enumerated(build(seed)), seed


def through_polynomials(graph, effort):
    """A tiny graph is usually enumerated instead, which would hide a fault in its polynomials."""
    whole = lowered(checked_form(graph))
    found = whole.assignments(branching.Branching(effort).solutions(whole.system), effort)
    return sorted(row for rows in found for row in rows.tolist())


@pytest.mark.parametrize("order", [2, 3, 4, 7, 8, 16])
def test_hidden_unknowns_keep_the_solutions_one_for_one(order):
    for seed in range(12 * ROUNDS):
        rng = np.random.default_rng([order, seed])
        graph, x, field = unknowns_over(order, rng, most=max(64, order**2))
        graph.require(constraint(x, field, rng) for _ in range(rng.integers(1, 3)))
        assert through_polynomials(graph, Effort(rng)) == enumerated(graph), seed


def test_other_domains_are_embedded_or_left_free():
    graph = fgraph.FactorGraph()
    x, t = graph.variables("x", 2, fgraph.Field(7)), graph.variables("t", 2, fgraph.Field(4))
    colour = graph.variable("colour", ["red", "green", "blue"])
    graph.variable("spare", 11)
    graph.require((x[0] * x[1] == 3) | (colour == "red"), (t[0] * t[1] + t[0] == 2) | (x[0] == 0))
    graph.require(fgraph.lookup([1, 5, 6], colour, field=7) == x[1])
    assert listed(Groebner(), graph) == enumerated(graph)


def test_it_passes_the_check_for_solvers():
    check_solver("groebner", examples=40)


@pytest.mark.parametrize(("kept", "degree", "equations"), [(0, 2, 6), (2, 2, 7), (4, 3, 9)])
def test_the_enumeration_keeps_every_solution_and_drops_most_else(kept, degree, equations):
    graph, effort = dense(2, 14, 11, seed=kept), Effort(np.random.default_rng(0))
    system = lowered(checked_form(graph)).system
    plan = crossbred.Split(0, 0, kept, degree, equations)
    found = np.concatenate(list(crossbred.survivors(system, plan, effort))).tolist()
    assert {tuple(row[kept:]) for row in enumerated(graph)} <= set(map(tuple, found))
    assert len(set(map(tuple, found))) == len(found) < 2 ** (14 - kept) / 8


@pytest.mark.parametrize(
    ("order", "unknowns", "equations"), [(3, 7, 5), (4, 6, 2), (9, 4, 3), (37, 2, 1)]
)
def test_a_grid_of_all_points_gives_the_solutions(order, unknowns, equations):
    graph = dense(order, unknowns, equations, seed=0)
    graph.require(graph["x"][0] != 1)
    found = trial_solutions(lowered(checked_form(graph)).system, Effort(np.random.default_rng(0)))
    assert sorted(np.concatenate(list(found)).tolist()) == enumerated(graph)


@pytest.mark.parametrize(("equations", "degree"), [(9, 2), (14, 2), (10, 3)])
def test_boolean_systems(equations, degree):
    graph = dense(2, 12, equations, seed=1, degree=degree)
    assert listed(Groebner(), graph) == enumerated(graph)


@pytest.mark.parametrize("order", [65521, LARGE, 256, 3**7, 2**16])
def test_a_generic_basis_has_bezouts_number_of_standard_monomials(order, monkeypatch):
    """With narrow batches, random combinations stand in for rows, and threads share them."""
    monkeypatch.setattr(reduction, "_LANES", 4)
    monkeypatch.setattr(reduction, "_THREAD_WORTHY", 0)
    system = lowered(checked_form(dense(order, 5, 5, seed=2))).system
    basis = Basis(system, Effort(np.random.default_rng(0), threads=2))
    monomials = np.array(list(itertools.product(range(7), repeat=5)))
    assert (monomials[:, None] < basis.lead_exponents).any(axis=2).all(axis=1).sum() == 2**5


@pytest.mark.parametrize("order", [251, LARGE, 256, 27])
@pytest.mark.parametrize(
    ("unknowns", "equations", "degree"), [(6, 12, 2), (4, 4, 2), (12, 3, 2), (3, 4, 3)]
)
def test_planted_systems(order, unknowns, equations, degree):
    assert fgraph.solve(dense(order, unknowns, equations, 0, degree), "groebner").status == "solved"


def test_a_random_overdetermined_system_is_infeasible():
    assert fgraph.solve(dense(65521, 8, 16, 0, planted=False), "groebner").status == "infeasible"


def over_a_large_field(constraints):
    graph = fgraph.FactorGraph()
    graph.require(constraints(*graph.variables("x", 3, fgraph.Field(LARGE))))
    return graph


@pytest.mark.parametrize(
    "constraints",
    [
        lambda x, y, z: [x * y * z == 0, x != 0, y != 0, z != 0],
        lambda x, y, z: [x * y + z == 1, (x * y + z) ** 2 == 2],
        lambda x, y, z: [x * x + 1 == 0, y * z == x],  # −1 is no square
        lambda x, y, z: [x == y, y == z, (x != y) | (x != z)],
        lambda x, y, z: [x / y == z, x != y * z],
    ],
)
def test_proofs_that_do_not_try_the_values_of_a_large_field(constraints):
    result = fgraph.solve(over_a_large_field(constraints), "groebner", time_limit=30)
    assert result.status == "infeasible"


def test_solutions_that_share_coordinates_or_are_multiple_come_once():
    graph = over_a_large_field(
        lambda x, y, z: [x * x == y * y, y * y == z, (z - 4) ** 2 * z == x - x]
    )
    pairs = itertools.product([2, LARGE - 2], repeat=2)
    assert listed(Groebner(), graph) == [[0, 0, 0], *([x, y, 4] for x, y in pairs)]


def test_nested_powers_are_undone_one_at_a_time():
    graph, prime, value = fgraph.FactorGraph(), 2**31 - 19, 12345
    state = graph.variable("x", fgraph.Field(prime))
    for constant in range(40):
        state, value = (state + constant) ** 5, pow(value + constant, 5, prime)
    graph.require(state == value)
    assert [12345] in listed(Groebner(), graph)


def test_a_division_takes_one_hidden_unknown():
    graph = over_a_large_field(lambda x, y, z: [6 / x == y, x + y == 5, z / y == 2])
    assert whole_system(graph).system.unknowns == 5
    assert listed(Groebner(), graph) == [[2, 3, 6], [3, 2, 4]]


def test_a_large_power():
    graph = over_a_large_field(lambda x, y, z: [x * y == 6, x + y == 5, z == x**65537])
    assert listed(Groebner(), graph) == [[x, 5 - x, pow(x, 65537, LARGE)] for x in (2, 3)]


def test_a_factor_without_equations_is_checked_afterwards():
    graph = dense(65521, 3, 3, seed=4)
    everything = listed(Groebner(), graph)
    graph.add(fgraph.Function(list(graph["x"]), lambda x, y, z: x != everything[0][0]))
    assert listed(Groebner(), graph) == everything[1:]


def test_the_limits_end_a_hard_system_with_a_reason(monkeypatch):
    graph = dense(251, 24, 30, seed=0)
    result = fgraph.solve(graph, "groebner", time_limit=0.3)
    assert result.status == "timeout"
    assert "ran out at degree" in result.reason
    monkeypatch.setattr(limits, "memory_budget", lambda: 3 * 10**7)
    result = fgraph.solve(dense(65521, 24, 30, seed=0), "groebner")
    assert result.status == "not_found"
    assert "memory" in result.reason


@pytest.mark.parametrize(
    ("name", "count"),
    [("eco6-16", 16), ("kat6-31", 2), ("multy-16", 3), ("bug-68", 1), ("one-16", 0)],
)
def test_msolves_examples(name, count):
    if not (shared := os.environ.get("FGRAPH_SHARED")):
        pytest.skip("FGRAPH_SHARED does not name the folder of the real files")
    graph = fgraph.read(Path(shared, "data", "polynomials", f"{name}.ms"))
    assert len(listed(Groebner(), graph)) == count


@pytest.mark.parametrize(("order", "length"), [(2, 5), (6, 2), (31, 1), (5, 0), (1, 2)])
def test_shuffled_tuples_are_all_tuples(order, length):
    found = sorted(map(tuple, shuffled_tuples(order, length, np.random.default_rng(0))))
    assert found == list(itertools.product(range(order), repeat=length))


def test_a_product_takes_every_combination():
    batches = [[[1, 2], [3]], [[4], [5, 6]], [[7, 8], [9]]]
    factors = [
        (np.array([i]), (np.array(b)[:, None] for b in own)) for i, own in enumerate(batches)
    ]
    found = sorted(map(tuple, np.concatenate(list(product(factors, 3)))))
    assert found == list(itertools.product([1, 2, 3], [4, 5, 6], [7, 8, 9]))


@given(constraint_graphs(hard=True))
def test_the_polynomials_of_any_constraints_have_just_their_solutions(graph):
    effort = Effort(np.random.default_rng(0), wants_all=True)
    runner = Runner(lambda: through_polynomials(graph, effort))
    with contextlib.suppress(fgraph.RefusalError), contextlib.closing(runner):
        assert not runner.advance(0.1) or runner.result == enumerated(graph)


@pytest.mark.parametrize("order", [2, 3, 4, 7])
def test_the_rules_count_what_enumeration_does(order):
    for seed in range(40 * ROUNDS):
        rng = np.random.default_rng([order, seed])
        graph, x, field = unknowns_over(order, rng)
        for _ in range(rng.integers(1, len(x) + 1)):
            a, b = sparse_polynomial(x, field, rng), sparse_polynomial(x, field, rng)
            graph.require([a == 0, a != 0, (a != 0) | (b != 0)][rng.integers(3)])
        whole = lowered(checked_form(graph))
        count = counting._count(whole.system, Effort(rng, wants_all=True))
        assert count * whole.multiplicity == len(enumerated(graph)), seed


@pytest.mark.parametrize(
    ("constraints", "count"),
    [
        (lambda x, y, z: [x != 0], (LARGE - 1) * LARGE**2),
        (lambda x, y, z: [x * y == 1], (LARGE - 1) * LARGE),
        (lambda x, y, z: [x * y * z == 0], LARGE**3 - (LARGE - 1) ** 3),
        (lambda x, y, z: [x / y == z, z != 5], (LARGE - 1) ** 2),
        (lambda x, y, z: [x * x == 4, y * y == x * z], 2 * LARGE),
        (lambda x, y, z: [fgraph.all_different([x, y, z])], math.perm(LARGE, 3)),
    ],
)
@pytest.mark.parametrize("solver", ["groebner", "auto"])
def test_counts_that_are_too_large_to_list(constraints, count, solver):
    assert fgraph.count(over_a_large_field(constraints), solver=solver, time_limit=30) == count


def test_a_list_may_be_read_on_from_another_thread():
    graph = dense(7, 6, 4, seed=0)
    context = fgraph.Context(graph, "groebner", np.random.default_rng(0), Deadline())
    solutions = each_row(Groebner().solutions(graph, context))
    first = next(solutions)
    with ThreadPoolExecutor(1) as thread:
        rest = thread.submit(list, solutions).result()
    assert sorted(row.tolist() for row in [first, *rest]) == enumerated(graph)


def test_methods_keep_their_work_between_turns():
    effort, begun = Effort(np.random.default_rng(0)), []

    def job(name, steps):
        begun.append(name)
        for _ in range(steps):
            effort.spend(calls=500)
        return name

    methods = [Method(0.001, lambda: job("slow", 10**6)), Method(0.002, lambda: job("quick", 200))]
    assert (first_answer(methods), begun) == ("quick", ["slow", "quick"])
    assert effort.spent < 4 * 0.2


def test_a_test_of_no_terms_holds_among_the_polynomials():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 3, fgraph.Field(2))
    graph.require(fgraph.all_different(x[:1]) & (x[1] == 0) | ~fgraph.all_different(x[2:]))
    assert through_polynomials(graph, Effort(np.random.default_rng(0))) == enumerated(graph)
