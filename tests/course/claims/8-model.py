found = fgraph.solve(pooled).answer
says(f"The secret is {found['secret']}, and person {found['lied'][0]} lied")
says("exactly one solution", fgraph.count(pooled) == 1)
says("If nobody may lie there is no solution", fgraph.count(Sharing(pooled.shares, 0)) == 0)
says(
    "the secret is lost",
    len({s["secret"] for s in fgraph.solutions(Sharing(pooled.shares, 3))}) > 1,
)
says(f"has {fgraph.count(ring)} colourings")

rule = "lambda self, which, incoming: [1 - heard for heard in incoming]"
mistake(0, f"FastDiffer.sum_product = {rule}", "from FastDiffer to colour[0]")
mistake(1, "Parabola = Sharing", "exactly one")
by_table = "[rows @ (1 - np.eye(rows.shape[1])) for rows in incoming[::-1]]"
mistake(0, f"FastDiffer.sum_product = lambda self, which, incoming: {by_table}", "than q steps")
slow = (
    "[[[sum(x for x in row) - p for p in row] for row in rows.tolist()] for rows in incoming[::-1]]"
)
mistake(0, f"FastDiffer.sum_product = lambda self, which, incoming: {slow}", "more than q steps")
mistake(0, "FastDiffer.sum_product = lambda self, which, incoming: None", "for each place")
MUST_LIE = """
def must_lie(self, build=Parabola.graph):
    graph = build(self)
    graph.require(fgraph.hamming_weight(graph["error"]) == 1)
    return graph
Parabola.graph = must_lie
"""
mistake(1, MUST_LIE, "[0, 5, 5, 0, 4]")
again = "[[[sum(row) - p for p in row] for row in rows] for rows in incoming[::-1]]"
mistake(0, f"FastDiffer.sum_product = lambda self, which, incoming: {again}", "more than q steps")
accepted(0, "FastDiffer.sum_product = lambda self, which, heard: [1 - heard[1], 1 - heard[0]]")
too_large = "Parabola.graph = lambda self: Sharing([9] * 5).graph()"
mistake(1, too_large, "failed in graph, line", "not in GF(7)")
