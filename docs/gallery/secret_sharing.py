"""Shamir's scheme hides a secret as the constant term of a polynomial, and shares out its values.

The shares form a Reed-Solomon codeword. Nobody says so here, but the solver notices. So it finds
the forged shares at once, and proves that no polynomial fits more of them.
"""

import numpy as np

import fgraph

field, rng = fgraph.Field("bn254"), np.random.default_rng(0)
holders, threshold, forgers = 60, 20, 20

powers = field.power(np.arange(1, holders + 1)[:, None], np.arange(threshold))
hidden = field.random(rng, threshold)
shares, forged = field.dot(powers, hidden), np.sort(rng.choice(holders, forgers, replace=False))
shares[forged] = field.random(rng, forgers)

graph = fgraph.FactorGraph()
polynomial = graph.variables("polynomial", threshold, field)
graph.minimize(fgraph.hamming_weight(powers @ polynomial - shares))
result = fgraph.solve(graph)

found = result.assignment["polynomial"]
caught = np.flatnonzero(field.dot(powers, found) != shares)
assert result.exact and found[0] == hidden[0] and (caught == forged).all()
print(f"the secret is {found[0]}, and the forgers are {caught.tolist()}")
