"""Progress bars on standard error, in a terminal or a notebook. They go when the work ends."""

from __future__ import annotations

import contextvars
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import timedelta
from html import escape
from typing import TypeAlias

from fgraph.protocols import Deadline, Event, Observer

Update: TypeAlias = Callable[[float, float | None, str], None]
"""Takes the work done, the total if it is known, and a text."""

_PATIENCE = 1.0  # seconds before a solver's bar appears
_FRAME_SECONDS = 0.1
_LOG_SECONDS = 30  # between the lines that a log file gets in place of a bar


class _Watcher:
    """Remembers the last event for the drawing thread, and passes every event on."""

    def __init__(self, inner: Observer | None) -> None:
        self.inner, self.stepwise = inner, getattr(inner, "stepwise", False)
        self.text = "starting"

    def __call__(self, event: Event) -> None:
        if event.kind == "start":
            self.text = event.solver
        elif event.kind == "sweep":
            residual = "" if event.residual is None else f", residual {event.residual:.1e}"
            self.text = f"{event.solver}: iteration {event.iteration:,}{residual}"
        if self.inner is not None:
            self.inner(event)


@contextmanager
def progress_bar(deadline: Deadline, inner: Observer | None = None) -> Iterator[Observer]:
    """An observer that shows the solver's state, and how much of the time limit is spent."""
    watcher, done = _Watcher(inner), threading.Event()
    run = contextvars.copy_context().run  # which tells a notebook the cell to draw in
    painter = threading.Thread(target=run, args=(_paint, watcher, deadline, done), daemon=True)
    painter.start()
    try:
        yield watcher
    finally:
        done.set()
        painter.join()


def _paint(watcher: _Watcher, deadline: Deadline, done: threading.Event) -> None:
    if done.wait(_PATIENCE):
        return
    with live_bar() as update:
        while update and not done.wait(0.1):
            limit = deadline.seconds
            update(limit - deadline.remaining() if limit else 0, limit, watcher.text)


@contextmanager
def counting_bar(what: str, total: int, done: int, show: bool) -> Iterator[Callable[[int], None]]:
    """A function to call with the number newly finished. `done` were finished before."""
    if not show:
        yield lambda count: None
        return
    started = logged = time.monotonic()
    finished = done
    if done:
        print(f"resuming: {done:,} of {total:,} {what} are done", file=sys.stderr)

    def advance(count: int) -> None:
        nonlocal finished, logged
        finished, now = finished + count, time.monotonic()
        left = timedelta(seconds=round((now - started) * (total - finished) / (finished - done)))
        text = f"{finished:,} of {total:,} {what}, {left} left"
        if update:
            update(finished, total, text)
        elif now - logged > _LOG_SECONDS:
            print(text, file=sys.stderr)
            logged = now

    with live_bar() as update:
        if update:
            update(done, total, f"{done:,} of {total:,} {what}")
        yield advance


def live_bar() -> AbstractContextManager[Update | None]:
    """A bar to update, or None if standard error is only a log."""
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _in_notebook()
    from rich.console import Console

    return _in_terminal() if Console(stderr=True).is_terminal else nullcontext()


@contextmanager
def _in_terminal() -> Iterator[Update]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total, text: bar.update(
            task, completed=done, total=total, description=text
        )


@contextmanager
def _in_notebook() -> Iterator[Update]:
    """Plain HTML, so it needs no widget extension, and any thread may update it."""
    from IPython.display import display

    nothing = {"text/html": "", "text/plain": ""}
    handle, drawn = display(nothing, raw=True, display_id=True), -_FRAME_SECONDS

    def update(done: float, total: float | None, text: str) -> None:
        nonlocal drawn
        if time.monotonic() - drawn >= _FRAME_SECONDS:
            share = f' value="{done}" max="{total}"' if total else ""
            bar = f"<progress{share}></progress> {escape(text)}"
            handle.update({"text/html": bar, "text/plain": text}, raw=True)
            drawn = time.monotonic()

    try:
        yield update
    finally:
        handle.update(nothing, raw=True)
