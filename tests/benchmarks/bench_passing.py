"""`bp` under each schedule, on threads beside a busy process, and while its cache fills."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
from bench_grids import OPTIONS, our_grid, potentials
from measuring import SEED, interleaved_medians, timed, verdict

import fgraph
from fgraph_models import LinearCode
from neighbours import turbo_code

COMPLETION = """
import time, numpy as np, fgraph
from fgraph_models import MatrixCompletion
problem = MatrixCompletion.plant(np.random.default_rng(0), n=100, rank=5, kappa=2).problem
for _ in range(2):
    started = time.process_time()
    fgraph.solve(problem).answer.to_array()
    print(time.process_time() - started)
"""


def schedules(rng):
    code = LinearCode.regular(576, 3, 6, seed=SEED)
    variance = 10**-0.25
    frames = 2 * rng.normal(1, variance**0.5, (200, code.length)) / variance
    jobs = {
        "a grid of 100 x 100 bits": partial(fgraph.solve, our_grid(*potentials(100, 2)), "bp"),
        "a grid of 50 x 50, 5 states": partial(fgraph.solve, our_grid(*potentials(50, 5)), "bp"),
        "20 frames of 576 bits": partial(code.decode, frames[:20]),
        "200 such frames": partial(code.decode, frames),
    }
    for name, job in jobs.items():
        runs = [partial(job, schedule=s, threads=1) for s in ("sequential", "random", "residual")]
        sequential, *others = interleaved_medians(runs, 3)
        random, residual = np.array(others) / sequential
        print(
            f"  {name}: sequential {1e3 * sequential:.1f} ms; random {random:.1f} and residual "
            f"{residual:.1f} times that (target 5: {verdict(max(random, residual) <= 5)})"
        )
    run = partial(code.decode, frames, schedule="alternating", max_iterations=20, threads=1)
    (seconds,) = interleaved_medians([run], 3)
    print(f"  those under alternating, to 20 sweeps: {1e6 * seconds / len(frames):.0f} µs a frame")


def small_network(rng):
    graph = fgraph.FactorGraph()
    x = [graph.variable(f"x{i}", size) for i, size in enumerate(rng.integers(2, 6, 20).tolist())]
    for i in range(1, len(x)):
        scope = [*(x[k] for k in set(rng.integers(i, size=2).tolist())), x[i]]
        graph.add(fgraph.Table(scope, rng.uniform(0.1, 1, [v.domain.size for v in scope])))
    runs = [partial(fgraph.solve, graph, s, evidence={"x19": 0}) for s in ("bp", "exact")]
    print("  bp {:.2f} ms, exact {:.2f} ms".format(*1e3 * np.array(interleaved_medians(runs, 21))))


def trellis(rng):
    graph, message = turbo_code(rng, 6144, 1.0)
    for schedule in ("sequential", "forward_backward"):
        run = partial(fgraph.solve, graph, "bp", task="mar", schedule=schedule, early=True)
        run(max_iterations=1)
        result, seconds = timed(partial(run, max_iterations=100))
        wrong = np.count_nonzero(result.marginals["x"].argmax(axis=1) != message)
        print(f"  {schedule}: {result.iterations} sweeps, {seconds:.2f} s, {wrong} bits wrong")


def busy_core():
    spin = "import time\nwhile time.process_time() < 60: pass"
    with subprocess.Popen([sys.executable, "-c", spin]) as busy:
        try:
            for side, states in ((100, 2), (300, 2), (50, 16)):
                graph = our_grid(*potentials(side, states))
                run = partial(fgraph.solve, graph, "bp", max_iterations=100, **OPTIONS)
                one, two = interleaved_medians([partial(run, threads=t) for t in (1, 2)], 7)
                print(
                    f"  {side} x {side}, {states} states: {1e3 * one:.0f} ms on one thread, "
                    f"{1e3 * two:.0f} ms on two (within 5%: {verdict(two <= 1.05 * one)})"
                )
        finally:
            busy.kill()


def filling_cache():
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache, "FGRAPH_COMPILE": ""}
        for process in range(1, 6):
            command = [sys.executable, "-c", COMPLETION]
            run = subprocess.run(command, env=env, capture_output=True, check=True)
            first, second = map(float, run.stdout.split())
            print(f"  process {process}: {first:.2f} s, and again in {second:.2f} s")
    print(f"  (target 0.2 s for that: {verdict(second <= 0.2)})")


if __name__ == "__main__":
    print(f"BENCH_SEED={SEED}\nTo convergence, or until decoded")
    schedules(np.random.default_rng(SEED))
    print("A network of 20 variables, with new evidence in each call")
    small_network(np.random.default_rng(SEED))
    print("A turbo code of 6,144 bits at 1 dB")
    trellis(np.random.default_rng(SEED))
    print("100 flooding sweeps beside one busy process")
    busy_core()
    print("A 100 x 100 completion with certainties, in new processes that share a new cache")
    filling_cache()
