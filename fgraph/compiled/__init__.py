"""Compiled loops. Each is loaded at its first call, and Numba is imported only to compile one."""

from fgraph.compiled import slices
from fgraph.compiled.elementary import exp, log
from fgraph.compiled.intrinsics import popcount, prange, prefetch, trailing_zeros
from fgraph.compiled.kernel import Kernel, PlainObject, kernel
from fgraph.compiled.stopwatch import compile_seconds
from fgraph.compiled.threads import available_threads, thread_team

__all__ = [
    "Kernel",
    "PlainObject",
    "available_threads",
    "compile_seconds",
    "exp",
    "kernel",
    "log",
    "popcount",
    "prange",
    "prefetch",
    "slices",
    "thread_team",
    "trailing_zeros",
]
