"""Ordered-statistics and information-set decoding.

`coset` reads a graph as linear checks on weighted symbols, and `batch` takes its frames through
three stages. BP says how reliable each symbol is. `structure` looks for a code that `alternant`
decodes by algebra. Then each round of `search` solves for the least reliable symbols and tries a
few changes to the others (`moves`), with the arithmetic in `tableau`. `rank_metric` deals with a
bound on a rank.
"""

from fgraph_solvers.osd.solver import OSD

__all__ = ["OSD"]
