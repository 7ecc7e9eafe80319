"""Elimination on plain tables, which `exact`, `gbp` and `anneal` share.

`tables` writes a graph out as a `network`. `orders` and `search` find an order of elimination,
`clusters` turns it into a join graph, `passing` sends its messages, and `choosing` reads
assignments from them.
"""
