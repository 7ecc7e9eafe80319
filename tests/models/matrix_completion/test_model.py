import numpy as np
import pytest

import fgraph
from fgraph_models import MatrixCompletion

GRID = [[1, 2, None], [None, 0, 3]]
MISSING = np.array([[0, 0, 1], [1, 0, 0]], bool)
FULL = np.array([[1, 2, 9], [9, 0, 3]])


def plant(seed=0, **parameters):
    return MatrixCompletion.plant(np.random.default_rng(seed), **parameters)


def listed(problem):
    data = problem.observations
    return problem.shape, data.rows.tolist(), data.cols.tolist(), data.values.tolist()


def test_every_form_of_data_gives_the_same_observations(tmp_path):
    (tmp_path / "m.csv").write_text("1,2,x\nx,0,3\n")
    masked = np.ma.MaskedArray(FULL, MISSING)
    problems = [
        MatrixCompletion(GRID, field=5),
        MatrixCompletion(np.array(GRID, float), field=5),
        MatrixCompletion(masked, field=5),
        MatrixCompletion(list(masked), field=5),
        MatrixCompletion(FULL, field=5, mask=MISSING),
        MatrixCompletion.from_entries([1, 0, 1, 0, 0], [2, 1, 1, 0, 1], [3, 2, 0, 1, 2], (2, 3), 5),
        MatrixCompletion.read(tmp_path / "m.csv", field=5, missing="x"),
    ]
    for problem in problems:
        assert listed(problem) == ((2, 3), [0, 0, 1, 1], [0, 1, 1, 2], [1, 2, 0, 3])


@pytest.mark.parametrize("dtype", ["Int64", "float64", "object"])
def test_a_pandas_frame_is_read(dtype):
    frame = pytest.importorskip("pandas").DataFrame(GRID).astype(dtype)
    assert listed(MatrixCompletion(frame, field=5)) == listed(MatrixCompletion(GRID, field=5))


def test_a_galois_array_brings_its_field():
    galois = pytest.importorskip("galois")
    quick = {"primitive_element": 2, "verify": False, "compile": "python-calculate"}
    array = galois.GF(8, irreducible_poly="x^3+x^2+1", **quick)(FULL % 8)
    problem = MatrixCompletion(array, mask=MISSING)
    assert problem.field == fgraph.Field(8, "x^3+x^2+1")
    assert listed(problem) == listed(MatrixCompletion(GRID, field=8))


