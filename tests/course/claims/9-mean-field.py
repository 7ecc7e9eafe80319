says("BP is closer at every strength", np.less(errors["bp"], errors["mean field"]).all())
first_wrong = {name: np.argmax(np.array(curve) > 0.1) for name, curve in errors.items()}
says("mean field does so sooner", 0 < first_wrong["mean field"] < first_wrong["bp"])
corner = {one.solver: one.result.marginals["s[2,2]"][0] for one in races[-1]}
says("Both become too sure", min(corner["bp"], corner["mean field"]) > corner["exact"] + 0.2)
says("wrong by more than 0.2. Two variables are enough", race(trap)["mean field"].agreement < 0.8)
says("at most two variables", race(mixed)["mean field"].status == "refused")
assert fgraph.solve(mixed, GeneralMeanField()).solved

mistake(0, "GeneralMeanField.message = lambda self, t, b, to: b[to]", "from mixer to a")
mistake(1, "trap = grid(4)", "no tree")
mistake(1, "trap = mixed", "two variables")
mistake(1, "trap.observe(u, 0)", "positive")
tie = "trap = trap.copy(factors=False); trap.add(fgraph.Table([u, v], [[50, 1], [1, 50]]))"
mistake(1, tie, "one a little higher")
mistake(1, "trap.variable('alone', 2)", "no tree")
