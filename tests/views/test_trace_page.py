"""The trace page, driven in headless Chromium."""

import re

import numpy as np
import pytest

import fgraph
from fgraph.cli import main
from fgraph.views import recording
from fgraph_models import MatrixCompletion
from teaching_graphs import EXAMPLES, chain, completion, grid, hamming, kinds, triangle, wide


@pytest.fixture
def show(browser, tmp_path):
    """Opens a trace. The test fails on any console message, error or request for more."""
    page, faults, file = browser.new_page(), [], tmp_path / "page.html"
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url == file.as_uri() or faults.append(request.url))

    def show(trace, notebook=False):
        file.write_text(trace._repr_html_() if notebook else trace.html, encoding="utf-8")
        page.goto(file.as_uri())
        return page

    yield show
    page.close()
    assert faults == []


@pytest.fixture
def command(browser, tmp_path, monkeypatch, capfd):
    """Runs a line that ends in the flag for a page. Gives the page at its end, and the output."""
    page, file = browser.new_page(), tmp_path / "page.html"
    monkeypatch.chdir(EXAMPLES)

    def command(line):
        with pytest.raises(SystemExit, match=r"^0$"):
            main([*line.split(), str(file)])
        page.goto(file.as_uri())
        page.keyboard.press("End")
        return page, capfd.readouterr().out

    yield command
    page.close()


def numbers(page, row):
    return [float(text.lstrip("≈")) for text in page.locator(f"tr.{row} td").all_inner_texts()]


def click_edge(page, edge):
    box = page.locator(f'[data-edge="{edge}"] .reach').bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)


def test_a_click_shows_the_hand_calculation(show):
    page = show(fgraph.trace(chain(), "sp"))
    click_edge(page, 2)
    assert "not been sent yet" in page.inner_text("#explanation")
    page.keyboard.press("End")
    assert "0.9 · 0.6000 + 0.2 · 0.4000 = 0.6200" in page.inner_text(".sums")
    assert numbers(page, "answer") == [0.62, 0.38]
    page.click('[data-variable="1"]')
    assert numbers(page, "belief") == numbers(page, "exact") == [0.2661, 0.7339]
    page.click('[data-factor="2"]')
    assert "0.9" in page.inner_text("#explanation")


def test_the_controls(show):
    page = show(fgraph.trace(chain(), "sp"))
    for key, step in [("ArrowRight", 1), ("Shift+ArrowRight", 5), ("PageUp", 4), ("Home", 0)]:
        page.keyboard.press(key)
        assert page.inner_text("#counter") == f"{step} / 5"
    for button, step in [("last", 5), ("back", 4), ("first", 0), ("next", 1)]:
        page.click(f"#{button}")
        assert page.input_value("#slider") == str(step)
    page.fill("#slider", "3")
    assert "Table(cloudy, rain) sends its message to rain" in page.inner_text("#caption")
    assert page.get_attribute(".edge.sending", "data-edge") == "2"
    page.select_option("#speed", "2000")
    page.click("#play")
    assert page.get_attribute("#play", "aria-label") == "Pause"
    page.keyboard.press(" ")
    assert page.get_attribute("#play", "aria-label") == "Play"
    page.select_option("#speed", "120")
    page.click("#play")
    page.wait_for_selector("#last:disabled")
    page.select_option("#pace", "sweep")
    assert page.inner_text("#counter") == "1 / 1"


# The result row of each of the first messages, and whether the page's own working differs from it.
WALK = """(limit) => player.moments.slice(0, limit).flatMap((moment, index) => {
    if (player.run.frames[moment.frame].kind !== "batch") return [];
    const panel = html("div", {}, player.explainer.explain(moment, null));
    const cells = [...panel.querySelectorAll("tr.answer td")];
    return [[cells.map((cell) => Number(cell.textContent.replace("≈", ""))),
             !panel.querySelector(".sums") || panel.querySelector("#differs") !== null]];
})"""


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (grid(states=3), {"damping": 0.4, "smoothing": 0.1, "random_start": 1.0}),
        (grid(), {"task": "map", "solver": "sp", "schedule": "flooding"}),
        (grid(), {"solver": "sp", "rule": "paper"}),
        (hamming(), {"schedule": "residual"}),
        (completion(), {"solver": "bpgd"}),
        (completion(), {"solver": "pinned"}),
        (hamming(), {"task": "map", "scaling": 0.8, "max_iterations": 3}),
        (kinds(), {"task": "mar", "max_iterations": 2}),
        (wide(), {"task": "mar"}),
    ],
)
def test_the_working_gives_the_numbers_that_python_computed(show, problem, options):
    page = show(fgraph.trace(problem, **options))
    page.select_option("#pace", "message")
    shown = page.evaluate(WALK, 1200)
    steps = [step for step in fgraph.steps(problem, **options) if step.kind == "batch"]
    sent = [message for step in steps for message in step.sent.values()]
    assert len(shown) >= min(len(sent), 700)
    pairs = zip(shown, sent[: len(shown)], strict=True)
    assert max(np.abs(row - message).max() for (row, _), message in pairs) < 5.1e-5
    assert not any(differs for _, differs in shown)


