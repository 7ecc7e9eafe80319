"""Algorithms 1 and 2 of Soleymani, Liu, Mahdavifar and Balzano, arXiv 2308.11078."""

from fgraph_solvers.bpgd.solver import BPGD

__all__ = ["BPGD"]
