"""The solver `minors`: bounds on the rank of a matrix of expressions.

`reading` finds a `MinRank` in a graph, and `branching` lists its solutions. That races `support`
(Support Minors) against `kernels` (guessed kernel vectors) and `determinants` (for `groebner`).
"""

from fgraph_solvers.minors.solver import Minors

__all__ = ["Minors"]
