"""Traces, drawings and notebook views, as far as they can be judged without a browser."""

import html
import json
import re

import numpy as np
import pytest
from hypothesis import given
from matplotlib.quiver import Quiver

import fgraph
from fgraph.cli import main
from fgraph.protocols import Layer, Layout
from fgraph.views import recording
from fgraph.views.placing import place
from fgraph_models import MatrixCompletion
from random_graphs import ORDINARY, table_graphs
from teaching_graphs import EXAMPLES, chain, completion, grid, hamming, triangle, wide


def data_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page, re.DOTALL)[1])


def last_board(page):
    data = data_of(page)
    return data["arrays"][data["attempts"][data["firstShown"]]["frames"][-1]["board"]]


def test_a_trace_has_the_result_of_solve_and_passes_events_on():
    kinds = []
    trace = fgraph.trace(grid(), damping=0.3, observer=lambda event: kinds.append(event.kind))
    plain = fgraph.solve(grid(), "bp", damping=0.3)
    assert trace.result.marginals.flat == pytest.approx(plain.marginals.flat)
    assert kinds == ["start", "reset"] + ["sweep"] * plain.iterations
    assert trace.note == ""


def test_a_long_run_is_cut_short_but_keeps_its_end(monkeypatch):
    monkeypatch.setattr(recording, "_MAX_STEPS", 100)
    trace = fgraph.trace(grid(), schedule="flooding", tolerance=0, max_iterations=2500)
    assert trace.note == "messages are kept up to sweep 50 of 2,500"
    (attempt,) = data_of(trace.html)["attempts"]
    assert (attempt["frames"][-1]["kind"], attempt["frames"][-1]["sweep"]) == ("skip", 2500)
    assert attempt["curve"][-1][0] == 2500
    assert len(attempt["curve"]) <= 1000
    assert len(trace.html) < 300_000


def test_a_large_graph_gets_a_summary():
    trace = fgraph.trace(grid(30))
    assert "900 variables, and at most 150 can be drawn" in trace.note
    assert len(data_of(trace.html)["attempts"][0]["curve"]) == trace.result.iterations
    assert len(trace.html) < 100_000
    with pytest.raises(fgraph.LimitError, match="900 variables"):
        fgraph.draw(grid(30))


def test_the_first_and_last_attempts_are_kept():
    trace = fgraph.trace(triangle(), restarts=4)
    assert trace.note == "2 of 5 attempts are kept"
    assert [attempt["number"] for attempt in data_of(trace.html)["attempts"]] == [1, 5]


def test_a_run_without_messages_says_why():
    assert "exact passed no messages" in fgraph.trace(chain(), "exact").note
    zeros = MatrixCompletion([[0, None]], field=2)
    assert "before any message was needed" in fgraph.trace(zeros).note
    assert "no solution" in fgraph.trace(chain(), evidence={"wet": "no"}).note


@pytest.mark.parametrize("rank", [2, None])
def test_the_matrix_fills_in(rank):
    trace = fgraph.trace(completion(rank), "bpgd")
    board, truth = np.array(last_board(trace.html)), trace.result.answer.to_array().ravel()
    assert (board >= 0).mean() > 0.8
    assert (board == truth)[board >= 0].all()


def test_the_word_is_corrected():
    page = fgraph.trace(hamming()).html
    assert data_of(page)["attempts"][0]["graph"]["board"]["given"] == [[1, 0, 1, 1, 0, 0, 0]]
    assert last_board(page) == [1, 0, 1, 1, 0, 1, 0]


@given(table_graphs(weights=ORDINARY))
def test_any_small_graph_has_a_page_with_its_nodes_apart(graph):
    drawn = data_of(fgraph.trace(graph, task="mar", max_iterations=3).html)["attempts"][0]["graph"]
    points = np.reshape(drawn["points"], (graph.num_variables + graph.num_factors, 2))
    gaps = np.linalg.norm(points[:, None] - points, axis=-1) + np.eye(len(points))
    assert gaps.min(initial=1) > 0.4


def test_a_layout_is_followed_and_checked():
    points = place(chain(), Layout(positions=np.array([[0, 0], [0, 5], [5, 5]]))).points
    assert points[[0, 1, 2, 4]].tolist() == [[0, 0], [0, 2], [2, 2], [0, 1]]
    with pytest.raises(fgraph.InputError, match="each variable once"):
        place(chain(), Layout(layers=[Layer("some", variables=[0, 1])]))
    with pytest.raises(fgraph.InputError, match="one place"):
        place(chain(), Layout(positions=np.zeros((3, 2))))


