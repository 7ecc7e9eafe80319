import numpy as np
import pytest

import fgraph
from fgraph.racing import Race
from fgraph_models import MatrixCompletion
from fgraph_solvers.algebraic import Algebraic


def plant(seed=0, **parameters):
    return MatrixCompletion.plant(np.random.default_rng(seed), **parameters)


@pytest.mark.parametrize(
    ("field", "rank", "n", "kappa"), [(256, 8, 200, 5.5), (65521, 4, 1000, 12), (27, 3, 100, 2.8)]
)
def test_it_completes_and_proves_over_large_fields(field, rank, n, kappa):
    planted = plant(field=field, rank=rank, n=n, kappa=kappa)
    result = fgraph.solve(planted.problem, "algebraic")
    assert planted.score(result) == {"success": True, "agreement": 1.0}
    assert result.answer.unique


def patterns(rng):
    index = np.arange(48)
    part, place = index // 12, index[:, None]
    return {
        "separate blocks": part[:, None] == part,
        "blocks that share two rows": (place >= 12 * part) & (place < 12 * part + 14),
        "a missing corner": (place < 24) | (index < 24),
        "a band": abs(place - index) < 6,
        "very thin": rng.random((48, 48)) < 0.06,
        "thin lines": (rng.random((48, 48)) < np.where(place < 9, 0.03, 0.6)) & (index > 2),
        "tall": (rng.random((48, 48)) < 0.7) & (index < 7),
        "nothing": np.zeros((48, 48), bool),
    }


@pytest.mark.parametrize("order", [2, 256])
@pytest.mark.parametrize("pattern", patterns(np.random.default_rng(0)))
@pytest.mark.parametrize("kind", ["plain", "repeated rows", "mostly zeros", "lower rank"])
def test_structured_data_are_fitted(order, pattern, kind):
    rng, field = np.random.default_rng(1), fgraph.Field(order)
    left, right = field.random(rng, (48, 3)), field.random(rng, (3, 48))
    left = {
        "plain": left,
        "repeated rows": left[np.arange(48) % 5],
        "mostly zeros": left * (rng.random((48, 3)) < 0.25),
        "lower rank": left * [1, 0, 0],
    }[kind]
    matrix, seen = field.matmul(left, right), patterns(rng)[pattern]
    answer = fgraph.solve(MatrixCompletion(matrix, field, 3, mask=~seen), "algebraic").answer
    right_entries = answer.to_array(fill=True) == matrix
    assert right_entries[seen].all()
    if answer.rank == fgraph.fields.rank(field, matrix):
        assert right_entries[answer.certainty() == "proved"].all()


def test_a_block_larger_than_the_rank_is_infeasible():
    result = fgraph.solve(MatrixCompletion(np.eye(4), field=7, rank=3), "algebraic")
    assert (result.status, result.details["rank_at_least"]) == ("infeasible", 4)


def test_a_contradiction_with_no_larger_block_is_infeasible():
    cycle = [[1, 1, None], [None, 1, 1], [2, None, 1]]
    assert (
        fgraph.solve(MatrixCompletion(cycle, field=5, rank=1), "algebraic").status == "infeasible"
    )


def test_a_failure_proves_nothing_and_a_race_goes_on_only_if_that_is_allowed():
    graph = plant(rank=6, field=256, n=100, kappa=1.5).problem.graph()
    rng, deadline = np.random.default_rng(0), fgraph.protocols.Deadline()
    context = fgraph.Context(graph, "algebraic", rng, deadline, is_raced=True)
    with Race() as race:
        endless = race.add(lambda: Algebraic().run(graph, "find", context))
        bounded = race.add(lambda: Algebraic(work=0.001).run(graph, "find", context))
        assert bounded.advance(0.01) and bounded.result.status == "not_found"
        assert not endless.advance(0.01)


def test_it_takes_any_graph_of_bilinear_factors_even_with_an_entry_twice():
    for second, status in ((3, "solved"), (4, "infeasible")):
        graph = fgraph.FactorGraph()
        u = graph.variables("u", 4, fgraph.Field(5) ** 1)
        graph.add(fgraph.Bilinear(u[[0, 1, 2, 1]], u[[1, 2, 3, 0]], [3, 1, 2, second]))
        assert fgraph.solve(graph, "algebraic").status == status


def test_it_refuses_evidence():
    with pytest.raises(fgraph.RefusalError, match="basis"):
        fgraph.solve(plant(rank=2, n=9, p=0.9).problem, "algebraic", evidence={"L[0]": [1, 0]})


def test_the_cost_grows_as_blocks_get_rare():
    graphs = [plant(rank=5, n=100, kappa=kappa).problem.graph() for kappa in (5, 3.5, 2.5)]
    costs = [Algebraic().cost(graph, "find") for graph in graphs]
    assert costs[0] < costs[1] < costs[2]


def test_a_seed_fixes_the_fit():
    problem = plant(rank=2, field=3, n=40, p=0.06).problem
    first, second = (fgraph.solve(problem, "algebraic", seed=5).assignment.flat for _ in range(2))
    assert (first == second).all()
