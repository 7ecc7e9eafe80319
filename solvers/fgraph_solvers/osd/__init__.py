"""Ordered-statistics and information-set decoding.

`coset` reads a graph as linear checks on weighted symbols, and `beliefs` says how reliable each
symbol is. Each round of `search` solves for the least reliable and tries a few
changes to the others (`moves`), with the arithmetic in `tableau`. `batch` runs that on many frames,
and `remainder` deals with other factors. Before any search, `structure` looks for a code that
`alternant` decodes by algebra. `rank_metric` does the like under a bound on a rank.
"""

from fgraph_solvers.osd.solver import OSD

__all__ = ["OSD"]
