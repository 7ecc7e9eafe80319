"""How many points has an elliptic curve over GF(p)? That number is the order of its group."""

import fgraph

p = 1_000_003
graph = fgraph.FactorGraph()
x, y = graph.variables("point", 2, fgraph.Field(p))
graph.require(y**2 == x**3 + 5 * x + 7)
order = fgraph.count(graph) + 1  # with the point at infinity

# Each x has two points if the cubic is a square, one if it is zero, and otherwise none.
squares = {k * k % p for k in range(1, p // 2 + 1)}
cubics = [(k**3 + 5 * k + 7) % p for k in range(p)]
assert order == 1 + cubics.count(0) + 2 * sum(value in squares for value in cubics)
print(f"The group has {order:,} points, and the trace of Frobenius is {p + 1 - order}.")
