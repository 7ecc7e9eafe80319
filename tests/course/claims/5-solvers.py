says("All of these solve it", all(one.status == "solved" for one in race))
says("found the same matrix", all(one.agreement in (None, 1) for one in race))
says("BP converges at once", fooled.solved and fooled.iterations == 1)
says("does not call them exact", not fooled.exact and np.allclose(fooled.marginals.flat, 0.5))
says(
    "The other three report", [one.status for one in verdicts] == ["not_found", *["infeasible"] * 3]
)
says("which `algebraic` completes", [one.status for one in refusals] == ["refused", "solved"])
says("that is a proof", fgraph.solve(triangle, "bp", evidence={"a": 0}).status == "infeasible")

mistake(0, 'forced["a + c == 1", "c"] = [1, 1]', "from a + c == 1 to c")
mistake(1, "puzzle.observe(u, 0)", "BP proves it")
plain = "puzzle = fgraph.FactorGraph(); u = puzzle.variable('u', 3)"
mistake(1, f"{plain}; puzzle.add(fgraph.Table([u], [1, 1, 0]))", "GF(3)")
