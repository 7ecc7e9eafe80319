"""The bars in a terminal and in a log. Those in a notebook are in `test_jupyterlab.py`."""

import time

import pytest

import fgraph
from fgraph.views import progress
from teaching_graphs import chain


@pytest.fixture
def until(monkeypatch, capsys):
    """Waits for a text on standard error, where bars appear at once."""
    for name in ("_PATIENCE", "_LOG_SECONDS"):
        monkeypatch.setattr(progress, name, 0.01)
    monkeypatch.setenv("TERM", "xterm")

    def until(text):
        seen, end = "", time.monotonic() + 60
        while text not in seen:
            assert time.monotonic() < end, seen
            time.sleep(0.02)
            seen += capsys.readouterr().err

    return until


def test_a_terminal_shows_the_solver_and_its_sweep(until, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")

    def observer(event):
        if event.kind == "sweep":
            until("bp: iteration 1, residual")

    assert fgraph.solve(chain(), "bp", progress=True, observer=observer).solved


def test_a_log_gets_lines_in_place_of_a_bar(until):
    with progress.counting_bar("trials", 10, 4, show=True) as advance:
        until("resuming: 4 of 10 trials are done")
        advance(2)
        until("6 of 10 trials, 0:0")
