"""Factor graphs for discrete and finite-field models, with checked answers."""

from fgraph.errors import (
    FgraphError,
    FormatError,
    InputError,
    LimitError,
    PluginError,
    RefusalError,
)
from fgraph.factors.bilinear import Bilinear
from fgraph.factors.function import Function
from fgraph.factors.linear import Linear
from fgraph.factors.polynomial import Polynomial
from fgraph.factors.table import Table
from fgraph.fields import Field
from fgraph.graph.factor_graph import FactorGraph
from fgraph.options import option
from fgraph.plugins import register
from fgraph.protocols import Context, Factor, Model, Outcome, Planted, Schedule, Solver, Status
from fgraph.results import Result
from fgraph.solving import solve, solve_batch

__all__ = [
    "Bilinear",
    "Context",
    "Factor",
    "FactorGraph",
    "FgraphError",
    "Field",
    "FormatError",
    "Function",
    "InputError",
    "LimitError",
    "Linear",
    "Model",
    "Outcome",
    "Planted",
    "PluginError",
    "Polynomial",
    "RefusalError",
    "Result",
    "Schedule",
    "Solver",
    "Status",
    "Table",
    "option",
    "register",
    "solve",
    "solve_batch",
]
