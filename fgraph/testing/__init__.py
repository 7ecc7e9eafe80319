"""Hypothesis strategies, and one-line checks for factors, schedules, solvers and models.

A check returns None, or raises an error whose notes show a minimal failing example. It tries
the same `examples` every time. This needs the extra `test`, and `import fgraph` does not import it.
"""

from fgraph.testing.constraints import constraint_graphs
from fgraph.testing.factors import check_factor
from fgraph.testing.models import check_model
from fgraph.testing.schedules import check_schedule
from fgraph.testing.solvers import check_solver
from fgraph.testing.strategies import (
    bilinear_graphs,
    domains,
    equation_graphs,
    fields,
    graphs,
    messages,
    trees,
)

__all__ = [
    "bilinear_graphs",
    "check_factor",
    "check_model",
    "check_schedule",
    "check_solver",
    "constraint_graphs",
    "domains",
    "equation_graphs",
    "fields",
    "graphs",
    "messages",
    "trees",
]
