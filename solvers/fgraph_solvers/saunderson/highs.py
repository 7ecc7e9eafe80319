"""SciPy's HiGHS, which ignores Ctrl-C, so a long program is solved in a child process.

The child runs this file: the arrays of a program come on standard input, and its solution goes to
standard output.
"""

from __future__ import annotations

import io
import subprocess
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_SHORT = 50_000  # inequalities; such a program takes about as long as a child takes to start


class Program(NamedTuple):
    """Maximise gain·x over 0 ≤ x ≤ 1 with A·x ≤ bounds, where A[rows, columns] = entries."""

    gain: NDArray[Any]
    entries: NDArray[Any]
    rows: NDArray[Any]
    columns: NDArray[Any]
    bounds: NDArray[Any]


def maximise(program: Program, seconds: float) -> NDArray[np.float64] | None:
    """The best x, or None if the time runs out. Raises `ChildProcessError` if HiGHS fails."""
    if len(program.bounds) <= _SHORT:
        return _solve(program)
    np.savez(request := io.BytesIO(), *program)
    try:
        child = subprocess.run(
            [sys.executable, "-P", __file__],
            input=request.getvalue(),
            capture_output=True,
            timeout=min(max(seconds, 0), 1e6),
            check=False,
        )
    except subprocess.TimeoutExpired:
        return None
    if child.returncode:
        cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ChildProcessError(cause or f"exit code {child.returncode}")
    return np.frombuffer(child.stdout)


def _solve(program: Program) -> NDArray[np.float64]:
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    matrix: Any = coo_array((program.entries, (program.rows, program.columns)))
    best = linprog(-program.gain, A_ub=matrix, b_ub=program.bounds, bounds=(0, 1), method="highs")
    if not best.success or best.x is None:
        raise ChildProcessError(best.message)
    return np.asarray(best.x, np.float64)


if __name__ == "__main__":
    arrays = np.load(io.BytesIO(sys.stdin.buffer.read()))
    sys.stdout.buffer.write(_solve(Program(*arrays.values())).tobytes())
