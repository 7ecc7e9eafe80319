"""`sat`: hard constraints as a Boolean formula, for CryptoMiniSat."""

from fgraph_solvers.sat.solver import SAT

__all__ = ["SAT"]
