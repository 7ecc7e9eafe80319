"""Solver `amp`: approximate message passing, which is the matrix form with the echo term.

The matrix form is that of Soleymani, Liu, Mahdavifar and Balzano, arXiv 2308.11078. With the echo
taken out, a faint random start grows into a fit by itself, given enough observations.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import ClassVar

import attrs

from fgraph import Context, FactorGraph, Outcome, Solver, option
from fgraph.arrays import IntArray
from fgraph.lowrank import BilinearSystem, Effort, bilinear_system
from fgraph.lowrank.passing.attempts import first_fit, repaired
from fgraph.lowrank.passing.beliefs import BeliefMatrices
from fgraph.protocols import Task

_DEFAULT_RESTARTS = 5
_FEWEST = 8  # iterations' worth of work that any fit takes
_DECIDING = 4  # iterations, at most, in which each line takes its best state
_PATIENCE = 8  # iterations for which sharp beliefs may fail to get sharper


@attrs.frozen
class AMP(Solver):
    """One belief for each row and column, less its echo: the best for large matrices.

    The matrix form is from arXiv 2308.11078, and the echo term is that of Thouless, Anderson and
    Palmer (1977).
    """

    tasks: ClassVar[tuple[Task, ...]] = ("find",)  # it settles on one basis

    max_iterations: int = option(200, "Iterations before an attempt gives up.", minimum=1)
    smoothing: float = option(0.01, "The share of uniform mixed in.", minimum=0, below=1)
    random_start: float | None = option(
        None, "The relative noise of the first beliefs; 0.1/sqrt(n) if None.", minimum=0, below=10
    )
    restarts: int | None = option(None, "Further attempts after a failure; 5 if None.", minimum=0)

    def cost(self, graph: FactorGraph, task: Task) -> float:
        system = bilinear_system(graph)
        return BeliefMatrices.iteration_cost(system, echo=True) * _expected_iterations(system)

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        system = bilinear_system(graph)
        beliefs = BeliefMatrices(system, context, echo=True, smoothing=self.smoothing)
        outcome = first_fit(
            context,
            context.attempts(self.restarts, _DEFAULT_RESTARTS),
            lambda: self._candidates(system, beliefs, context),
            "try more restarts" if system.is_unstable else "pinned needs fewer observations",
        )
        return attrs.evolve(outcome, iterations=beliefs.iterations)

    def _candidates(
        self, system: BilinearSystem, beliefs: BeliefMatrices, context: Context
    ) -> Iterator[IntArray]:
        """The assignments that are worth checking, on the way from one random start."""
        graph, lines = system.graph, sum(system.shape)
        faint = 0.1 / math.sqrt(max(1, *system.shape))
        beliefs.reset(faint if self.random_start is None else self.random_start)
        history = [0.0] * _PATIENCE
        for _ in range(self.max_iterations):
            change, sharpness = beliefs.iterate(), beliefs.sharpness()
            still = change < 0.05 * math.sqrt(lines) or sharpness < history[-_PATIENCE] + 0.005
            history.append(sharpness)
            if sharpness > 0.5 and still:
                break
            if sharpness > 0.99 and not system.noise:  # under noise, a near miss would pass too
                yield graph.values_of_states(beliefs.most_likely()[0])
        # Two neighbours in doubt may choose states that clash, unless they take turns.
        for _ in range(_DECIDING):
            if beliefs.iterate(decide=True) < 1e-2:
                break
        yield (values := graph.values_of_states(beliefs.most_likely()[0]))
        if history[-1] > 0.5:
            so_far = beliefs.iterations * beliefs.iteration_cost(system, echo=True)
            yield from repaired(system, values, Effort(so_far, context.rng))


def _expected_iterations(system: BilinearSystem) -> float:
    """The signal in a start grows by the instability twice an iteration, or else it dies out.

    In a small matrix, chance helps it along. The constants follow the iterations of planted runs.
    """
    size = max(1, *system.shape)
    growth = system.instability * (1 + 2 / size ** (1 / 3))
    by_chance = 1e-3 * min(1.0, max(growth, 0.1)) ** 4
    return _FEWEST + math.log(10 * size) / (2 * math.log(max(growth, 1 + by_chance)))
