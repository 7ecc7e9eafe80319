"""Saunderson, Fazel and Hassibi's completion over GF(2), through short parity checks."""

from fgraph_solvers.saunderson.solver import Saunderson

__all__ = ["Saunderson"]
