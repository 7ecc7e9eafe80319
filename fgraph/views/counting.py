"""A progress bar for a known number of things, with the time left."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta

_LOG_SECONDS = 30  # between the lines that a log file gets in place of a bar


@contextmanager
def counting_bar(what: str, total: int, done: int, show: bool) -> Iterator[Callable[[int], None]]:
    """A function to call with the number newly finished. `done` were finished before."""
    if not show:
        yield lambda count: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    live = console.is_terminal or console.is_jupyter
    started = logged = time.monotonic()
    finished = done
    if done:
        console.out(f"resuming: {done:,} of {total:,} {what} are done", highlight=False)

    def advance(count: int) -> None:
        nonlocal finished, logged
        finished, now = finished + count, time.monotonic()
        left = timedelta(seconds=round((now - started) * (total - finished) / (finished - done)))
        text = f"{finished:,} of {total:,} {what}, {left} left"
        bar.update(task, completed=finished, description=text)
        if not live and now - logged > _LOG_SECONDS:
            console.out(text, highlight=False)
            logged = now

    columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(f"{done:,} of {total:,} {what}", total=total, completed=done)
    with bar if live else nullcontext():
        yield advance
