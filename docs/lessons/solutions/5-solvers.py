# %% When BP can prove it.
forced = {("a + b == 1", "b"): [0, 1], ("a + c == 1", "c"): [0, 1]}

# %% Fool BP yourself. Going round this loop adds 1, but each step alone allows every value.
puzzle = fgraph.FactorGraph()
u, v, w = puzzle.variables("x", 3, fgraph.Field(3))
puzzle.require(u == v, v == w, w == u + 1)
