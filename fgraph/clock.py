"""The time limit of the run in progress, which any long loop can check."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from fgraph.compiled import stopwatch

_SHORT = 0.02  # seconds


class Deadline:
    """A time limit that starts now and leaves out the time that its thread spends compiling."""

    def __init__(self, seconds: float | None = None) -> None:
        self.seconds = seconds
        self.was_given = seconds is not None  # and not left to the solver's default
        self._compiling = stopwatch.of_this_thread()
        self._start = time.monotonic() - self._compiling.read()

    def remaining(self) -> float:
        """The seconds left, which are infinite if there is no limit."""
        if self.seconds is None:
            return math.inf
        return self.seconds - (time.monotonic() - self._compiling.read() - self._start)

    def passed(self) -> bool:
        """Whether the time is up."""
        return self.remaining() <= 0

    def reset(self, remaining: float) -> None:
        """Leave `remaining` seconds, whatever has passed."""
        if self.seconds is not None:
            self._start += remaining - self.remaining()


_current: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


@contextmanager
def within(deadline: Deadline | None) -> Iterator[None]:
    """Make `check_time` watch this `deadline` inside the block, or with None no deadline."""
    token = _current.set(deadline)
    try:
        yield
    finally:
        _current.reset(token)


def check_time() -> None:
    """Raise `TimeoutError` if the run in progress is out of time.

    `fgraph.solve` turns that into the status `timeout`. Outside a run this does nothing.
    """
    if (deadline := _current.get()) is not None and deadline.passed():
        raise TimeoutError


def short_steps(total: int, longest: int = 2**16, first: int = 256) -> Iterator[slice]:
    """The slices that cover `range(total)`, with `check_time` between them.

    They grow while they are quick, so a slow function is stopped as promptly as a fast one.
    Their lengths depend on the clock, so a result must not depend on them.
    """
    start, length = 0, min(first, longest)
    while start < total:
        began, stop = time.monotonic(), min(total, start + length)
        yield slice(start, stop)
        if stop < total:
            check_time()
        start = stop
        if time.monotonic() - began < _SHORT:
            length = min(4 * length, longest)
