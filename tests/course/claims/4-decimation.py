says("has rank two", trace.result.answer.rank == 2 and trace.result.answer.minimal)
says("the rows are not zero, and no more", np.allclose(stalled["L"], [0, 1 / 3, 1 / 3, 1 / 3]))
(odd,) = (name for name in exact if not np.allclose(exact[name], stalled[name], atol=1e-3))
says(f"Of the {len(exact)} variables only `{odd}` differs")
says(f"certainly zero, and BP gives that {stalled[odd][0]:.2f}", np.isclose(exact[odd][0], 1))
observed = [i for i, line in enumerate(data) if line[4] is not None]
says("Its column has only zeros", [data[i][4] for i in observed] == [0, 0])
says("must be different vectors", (np.diff(trace.result.answer.left[observed], axis=0) != 0).any())
says("comes as six solutions", fgraph.count(problem) == 6)
choices = list(fixed.items())
remaining = [fgraph.count(problem, evidence=dict(choices[:k])) for k in range(1, 5)]
says("leaves two of the six", remaining == [2, 2, 2, 1])
says("the next two equal the first", all((v == choices[0][1]).all() for _, v in choices[1:3]))
says("the completion is unique", trace.result.answer.unique)
says("X[0,0] = 1 and X[0,4] = 0", (data[0][0], data[0][4]) == (1, 0))

mistake(0, 'from_entries["fifth", "R[4]"] = [1, 0, 0, 0]', "from fifth to R[4]")
mistake(1, "symmetries = 7**3", "outside the span")
mistake(1, "symmetries = 168.001", "whole number")
