"""`auto` with default options on planted instances, and beside plain CryptoMiniSat."""

import collections
import itertools

import numpy as np
from measuring import SEED, planted, timed, verdict

import fgraph
from fgraph.lowrank import bilinear_system

# The instance, the successes wanted in 20, and the seconds allowed for each.
CASES = [
    ({"field": 2, "rank": 5, "n": 100, "kappa": 1.4}, 18, 10),
    ({"field": 2, "rank": 5, "n": 1000, "kappa": 1.9}, 19, 20),
    ({"field": 3, "rank": 4, "n": 100, "kappa": 1.7}, 18, 10),
    ({"field": 8, "rank": 3, "n": 100, "kappa": 1.8}, 18, 10),
    ({"field": 256, "rank": 8, "n": 200, "kappa": 5.5}, 18, 5),
    ({"field": 65521, "rank": 4, "n": 1000, "kappa": 12}, 18, 5),
    ({"field": 2, "rank": 5, "n": 300, "kappa": 6, "noise": 0.1}, 19, 60),
]


def success(case, wanted, allowed):
    seconds, winners = [], collections.Counter()
    for trial in range(20):
        instance = planted(trial, **case)
        result = fgraph.solve(instance.problem, time_limit=allowed)
        seconds.append(result.seconds)
        if instance.score(result)["success"] and result.seconds <= allowed:
            winners[result.solver] += 1
    print(
        f"  {case}: {winners.total()} of 20 within {allowed} s (target {wanted}: "
        f"{verdict(winners.total() >= wanted)}); median {np.median(seconds):.2f} s, "
        f"longest {max(seconds):.2f} s; by {dict(winners)}"
    )


def plain_sat(problem, limit):
    """CryptoMiniSat's seconds of search, with an AND gate per product and an XOR per entry."""
    from pycryptosat import Solver

    system, solver, numbers = bilinear_system(problem.graph()), Solver(), itertools.count(1)
    left, right = (
        [[next(numbers) for _ in range(system.rank)] for _ in range(n)] for n in system.shape
    )
    for i, j, value in zip(system.rows, system.cols, system.values, strict=True):
        products = [next(numbers) for _ in range(system.rank)]
        for a, b, product in zip(left[i], right[j], products, strict=True):
            solver.add_clauses([[-product, a], [-product, b], [product, -a, -b]])
        solver.add_xor_clause(products, bool(value))
    (found, _), seconds = timed(lambda: solver.solve(time_limit=limit))
    return seconds, found is None


def beside_sat(n, trials, target, limit):
    ours, theirs, unfinished = [], [], 0
    for trial in range(trials):
        case = {"field": 2, "rank": 5, "n": n, "kappa": 3}
        instance = planted(trial, **case)
        result = fgraph.solve(instance.problem)
        assert instance.score(result)["success"]
        seconds, cut = plain_sat(planted(trial, **case).problem, limit)
        ours, theirs, unfinished = [*ours, result.seconds], [*theirs, seconds], unfinished + cut
    ratio = np.median(theirs) / np.median(ours)
    print(
        f"  n = {n}: auto {1e3 * np.median(ours):.1f} ms, CryptoMiniSat {np.median(theirs):.2f} s "
        f"(medians of {trials}; {unfinished} cut off at {limit} s); {ratio:.0f} times as fast "
        f"(target {target}: {verdict(ratio >= target)})"
    )


def warm_up():
    """Compile, or load, every loop that the timed runs use."""
    problem = planted(99, field=2, rank=5, n=300, kappa=3).problem
    for solver in ("auto", "amp", "bpgd", "nucleation", "pinned"):
        fgraph.solve(problem, solver)


def main():
    warm_up()
    print(f"Completed by auto (BENCH_SEED={SEED})")
    for case in CASES:
        success(*case)
    print("Beside CryptoMiniSat's search on a plain encoding: GF(2), rank 5, kappa 3")
    beside_sat(100, 21, 10, 5)
    beside_sat(300, 3, 100, 3)


if __name__ == "__main__":
    main()
