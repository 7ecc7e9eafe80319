"""All that knows about X = L·R: recognising it in a graph, fitting it, and judging a fit."""

from fgraph.lowrank.effort import Effort
from fgraph.lowrank.observations import Observations
from fgraph.lowrank.residuals import Residuals
from fgraph.lowrank.structure import overlapping_lines
from fgraph.lowrank.system import BilinearSystem, bilinear_system, symmetric_system
from fgraph.lowrank.tuning import tuning

__all__ = [
    "BilinearSystem",
    "Effort",
    "Observations",
    "Residuals",
    "bilinear_system",
    "overlapping_lines",
    "symmetric_system",
    "tuning",
]
