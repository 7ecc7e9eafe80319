"""Solver `bpgd`: sum-product in matrix form, with belief-propagation-guided decimation.

These are Algorithms 1 and 2 of Soleymani, Liu, Mahdavifar and Balzano, arXiv 2308.11078.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

import attrs
import numpy as np

from fgraph import FactorGraph, option
from fgraph.arrays import IntArray
from fgraph.lowrank import BilinearSystem, bilinear_system
from fgraph.lowrank.passing.attempts import first_fit
from fgraph.lowrank.passing.beliefs import BeliefMatrices
from fgraph.protocols import Context, Outcome, Solver, Status, Task
from fgraph.work import seconds

_DEFAULT_RESTARTS = 20
_CERTAIN = 1 - 1e-12  # a belief with one non-zero entry, as far as floats can tell


@attrs.frozen
class BPGD(Solver):
    """The paper's decimation for bilinear factors, in which a node sends its whole belief.

    The paper is Soleymani, Liu, Mahdavifar and Balzano, arXiv 2308.11078.
    """

    tasks: ClassVar[tuple[Task, ...]] = ("find", "mar")
    automatic: ClassVar[tuple[Task, ...]] = ("find",)  # its marginals are cruder than bp's

    t_max: int = option(20, "Iterations of Algorithm 1 in a round.", minimum=1)
    epsilon_min: float = option(1e-4, "A round ends below this change of the beliefs.", minimum=0)
    b_max: int = option(100, "Rounds in a pass of Algorithm 2; each fixes a row.", minimum=1)
    restarts: int | None = option(None, "Further passes after a failure; 20 if None.", minimum=0)

    def cost(self, graph: FactorGraph, task: Task) -> float:
        system = bilinear_system(graph)
        iterations = self.t_max if task == "mar" else min(self.t_max, 8) * _rounds(system)
        return BeliefMatrices.iteration_cost(system) * iterations

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        system = bilinear_system(graph)
        beliefs = BeliefMatrices(system, context)
        try:
            if task == "mar":
                return self._marginals(beliefs)
            passes = context.attempts(self.restarts, _DEFAULT_RESTARTS)
            decimate = partial(self._decimate, system, beliefs, context)
            outcome = first_fit(context, passes, decimate, "try more restarts, or pinned")
        except TimeoutError:
            marginals = beliefs.beliefs() if task == "mar" and beliefs.iterations else None
            outcome = Outcome(Status.TIMEOUT, marginals=marginals)
        return attrs.evolve(outcome, iterations=beliefs.iterations)

    def _marginals(self, beliefs: BeliefMatrices) -> Outcome:
        beliefs.reset()
        converged = self._sum_product(beliefs)
        reason = f"the beliefs still moved after {self.t_max} iterations; raise t_max"
        return Outcome(
            Status.SOLVED if converged else Status.NOT_CONVERGED,
            marginals=beliefs.beliefs(),
            iterations=beliefs.iterations,
            reason="" if converged else reason,
        )

    def _sum_product(self, beliefs: BeliefMatrices) -> bool:
        """Whether Algorithm 1 converges from the present beliefs. Fixed rows stay fixed in it."""
        return any(beliefs.iterate() < self.epsilon_min for _ in range(self.t_max))

    def _decimate(
        self, system: BilinearSystem, beliefs: BeliefMatrices, context: Context
    ) -> Iterator[IntArray]:
        """One pass of Algorithm 2: the most likely states after each round, and then a sample."""
        graph, rng = system.graph, context.rng
        beliefs.reset()
        for row in rng.permutation(system.left_ids)[: self.b_max]:
            self._sum_product(beliefs)
            states, sureness = beliefs.most_likely()
            context.spend(seconds(calls=600 if system.noise else 100))  # to check, and to fix a row
            yield graph.values_of_states(states)
            beliefs.fix(int(row), int(beliefs.sample(np.array([row]), rng)[0]))
            certain = sureness >= _CERTAIN
            if certain[system.left_ids].all() or certain[system.right_ids].all():
                break
        yield graph.values_of_states(beliefs.sample(np.arange(graph.num_variables), rng))


def _rounds(system: BilinearSystem) -> float:
    """The rounds to expect in all. Random rows must overlap enough, which needs dense data."""
    m, n = system.shape
    overlap = len(system.values) ** 2 / max(1, m * m * n)  # columns that two rows share
    return system.rank * (1 + (6 / max(overlap, 1e-3)) ** 4) * (20 if system.noise else 1)
