# %% The other root is -3, which as an element is p - 3.
other_root = F.order - 3


# %% Safe division. Every element but zero has an inverse.
def division():
    graph = fgraph.FactorGraph()
    a, b, quotient, inverse = (graph.variable(n, F) for n in ["a", "b", "quotient", "inverse"])
    graph.require(quotient * b == a, b * inverse == 1)
    return graph
