"""The time that an empty cache costs. Time limits leave it out, so that answers do not vary."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")


class Stopwatch:
    """The time during which at least one compilation was under way."""

    def __init__(self) -> None:
        self._seconds = self._since = 0.0
        self._depth = 0

    def read(self) -> float:
        with _lock:
            return self._seconds + (time.monotonic() - self._since if self._depth else 0.0)

    def count(self, compilations: int) -> None:
        with _lock:
            self._seconds, self._since = self.read(), time.monotonic()
            self._depth += compilations


class _Thread(threading.local):
    def __init__(self) -> None:
        self.stopwatch = Stopwatch()


_lock, _process, _thread = threading.RLock(), Stopwatch(), _Thread()


def compile_seconds() -> float:
    """How long this process has spent compiling kernels, or interpreting them instead."""
    return _process.read()


def of_this_thread() -> Stopwatch:
    """The stopwatch for the part of `compile_seconds` that has held up this thread."""
    return _thread.stopwatch


def on_my_time(function: Callable[..., T]) -> Callable[..., T]:
    """`function`, for a helper thread that this one waits for: its compiling holds up both."""
    mine = _thread.stopwatch

    def helping(*arguments: object) -> T:
        _thread.stopwatch = mine
        return function(*arguments)

    return helping


@contextmanager
def running() -> Iterator[None]:
    """Count the block as compiling."""
    _process.count(1)
    _thread.stopwatch.count(1)
    try:
        yield
    finally:
        _thread.stopwatch.count(-1)
        _process.count(-1)
