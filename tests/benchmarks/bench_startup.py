"""How long a new process takes to answer, with the compile cache warm and with it empty."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import median_seconds, timed, verdict

TESTS = Path(__file__).parents[1]
DEMO = TESTS.parent / "docs/examples/demo.csv"
COMMAND = Path(sys.executable).with_name("fgraph")
TARGET = 3
sys.path.append(str(TESTS))

import small_problems  # noqa: E402

ONE_PROBLEM = "import sys, small_problems as p; print(p.answer(*sys.argv[1:]))"
LARGE = {
    "a grid of 2 states": "from bench_grids import *; graph = our_grid(*potentials(100, 2))",
    "a grid of 16 states": "from bench_grids import *; graph = our_grid(*potentials(50, 16))",
}
COMPILE = "; fgraph.solve(graph, 'bp', max_iterations=9, **OPTIONS)"
COMPILE += "; print(fgraph.compiled.compile_seconds())"


COMPLETION = """
import time, numpy as np, fgraph, fgraph_models
problem = fgraph_models.MatrixCompletion.plant(np.random.default_rng(0), n=100, rank=5, kappa=2)
start = time.process_time()
fgraph.solve(problem.problem).answer.to_array()
print(f"{time.process_time() - start:.2f}")
"""


def in_new_processes(count=4):
    with tempfile.TemporaryDirectory() as cache:
        env, command = os.environ | {"NUMBA_CACHE_DIR": cache}, [sys.executable, "-c", COMPLETION]
        runs = [subprocess.run(command, env=env, capture_output=True) for _ in range(count)]
    seconds = [float(run.stdout) for run in runs]
    print(
        f"  a 100 x 100 completion with certainties, in {count} processes that share the cache: "
        f"{seconds} s (target 0.2 for the last: {verdict(seconds[-1] <= 0.2)})"
    )


def cold(*command):
    """A command's output and its seconds, with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        path = os.pathsep.join([str(TESTS), str(TESTS / "benchmarks"), *sys.path])
        env = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": path}
        return timed(
            lambda: subprocess.run(command, env=env, capture_output=True, check=True).stdout
        )


def first_runs():
    for solver in small_problems.solvers():
        taken = [name for name in small_problems.PROBLEMS if small_problems.answer(solver, name)]
        seconds = {name: cold(sys.executable, "-c", ONE_PROBLEM, solver, name)[1] for name in taken}
        if seconds:
            name = max(seconds, key=seconds.get)
            print(
                f"  {solver}, the slowest of {len(taken)} small problems ({name}): "
                f"{seconds[name]:.2f} s (target {TARGET}: {verdict(seconds[name] < TARGET)})"
            )


def main():
    demo = ["complete", str(DEMO), "--field", "5"]
    print("With the cache warm")
    for arguments, target in ((["--help"], 0.5), (demo, TARGET)):
        command = [COMMAND, *arguments]
        seconds = median_seconds(
            lambda c=command: subprocess.run(c, capture_output=True, check=True)
        )
        print(f"  {arguments[0]}: {seconds:.2f} s (target {target}: {verdict(seconds < target)})")
    print("With an empty cache")
    seconds = cold(COMMAND, *demo)[1]
    print(f"  the demo: {seconds:.2f} s (target {TARGET}: {verdict(seconds < TARGET)})")
    in_new_processes()
    first_runs()
    for name, script in LARGE.items():
        seconds = float(cold(sys.executable, "-c", script + COMPILE)[0])
        print(f"  compiling bp for {name}: {seconds:.1f} s")


if __name__ == "__main__":
    main()
