"""Elimination on plain tables, which `exact`, `gbp` and `anneal` share.

`tables` writes a graph out as a `network`. `orders` and `search` find an order of elimination,
`clusters` turns it into a join graph, `passing` sends its messages, and `choosing` reads
assignments from them.
"""

from fgraph_solvers.tabular.network import Network
from fgraph_solvers.tabular.tables import (
    CONTRADICTION,
    Tabulated,
    check_tables,
    table_entries,
    tabulated,
    tabulating_seconds,
    variable_count,
)

__all__ = [
    "CONTRADICTION",
    "Network",
    "Tabulated",
    "check_tables",
    "table_entries",
    "tabulated",
    "tabulating_seconds",
    "variable_count",
]
