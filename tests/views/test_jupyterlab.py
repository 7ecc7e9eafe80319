"""The widget and the progress bars in JupyterLab, on a server of the test's own, on loopback."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

WIDGET = """
import fgraph
graph = fgraph.FactorGraph()
a, b = (graph.variable(name, ["no", "yes"]) for name in ["<img src=x>", "b"])
graph.add(fgraph.Table([a, b], [[4, 1], [0, 4]]), name="<b>$link$</b>")
widget = fgraph.explore(graph)
widget
"""
# The solver waits for the test to have seen its bar.
PROGRESS = """
import pathlib, time
class Waiting(fgraph.Solver):
    def cost(self, graph, task):
        return 1.0
    def run(self, graph, task, context):
        while not (pathlib.Path("seen").exists() or context.deadline.passed()):
            time.sleep(0.05)
        return fgraph.Outcome("not_found")
print("python has", widget.evidence, widget.schedule, widget.damping)
fgraph.solve(graph, Waiting(), task="find", progress=True, time_limit=200)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("notebooks")


@pytest.fixture(scope="module")
def lab(folder):
    """The address of any lesson, and of the notebook `a` with those two cells."""
    nbformat = pytest.importorskip("nbformat", reason="the extra docs is not installed")
    pytest.importorskip("course").hand_out(folder)
    cells = [nbformat.v4.new_code_cell(code.strip()) for code in (WIDGET, PROGRESS)]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), folder / "a.ipynb")
    folders = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
    # The widgets' extensions lie beside JupyterLab, which may be in another environment.
    installed = Path(pytest.importorskip("jupyterlab.commands").get_app_dir()).parent
    settings = dict.fromkeys(folders, str(folder / "jupyter")) | {"JUPYTER_PATH": str(installed)}
    flags = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"),
        *("--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with (folder / "log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *flags],
            cwd=folder,
            env=os.environ | settings,
            stdout=log,
            stderr=log,
        )
    try:
        while not list(folder.glob("jupyter/jpserver-*-open.html")):
            assert server.poll() is None, (folder / "log").read_text()
            time.sleep(0.1)
        info = json.loads(next(folder.glob("jupyter/jpserver-*.json")).read_text())
        yield f"http://127.0.0.1:{info['port']}/lab/workspaces/{{0}}/tree/{{0}}.ipynb?token={info['token']}"
    finally:
        server.terminate()
        server.wait()


def opened(browser, address):
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.set_default_timeout(90_000)
    page.goto(address)
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus === 'idle'"
    )
    return page


def run_cell(page, number):
    page.locator(".jp-Notebook .jp-CodeCell .cm-content").nth(number).click()
    page.keyboard.press("Control+Enter")


def test_exploring_in_jupyterlab(browser, lab, folder):
    page = opened(browser, lab.format("a"))
    run_cell(page, 0)
    widget = page.frame_locator('iframe[title="fgraph explore"]')

    def sees(selector, text):
        widget.locator(selector).filter(has_text=text).wait_for()

    sees("#counter", "0 /")
    buttons = widget.locator("#buttons").bounding_box()
    assert (
        buttons["y"] + buttons["height"] < page.locator(".jp-StatusBar-Widget").bounding_box()["y"]
    )
    widget.locator("#next").click()
    sees("#caption", "<b>$link$</b> sends its message to")
    assert widget.locator(".edge.sending").count() == 1
    widget.locator("#last").click()
    widget.locator('[data-variable="1"]').click()
    sees("tr.belief", "0.4444")
    widget.locator("#first").click()
    widget.locator("#observe button", has_text="yes").click()
    sees("#evidence", "b = yes")
    widget.locator('[data-variable="0"]').click()
    sees("tr.belief", "0.8000")
    assert widget.locator(".variable text").all_text_contents() == ["<img src=x>", "b"]
    assert widget.locator("img").count() == 0
    page.screenshot(path=folder / "widget.png")

    widget.locator("#observe button", has_text="yes").click()
    sees("#evidence", "<img src=x> = yes")
    widget.locator('[data-variable="1"]').click()
    widget.locator("#observe button", has_text="no").click()
    sees("#summary", "infeasible")
    widget.locator("#evidence button", has_text="<img").click()
    sees("#summary", "solved")
    widget.locator("#schedule").select_option("flooding")
    widget.locator("#schedule option[selected][value=flooding]").wait_for(state="attached")
    widget.locator("#damping").fill("0.5")
    sees("#settings", "damping 0.5")

    run_cell(page, 1)
    output = page.locator(".jp-CodeCell").nth(1).locator(".jp-OutputArea")
    output.filter(has_text="python has {'b': 'no'} flooding 0.5").wait_for()
    output.locator("progress").wait_for()
    (folder / "seen").touch()
    output.filter(has_text="not found by").wait_for()
    assert output.locator("progress").count() == 0

    page.evaluate("void jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    sees("#note", "Run this cell again")
    page.close()


def test_the_damping_slider_shows_what_is_in_use_and_keeps_the_focus(browser, lab):
    page = opened(browser, lab.format("2-loops"))
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => null)")
    widget = scrolled_to(page, "fgraph explore")
    widget.locator("#task").select_option("map")
    widget.locator("#settings", has_text="max-product").wait_for()
    assert widget.locator("#controls output").inner_text() == "0.20"
    widget.locator("#damping").focus()
    for presses, damping in [(1, "0.25"), (4, "0.45")]:
        for _ in range(presses):
            page.keyboard.press("ArrowRight")
        widget.locator("#settings", has_text=f"damping {damping}").wait_for()
        assert widget.locator("#controls output").inner_text() == damping
    assert widget.locator("#note").is_hidden()
    widget.locator("#schedule").select_option("tree")
    widget.locator("#note", has_text="loop").wait_for()
    widget.locator("#next:disabled").wait_for()
    page.wait_for_timeout(500)  # for any run that would clear the refusal
    assert widget.locator("#note").is_visible()
    assert widget.locator("#schedule").input_value() == ""
    page.close()


def scrolled_to(page, title):
    frame = page.locator(f'iframe[title="{title}"]')
    page.evaluate(
        """(code) => {
        const notebook = jupyterapp.shell.currentWidget.content;
        const shows = (cell) => cell.model.sharedModel.source.includes(code);
        return notebook.scrollToItem(notebook.widgets.findIndex(shows), "start");
    }""",
        title.replace(" ", ".") + "(",
    )
    frame.wait_for()
    return frame.content_frame


def test_a_trace_that_ran_out_of_sight_is_drawn_in_full(browser, lab, folder):
    page = opened(browser, lab.format("3-hamming"))
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => null)")
    trace = scrolled_to(page, "fgraph trace")
    trace.locator(".factor text", has_text="x[0] + x[2]").wait_for()
    page.screenshot(path=folder / "lesson.png")
    assert trace.locator(".variable .body").first.bounding_box()["height"] > 44
    page.close()
