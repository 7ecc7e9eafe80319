"""How many entries settle a symmetric matrix U·U' of low rank? Sweep, and draw the phases."""

import tempfile
from pathlib import Path

import attrs
import numpy as np

import fgraph


@attrs.frozen(eq=False)
class Symmetric(fgraph.Model):
    """The entries (i, j) of an n x n matrix U·U' have these values."""

    field: fgraph.Field
    n: int
    rank: int
    i: np.ndarray
    j: np.ndarray
    values: np.ndarray

    def graph(self):
        graph = fgraph.FactorGraph()
        u = graph.variables("u", self.n, self.field**self.rank)
        graph.require(u[self.i] @ u[self.j] == self.values)
        return graph

    def answer(self, result):
        u = result.assignment["u"]
        return self.field.matmul(u, u.T)

    @classmethod
    def plant(cls, rng, n: int = 100, q: int = 2, rank: int = 3, kappa: float = 4.0):
        """A random matrix, with kappa observed entries for each unknown."""
        field = fgraph.Field(q)
        u = field.random(rng, (n, rank))
        matrix = field.matmul(u, u.T)
        i, j = rng.permutation(np.triu_indices(n, 1), axis=1)[:, : round(kappa * n * rank)]

        def score(result):
            return {"success": result.solved and bool((result.answer == matrix).mean() > 0.97)}

        return fgraph.Planted(cls(field, n, rank, i, j, matrix[i, j]), matrix, score)


grid = {"kappa": [1.0, 1.5, 2.0, 3.0, 5.0], "rank": [2, 3, 4]}
results = fgraph.sweep(Symmetric, grid, "amp", trials=4)
results.plot(picture := Path(tempfile.mkdtemp()) / "phases.png")

successes = dict.fromkeys(grid["kappa"], 0)
for rate in results.rates():
    successes[rate.parameters["kappa"]] += rate.successes
assert successes[1.0] == 0
assert successes[5.0] >= 11
print(f"successes of 12 at each kappa: {successes}; the diagram is in {picture}")