def test_the_working_says_how_amp_smooths(show):
    page = show(fgraph.trace(completion(), "amp", smoothing=0.2))
    page.select_option("#pace", "message")
    page.fill("#slider", str(1 + [differs for _, differs in page.evaluate(WALK, 40)].index(True)))
    assert "smooth the factor's weights" in page.inner_text("#differs")


def test_loops_show_their_error(show):
    trace = fgraph.trace(grid())
    page = show(trace)
    page.keyboard.press("End")
    page.click('[data-variable="4"]')
    exact = fgraph.solve(grid(), "exact").marginals["s[1,1]"]
    assert numbers(page, "belief") == pytest.approx(trace.result.marginals["s[1,1]"], abs=5.1e-5)
    assert numbers(page, "exact") == pytest.approx(exact, abs=5.1e-5)


def test_the_matrix_fills_in_as_rows_are_fixed(show):
    page = show(fgraph.trace(completion(), "bpgd"))
    assert page.locator(".cell.found, .node.fixed").count() == 0
    page.keyboard.press("End")
    assert page.locator(".cell.found").count() == 64 - len(completion().observations)
    assert page.locator(".node.fixed").count() >= 2


@pytest.mark.parametrize("solver", ["auto", "sp", "bpgd", "pinned", "amp", "exact", "algebraic"])
@pytest.mark.parametrize("rank", ["--rank 2", ""])
def test_the_last_step_shows_the_answer_that_is_printed(command, solver, rank):
    page, printed = command(f"complete eight.csv --field 2 {rank} --solver {solver} --trace")
    assert page.locator(".cell.found:visible").count() == 26
    assert page.locator(".cell text").all_text_contents() == re.findall(r"\d", printed)


@pytest.mark.parametrize(("n", "field", "solver"), [(8, 31, "algebraic"), (24, 2, "bp")])
def test_the_answer_shows_even_if_the_graph_cannot(show, n, field, solver):
    planted = MatrixCompletion.plant(np.random.default_rng(0), n=n, field=field, rank=2, p=0.95)
    trace = fgraph.trace(planted.problem, solver)
    page = show(trace)
    assert page.locator(".node").count() == 0
    shown = page.locator(".cell:visible text").all_text_contents()
    assert shown == [str(entry) for entry in trace.result.answer.to_array().ravel()]


def test_a_frame_that_needs_no_decoding_says_so(command):
    page, _ = command("decode hamming.alist hamming-received.txt --frame 1 --trace")
    assert "no message was needed" in page.inner_text("#note")
    assert "loop" not in page.inner_text("#inexact")


def test_decode_traces_the_first_frame_that_needs_it(command):
    page, printed = command("decode hamming.alist hamming-received.txt --trace")
    assert page.inner_text("h1") == "Decoding frame 2 of 4"
    assert page.locator(".cell.changed").count() == 1
    assert page.locator(".cell text").all_text_contents() == printed.splitlines()[1].split()


@pytest.mark.parametrize("line", ["trace {} -o", "infer {} --trace"])
def test_commands_trace_a_graph_with_evidence(command, line):
    graph = fgraph.read(EXAMPLES / "commute.bif")
    *_, seen = graph.names()
    state = graph[seen].domain.state_names()[0]
    page, _ = command(line.format(f"commute.bif -e {seen}={state}"))
    page.click('[data-variable="0"]')
    truth = fgraph.solve(graph, "bp", evidence={seen: state}).marginals[graph.name_of(0)]
    assert numbers(page, "belief") == pytest.approx(truth, abs=5.1e-5)
    assert truth != pytest.approx(fgraph.solve(graph).marginals[graph.name_of(0)], abs=1e-3)


def test_the_page_says_why_beliefs_are_not_exact(show):
    page = show(fgraph.trace(chain(), "sp"))
    assert page.inner_text("#inexact").endswith("because the messages have not settled.")
    page.keyboard.press("End")
    assert page.locator("#inexact").count() == 0
    for trace, cause, other in [
        (fgraph.trace(hamming()), "has a loop", "settled"),
        (fgraph.trace(chain(), "sp", rule="paper"), "whole belief", "loop"),
        (fgraph.trace(chain(), smoothing=0.1), "smoothed", "loop"),
    ]:
        show(trace).keyboard.press("End")
        assert cause in page.inner_text("#inexact")
        assert other not in page.inner_text("#inexact")


CUT_OFF = """() => player.moments.slice(0, 30).filter((_, index) => {
    player.go(index);
    const { scrollWidth, clientWidth, scrollHeight, clientHeight } = byId("caption");
    return scrollWidth > clientWidth || scrollHeight > clientHeight;
}).length"""


