"""The factor graph, and the forms of it that solvers start from."""

from fgraph.graph.circuits import CircuitForm, circuit_form, circuit_seconds, weighted_form
from fgraph.graph.hidden import has_gates, hiding_seconds, with_hidden
from fgraph.graph.linear import LinearSystem, linear_part
from fgraph.graph.priors import with_priors
from fgraph.graph.rewriting import with_cliques

__all__ = [
    "CircuitForm",
    "LinearSystem",
    "circuit_form",
    "circuit_seconds",
    "has_gates",
    "hiding_seconds",
    "linear_part",
    "weighted_form",
    "with_cliques",
    "with_hidden",
    "with_priors",
]
