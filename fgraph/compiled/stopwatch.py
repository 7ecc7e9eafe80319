"""The time that an empty cache costs. Time limits leave it out, so that answers do not vary."""

from __future__ import annotations

import functools
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.RLock()
_seconds = _since = 0.0
_depth = 0  # of nested compilations, of which only the outermost is timed


def compile_seconds() -> float:
    """How long this process has spent compiling kernels, or interpreting them instead."""
    return _seconds + (time.monotonic() - _since if _depth else 0.0)


def start() -> None:
    global _depth, _since
    with _lock:
        _since = _since if _depth else time.monotonic()
        _depth += 1


def stop() -> None:
    global _depth, _seconds
    with _lock:
        _depth -= 1
        _seconds += 0.0 if _depth else time.monotonic() - _since


@contextmanager
def running() -> Iterator[None]:
    start()
    try:
        yield
    finally:
        stop()


@functools.cache
def announce() -> None:
    """Say, once, why there is a wait."""
    logging.getLogger("fgraph").warning(
        "fgraph is compiling its inner loops; it keeps them if it can write a cache"
    )
