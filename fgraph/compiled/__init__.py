"""Compiled loops. Numba is imported, and a loop compiled or loaded, at its first call."""

from fgraph.compiled.kernel import Kernel, compile_seconds, kernel
from fgraph.compiled.threads import available_threads, thread_team

__all__ = ["Kernel", "available_threads", "compile_seconds", "kernel", "thread_team"]
