"""What the solvers that work on plain tables share: the tables, and orders of elimination."""

from fgraph_solvers.tabular.network import (
    CONTRADICTION,
    Network,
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
