"""Work that is counted, not timed, so that a seed fixes the result."""

from __future__ import annotations

import math

import numpy as np

from fgraph.racing import spend
from fgraph.work import seconds

DRAW_MODULUS = 2**31 - 1
OPERATION_SECONDS = seconds(steps=3)  # following one link, or one product and sum
OPERATIONS_PER_CALL = 2 * 10**6  # Python gets control back this often, to pay for them


class Effort:
    """The nominal seconds that one job may take, and its random numbers, by default fixed ones."""

    def __init__(self, limit: float = math.inf, rng: np.random.Generator | None = None) -> None:
        self.limit, self.spent = limit, 0.0
        self.rng = np.random.default_rng(0) if rng is None else rng
        self.dice = self.rng.integers(1, DRAW_MODULUS, 1)

    def allows(self, until: float = math.inf) -> bool:
        """Whether work may go on, in a part of the job that ends when `until` is spent."""
        return self.spent < min(until, self.limit)

    def operations(self, until: float, slowdown: float) -> int:
        """The operations that the next call of a kernel may take."""
        left = (min(until, self.limit) - self.spent) / OPERATION_SECONDS
        return max(1, int(min(left, OPERATIONS_PER_CALL) / slowdown))

    def charge(self, operations: float) -> None:
        """Pay for one call that took this many operations. It may pause, or time out, here."""
        cost = seconds(calls=20) + operations * OPERATION_SECONDS
        self.spent += cost
        spend(cost)
