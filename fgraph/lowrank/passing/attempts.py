"""What the solvers that pass messages on a matrix share: their restarts, and their last step."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from fgraph.arrays import IntArray
from fgraph.limits import counted
from fgraph.lowrank.effort import Effort
from fgraph.lowrank.growth.repair import repair
from fgraph.lowrank.system import BilinearSystem
from fgraph.protocols import Context, Outcome, Status


def first_fit(
    context: Context,
    attempts: Iterable[int],
    candidates: Callable[[], Iterable[IntArray]],
    advice: str,
) -> Outcome:
    """The first accepted assignment among the `candidates` that each attempt gives."""
    for attempt in attempts:
        details = {"attempts": attempt + 1}
        if (values := next(filter(context.accepts, candidates()), None)) is not None:
            return Outcome(Status.SOLVED, values, details=details)
    reason = f"no fit in {counted(attempt + 1, 'attempt')}; {advice}"
    return Outcome(Status.NOT_FOUND, details=details, reason=reason)


def repaired(system: BilinearSystem, near: IntArray, effort: Effort) -> Iterator[IntArray]:
    """The exact fit to which a local search leads from a flat assignment, if there is one."""
    if not (system.noise or system.unary):
        vectors = near.reshape(-1, system.rank)[system.variables]
        found = repair(system.observations, vectors, np.zeros(0, np.int64), effort)
        if found is not None:
            yield system.flat(found)
