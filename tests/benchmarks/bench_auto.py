"""`auto` beside the best named solver, on the rows of the other benchmarks.

A named solver is stopped as soon as `auto` would be within its target of it. Arguments choose the
rows whose names contain one of them.
"""

import contextlib
import sys
from functools import partial

import bench_completion
import bench_exact
import bench_hard_models
import bench_models
import bench_noise
import bench_osd
import bench_polynomials
import numpy as np
from measuring import SEED, planted, timed, verdict

import fgraph
from fgraph_solvers.auto.roster import automatic_solvers

TIMES, PLUS, LIMIT = 2, 0.2, 60
TRIALS = 3


def rows():
    """For each name, a function from a trial's number to a problem, and the task."""

    def drawn(make, trial):
        return make(np.random.default_rng([SEED, trial]))

    for name, make in (bench_polynomials.SYSTEMS | bench_polynomials.RANKS).items():
        yield name, lambda trial, make=make: make([SEED, trial]), "find"
    for model, arguments, _ in bench_models.ROWS:
        make = partial(drawn, lambda rng, model=model, arguments=arguments: model(rng, *arguments))
        yield f"{model.__name__}{arguments}", make, None
    for case, *_ in (*bench_completion.CASES, *bench_noise.CASES):
        yield f"completion {case}", lambda trial, case=case: planted(trial, **case).problem, "find"
    for name, make in bench_osd.SEARCHES.items():
        graph_and_task = partial(drawn, make)
        yield name, lambda trial, both=graph_and_task: both(trial)[0], graph_and_task(0)[1]
    for name, make in bench_hard_models.CHECKABLE.items():
        yield name, partial(drawn, make), "mar"
    yield "grid 14 x 100", lambda _: bench_exact.grid(14, 100), "mar"
    yield "star of 10,000", lambda _: bench_exact.star(10_000), "map"


def seconds_to_settle(make, trial, solver, task, limit):
    """The seconds to an answer that is final, or infinity, and who gave it."""
    with contextlib.suppress(fgraph.RefusalError):
        solve = partial(fgraph.solve, make(trial), solver, task=task, time_limit=limit)
        result, seconds = timed(solve)
        if result.exact or (result.solved and result.task == "find"):
            return seconds, result.solver
    return np.inf, solver


def compare(name, make, task):
    def median(solver, limit):
        settle = partial(seconds_to_settle, make, solver=solver, task=task, limit=limit)
        warm_up = settle(TRIALS)
        if warm_up[0] == np.inf and settle(0)[0] == np.inf:
            return warm_up
        return sorted(map(settle, range(TRIALS)))[TRIALS // 2]

    seconds, winner = median("auto", LIMIT if task in ("find", "mar") else 10)
    if seconds == np.inf:
        return f"{name}: auto gives no final answer"
    room = (seconds - PLUS) / TIMES
    names = automatic_solvers(task or "find") if room > 0 else ()
    best, rival = min((median(solver, room) for solver in names), default=(np.inf, None))
    faster = f", {rival} {best:.2f} s" if best < room else ""
    return f"{name}: {seconds:.2f} s by {winner}{faster} ({verdict(not faster)})"


if __name__ == "__main__":
    print(f"BENCH_SEED={SEED}; the target is {TIMES} times the best named solver, plus {PLUS} s")
    for name, make, task in rows():
        if not sys.argv[1:] or any(part in name for part in sys.argv[1:]):
            print(compare(name, make, task), flush=True)
