"""How long it takes to draw, trace and display graphs near the largest size that is drawn."""

import tempfile
from pathlib import Path

import numpy as np
from measuring import median_seconds, verdict

import fgraph

TARGET, SIZE = 0.5, 140


def graph_on(scopes, rng):
    graph = fgraph.FactorGraph()
    x = graph.variables("x", SIZE, 3)
    graph.add(fgraph.Table([x], rng.uniform(1, 3, (SIZE, 3))))
    for scope in scopes:
        graph.add(fgraph.Table([x[i] for i in scope], rng.uniform(1, 3, [3] * len(scope))))
    return graph


def jobs(graph, folder):
    step = next(step for step in fgraph.steps(graph, schedule="flooding") if step.kind == "batch")
    return {
        "draw a step": lambda: fgraph.draw(graph, folder / "step.png", show=step),
        "draw": lambda: fgraph.draw(graph, folder / "graph.png"),
        "trace": lambda: fgraph.trace(graph, path=folder / "page.html"),
        "display": graph._repr_html_,
    }


def main():
    rng = np.random.default_rng(1)
    shapes = {
        "loops": [rng.choice(SIZE, 2 + i % 2, replace=False) for i in range(170)],
        "a tree": [(rng.integers(i), i) for i in range(1, SIZE)],
    }
    with tempfile.TemporaryDirectory() as folder:
        for shape, scopes in shapes.items():
            for name, job in jobs(graph_on(scopes, rng), Path(folder)).items():
                seconds = median_seconds(job)
                met = f"target {TARGET}: {verdict(seconds < TARGET)}"
                print(f"{name}, {SIZE} variables, {shape}: {seconds:.2f} s ({met})")
    large = fgraph.FactorGraph()
    s = large.variables("s", (100, 100), 2)
    for scope in ([s[:-1], s[1:]], [s[:, :-1], s[:, 1:]]):
        large.add(fgraph.Table(scope, rng.uniform(1, 3, (*scope[0].shape, 2, 2))))
    seconds = median_seconds(lambda: list(fgraph.steps(large, max_iterations=5, tolerance=0)), 3)
    print(f"steps, 5 sweeps of a 100 x 100 grid: {seconds:.2f} s")


if __name__ == "__main__":
    main()
