"""Compiled message passing, for any mix of factor kinds. `stores` is the way in.

`flat_graph` flattens the graph, and `tiling` cuts a schedule's batches into tiles: runs of factors
of one group. `job` runs the tiles, alone or on threads. A tile hears from its variables, calls
its group's rule, and sends the new messages, through a `port` for each place of the scope.

A message is one log-odds if all variables are bits (`odds`), and otherwise a log for each state
(`states`). `store` holds the messages, and `forms` reads and writes them from Python.
"""
