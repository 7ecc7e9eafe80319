says(f"has {len(str(F.order))} digits")
says("`bp` refuses, and so does `exact`", [one.status for one in race][:2] == ["refused"] * 2)
says("`groebner` eliminates", race["groebner"].status == "solved")
says(
    "leaves `x**3 + x - 30 = 0`", 3 in roots and all((r**3 + r - 30) % F.order == 0 for r in roots)
)
says("`x` fixes `y`, but `square` does not fix `x`", forwards and not backwards)
small = fgraph.FactorGraph()
u, v, w = small.variables("x", 3, fgraph.Field(101))
small.require(v == u * u, w == v * u)
small.require(w + u + 5 == 35, name="last")
first = next(
    one for one in fgraph.steps(small, task="mar", schedule="flooding") if one.kind == "sweep"
)
heard = {first.factor_names[key]: message for key, message in first.into(u).items()}
says("tells `x` nothing", np.allclose(heard["last"], 1 / 101))

mistake(0, "other_root = -3", "from 0 to p - 1")
mistake(0, "other_root = 3", "you were given")
mistake(0, "other_root = F.order - 9", "not 9")
mistake(0, "other_root = F.order - 3.0", "whole number")
START = """
def division():
    graph = fgraph.FactorGraph()
    a, b, quotient, inverse = (graph.variable(n, F) for n in ["a", "b", "quotient", "inverse"])
    graph.require({})
    return graph
"""
mistake(1, START.format("quotient * b == a"), "still allows")
mistake(1, START.format("quotient * b == a, b != 0"), "only ==")
mistake(1, START.format("quotient * b == a, a * inverse == 1"), "sound")
mistake(1, START.format("b * inverse == 1"), "still free")
mistake(1, START.format("quotient * b == a, b * (b - 2) * inverse == 1"), "sound")
mistake(1, START.format("quotient == a / b"), "+ and *")
accepted(0, "other_root = F.negative(3)")
accepted(0, "other_root = -F(3)")
