"""A factor graph as a bipartite networkx graph."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

from fgraph import limits
from fgraph.graph.factor_graph import FactorGraph
from fgraph.protocols import Model
from fgraph.protocols.checking import graph_of

if TYPE_CHECKING:
    import networkx

# By tracemalloc, on a chain of 10,000 variables.
_BYTES_PER_NODE, _BYTES_PER_EDGE = 600, 250


def to_networkx(graph: Model | FactorGraph) -> networkx.Graph[Hashable]:
    """The bipartite graph of variables and factors.

    A variable's node is its name, with `bipartite=0`, `kind="variable"` and its `domain`. A
    factor's node is its number, with `bipartite=1`, `kind="factor"` and a `label`. An edge has
    the `place` of its variable in the factor's scope.
    """
    import networkx

    graph = graph_of(graph)
    nodes = graph.num_variables + graph.num_factors
    edges = sum(group.scopes.size for group in graph.groups)
    limits.check_memory("the networkx graph", _BYTES_PER_NODE * nodes + _BYTES_PER_EDGE * edges)
    result: networkx.Graph[Hashable] = networkx.Graph()
    names = list(graph.names())
    for variable, name in enumerate(names):
        result.add_node(name, bipartite=0, kind="variable", domain=graph.domain_of(variable))
    for group, first in zip(graph.groups, graph.edges.group_start.tolist(), strict=False):
        for which, scope in enumerate(group.scopes.tolist()):
            result.add_node(first + which, bipartite=1, kind="factor", label=group.describe(which))
            for place, variable in enumerate(scope):
                result.add_edge(names[variable], first + which, place=place)
    return result
