"""The solver `ganak`: the clauses of `sat`, handed to a model counter in a child process."""

from __future__ import annotations

from importlib.util import find_spec
from typing import ClassVar

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Outcome, RefusalError, Solver, work
from fgraph.arrays import IntArray, ranges
from fgraph.errors import LimitError
from fgraph.graph import circuit_seconds
from fgraph.graph.cnf.encoding import Encoding, sat_form
from fgraph.graph.cnf.formula import TRUE, Formula
from fgraph.processes import Worker
from fgraph.protocols import Task
from fgraph.protocols.listing import from_count
from fgraph_solvers.ganak.worker import Instance
from fgraph_solvers.sat import checked_size

# The child needs no turn, so a short wait is charged as a long one, and others soon have theirs.
_WAIT, _CHARGE = 0.002, 0.02


@attrs.frozen
class Ganak(Solver):
    """Counts solutions by Ganak (Sharma and others, 2019), which needs the extra `ganak`.

    It takes whatever `sat` can encode, and counts projections without listing them.
    """

    tasks: ClassVar[tuple[Task, ...]] = ("pr",)
    automatic: ClassVar[tuple[Task, ...]] = ()  # or results would depend on what is installed
    is_counter: ClassVar[bool] = True

    def least_cost(self, graph: FactorGraph) -> float:
        return work.seconds(processes=3) + circuit_seconds(graph)

    def cost(self, graph: FactorGraph, task: Task) -> float:
        if find_spec("pyganak") is None:
            raise RefusalError("it needs the package pyganak, which the extra ganak installs")
        if task == "pr" and (soft := [group for group in graph.groups if not group.is_hard()]):
            raise RefusalError(f"it cannot weigh solutions, and {soft[0].describe()} is soft")
        return work.seconds(processes=25, conflicts=10 * graph.derived(checked_size))

    def is_complete(self, graph: FactorGraph) -> bool:
        return True

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        return from_count(self.count_solutions(graph, context))

    def count_solutions(self, graph: FactorGraph, context: Context) -> int:
        return self.count_projected(graph, np.arange(graph.num_variables), context)

    def count_projected(self, graph: FactorGraph, over: IntArray, context: Context) -> int:
        context.spend(work.seconds(processes=1, calls=graph.derived(checked_size)))
        form = graph.derived(sat_form)
        places = ranges(graph.value_start[over], np.diff(graph.value_start)[over])
        try:
            with Worker(Instance, standalone=True) as instance:
                wires = Encoding(graph, form, formula := Formula(instance)).wires
                digits = [wires.digits(own) for own in form.circuit.alike(form.inputs[places])]
                shown = np.unique(np.abs(np.concatenate([[TRUE], *digits], axis=None)))
                instance.send("count", formula.num_variables, shown.tolist())
                return int(instance.result(lambda: context.spend(_CHARGE), _WAIT))
        except (ChildProcessError, MemoryError) as error:
            raise LimitError(f"Ganak failed ({error}); it may have run out of memory") from None
