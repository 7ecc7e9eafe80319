"""Simplifying before solving: what is known is propagated, and what is linear is eliminated."""

from fgraph.presolve.parts import Part
from fgraph.presolve.reduction import Reduction, presolve
from fgraph.presolve.relaxing import may_simplify, restated

__all__ = ["Part", "Reduction", "may_simplify", "presolve", "restated"]
