import numpy as np
import pytest

import fgraph
from fgraph.cli import main
from fgraph_models.matrix_completion import MatrixCompletion, bounds, plots


def test_the_panels_hold_the_data_the_answer_and_the_open_entries():
    problem = MatrixCompletion([[1, 2], [2, None], [None, None]], field=5, rank=1)
    figure = plots.plot_completion(fgraph.solve(problem, "algebraic").answer)
    observed, completed, kinds = (axes.images[0].get_array().tolist() for axes in figure.axes[:3])
    assert observed == [[1, 2], [2, None], [None, None]]
    assert completed == [[1, 2], [2, 4], [None, None]]
    assert kinds == [[0, 0], [0, 1], [4, 4]]


def test_a_large_matrix_is_sampled():
    problem = MatrixCompletion(np.ones((2000, 3), int), field=2, rank=1)
    figure = plots.plot_completion(fgraph.solve(problem, "algebraic").answer)
    assert figure.axes[0].images[0].get_array().shape == (300, 3)
    assert "evenly spaced" in figure.get_suptitle()


def test_the_bounds_are_drawn_where_they_exist():
    improved, saunderson = plots.plot_thresholds(2, 50, convention="figure").axes[0].lines
    assert improved.get_ydata()[-1] == bounds.improved_threshold(2, 50, convention="figure")
    assert saunderson.get_xdata()[~np.isnan(saunderson.get_ydata())][0] == 31
    exact, lemma = plots.plot_errors(5, 50).axes[0].lines
    assert (exact.get_ydata() <= lemma.get_ydata()).all()


@pytest.mark.parametrize(("name", "code"), [("out.png", 0), ("out.txt", 2), ("no/out.png", 2)])
def test_complete_with_a_plot(tmp_path, monkeypatch, capsys, name, code):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.csv").write_text("1,2\n2,?\n")
    with pytest.raises(SystemExit) as end:
        main(
            ["complete", "data.csv", "--field=5", "--rank=1", "--solver=algebraic", "--plot", name]
        )
    assert end.value.code == code
    assert bool(capsys.readouterr().out) == (tmp_path / name).exists() == (code == 0)
