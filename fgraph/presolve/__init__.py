"""Simplifying before solving: what is known is propagated, and what is linear is eliminated."""

from fgraph.presolve import network
from fgraph.presolve.network import Network
from fgraph.presolve.parts import Part
from fgraph.presolve.propagator import Propagator
from fgraph.presolve.reduction import Reduction, presolve
from fgraph.presolve.relaxing import may_simplify, restated
from fgraph.presolve.rules import propagate

__all__ = [
    "Network",
    "Part",
    "Propagator",
    "Reduction",
    "may_simplify",
    "network",
    "presolve",
    "propagate",
    "restated",
]
