"""Files in and out. `fgraph.read` and `fgraph.write` are in `graphs`."""
