"""Solver `toulbar2`: tables as whole-number costs, handed to a child process."""

from __future__ import annotations

import re
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Outcome, RefusalError, Solver, Status, limits, option, work
from fgraph.arrays import FloatArray, IntArray
from fgraph.clock import check_time
from fgraph.processes import Worker
from fgraph.protocols import Task
from fgraph_solvers.tabular.network import Network
from fgraph_solvers.tabular.tables import CONTRADICTION, check_tables, table_entries, tabulated
from fgraph_solvers.toulbar2.job import CostNetwork

_TOTAL_COST = 2.0**48  # that the worst entries of all tables add up to
_FORBIDDEN = 2 * _TOTAL_COST  # finite, as a few of toulbar2's own infinite costs overflow their sum
_TABLES_AT_ONCE = 2000
_MOST_STATES_IN_WIDE_TABLE = 2**15 - 1  # beyond three variables, it keeps a state in 16 bits


@attrs.frozen
class Toulbar2(Solver):
    """Branch and bound by toulbar2 (Hurley and others, 2016), which needs the extra `toulbar2`.

    `exact` says that it proved its assignment the heaviest, with log weights rounded to 2^−48 of
    their whole range. At the time limit it gives the best so far.
    """

    tasks: ClassVar[tuple[Task, ...]] = ("find", "map")
    automatic: ClassVar[tuple[Task, ...]] = ()  # or results would depend on what is installed

    vac: bool = option(False, "Tighten the first bound by virtual arc consistency.")

    def cost(self, graph: FactorGraph, task: Task) -> float:
        if find_spec("pytoulbar2") is None:
            raise RefusalError("it needs the package pytoulbar2, which the extra toulbar2 installs")
        check_tables(graph)
        return work.seconds(processes=5, calls=10 * table_entries(graph))

    def is_complete(self, graph: FactorGraph) -> bool:
        return True

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        if (tables := tabulated(graph)) is None:
            return CONTRADICTION
        network = tables.network
        context.spend(self.cost(graph, task))
        if not len(network.sizes):
            return Outcome(Status.SOLVED, tables.values(network.sizes), exact=task == "map")
        with tempfile.TemporaryDirectory() as folder:
            (log := Path(folder, "solutions")).touch()
            try:
                states = self._search(network, task, log, context)
            except TimeoutError:
                if (last := _last_solution(log, len(network.sizes))) is not None:
                    context.offer(Outcome(Status.SOLVED, tables.values(last)))
                raise
            except ChildProcessError as error:
                return Outcome(Status.NOT_FOUND, reason=f"toulbar2 failed: {error}")
        if states is None:
            return CONTRADICTION
        return Outcome(Status.SOLVED, tables.values(np.array(states)), exact=task == "map")

    def _search(
        self, network: Network, task: Task, log: Path, context: Context
    ) -> list[int] | None:
        functions = list(_cost_functions(network, task).items())
        settings = network.sizes.tolist(), int(context.rng.integers(2**30)), self.vac, _FORBIDDEN
        with Worker(CostNetwork, *settings, str(log), standalone=True) as job:
            for first in range(0, len(functions), _TABLES_AT_ONCE):
                some = functions[first : first + _TABLES_AT_ONCE]
                job.send("add", [(list(scope), costs.ravel().tolist()) for scope, costs in some])
            states: list[int] | None = job.call("solve")
        return states


def _cost_functions(network: Network, task: Task) -> dict[tuple[int, ...], FloatArray]:
    """One table of costs for each set of variables, since toulbar2 adds up more with no check."""
    costs, bounds, starts = _costs(network, task), network.scope_start, network.table_start
    functions: dict[tuple[int, ...], FloatArray] = {}
    for t in np.flatnonzero(np.diff(bounds)):
        check_time()
        scope = network.scope[bounds[t] : bounds[t + 1]]
        shape, order = network.sizes[scope], scope.argsort()
        if len(scope) > 3:
            what = "states of a variable in one of toulbar2's tables on four variables or more"
            limits.check_count(what, shape.max(), _MOST_STATES_IN_WIDE_TABLE)
        table = costs[starts[network.table_of[t]] :][: shape.prod()].reshape(shape).transpose(order)
        key = tuple(scope[order].tolist())
        functions[key] = np.minimum(functions.get(key, 0) + table, _FORBIDDEN)
    return functions


def _costs(network: Network, task: Task) -> FloatArray:
    """−log weight as whole numbers, and infinity for a weight of zero."""
    is_zero = network.logs == -np.inf
    soft = np.where(is_zero | (task == "find"), 0.0, -network.logs)
    span = np.maximum.reduceat(soft, network.table_start[:-1])[network.table_of].sum()
    return np.where(is_zero, np.inf, np.round(soft / (span or 1.0) * _TOTAL_COST))


def _last_solution(log: Path, count: int) -> IntArray | None:
    """The last whole line of states that toulbar2 printed."""
    lines = re.findall(r"^((?: \d+)+)\n", log.read_text(errors="replace"), re.MULTILINE)
    whole = [line.split() for line in lines[-2:] if line.count(" ") == count]
    return np.array(whole[-1], np.int64) if whole else None
