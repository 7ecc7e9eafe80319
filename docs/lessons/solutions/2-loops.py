# %% A damped message. The new one is the table's first row, (1, 5), and the old one is uniform.
damped = {("rivals 01", "x[1]"): [1, 5**0.75], ("rivals 01", "x[0]"): [1, 1]}

# %% How much damping?
least_damping = next(
    d
    for d in np.arange(0, 1, 0.05)
    if fgraph.solve(rivals, "bp", schedule="flooding", damping=d, max_iterations=1000).solved
)
