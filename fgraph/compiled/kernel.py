"""The `kernel` decorator: `numba.njit` that is lazy, cached, and says when it compiles."""

from __future__ import annotations

import functools
import logging
import time
from collections.abc import Callable
from typing import Any, overload

# Reordering sums lets LLVM vectorise them. Infinities keep their meaning, since log 0 is one.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}


class Kernel:
    """A function that Numba compiles when Python or another kernel first calls it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self.function, self._options = function, options

    @functools.cached_property
    def dispatcher(self) -> Any:
        import numba

        _watch_compiler()
        options = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH, **self._options}
        try:
            return numba.njit(cache=True, **options)(self.function)
        except RuntimeError:  # no folder is writable, or the function has no source file
            return numba.njit(**options)(self.function)

    @property
    def _numba_type_(self) -> Any:
        return self.dispatcher._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)


@overload
def kernel(function: Callable[..., Any], /) -> Kernel: ...
@overload
def kernel(*, allocates: bool = True, **options: Any) -> Callable[[Callable[..., Any]], Kernel]: ...
def kernel(
    function: Callable[..., Any] | None = None, /, *, allocates: bool = True, **options: Any
) -> Any:
    """Compile a function with Numba, to which `options` go.

    `allocates=False` promises that it creates no array. That drops the reference counting on
    every view, which otherwise dominates short loops and makes threads contend.
    """
    options["_nrt"] = allocates
    if function is None:
        return lambda function: Kernel(function, options)
    return Kernel(function, options)


class _Stopwatch:
    """Times the outermost of nested compilations."""

    seconds = 0.0
    depth = 0
    since = 0.0

    def start(self, event: object) -> None:
        if self.depth == 0:
            if self.seconds == 0:
                logging.getLogger("fgraph").warning(
                    "fgraph is compiling its inner loops; it keeps them if it can write a cache"
                )
            self.since = time.monotonic()
        self.depth += 1

    def stop(self, event: object) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.monotonic() - self.since


_stopwatch = _Stopwatch()


def compile_seconds() -> float:
    """How long this process has spent compiling. Time limits leave that out."""
    return _stopwatch.seconds


@functools.cache
def _watch_compiler() -> None:
    from numba.core import event

    methods = {"on_start": _stopwatch.start, "on_end": _stopwatch.stop}
    event.register("numba:compile", type("Listener", (event.Listener,), methods)())