def test_later_changes_to_the_inputs_or_the_answer_do_no_harm():
    rows, cols, values = np.array([[0, 0, 1], [0, 1, 0], [1, 2, 2]])
    problem = MatrixCompletion.from_entries(rows, cols, values, (2, 2), field=5, rank=1)
    rows[:] = cols[:] = values[:] = 0
    answer = fgraph.solve(problem, "algebraic").answer
    answer.left[:] = answer.to_array()[:] = 0
    assert answer.to_array().tolist() == [[1, 2], [2, 4]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: MatrixCompletion([[1, 7]], field=5), "7 at row 0, column 1"),
        (lambda: MatrixCompletion([[1, 0.5]], field=5), "0.5 at row 0, column 1"),
        (lambda: MatrixCompletion([[1, np.inf]], field=5), "inf at row 0"),
        (lambda: MatrixCompletion([[1, 2], [1]], field=5), "different lengths"),
        (lambda: MatrixCompletion([1, 2], field=5), "expected a matrix"),
        (lambda: MatrixCompletion([[]], field=5), "at least 1"),
        (lambda: MatrixCompletion([[1, "?"]], field=5), "expected numbers"),
        (lambda: MatrixCompletion([[None, "?"]], field=5), "expected numbers"),
        (lambda: MatrixCompletion(GRID), "give the field"),
        (lambda: MatrixCompletion(GRID, field=5, mask=[0, 1]), "mask of shape"),
        (lambda: MatrixCompletion(GRID, field=5, rank=-1), "at least 0"),
        (lambda: MatrixCompletion(GRID, field=5, rank=1.5), "an integer"),
        (lambda: MatrixCompletion(GRID, field=5, rank=10**6), "limit is 1,024"),
        (lambda: MatrixCompletion(GRID, field=5, noise=0.8), "below 0.8"),
        (lambda: MatrixCompletion(GRID, field=5).graph(), "needs a rank"),
        (lambda: MatrixCompletion.from_entries([2], [0], [1], (2, 2), 2), "row index from 0 to 1"),
        (lambda: MatrixCompletion.from_entries([0], [-1], [1], (2, 2), 2), "column index"),
        (lambda: MatrixCompletion.from_entries([0], [0, 1], [1], (2, 2), 2), "one length"),
        (lambda: MatrixCompletion.from_entries([0, 0], [1, 1], [0, 1], (2, 2), 2), "both 0 and 1"),
        (lambda: MatrixCompletion.from_entries([], [], [], (10**12, 2), 2), "too many"),
        (lambda: plant(n=5, rank=2), "either kappa"),
        (lambda: plant(n=5, rank=2, kappa=9), "kappa must be from 0 to 1.562"),
        (lambda: plant(n=5, rank=6, p=1), "cannot have rank 6"),
        (lambda: plant(n=10**7, rank=2, p=1), "too many observations"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(fgraph.FgraphError, match=message):
        make()


def test_the_graph_has_a_variable_for_each_line_and_a_factor_for_each_observation():
    graph = MatrixCompletion(GRID, field=5, rank=2).graph()
    assert (graph["L"].shape, graph["R"].shape, str(graph["L"].domain)) == ((2,), (3,), "GF(5)^2")
    assert [(type(group), group.count) for group in graph.groups] == [(fgraph.Bilinear, 4)]


def test_rank_zero_is_the_zero_matrix():
    answer = fgraph.solve(MatrixCompletion([[0, None]], field=2, rank=0)).answer
    assert (answer.to_array().tolist(), answer.left.shape, answer.unique) == (
        [[0, 0]],
        (1, 0),
        True,
    )
    assert fgraph.solve(MatrixCompletion([[1, None]], field=2, rank=0)).status == "infeasible"


def test_a_rank_above_the_size_leaves_every_missing_entry_open():
    answer = fgraph.solve(MatrixCompletion(GRID, field=5, rank=1000)).answer
    assert (answer.certainty() == np.where(MISSING, "open", "observed")).all()


@pytest.mark.parametrize("rank", [None, 2])
def test_no_observations_recover_nothing(rank):
    answer = fgraph.solve(MatrixCompletion(np.full((3, 4), np.nan), field=3, rank=rank)).answer
    assert answer.to_array().mask.all()
    assert not answer.unique


def test_marginals_need_a_rank_and_give_no_matrix():
    problem = MatrixCompletion(GRID, field=5, rank=1)
    result = fgraph.solve(problem.with_rank(2), "exact", task="mar")
    assert result.solved
    assert result.answer is None
    with pytest.raises(fgraph.InputError, match="needs a rank"):
        fgraph.solve(problem.with_rank(None), task="mar")


def test_a_planted_instance_has_its_density_rank_and_noise():
    planted = plant(n=300, m=200, field=7, rank=3, kappa=4, noise=0.2)
    data, (left, right) = planted.problem.observations, planted.truth
    matrix = data.field.matmul(left, right)
    assert fgraph.fields.rank(data.field, matrix) == 3
    assert len(data) == pytest.approx(4 * 3 * 497, rel=0.05)
    assert (matrix[data.rows, data.cols] != data.values).mean() == pytest.approx(0.2, abs=0.03)
    assert len(plant(n=7, rank=2, p=1).problem.observations) == 49


@pytest.mark.parametrize("n", [100, 2000])
def test_the_score_tells_the_truth_from_a_near_miss(n):
    from fgraph_models.matrix_completion import Completion

    def score(noise, spoiled):
        planted = plant(n=n, field=5, rank=2, kappa=5, noise=noise)
        vectors = np.concatenate([planted.truth[0], planted.truth[1].T])
        vectors[:spoiled] = (vectors[:spoiled] + 1) % 5
        answer = Completion(planted.problem.observations, vectors, noise=noise, settled=True)
        common = {"solver": "", "task": "find", "seed": 0, "graph": None, "answer": answer}
        return planted.score(fgraph.Result(status="solved", **common))

    for noise in (0, 0.1):
        assert score(noise, 0) == {"success": True, "agreement": 1}
        assert not score(noise, 1)["success"]
        assert 0.98 < score(noise, 1)["agreement"] < 1
