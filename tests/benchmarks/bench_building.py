"""How long a model takes to state, up to its groups of factors."""

import time

import numpy as np
from measuring import SEED, in_fresh_process, verdict

import fgraph


def recurrence(order, steps, named=False, noise=0.0):
    """x[k + 2] = x[k]·x[k + 1] + c[k], with a declaration and a call of `require` for each step."""
    graph, field = fgraph.FactorGraph(), fgraph.Field(order)
    last = [graph.variable(name, field) for name in ("first", "second")]
    for k, constant in enumerate(field.random(np.random.default_rng(SEED), steps).tolist()):
        last = [last[1], graph.variable(f"x{k}", field), last[0] * last[1]]
        graph.require(
            last[1] == last.pop() + constant, name=f"step {k}" if named else None, noise=noise
        )
    return graph


def named_steps(order, steps):
    return recurrence(order, steps, named=True)


def noisy_steps(order, steps):
    return recurrence(order, steps, noise=0.1)


def clauses(order, count):
    """(x[k] = 1) or (x[k + 1] = 0) or (x[k + 2] = 1), with a call of `require` for each."""
    graph = fgraph.FactorGraph()
    x = graph.variables("x", count + 2, fgraph.Field(order))
    for k in range(count):
        graph.require((x[k] == 1) | (x[k + 1] == 0) | (x[k + 2] == 1))
    return graph


def matrix_equation(order, size, columns):
    """A·X = B, with A dense."""
    graph, field, rng = fgraph.FactorGraph(), fgraph.Field(order), np.random.default_rng(SEED)
    left, right = field.random(rng, (size, size)), field.random(rng, (size, columns))
    graph.require(left @ graph.variables("X", (size, columns), field) == right)
    return graph


def seconds_to_build(model, order, *sizes):
    small = [min(size, 3000 if len(sizes) == 1 else 100) for size in sizes]
    for _ in range(3):  # the kernels are then compiled or loaded
        assert model(order, *small).groups
    started = time.process_time()
    assert model(order, *sizes).groups
    return time.process_time() - started


def main() -> None:
    for target, model, *arguments in [
        (3, recurrence, 65521, 100_000),
        (30, recurrence, 65521, 1_000_000),
        (None, recurrence, "bn254", 100_000),
        (None, named_steps, 65521, 10_000),
        (None, noisy_steps, 65521, 10_000),
        (None, clauses, 2, 10_000),
        (1, matrix_equation, 65521, 300, 100),
    ]:
        seconds, peak = in_fresh_process(seconds_to_build, model, *arguments)
        judged = f" (target: {target} s) {verdict(seconds <= target)}" if target else ""
        print(f"{model.__name__:16}{arguments!s:20}{seconds:6.2f} s {peak:5.2f} GB{judged}")


if __name__ == "__main__":
    main()
