"""Models that users write themselves, by `auto` with its default options.

Arguments choose the rows whose names contain one of them.
"""

import sys
from typing import Any, NamedTuple

import numpy as np
from measuring import SEED, verdict

import fgraph
import neighbours as own

TRIALS, LIMIT = 10, 10


def is_solved(result, truth):
    return result.solved


def has_the_entries(result, model):
    found, true = result.assignment["u"], model.truth["u"]
    return (model.field.matmul(found, found.T) == model.field.matmul(true, true.T)).mean() >= 0.99


def is_as_heavy(result, sent):
    """Nothing proves the optimum, so it must weigh at least as much as what was sent."""
    weight = result.graph.log_weight
    return weight(result.assignment.flat) >= weight(sent.ravel()) - 1e-9


def has_the_word(result, word):
    return np.array_equal(result.marginals["x"].argmax(axis=1), word)


class Row(NamedTuple):
    """`make(rng, *arguments)` gives a graph, a `Product`, or a graph and the truth."""

    make: Any
    arguments: tuple
    seconds: float
    task: str | None = None
    is_right: Any = is_solved


ROWS = [
    Row(own.gram, (4, 1000, 3, 5), 1),
    Row(own.gram, (256, 300, 4, 10), 1),
    Row(own.gram, (3, 1000, 3, 5, 0, "rows"), 1),
    Row(own.skew, (3, 1000, 4, 6), 1),
    Row(own.any_form, (7, 300, 4, 8), 1),
    Row(own.relations, (2, 1000, 4, 4), 1),
    Row(own.relations, (2, 1000, 4, 4, ("uv", "uw")), 1),
    Row(own.gram, (2, 500, 4, 8, 0.03), 3, "map", has_the_entries),
    *(Row(own.with_facts, (2, 300, 5, 1.8, k, count), 1) for k in own.FACTS for count in (1, 20)),
    Row(own.tensor, (2, 1000, 4, 4), 4),
    Row(own.tensor, (3, 200, 2, 6), 3),
    Row(own.tensor, (4, 200, 2, 8), 10),
    Row(own.inductive, (2, 12, 2, 110), 1),
    Row(own.noisy_packets, (256, 8, 16, 20, 0.1, 0.05), 1, "map", is_as_heavy),
    Row(own.code_with_echoes, (1000, 0.6), 1, "mar", has_the_word),
]


def trial(row, number):
    made = row.make(np.random.default_rng([SEED, number]), *row.arguments)
    graph, truth = made if isinstance(made, tuple) else (getattr(made, "graph", made), made)
    result = fgraph.solve(graph, task=row.task, time_limit=None if row.task else LIMIT)
    return result, result.solved and row.is_right(result, truth)


def report(row):
    _, *trials = (trial(row, number) for number in range(TRIALS + 1))  # one to warm up
    good = sum(is_right and result.seconds <= row.seconds for result, is_right in trials)
    seconds, solvers = [r.seconds for r, _ in trials], sorted({r.solver for r, _ in trials})
    return (
        f"{good} of {TRIALS} within {row.seconds} s ({verdict(good >= 9)}), median "
        f"{np.median(seconds):.2f} s, longest {max(seconds):.2f} s, by {' and '.join(solvers)}"
    )


if __name__ == "__main__":
    print(f"BENCH_SEED={SEED}")
    for row in ROWS:
        name = f"{row.make.__name__}{row.arguments}"
        if not sys.argv[1:] or any(part in name for part in sys.argv[1:]):
            print(f"{name}: {report(row)}", flush=True)
