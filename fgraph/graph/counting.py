"""What a model counter's formula says about its count, beyond its clauses."""

from __future__ import annotations

import math
from fractions import Fraction

import attrs

from fgraph.errors import RefusalError


@attrs.frozen
class Counting:
    """How a graph's solutions are to be counted. The default counts each once.

    Args:
        over: The names of the variables whose distinct values count, or None for all.
        multiplier: What the count and Z are multiplied by.
        is_weighted: Whether the count is a sum of weights, and so is Z.
    """

    over: tuple[str, ...] | None = None
    multiplier: Fraction = Fraction(1)
    is_weighted: bool = False

    @property
    def log_multiplier(self) -> float:
        numerator, denominator = self.multiplier.as_integer_ratio()
        return math.log(numerator) - math.log(denominator) if numerator else -math.inf

    def refuse_projection(self) -> None:
        """Raise `RefusalError` if an answer about all variables is not the one that is wanted."""
        if self.over is not None:
            raise RefusalError(
                f"the formula asks for a projection on {len(self.over):,} of its variables, "
                "which can only be counted (--task count) or listed; to use all of them, pass "
                "--ignore-projection, or ignore_projection=True to fgraph.read"
            )

    def whole_multiplier(self) -> int:
        """The multiplier of a number of solutions. Raises `RefusalError` if there is none."""
        if self.is_weighted or self.multiplier.denominator > 1:
            raise RefusalError(
                "the formula has weights, which the task pr sums; to count without them, pass "
                "--ignore-directives, or ignore_directives=True to fgraph.read"
            )
        return self.multiplier.numerator
