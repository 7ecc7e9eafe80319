"""Compiled belief propagation."""

from fgraph_solvers.bp.solver import BP

__all__ = ["BP"]
