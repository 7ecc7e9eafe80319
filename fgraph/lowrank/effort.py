"""Work that is counted, not timed, so that a seed fixes the result."""

from __future__ import annotations

import math

import numpy as np

from fgraph.lowrank.echelon import DRAW_MODULUS
from fgraph.racing import spend
from fgraph.work import seconds

OPERATION_SECONDS = seconds(steps=3)  # following one link, or one product and sum
OPERATIONS_PER_CALL = 2 * 10**7  # Python gets control back this often, to check the time


class Effort:
    """A budget of work, and the random numbers of one job.

    Args:
        budget: Nominal seconds, as in `fgraph.work`.
        rng: The source of random numbers. The default has a fixed seed.
    """

    def __init__(self, budget: float = math.inf, rng: np.random.Generator | None = None) -> None:
        self.budget, self.spent = budget, 0.0
        self.rng = np.random.default_rng(0) if rng is None else rng
        self.dice = self.rng.integers(1, DRAW_MODULUS, 1)

    def allows(self, until: float = math.inf) -> bool:
        """Whether work may go on, in a part of the job that ends when `until` is spent."""
        return self.spent < min(until, self.budget)

    def operations(self, until: float = math.inf) -> int:
        """The operations that the next call of a kernel may take."""
        left = (min(until, self.budget) - self.spent) / OPERATION_SECONDS
        return max(1, int(min(left, OPERATIONS_PER_CALL)))

    def charge(self, operations: float) -> None:
        """Pay for one call that took this many operations. It may pause, or time out, here."""
        cost = seconds(calls=20) + operations * OPERATION_SECONDS
        self.spent += cost
        spend(cost)
