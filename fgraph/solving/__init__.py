"""From a problem to an answer that has been checked outside the solver."""

from fgraph.solving.conflicts import conflict
from fgraph.solving.determinacy import determined
from fgraph.solving.questions import count, joint, sample, solutions
from fgraph.solving.run import as_solver, solve, solve_batch

__all__ = [
    "as_solver",
    "conflict",
    "count",
    "determined",
    "joint",
    "sample",
    "solutions",
    "solve",
    "solve_batch",
]
