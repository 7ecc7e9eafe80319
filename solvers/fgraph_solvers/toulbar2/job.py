"""What runs in the child process. toulbar2 heeds neither the wall clock nor Python's signals."""

from __future__ import annotations

import contextlib
import ctypes
import os
import signal
from collections.abc import Sequence
from pathlib import Path


class CostNetwork:
    """A network of cost functions. Each better solution is printed to `log`, as one line."""

    def __init__(self, sizes: Sequence[int], seed: int, vac: bool, top: float, log: str) -> None:
        import pytoulbar2

        with contextlib.suppress(AttributeError, OSError, TypeError):
            ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # on Linux, die with the parent
        with Path(log).open("ab") as stream:
            os.dup2(stream.fileno(), 1)
        self._network = pytoulbar2.CFN(ubinit=top, seed=seed, vac=int(vac), verbose=0)
        self._is_possible = True
        for variable, size in enumerate(sizes):
            self._network.AddVariable(f"x{variable}", range(size))

    def add(self, functions: Sequence[tuple[list[int], list[float]]]) -> None:
        """Scopes with their costs, which are whole numbers. A cost of `top` forbids."""
        if not self._is_possible:
            return
        try:
            for scope, costs in functions:
                self._network.AddFunction(scope, costs)
        except self._network.Contradiction:
            self._is_possible = False

    def solve(self) -> list[int] | None:
        """The cheapest states, or None if all are forbidden."""
        found = self._network.Solve(showSolutions=1) if self._is_possible else None
        os.dup2(2, 1)  # lets go of the log
        return None if found is None else list(found[0])
