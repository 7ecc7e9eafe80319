"""The observations at one rank and noise: their graph, and what to make of an assignment."""

from __future__ import annotations

import copy
from typing import Self

import numpy as np

from fgraph import FactorGraph, Field, InputError, Model, Result, limits
from fgraph.arrays import FloatArray, IntArray
from fgraph.lowrank import Observations, Residuals
from fgraph.lowrank.residuals import Noise
from fgraph.lowrank.system import matrix_graph
from fgraph.protocols import Assignment, Board, Layer, Layout, Task
from fgraph_models.matrix_completion import inputs
from fgraph_models.matrix_completion.answer import Completion

_SURE = 0.99


class Problem(Model):
    """What a search over ranks works on. `MatrixCompletion` adds that search, and the ways in."""

    observations: Observations
    rank: int | None
    noise: Noise

    @property
    def field(self) -> Field:
        return self.observations.field

    @property
    def shape(self) -> tuple[int, int]:
        return self.observations.shape

    def with_rank(self, rank: int | None) -> Self:
        """The same data at another rank."""
        twin = copy.copy(self)
        twin.rank = inputs.checked_rank(rank)
        return twin

    def graph(self) -> FactorGraph:
        """A variable for each row of L and column of R, and a factor for each observation."""
        if self.rank is None:
            raise InputError("a graph needs a rank; give one, such as rank=3")
        width = max(1, min(self.rank, *self.shape))
        limits.check_memory(f"factors of rank {width}", 32 * width * sum(self.shape))
        noise = inputs.LIKELY_NOISE if isinstance(self.noise, str) else self.noise
        graph = matrix_graph(self.observations, width, noise)
        if self.rank == 0:  # no domain has dimension 0
            graph.observe("L", np.zeros((self.shape[0], 1), np.int64))
        return graph

    def is_tested(self, task: Task) -> bool:
        """The posterior needs no test, since the factors hold the noise."""
        return bool(self.noise) and task in ("find", "map")

    def accepts(self, assignment: Assignment) -> bool:
        """With noise, whether the fit's errors look like that noise."""
        return not self.noise or self.residuals(assignment).is_plausible()

    def residuals(self, assignment: Assignment) -> Residuals:
        """Where the fit differs from the observations."""
        vectors = assignment.flat.reshape(self.observations.lines, -1)
        return Residuals(self.observations, vectors, self.noise)

    def answer(
        self, result: Result, floor: int = 0, time_limit: float | None = None
    ) -> Completion | None:
        """The completed matrix. Marginals give none. The other arguments go to `Completion`."""
        if result.assignment is None:
            return None
        return Completion(
            self.observations,
            result.assignment.flat.reshape(self.observations.lines, -1),
            noise=self.noise,
            asked=self.rank,
            floor=floor,
            blocks=result.details.get("blocks", ()),
            settled=result.graph.num_factors > len(self.observations),  # by evidence
            time_limit=time_limit,
        )

    def layout(self, graph: FactorGraph) -> Layout:
        """The paper's Figure 3. An entry shows once its row of L and column of R are sure."""
        data, (m, n), domain = self.observations, self.shape, graph.domain_of(0)
        given = np.full(data.shape, -1, data.field.dtype)
        given[data.rows, data.cols] = data.values

        def fill(states: IntArray, sureness: FloatArray) -> IntArray:
            vectors, sure = domain.values(states), sureness >= _SURE
            zero = sure & (states == 0)
            known = (sure[:m, None] & sure[m:]) | zero[:m, None] | zero[m:]
            return np.where(known, data.field.matmul(vectors[:m], vectors[m:].T), -1)

        entries = list(enumerate(zip(data.rows, data.cols, data.values, strict=True)))
        return Layout(
            title=f"Completing a matrix: {m} × {n} over {data.field}, rank {domain.width}",
            layers=[
                Layer("rows of L", variables=range(m)),
                Layer("entries", factors=np.lexsort((data.cols, data.rows)).tolist()),
                Layer("columns of R", variables=range(m, m + n)),
            ],
            captions={k: str(value) for k, (_, _, value) in entries},
            meanings={k: f"X[{i},{j}] = ⟨L[{i}], R[{j}]⟩ = {x}" for k, (i, j, x) in entries},
            board=Board("X = L · R", given, fill),
        )
