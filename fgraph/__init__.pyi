from . import fields as fields
from . import limits as limits
from . import plugins as plugins
from . import work as work
from .errors import (
    FgraphError,
    FormatError,
    InputError,
    InputWarning,
    LimitError,
    PluginError,
    RefusalError,
)
from .experiments.comparing import Comparison, compare
from .experiments.store import SweepResults
from .experiments.sweeping import sweep
from .factors.bilinear import Bilinear
from .factors.clause import Clause
from .factors.function import Function
from .factors.likelihood import Likelihood
from .factors.linear import Linear
from .factors.polynomial import Polynomial
from .factors.table import Table
from .fields import Field
from .formats.graphs.files import read, write
from .graph.factor_graph import FactorGraph
from .interop.networkx import to_networkx
from .interop.pgmpy import from_pgmpy, to_pgmpy
from .options import option
from .plugins import register
from .protocols import Context, Factor, Model, Outcome, Planted, Result, Schedule, Solver, Status
from .solving import conflict, count, determined, joint, sample, solutions, solve, solve_batch
from .variables.functions import all_different, coefficients, hamming_weight, lookup, rank
from .views.drawing import draw
from .views.exploring import explore
from .views.snapshots import Step
from .views.stepping import steps
from .views.tracing import Trace, trace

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
    "InputWarning",
    "Likelihood",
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
    "all_different",
    "coefficients",
    "compare",
    "conflict",
    "count",
    "determined",
    "draw",
    "explore",
    "from_pgmpy",
    "hamming_weight",
    "joint",
    "lookup",
    "option",
    "rank",
    "read",
    "register",
    "sample",
    "solutions",
    "solve",
    "solve_batch",
    "steps",
    "sweep",
    "to_networkx",
    "to_pgmpy",
    "trace",
    "write",
]
