"""Large matrices over GF(2), of rank 5 at κ = 4.5.

Arguments choose parts: `million` and `command`, which are the default, and `patterns`.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import families
import numpy as np
from measuring import SEED, in_fresh_process, planted, timed, verdict

import fgraph
from fgraph_models import MatrixCompletion

CASE = {"field": 2, "rank": 5, "kappa": 4.5}
PATTERNS = [families.heavy_tails, families.bursts, families.sparse_factors]


def large(n):
    """The seconds from `from_entries` to the verified result, and what it is."""
    for solver, options in (("auto", {}), ("pinned", {"precision": "single"})):
        fgraph.solve(planted(99, n=3000, **CASE).problem, solver, **options)
    instance = planted(0, n=n, **CASE)
    data = instance.problem.observations
    entries = data.rows, data.cols, data.values, data.shape
    result, seconds = timed(lambda: fgraph.solve(MatrixCompletion.from_entries(*entries, 2, 5)))
    assert instance.score(result)["success"]
    return seconds, f"{result.solver}, {result.iterations} iterations"


def patterns(runs):
    """For each pattern and κ: the fits, their mean share of right entries, and median seconds."""
    rows = {}
    for family in PATTERNS:
        for n, kappa in ((3000, 4.5), (1000, 2.5)):
            outcomes = []
            for trial in range(runs + 1):
                problem, truth = family(np.random.default_rng([SEED, trial]), 2, 5, n, kappa)
                result = fgraph.solve(problem, time_limit=20)
                right = result.solved and (result.answer.to_array(fill=True) == truth).mean()
                outcomes.append((result.solved, right, result.seconds))
            solved, right, seconds = np.array(outcomes[1:], float).T  # the first warms up
            rows[f"{family.__name__}, n = {n:,}, kappa = {kappa}"] = (
                f"{solved.sum():.0f} of {runs}, {right.mean():.1%} right, "
                f"{np.median(seconds):.2f} s"
            )
    return rows


def report(n):
    (seconds, how), memory = in_fresh_process(large, n)
    print(f"  n = {n:,}: {seconds:.1f} s, {memory:.2f} GB, by {how}")
    return seconds, memory


def command(n):
    """`fgraph complete` on a list of entries, with the certainties."""
    with tempfile.TemporaryDirectory() as folder:
        entries, fit = Path(folder, "entries.csv"), Path(folder, "fit.npz")
        program, shared = [sys.executable, "-m", "fgraph"], ["--field", "2", "--rank", "5"]
        generate = ["generate", "--n", str(n), "--kappa", "4.5", "--seed", str(SEED)]
        subprocess.run([*program, *generate, *shared, "-o", entries], check=True)
        run = subprocess.Popen([*program, "complete", entries, *shared, "--factors", fit])
        (_, status, usage), seconds = timed(lambda: os.wait4(run.pid, 0))
        assert status == 0
    used = f"{usage.ru_utime + usage.ru_stime:.0f} s of CPU, {usage.ru_maxrss * 1024 / 1e9:.2f} GB"
    print(f"  the command, n = {n:,}: {seconds:.0f} s, {used}")


def main(parts):
    print(f"BENCH_SEED={SEED}")
    os.environ["BENCH_SEED"] = str(SEED)
    if "million" in parts:
        seconds, memory = report(100_000)
        print(f"  (target 1 GB: {verdict(memory < 1)})")
        longer, memory = report(1_000_000)
        met = longer <= 20 * seconds and memory < 6
        print(f"  {longer / seconds:.1f} times as long (targets 20, 6 GB: {verdict(met)})")
    if "command" in parts:
        command(100_000)
        command(1_000_000)
    if "patterns" in parts:
        for name, row in patterns(5).items():
            print(f"  {name}: {row}")


if __name__ == "__main__":
    main(set(sys.argv[1:]) or {"million", "command"})