@pytest.mark.parametrize(
    "problem", [chain(["$a^$", "größe", "c"]), grid(), hamming(), completion()]
)
def test_no_labels_overlap_in_a_drawing(problem, tmp_path):
    step = list(fgraph.steps(problem))[1]
    figure = fgraph.draw(problem, tmp_path / "graph.png", show=step)
    labels = [text for text in figure.axes[0].texts if text.get_text()]
    boxes = [label.get_window_extent() for label in labels]
    assert set(step.graph.names()) <= {label.get_text() for label in labels}
    assert [each.N for each in figure.findobj(Quiver)] == [len(step.sent)]
    assert not any(box.overlaps(other) for i, box in enumerate(boxes) for other in boxes[:i])
    assert (tmp_path / "graph.png").read_bytes().startswith(b"\x89PNG")


def test_a_model_whose_graph_is_widened_loses_only_its_layout():
    class Sparse(fgraph.Model):
        task = "mar"

        def graph(self):
            return wide()

        def answer(self, result):
            return None

        def layout(self, graph):
            return Layout(layers=[Layer("bits", range(14))])

    trace, step = fgraph.trace(Sparse()), list(fgraph.steps(Sparse()))[-1]
    drawn = data_of(trace.html)["attempts"][0]["graph"]
    assert drawn["firstHidden"] == 14 == len(drawn["variables"]) - step.hidden < len(step.beliefs)
    assert len(fgraph.draw(Sparse(), show=step).axes[0].texts) > 14


def test_a_graph_over_a_wide_field_is_drawn():
    graph = fgraph.FactorGraph()
    graph.require(graph.variable("x", fgraph.Field("bn254")) ** 2 == 9)
    assert "x" in [text.get_text() for text in fgraph.draw(graph).axes[0].texts]


def test_notebook_views():
    graph = chain(["<b>x", "rain", "wet"])
    assert "data:image/png" in graph._repr_html_()
    assert "data:image/png" in fgraph.FactorGraph()._repr_html_()
    assert "<td" in grid(30)._repr_html_()
    marginals = fgraph.solve(graph)._repr_html_()
    assert "&lt;b&gt;x" in marginals
    assert "yes: 0.7339" in marginals
    assert "yes" in fgraph.solve(graph, task="map")._repr_html_()
    assert "and 880 more" in fgraph.solve(grid(30), "bp")._repr_html_()
    trace = fgraph.trace(graph)
    assert html.unescape(re.search(r'srcdoc="([^"]*)"', trace._repr_html_())[1]) == trace.html


@pytest.mark.parametrize(
    ("line", "code", "told"),
    [
        ("trace eight.csv --field 2 --rank 2 --solver bpgd -o", 0, "solved by bpgd"),
        ("trace eight.csv --field 2 --solver algebraic -o", 0, "algebraic passed no messages"),
        ("complete eight.csv --field 2 --trace", 0, "solved by bp "),
        ("decode hamming.alist hamming-received.txt --trace", 0, "frame 2: wrote"),
        ("decode hamming.alist hamming-received.txt --frame 4 --trace", 0, "frame 4: wrote"),
        ("decode hamming.alist hamming-received.txt --frame 5 --trace", 2, "from 1 to 4; got 5"),
        ("decode hamming.alist hamming-received.txt --frame 1 -o", 2, "needs --trace"),
        ("infer commute.bif --task count --trace", 2, "a count passes no messages"),
        ("trace eight.csv --field 2 -e x=1 -o", 2, "--evidence is for graph files"),
        ("decode hamming.alist hamming-llr.txt --solver exact --trace", 0, "passed no messages"),
        ("trace eight.csv --field 2 --rank 2 --task mar --set max_iterations=1 -o", 1, "wrote"),
        ("trace missing.uai -o", 2, "error:"),
    ],
)
def test_commands(line, code, told, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(EXAMPLES)
    page = tmp_path / "page.html"
    with pytest.raises(SystemExit) as stop:
        main([*line.split(), str(page)])
    assert told in capfd.readouterr().err
    assert (stop.value.code, page.exists()) == (code, code < 2)
