"""Compiled loops. Numba is imported, and a loop compiled or loaded, at its first call."""

from fgraph.compiled import slices
from fgraph.compiled.elementary import exp, log
from fgraph.compiled.intrinsics import popcount, prefetch, trailing_zeros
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
    "prefetch",
    "slices",
    "thread_team",
    "trailing_zeros",
]
