"""The prices of work. Solvers count work in these units, so that a seed fixes the result.

The prices are nominal seconds on one core. `make bench ONLY=prices` measures them again.
"""

from __future__ import annotations

PRICES = {
    "lanes": 1.5e-10,  # an operation in a compiled loop that vectorises
    "steps": 1e-9,  # an operation in a compiled loop that does not
    "entries": 5e-9,  # an array entry through a NumPy function, or a scattered memory access
    "calls": 2e-6,  # a call of a NumPy function, or a few lines of Python
    "conflicts": 2e-5,  # a conflict in a SAT solver, on a small formula
    "processes": 2e-2,  # starting a small child process
}


def seconds(**counts: float) -> float:
    """The nominal seconds of some work, counted in the units of `PRICES`."""
    return float(sum(PRICES[unit] * count for unit, count in counts.items()))
