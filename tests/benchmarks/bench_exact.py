"""How soon `exact` gives up on hopeless graphs, and how long it takes on large easy ones."""

import contextlib
import os
import time
from pathlib import Path

import numpy as np

import fgraph
from fgraph_solvers.exact import Exact

COUPLING = [[2, 1], [1, 2]]


def completion(size: int, count: int) -> fgraph.FactorGraph:
    graph = fgraph.FactorGraph()
    u, v = (graph.variables(name, size, fgraph.Field(2) ** 5) for name in "uv")
    rows, cols = np.divmod(np.random.default_rng(0).choice(size**2, count, replace=False), size)
    graph.add(fgraph.Bilinear(u[rows], v[cols], 0))
    return graph


def grid(rows: int, columns: int) -> fgraph.FactorGraph:
    graph = fgraph.FactorGraph()
    s = graph.variables("s", (rows, columns), 2)
    graph.add(fgraph.Table([s[:-1], s[1:]], COUPLING))
    graph.add(fgraph.Table([s[:, :-1], s[:, 1:]], COUPLING))
    return graph


def star(leaves: int) -> fgraph.FactorGraph:
    graph = fgraph.FactorGraph()
    graph.add(fgraph.Table([graph.variable("hub", 2), graph.variables("x", leaves, 2)], COUPLING))
    return graph


def seconds_to_refuse(graph: fgraph.FactorGraph) -> float:
    start = time.process_time()
    with contextlib.suppress(fgraph.RefusalError):
        Exact().cost(graph, "mar")
    return time.process_time() - start


def main() -> None:
    for what, graph, target in [
        ("100 x 100 completion", completion(100, 2_900), 0.3),
        ("4.5 million bilinear factors", completion(100_000, 4_500_000), 1000),
        ("100 x 100 grid", grid(100, 100), 1000),
        ("1,000 x 1,000 grid", grid(1000, 1000), 1000),
    ]:
        seconds = min(seconds_to_refuse(graph.copy()) for _ in range(3))
        print(f"refusing {what:30}{1000 * seconds:8.2f} ms (target: under {target} ms)")
    fgraph.solve(grid(5, 20), "exact")  # compiles
    easy = {"chain of 100,000": grid(1, 100_000), "star of 10,000": star(10_000)}
    easy["16 x 16 grid"] = grid(16, 16)
    if folder := os.environ.get("FGRAPH_SHARED"):
        for evidence in sorted(Path(folder, "data/uai").glob("*.uai.evid")):
            easy[evidence.stem] = fgraph.read(evidence.with_suffix(""), evidence)
    for what, graph in easy.items():
        start, cost = time.process_time(), Exact().cost(graph, "mar")
        fgraph.solve(graph, "exact", task="mar")
        seconds = time.process_time() - start
        print(
            f"marginals of {what:26}{seconds:8.2f} s, for a cost of {cost:.2f} (target: under 20 s)"
        )


if __name__ == "__main__":
    main()
