"""What `auto` says when no solver accepts a graph, or when none succeeds."""

from __future__ import annotations

import collections
from collections.abc import Mapping, Sequence

from fgraph import FactorGraph, LimitError, RefusalError
from fgraph.protocols import Task
from fgraph_solvers.auto.entrant import Entrant

_HOPELESS = 1000  # times the time limit
_FAIR_TRY = 2.0  # seconds; a shorter run may have gone on setting up


def refusal(graph: FactorGraph, task: Task, refusals: Mapping[str, RefusalError]) -> RefusalError:
    """One line, from the solvers that would take this kind of graph if it were smaller."""
    too_large = {name: str(e) for name, e in refusals.items() if isinstance(e, LimitError)}
    reasons = too_large or {name: str(error) for name, error in refusals.items()}
    common = collections.Counter(reasons.values()).most_common(1)
    cited = [f"{name}: {why}" for name, why in sorted(reasons.items()) if why == common[0][0]]
    error = (LimitError if too_large else RefusalError)(
        "; ".join(["no solver accepts it", *cited[:1], _advice(graph, task)])
    )
    error.reasons = {name: str(why) for name, why in sorted(refusals.items())}
    return error


def _advice(graph: FactorGraph, task: Task) -> str:
    unstated = (g for g in graph.groups if g.table_size > 2**20 and not g.has_equations())
    if (group := next((g for g in unstated if g.preferences() is None), None)) is not None:
        return f"it would help to give {group.describe()} equations or smaller variables"
    if task != "find":
        return "the task find needs no list of states, and fgraph.count may do too"
    return "evidence or a smaller model would help"


def outlook(cut_short: Sequence[Entrant], limit: float) -> str:
    """Whether more time may help. An estimate that a fair try has disproved gives no hope."""
    hopeful = [each for each in cut_short if each.cost <= _HOPELESS * limit]
    if not hopeful:
        return "by their estimates it is far too hard for any of them"
    overdue = limit >= _FAIR_TRY and all(each.outcome and each.cost < limit for each in hopeful)
    if overdue and len(hopeful) < len(cut_short):
        names = " and ".join(each.name for each in hopeful)
        return f"{names} took more work than estimated, and it is far too hard for the others"
    return "a longer time limit gives them more work"
