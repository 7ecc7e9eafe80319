"""How many threads a parallel kernel may use, safely."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fgraph.compiled.kernel import is_jit_disabled
from fgraph.compiled.stopwatch import compile_seconds
from fgraph.machine import allowed_cores

# Numba aborts the process if its pool is entered by two threads at once (without OpenMP or TBB),
# or after a fork (with GNU OpenMP). Whoever cannot take this lock therefore works alone.
_pool = threading.Lock()
_pool_started = False

# The seconds that `paced_team` has gained. It starts in debt, as a first team is slow to start.
_balance = -0.001
_LEAST_BALANCE, _MOST_BALANCE = -0.05, 0.01
_TRIAL_SHARE = 0.02  # of the time spent alone, that may be lost on trying a team again
_LONGEST_TURN = 0.02  # seconds; any more was not spent on short work


def _after_fork() -> None:
    """Give up the pool if the parent started it, for fgraph or for any other library."""
    if getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False):
        _pool.acquire(blocking=False)


def _was_forked() -> bool:
    """Whether Linux marks this process as forked with no exec since (PF_FORKNOEXEC)."""
    try:
        return bool(int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]) & 0x40)
    except (OSError, IndexError, ValueError):
        return False


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
if _was_forked():  # before this module was imported
    _after_fork()


def available_threads() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS if that is lower."""
    cores, limit = allowed_cores(), os.environ.get("NUMBA_NUM_THREADS", "")
    return max(1, min(cores, int(limit) if limit.isdecimal() else cores))


@contextmanager
def thread_team(wanted: int) -> Iterator[int]:
    """The number of threads, at most `wanted`, for the kernel calls inside the block.

    With 1, no kernel with a `prange` loop may be called.
    """
    if wanted > 1:
        import numba

        wanted = min(wanted, numba.config.NUMBA_NUM_THREADS)
    if wanted < 2 or is_jit_disabled() or not _pool.acquire(blocking=False):
        yield 1
        return
    try:
        _start_pool()
        if wanted == numba.config.NUMBA_NUM_THREADS:
            yield wanted
            return
        before = numba.get_num_threads()  # so that the threads without work are not woken
        numba.set_num_threads(wanted)
        try:
            yield wanted
        finally:
            numba.set_num_threads(before)
    finally:
        _pool.release()


@contextmanager
def paced_team(wanted: int) -> Iterator[int]:
    """`thread_team` for short work that is done again and again, with 1 while cores are scarce.

    A thread that loses its core holds up all the others. So a team counts as a loss if its caller
    is off the processor for over a third of the time. The work must not depend on the threads.
    """
    global _balance
    started, used = time.perf_counter() - compile_seconds(), time.thread_time()
    with thread_team(wanted if _balance >= 0 else 1) as threads:
        yield threads
    seconds = time.perf_counter() - compile_seconds() - started
    if threads > 1:
        gain = 1.5 * (time.thread_time() - used) - seconds
        _balance = min(max(_balance + gain, _LEAST_BALANCE), _MOST_BALANCE)
    elif _balance < 0:
        _balance += _TRIAL_SHARE * min(seconds, _LONGEST_TURN)


def _start_pool() -> None:
    """Start Numba's threads so that an idle one soon sleeps.

    By default GNU OpenMP spins for milliseconds. When another program is using a core, that
    starves the very thread being waited for, and makes two threads many times slower than one.
    """
    global _pool_started
    import numba

    chosen = _pool_started or {"GOMP_SPINCOUNT", "OMP_WAIT_POLICY"} & os.environ.keys()
    _pool_started = True
    if not chosen:
        os.environ["GOMP_SPINCOUNT"] = "10000"  # it is read once, as the library loads
        try:
            numba.get_num_threads()
        finally:
            del os.environ["GOMP_SPINCOUNT"]
