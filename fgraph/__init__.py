"""Factor graphs for discrete and finite-field models, with checked answers."""

from fgraph.errors import (
    FgraphError,
    FormatError,
    InputError,
    LimitError,
    PluginError,
    RefusalError,
)
from fgraph.experiments.comparing import Comparison, compare
from fgraph.experiments.rates import SweepResults
from fgraph.experiments.sweeping import sweep
from fgraph.factors.bilinear import Bilinear
from fgraph.factors.clause import Clause
from fgraph.factors.function import Function
from fgraph.factors.linear import Linear
from fgraph.factors.polynomial import Polynomial
from fgraph.factors.table import Table
from fgraph.fields import Field
from fgraph.formats.graphs import read, write
from fgraph.graph.factor_graph import FactorGraph
from fgraph.interop.networkx import to_networkx
from fgraph.interop.pgmpy import from_pgmpy, to_pgmpy
from fgraph.options import option
from fgraph.plugins import register
from fgraph.protocols import Context, Factor, Model, Outcome, Planted, Schedule, Solver, Status
from fgraph.results import Result
from fgraph.solving import solve, solve_batch
from fgraph.views.drawing import draw
from fgraph.views.snapshots import Step
from fgraph.views.stepping import steps
from fgraph.views.tracing import Trace, trace

__all__ = [
    "Bilinear",
    "Clause",
    "Comparison",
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
    "Step",
    "SweepResults",
    "Table",
    "Trace",
    "compare",
    "draw",
    "from_pgmpy",
    "option",
    "read",
    "register",
    "solve",
    "solve_batch",
    "steps",
    "sweep",
    "to_networkx",
    "to_pgmpy",
    "trace",
    "write",
]
