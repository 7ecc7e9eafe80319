"""What the benchmarks share."""

import multiprocessing
import os
import resource
import secrets
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from fgraph_models import MatrixCompletion

SEED = int(os.environ.get("BENCH_SEED") or secrets.randbits(32))  # fresh, unless it is set


def planted(trial, **parameters):
    return MatrixCompletion.plant(np.random.default_rng([SEED, trial]), **parameters)


def timed(run):
    """What `run` returns, and its seconds."""
    started = time.perf_counter()
    return run(), time.perf_counter() - started


def median_seconds(run, repeats=7):
    """The median time of `run`, after one call to warm it up."""
    run()
    return float(np.median([timed(run)[1] for _ in range(repeats)]))


def verdict(met):
    return "met" if met else "MISSED"


def in_fresh_process(function, *arguments):
    """What `function` returns, and the peak memory in GB of the process that ran it."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def _with_peak(function, *arguments):
    result = function(*arguments)
    try:  # unlike ru_maxrss, this does not count what the parent held at the fork
        with open("/proc/self/status") as status:  # noqa: PTH123
            kilobytes = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    except OSError:
        kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # macOS gives bytes
    return result, kilobytes * 1024 / 1e9


def interleaved_medians(runs, repeats):
    """The median seconds of each of `runs`. They take turns, so a busy spell slows them alike."""
    rounds = [[median_seconds(run, 1) for run in runs] for _ in range(repeats)]
    return np.median(rounds, axis=0)
