"""CryptoMiniSat in a child process, which can be stopped at any moment.

Inside this process it would swallow Ctrl-C, print on standard output, and measure its time limit
in processor time.
"""

from __future__ import annotations

import contextlib
import importlib.util
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.errors import PluginError
from fgraph.protocols import Deadline
from fgraph_solvers.sat import worker


class Engine:
    """Takes constraints, and solves. Raises `BrokenPipeError` once the process has ended."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin is not None
        assert process.stdout is not None
        self._requests, self._replies = process.stdin, process.stdout

    def add_clauses(self, literals: IntArray) -> None:
        """Add clauses, laid end to end with a zero after each."""
        self._send(worker.CLAUSES, 0, literals)

    def add_xors(self, variables: IntArray, parities: IntArray) -> None:
        """Require each row of variables, padded with zeros, to have its parity."""
        self._send(worker.XORS, variables.shape[1] + 1, np.column_stack([parities, variables]))

    def solve(self, conflicts: int, count: int) -> BoolArray | bool | None:
        """The truth of the variables 1 to `count`; False if there is none; None if undecided."""
        self._send(worker.SOLVE, conflicts, np.zeros(0, np.int64))
        verdict = self._receive(1)
        if verdict == worker.SATISFIED:
            return np.frombuffer(self._receive(count), np.bool_)
        return False if verdict == worker.REFUTED else None

    def _send(self, kind: int, argument: int, numbers: IntArray) -> None:
        self._requests.write(np.array([kind, argument, numbers.size], np.int32).tobytes())
        self._requests.write(numbers.astype(np.int32).tobytes())

    def _receive(self, size: int) -> bytes:
        self._requests.flush()
        if len(reply := self._replies.read(size)) < size:
            raise BrokenPipeError
        return reply


@contextlib.contextmanager
def running_engine(seed: int, deadline: Deadline) -> Iterator[Engine]:
    """A fresh engine. At the deadline it is stopped, and its next use raises `TimeoutError`."""
    spec = importlib.util.find_spec("pycryptosat")
    if spec is None or spec.origin is None:
        raise PluginError("the solver sat needs the package pycryptosat, which is not installed")
    process = subprocess.Popen(
        [sys.executable, "-I", "-S", worker.__file__, str(Path(spec.origin).parent), str(seed)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # Ctrl-C reaches only this process, which then stops the child
    )
    expired = threading.Event()

    def expire() -> None:
        expired.set()
        process.kill()

    timer = threading.Timer(min(deadline.remaining(), threading.TIMEOUT_MAX), expire)
    timer.daemon = True
    try:
        timer.start()
        yield Engine(process)
    except BrokenPipeError:
        if expired.is_set():
            raise TimeoutError from None
        raise PluginError(
            f"CryptoMiniSat ended with the code {process.wait()}; it may have run out of memory"
        ) from None
    finally:
        timer.cancel()
        process.kill()
        process.communicate()
