"""The solver `exact`: a junction tree with one clique for each eliminated variable."""

from fgraph_solvers.exact.solver import Exact

__all__ = ["Exact"]
