"""Models in which each variable follows from earlier ones."""

import numpy as np

import fgraph


def bayesian_network(n, window, kept=None, seed=0):
    """Each variable has up to three parents among the `window` before it. The first are `kept`."""
    rng, graph = np.random.default_rng(seed), fgraph.FactorGraph()
    sizes, nodes = rng.integers(2, 5, n), []
    for child, size in enumerate(sizes[:kept].tolist()):
        nodes.append(graph.variable(f"v{child}", size))
        parents = child - 1 - rng.permutation(min(child, window))[: rng.integers(1, 4)]
        rows = rng.dirichlet(np.ones(size), tuple(sizes[parents]))
        graph.add(fgraph.Table([nodes[k] for k in (*parents, child)], rows))
    return graph


def gate_circuit(inputs, gates, q=2, seed=0):
    """Sums and products of earlier wires, with no demand on any."""
    rng, graph = np.random.default_rng(seed), fgraph.FactorGraph()
    wires = graph.variables("w", inputs + gates, fgraph.Field(q))
    for output in range(inputs, inputs + gates):
        left, right = wires[rng.integers(output, size=2)]
        graph.require(wires[output] == (left + right if rng.random() < 0.3 else left * right))
    return graph