def test_no_caption_is_cut_off_on_an_old_projector(show):
    long = chain(["a name that goes on and on and on", "b", "another rather long name"])
    for problem in (long, hamming(), completion()):
        page = show(fgraph.trace(problem))
        page.set_viewport_size({"width": 1024, "height": 768})
        page.select_option("#pace", "message")
        assert page.evaluate(CUT_OFF) == 0


def test_names_appear_as_text(show):
    names = ["</script><b>x", "größe", "$title <!--"]
    trace = fgraph.trace(chain(names), title="</title><b>y")
    page = show(trace)
    page.keyboard.press("ArrowRight")
    assert page.locator(".variable text").all_text_contents() == names
    assert page.title() == page.inner_text("h1") == "</title><b>y"
    frame = show(trace, notebook=True).frame_locator("iframe")
    frame.locator("#last").click()
    assert names[0] in frame.locator("#explanation").inner_text()


SIDES = """(nodes) => nodes.map((node) => node.getBoundingClientRect())
    .map((box) => [box.left, box.top, box.right, box.bottom])"""


@pytest.mark.parametrize("size", [(1280, 720), (390, 800)])
def test_no_labels_overlap(show, size):
    long = chain(["a name that goes on and on and on", "b", "another rather long name"])
    for problem in (long, grid(), hamming(), completion()):
        page = show(fgraph.trace(problem))
        page.set_viewport_size({"width": size[0], "height": size[1]})
        page.reload()
        boxes = np.array(page.locator(".node .body, .layer").evaluate_all(SIDES))
        meet = (boxes[:, None, :2] < boxes[:, 2:]).all(axis=-1)
        assert (meet & meet.T).sum() == len(boxes) > 0
        assert page.evaluate("document.documentElement.scrollWidth") == size[0]


CLIPPED = """() => player.moments.slice(0, 40).flatMap((_, index) => {
    player.go(index);
    const panel = byId("explanation");
    const parts = [panel, byId("canvas"), ...panel.querySelectorAll(".scroll")];
    if (!panel.querySelector(".sums")) return [];
    return [parts.some((part) => part.scrollHeight > part.clientHeight + 1
        || part.scrollWidth > part.clientWidth + 1)];
})"""


@pytest.mark.parametrize("problem", [chain(), grid(states=3), hamming(), completion(), kinds()])
def test_the_working_fits_on_a_projector(show, problem):
    page = show(fgraph.trace(problem, task="mar", damping=0.2, max_iterations=2))
    page.select_option("#pace", "message")
    assert page.viewport_size == {"width": 1280, "height": 720}
    assert set(page.evaluate(CLIPPED)) == {False}


def test_factors_go_by_their_names_and_equations(show):
    graph = kinds(name="<img src=x onerror=alert(1)>")
    page = show(fgraph.trace(graph, task="mar", max_iterations=1))
    drawn = page.locator(".factor text").all_text_contents()
    assert {"x + 2*y == 1", "lookup(x + y) == z", "<img src=x onerror=alert(1)>"} <= set(drawn)
    assert page.locator(".factor.soft text").all_text_contents() == ["prefer x*w == 3"]
    for _ in range(len(graph.edges)):
        page.keyboard.press("ArrowRight")
        assert not re.search(r"\bf\d", page.inner_text("body"))
    assert page.locator("img").count() == 0


def test_hidden_variables_are_drawn_and_explained(show):
    page = show(fgraph.trace(wide(), task="mar"))
    added = page.locator(".variable.hidden").count()
    assert page.locator(".variable").count() == 14 + added
    assert f"added {added} hidden variables" in page.inner_text("#note")


def test_a_belief_is_called_a_product_only_if_it_is_one(show):
    for solver, is_product in [("bp", True), ("amp", False)]:
        page = show(fgraph.trace(completion(), solver, restarts=0))
        page.select_option("#pace", "sweep")
        page.keyboard.press("ArrowRight")
        page.click('[data-variable="9"]')
        assert page.locator("#corrected").count() == (not is_product)


def test_pages_with_parts_left_out(show, monkeypatch):
    assert "at most 150" in show(fgraph.trace(grid(20))).inner_text("#note")
    assert show(fgraph.trace(chain(), "exact")).locator(".variable").count() == 3
    assert show(fgraph.trace(fgraph.FactorGraph())).locator(".node").count() == 0
    page = show(fgraph.trace(triangle(), restarts=2, max_iterations=5))
    page.select_option("#attempt", "attempt 1 of 3")
    page.keyboard.press("End")
    assert page.locator(".node.fixed").count() == 3
    monkeypatch.setattr(recording, "_MAX_NUMBERS", 1000)
    page = show(fgraph.trace(grid(), tolerance=0, max_iterations=200))
    page.keyboard.press("End")
    page.click('[data-variable="0"]')
    assert "Sweep 200" in page.inner_text("#caption")
    assert "were not kept" in page.inner_text("#explanation")
