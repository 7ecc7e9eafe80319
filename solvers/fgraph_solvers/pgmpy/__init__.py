"""The solver `pgmpy`: variable elimination by that library."""

from fgraph_solvers.pgmpy.solver import Pgmpy

__all__ = ["Pgmpy"]
