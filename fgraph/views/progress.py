"""Progress bars on standard error, in a terminal or a notebook. They go when the work ends."""

from __future__ import annotations

import contextvars
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta
from html import escape
from typing import TypeAlias

from fgraph.protocols import Deadline, Event, Observer

Reading: TypeAlias = Callable[[], tuple[float, float | None, str]]
"""Gives the work done, the total if it is known, and a text."""

_PATIENCE = 1.0  # seconds before a bar appears
_FRAME_SECONDS = 0.1
_LOG_SECONDS = 30  # between the lines that a log file gets in place of a bar


@contextmanager
def progress_bar(deadline: Deadline, inner: Observer | None = None) -> Iterator[Observer]:
    """An observer that shows the solver's state, and how much of the time limit is spent."""
    text, limit = "starting", deadline.seconds

    def watch(event: Event) -> None:
        nonlocal text
        if event.kind == "start":
            text = event.solver
        elif event.kind == "sweep":
            residual = "" if event.residual is None else f", residual {event.residual:.1e}"
            text = f"{event.solver}: iteration {event.iteration:,}{residual}"
        if inner is not None:
            inner(event)

    vars(watch)["stepwise"] = getattr(inner, "stepwise", False)
    with _bar(lambda: (limit - deadline.remaining() if limit else 0, limit, text), is_logged=False):
        yield watch


@contextmanager
def counting_bar(what: str, total: int, done: int, show: bool) -> Iterator[Callable[[int], None]]:
    """A function to call with the number newly finished. `done` were finished before."""
    started, finished, text = time.monotonic(), done, f"{done:,} of {total:,} {what}"

    def advance(count: int) -> None:
        nonlocal finished, text
        finished += count
        left = (time.monotonic() - started) * (total - finished) / (finished - done)
        text = f"{finished:,} of {total:,} {what}, {timedelta(seconds=round(left))} left"

    if show and done:
        print(f"resuming: {text} are done", file=sys.stderr)
    with _bar(lambda: (finished, total, text), is_logged=True) if show else nullcontext():
        yield advance


@contextmanager
def _bar(read: Reading, is_logged: bool) -> Iterator[None]:
    """A thread draws the bar, so that it moves even while a kernel runs."""
    ended = threading.Event()
    run = contextvars.copy_context().run  # which tells a notebook the cell to draw in
    painter = threading.Thread(target=run, args=(_paint, read, ended, is_logged), daemon=True)
    painter.start()
    try:
        yield
    finally:
        ended.set()
        painter.join()


def _paint(read: Reading, ended: threading.Event, is_logged: bool) -> None:
    if ended.wait(_PATIENCE):
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    ipython, console = sys.modules.get("IPython"), Console(stderr=True)
    if ipython and hasattr(ipython.get_ipython(), "kernel"):  # plain HTML needs no widget extension
        nothing = {"text/html": "", "text/plain": ""}
        handle = ipython.display.display(nothing, raw=True, display_id=True)
        while not ended.wait(_FRAME_SECONDS):
            done, total, text = read()
            share = f' value="{done}" max="{total}"' if total else ""
            html = f"<progress{share}></progress> {escape(text)}"
            handle.update({"text/html": html, "text/plain": text}, raw=True)
        handle.update(nothing, raw=True)
    elif console.is_terminal:
        columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("", total=None)
            while not ended.wait(_FRAME_SECONDS):
                done, total, text = read()
                bar.update(task, completed=done, total=total, description=text)
    else:
        while is_logged and not ended.wait(_LOG_SECONDS):
            print(read()[2], file=sys.stderr)
