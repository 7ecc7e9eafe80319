says("This one is a tree", fgraph.solve(graph, "sp").exact)
says("exact after two sweeps", min(errors[:2]) > 1e-4 and max(errors[2:]) < 1e-12)
says("It stands alone", "import fgraph" not in inspect.getsource(textbook))

mistake(0, "variable_to_factor = lambda heard, to: math.prod(heard.values())", "from a to", "back")
marginal = "table.sum(axis=tuple(set(range(table.ndim)) - {to}))"
mistake(1, f"factor_to_variable = lambda table, heard, to: {marginal}", "from mixer to a")
mistake(2, "my_marginals = lambda: dict(exact) | {'c': [1, 0]}", "belief of c")
mistake(2, "my_marginals = lambda: {v: 2 * exact[v] for v in sizes}", "sum to 1")
mistake(2, "my_marginals = lambda: {'a': exact['a']}", "numbers for b")
mistake(2, "my_marginals = lambda: 1 / 0", "division by zero")
