from collections import Counter

import attrs
import numpy as np
import pytest

import fgraph
from fgraph_models import MatrixCompletion


def plant(seed=0, **parameters):
    return MatrixCompletion.plant(np.random.default_rng(seed), **parameters)


@attrs.define
class Scripted(fgraph.Solver):
    """Gives a known fit at one rank once it has had the work, and logs what it spends."""

    truth: tuple | None = None
    needs: float = 0.0
    most: int = 99
    ends_the_time: bool = False
    calls: list = attrs.Factory(list)
    spent: Counter = attrs.Factory(Counter)

    def cost(self, graph, task):
        if graph.domains[0].width > self.most:
            raise fgraph.RefusalError("too many states")
        return 0.0

    def run(self, graph, task, context):
        rank = graph.domains[0].width
        self.calls.append(rank)
        while not (self.truth and rank == len(self.truth[1]) and self.spent[rank] >= self.needs):
            self.spent[rank] += 0.01
            context.spend(0.01)
        context.deadline.seconds = 1e-9 if self.ends_the_time else None
        return fgraph.Outcome("solved", np.vstack([self.truth[0], self.truth[1].T]).ravel())


@pytest.mark.parametrize(
    ("solver", "parameters"),
    [
        ("auto", {"field": 256, "rank": 5, "kappa": 4}),
        ("auto", {"field": 2, "rank": 4, "kappa": 2}),
        ("bp", {"field": 2, "rank": 3, "kappa": 3}),
        ("auto", {"field": 2, "rank": 2, "kappa": 9, "noise": 0.05}),
    ],
)
def test_the_planted_rank_is_found(solver, parameters):
    planted = plant(n=60, **parameters)
    result = fgraph.solve(planted.problem.with_rank(None), solver)
    assert planted.score(result)["success"]
    assert result.answer.rank == parameters["rank"]


def test_each_rank_is_begun_once_and_low_ranks_get_less():
    planted = plant(n=100, rank=5, kappa=6, noise=0.05)
    solver = Scripted(planted.truth, needs=0.5)
    answer = fgraph.solve(planted.problem.with_rank(None), solver).answer
    assert (answer.rank, answer.minimal) == (5, None)
    assert solver.spent[1] < solver.spent[5] < 4
    assert len(solver.calls) == len(set(solver.calls))


def test_the_rank_below_a_fit_gets_more_work():
    planted = plant(n=100, rank=5, kappa=6, noise=0.05)
    padded = np.pad(planted.truth[0], ((0, 0), (0, 1))), np.pad(planted.truth[1], ((0, 1), (0, 0)))
    solver = Scripted(padded)
    at_the_fit = Counter()

    def note(event):
        at_the_fit.update(solver.spent if event.graph.domains[0].width == 6 else {})

    assert fgraph.solve(planted.problem.with_rank(None), solver, observer=note).answer.rank == 5
    assert list(solver.spent - at_the_fit) == [4]


def test_a_solver_that_gives_up_is_asked_once_at_each_rank():
    class Quitting(Scripted):
        def run(self, graph, task, context):
            self.calls.append(graph.domains[0].width)
            return fgraph.Outcome("not_found")

    solver, problem = Quitting(), plant(n=40, rank=3, p=1, noise=0.05).problem.with_rank(None)
    assert "no fit was found at rank 1, 2, 3" in fgraph.solve(problem, solver).reason
    assert solver.calls == list(range(1, len(solver.calls) + 1))


@pytest.mark.parametrize(("time_limit", "work"), [(None, 3 + 24), (30, 30), (200, 200)])
def test_a_hopeless_search_is_bounded_and_says_what_might_help(time_limit, work):
    solver, problem = Scripted(), plant(n=40, m=60, rank=3, p=1, noise=0.05).problem
    result = fgraph.solve(problem.with_rank(None), solver, time_limit=time_limit)
    assert result.status == "not_found"
    assert "what might help" in result.reason
    assert work <= solver.spent.total() < 1.05 * work


def test_a_refusal_ends_the_ranks_and_is_reported():
    problem = plant(n=60, rank=3, kappa=6, noise=0.05).problem.with_rank(None)
    assert "at rank 3" in fgraph.solve(problem, Scripted(most=2)).reason
    with pytest.raises(fgraph.RefusalError, match="too many states"):
        fgraph.solve(problem, Scripted(most=0))


def test_a_timeout_after_a_fit_still_returns_it():
    planted = plant(n=60, rank=3, kappa=6, noise=0.05)
    solver = Scripted(planted.truth, ends_the_time=True)
    assert fgraph.solve(planted.problem.with_rank(None), solver).answer.rank == 3
    assert solver.calls[-1] == 3


def test_a_rank_that_fits_anything_is_no_recovery():
    matrix = np.random.default_rng(0).integers(1, 256, size=(8, 8)).astype(float)
    matrix[0, 0] = np.nan
    found = fgraph.solve(MatrixCompletion(matrix, field=256)).answer
    assert (found.rank, found.minimal, found.unique) == (7, True, None)
    assert found.certainty(0, 0) == "doubtful"
    assert "no recovery" in found.summary()
    named = fgraph.solve(MatrixCompletion(matrix, field=256, rank=7)).answer
    assert named.certainty(0, 0) == "proved"


def test_far_more_errors_than_the_noise_allows_are_not_found():
    data = plant(n=40, rank=2, p=0.8, noise=0.15).problem.observations
    result = fgraph.solve(MatrixCompletion(data, rank=2, noise=0.01), "bp", restarts=1)
    assert result.status == "not_found"
    assert "more noise" in result.reason


def test_attempts_stop_once_they_keep_ending_at_one_rejected_fit():
    data = plant(n=60, rank=3, p=0.8, noise=0.15).problem.observations
    result = fgraph.solve(MatrixCompletion(data, rank=3, noise=0.01), "pinned", restarts=1000)
    assert (result.status, result.assignment, result.answer) == ("not_found", None, None)
    assert result.details["attempts"] < 50


@pytest.mark.parametrize("rank", [2, None])
def test_too_little_noise_is_named_and_is_no_timeout(rank):
    planted = plant(n=40, rank=2, p=0.8, noise=0.15)
    data, (left, right) = planted.problem.observations, planted.truth
    truth = np.vstack([left, right.T])

    class Offering(Scripted):
        def run(self, graph, task, context):
            if graph.domains[0].width == 2:
                assert not context.accepts(truth.ravel())
            if graph.domains[0].width == (rank or 4):
                context.deadline.seconds = 1e-9
            return fgraph.Outcome("timeout" if context.deadline.passed() else "not_found")

    result = fgraph.solve(MatrixCompletion(data, rank=rank, noise=0.01), Offering())
    assert result.status == "not_found"
    assert f"rank 2 takes {data.misfits(truth).mean():.1%}" in result.reason
