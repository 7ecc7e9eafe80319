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
    return {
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


if __name__ == "__main__":
    main()
