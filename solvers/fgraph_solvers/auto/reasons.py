"""What `auto` says when no solver accepts a graph, or when none succeeds."""

from __future__ import annotations

import collections
import contextlib
from collections.abc import Mapping, Sequence

from fgraph import FactorGraph, LimitError, RefusalError, Solver
from fgraph.clock import Deadline, check_time, within
from fgraph.limits import counted
from fgraph.presolve.relaxing import without_a_few
from fgraph.protocols import Task, cost_of
from fgraph_solvers.auto.entrant import Entrant

_HOPELESS = 1000  # times the time limit
_FAIR_TRY = 2.0  # seconds; a shorter run may have gone on setting up
_EXPLAINING = 0.2  # seconds to look for the cause of a failure


def refusal(
    graph: FactorGraph, task: Task, refusals: Mapping[str, RefusalError], obstacles: list[str]
) -> RefusalError:
    """One line, from the solvers that would take this kind of graph if it were smaller."""
    too_large = {name: str(e) for name, e in refusals.items() if isinstance(e, LimitError)}
    reasons = too_large or {name: str(error) for name, error in refusals.items()}
    common = collections.Counter(reasons.values()).most_common(1)
    cited = [f"{name}: {why}" for name, why in sorted(reasons.items()) if why == common[0][0]]
    error = (LimitError if too_large else RefusalError)(
        "; ".join(["no solver accepts it", *cited[:1], *obstacles, _advice(graph, task)])
    )
    error.reasons = {name: str(why) for name, why in sorted(refusals.items())}
    return error


def obstacle(
    graph: FactorGraph, task: Task, refused: Mapping[str, Solver], limit: float
) -> list[str]:
    """The rare constraint, if any, that alone shut out a solver which expects to be in time."""
    with contextlib.suppress(TimeoutError), within(Deadline(_EXPLAINING)):
        for part, (first, *others) in without_a_few(graph):
            costs = {}
            for name, solver in refused.items():
                check_time()
                with contextlib.suppress(Exception):  # its refusal or fault is already on record
                    if solver.least_cost(part) < _EXPLAINING:
                        costs[name] = cost_of(solver, part, task)
            if min(costs.values(), default=limit) < limit:
                more = first.count - 1 + sum(group.count for group in others)
                rest = f" and {counted(more, 'other factor')}" if more else ""
                best = min(costs, key=costs.__getitem__)
                return [f"{best} would take it without {first.describe()}{rest}"]
    return []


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
