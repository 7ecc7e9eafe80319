"""Data that is far from uniformly random, with `auto` and default options."""

import numpy as np
import pytest

import fgraph
from fgraph_models import MatrixCompletion

RANK = 2


def instance(kind, order):
    """A matrix of rank 2 at most, and which of its entries are observed."""
    rng, field = np.random.default_rng(order), fgraph.Field(order)
    m, n = {"tall": (200, 10), "wide": (10, 200), "one row": (1, 30)}.get(kind, (40, 40))
    left, right = field.random(rng, (m, RANK)), field.random(rng, (RANK, n))
    seen = rng.random((m, n)) < {"whole": 1, "nothing": 0, "thin": 0.06}.get(kind, 0.6)
    if kind == "repeated rows":
        left = left[rng.integers(5, size=m)]
    elif kind == "mostly zeros":
        left[10:], right[:, 10:] = 0, 0
    elif kind == "missing block":
        seen[:20, :20] = False
    elif kind == "empty lines":
        seen[:3], seen[:, :3] = False, False
    elif kind in ("two blocks", "joined blocks"):
        seen[:20, 20:], seen[20:, :20] = False, False
        seen[[1, 2], [25, 30]] = kind == "joined blocks"
    return field.matmul(left, right), seen


def completed(kind, order, rank):
    truth, seen = instance(kind, order)
    result = fgraph.solve(MatrixCompletion(truth, order, rank, mask=~seen))
    assert result.solved
    return truth, result.answer


@pytest.mark.parametrize("order", [2, 3, 256, 2**31 - 1])
@pytest.mark.parametrize("rank", [RANK, RANK + 3, None])
@pytest.mark.parametrize(
    ("kind", "least_shown"),
    [
        ("tall", 0.9),
        ("wide", 0.9),
        ("repeated rows", 0.95),
        ("mostly zeros", 0.9),
        ("missing block", 0.95),
        ("empty lines", 0.85),
        ("two blocks", 0.45),
        ("joined blocks", 0.45),
        ("whole", 1),
        ("nothing", 0),
    ],
)
def test_what_is_printed_is_right(kind, least_shown, order, rank, caplog):
    truth, answer = completed(kind, order, rank)
    shown = answer.to_array()
    assert not (shown != truth).filled(False).any()
    assert shown.count() >= least_shown * truth.size
    assert "failed" not in caplog.text  # auto would go on after a solver's crash


@pytest.mark.parametrize("order", [3, 256])
@pytest.mark.parametrize("kind", ["thin", "one row"])
def test_thin_data_is_fitted_and_not_passed_off_as_recovered(kind, order):
    assert completed(kind, order, None)[1].counts["inferred"] == 0


def test_an_empty_row_crosses_an_empty_column_in_an_open_entry():
    assert (completed("empty lines", 3, RANK)[1].certainty()[:3, :3] == "open").all()


def test_ample_data_on_sparse_factors_is_not_masked():
    rng = np.random.default_rng(0)
    left, right = (rng.random(shape) < 0.1 for shape in ((200, 5), (5, 200)))
    truth = left.astype(int) @ right % 2
    problem = MatrixCompletion(truth, 2, 5, mask=rng.random(truth.shape) > 0.15)
    shown = fgraph.solve(problem).answer.to_array()
    assert shown.count() > 0.85 * truth.size
    assert (shown != truth).mean() < 0.01
