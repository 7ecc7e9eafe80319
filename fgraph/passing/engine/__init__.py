"""Compiled message passing, for any mix of factor kinds. Importing this imports Numba.

`layout` flattens the graph, and `plan` cuts a schedule's batches into tiles: runs of factors of
one group. `tiles` copies a tile's messages into rows with one lane per factor, and calls the
group's rule by its address. In that form every loop of `lanes` and `binary` vectorises, whatever
the size of the domain. `sweep` shares out the tiles between threads, and `store` holds the arrays.
"""

from fgraph.passing.engine.store import CompiledMessages

__all__ = ["CompiledMessages"]
