"""Compiled message passing, for any mix of factor kinds. `stores` is the way in.

`flat_graph` flattens the graph, and `tiling` cuts a schedule's batches into tiles: runs of factors
of one group. `job` runs the tiles, or `team` on threads. For each, the messages into its factors
are gathered, the group's rule is called by its address, and the new messages are stored.

Every loop vectorises, in one of three ways. Over bits, `odds` keeps one number for a message, and
a lane is a factor in one frame of evidence. Otherwise `tiles` gives each factor a lane (`lanes`),
or runs along the states of each message if the rule asks for that (`rows`). `stream` hurries the
frames of a binary code along.
"""
