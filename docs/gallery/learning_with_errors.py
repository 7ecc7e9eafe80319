"""Learning with errors: recover a secret from linear equations that are each off by at most 2."""

import numpy as np

import fgraph

field, rng = fgraph.Field(3329), np.random.default_rng(1)
matrix, secret = field.random(rng, (80, 30)), field.random(rng, 30)
seen = (matrix @ secret + rng.integers(-2, 3, 80)) % 3329

graph = fgraph.FactorGraph()
s = graph.variables("s", 30, field)
graph.require(np.isin(matrix @ s - seen, range(-2, 3)))
result = fgraph.solve(graph)

assert (result.assignment["s"] == secret).all()
print(result.summary())
