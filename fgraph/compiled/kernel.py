"""The `kernel` decorator: `numba.njit` that is lazy, cached, and not needed for small work.

A built-in kernel that is not in the cache is interpreted until that has cost a good part of what
compiling would, in this process and in earlier ones. The tests show that both ways give the same
bits. That is not so for all code, as where a power overflows, so a plugin's kernel is always
compiled.
"""

from __future__ import annotations

import functools
import math
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np

from fgraph.arrays import IntArray
from fgraph.compiled import stopwatch
from fgraph.compiled.fingerprint import Fingerprint, digest

if TYPE_CHECKING:
    from numba.core.compiler import CompileResult
    from numba.core.dispatcher import Dispatcher

    from fgraph.compiled.cache import KernelCache

# A kernel may be interpreted for this long, and this much more for each kernel that it reaches.
# That is about a third of the time to compile them, which `make bench ONLY=startup` prints.
_PATIENCE, _PATIENCE_PER_KERNEL = 0.2, 0.04
_RECURRENCE = 8  # interpreting in earlier processes counts this much more, as it will happen again
_SMALL_BYTES = 2**22  # larger arguments are not worth a try
_BUILT_IN = ("fgraph", "fgraph_models", "fgraph_solvers")


class PlainObject(SimpleNamespace):
    """As an argument, or at the head of the first one, it makes a kernel run as plain Python."""


class Kernel:
    """A function that Numba compiles when it is needed. Python and other kernels can call it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, object]) -> None:
        functools.update_wrapper(self, function)
        self.function = cast(FunctionType, function)
        self._options = {"nogil": True, "error_model": "numpy", **options}
        self._options.pop("cache", None)
        self._patience: float | None = None  # the seconds left for interpreting
        self.is_plugin = (function.__module__ or "").partition(".")[0] not in _BUILT_IN

    def __call__(self, *arguments: Any) -> Any:
        if PlainObject in map(type, (*arguments, _innermost_first(arguments))):
            return self.plain(*arguments)
        if self._patience is None:
            self._patience = self._first_patience(arguments)
        if self._patience > 0:
            from fgraph.compiled.interpreter import NotInterpretedError, interpret

            if self._patience == math.inf:
                return interpret(self.function, arguments, math.inf)
            started = time.monotonic()
            try:
                if self._may_interpret(arguments):
                    with stopwatch.running():
                        return interpret(self.function, arguments, self._patience)
            except NotInterpretedError:
                pass
            finally:
                self._patience -= (seconds := time.monotonic() - started)
                self._cache.note_interpreting(seconds)
            self._patience = 0.0
        if KernelList in map(type, arguments):
            arguments = tuple(a.addresses if type(a) is KernelList else a for a in arguments)
        try:
            return self.dispatcher(*arguments)
        except SystemError as error:
            raise _interruption(error) from None

    @functools.cached_property
    def dispatcher(self) -> Dispatcher:
        """Numba's own object for this kernel. Calling it always runs compiled code."""
        return self._new_dispatcher()

    @property
    def _numba_type_(self) -> object:
        return self._callee._numba_type_

    @functools.cached_property
    def _callee(self) -> Any:
        """The dispatcher that Numba sees when a kernel calls this one."""
        from fgraph.compiled.linking import ForLinking

        if self.is_plugin or self._options.get("parallel"):
            return self.dispatcher
        callee: Any = self._new_dispatcher(pipeline_class=ForLinking)
        callee._cache.is_kept = False
        return callee

    def _new_dispatcher(self, **options: object) -> Dispatcher:
        import numba

        from fgraph.compiled.cache import KernelCache, after_other_threads

        given = self.function
        parts = given.__name__, given.__defaults__, given.__closure__
        function = FunctionType(given.__code__, given.__globals__, *parts)
        # Numba links by name, which the closures of one function would otherwise share.
        suffix = f"_{self.fingerprint()}" if given.__closure__ else ""
        function.__qualname__ = given.__qualname__ + suffix
        dispatcher: Any = numba.njit(
            **{"no_cfunc_wrapper": not self.is_plugin} | self._options | options
        )(function)
        name, source = f"{given.__module__}.{function.__qualname__}", given.__code__.co_filename
        dispatcher._cache = KernelCache(name, Path(source), self.fingerprint(), self._is_unchanged)
        dispatcher.compile = functools.partial(after_other_threads, dispatcher.compile)
        return cast("Dispatcher", dispatcher)

    @functools.cached_property
    def plain(self) -> Callable[..., Any]:
        """The function on Python's own numbers, which calls other kernels in the same way."""
        given, used = self.function, _names(self.function.__code__)
        names = {k: _plain(v, used) for k, v in given.__globals__.items() if k in used}
        return FunctionType(given.__code__, names, None, given.__defaults__, given.__closure__)

    def fingerprint(self) -> str:
        """A digest that changes with this kernel and with whatever it reaches."""
        return digest([each._own.digest for each in self._reached()])

    def _is_unchanged(self) -> bool:
        return all(each._own.digest == each._describe().digest for each in self._reached())

    def _may_interpret(self, arguments: tuple[object, ...]) -> bool:
        is_forced = self.is_plugin or os.environ.get("FGRAPH_COMPILE") == "always"
        return not is_forced and _size(arguments) <= _SMALL_BYTES

    def _first_patience(self, arguments: tuple[object, ...]) -> float:
        import numba

        if numba.config.DISABLE_JIT:
            return math.inf
        if not self._may_interpret(arguments):
            return 0.0
        calls = [(self, _as_compiled(arguments))]
        for listed in (a for a in arguments if isinstance(a, KernelList)):
            calls += [(each, _as_compiled((given,))) for each, given in listed.examples.items()]
        if all(each._is_cached(values) for each, values in calls):
            return 0.0
        reached = {k for each, _ in calls for k in each._reached()}
        spent = _RECURRENCE * self._cache.seconds_interpreted()
        return max(0.0, _PATIENCE + _PATIENCE_PER_KERNEL * len(reached) - spent)

    @property
    def _cache(self) -> KernelCache:
        dispatcher: Any = self.dispatcher
        return cast("KernelCache", dispatcher._cache)

    def _is_cached(self, arguments: tuple[object, ...]) -> bool:
        dispatcher: Any = self.dispatcher
        return self._cache.has(tuple(map(dispatcher.typeof_pyval, arguments)))

    def _reached(self) -> list[Kernel]:
        """This kernel, and all that it calls, directly or not."""
        found = [self]
        for each in found:
            found += [k for k in each._own.reached if k not in found]
        return found

    @functools.cached_property
    def _own(self) -> Fingerprint:
        return self._describe()

    def _describe(self) -> Fingerprint:
        return Fingerprint([self.function, sorted(self._options.items())], separate=Kernel)


def _innermost_first(value: object) -> object:
    while isinstance(value, tuple) and value:
        value = value[0]
    return value


def _plain(value: Any, used: set[str]) -> Any:
    """A kernel's plain form, or those of the kernels of a module that have the `used` names."""
    if isinstance(value, ModuleType) and value.__name__.startswith(_BUILT_IN):
        return SimpleNamespace(**{k: _plain(v, used) for k, v in vars(value).items() if k in used})
    if isinstance(value, np.integer):
        return int(value)
    return value.plain if isinstance(value, Kernel) else value


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(c) for c in code.co_consts if type(c) is CodeType))


def _interruption(error: BaseException) -> BaseException:
    """What a signal raised while Numba was handing back a result, which it hides in its own."""
    while isinstance(error, SystemError) and error.__cause__ is not None:
        error = error.__cause__
    return error


class Repeated:
    """Calls a kernel whose first argument is a `KernelList`, always with the same types.

    Working out the types of nested tuples takes longer than a sweep of a small graph.
    """

    def __init__(self, kernel: Kernel, kernels: KernelList) -> None:
        self._kernel, self._kernels = kernel, kernels
        self._compiled: Callable[..., None] | None = None

    def __call__(self, *arguments: object) -> None:
        if self._compiled is not None:
            return self._compiled(self._kernels.addresses, *arguments)
        self._kernel(self._kernels, *arguments)
        if self._kernel._patience == 0:
            self._compiled = _compiled(self._kernel, (self._kernels, *arguments)).entry_point


class KernelList(list[Kernel | None]):
    """An argument through which a kernel runs others, by `intrinsics.call`.

    Each takes one argument, of the type of its example. That may hold a `KernelList` itself.
    """

    def __init__(self, calls: Sequence[tuple[Kernel, object] | None]) -> None:
        super().__init__(call and call[0] for call in calls)
        self.examples = dict(filter(None, calls))

    @functools.cached_property
    def addresses(self) -> IntArray:
        """Where each lies, compiled; 0 for None."""
        found = {each: self._address(each) for each in self.examples}
        return np.array([0 if each is None else found[each] for each in self], np.int64)

    def _address(self, each: Kernel) -> int:
        result = _compiled(each, (self.examples[each],))
        return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


_results: dict[tuple[Kernel, object], CompileResult] = {}


def _compiled(each: Kernel, arguments: tuple[object, ...]) -> CompileResult:
    """A kernel's code for arguments of these types."""
    if (key := (each, _kind(arguments))) not in _results:
        dispatcher: Any = each.dispatcher
        signature = tuple(map(dispatcher.typeof_pyval, _as_compiled(arguments)))
        dispatcher.compile(signature)
        _results[key] = dispatcher.overloads[signature]
    return _results[key]


def _kind(value: object) -> object:
    """What decides a value's Numba type, which is slow to work out."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable
    return (type(value), *map(_kind, value)) if isinstance(value, tuple) else type(value)


def _as_compiled(value: Any) -> Any:
    """A value of the type that compiled code sees."""
    if isinstance(value, tuple):
        return getattr(type(value), "_make", tuple)(map(_as_compiled, value))
    return np.zeros(0, np.int64) if isinstance(value, KernelList) else value


def _size(value: object) -> float:
    """The bytes in an argument, or infinity if the interpreter does not know its kind."""
    if isinstance(value, tuple):
        return sum(map(_size, value))
    if type(value) is np.ndarray:
        return value.nbytes
    return 0 if isinstance(value, int | float | np.generic | KernelList | None) else math.inf


@overload
def kernel(function: Callable[..., Any], /) -> Kernel: ...
@overload
def kernel(
    *, allocates: bool = True, **options: object
) -> Callable[[Callable[..., Any]], Kernel]: ...
def kernel(
    function: Callable[..., Any] | None = None, /, *, allocates: bool = True, **options: object
) -> Kernel | Callable[[Callable[..., Any]], Kernel]:
    """Make a function fast with Numba, which is imported at the first call.

    Args:
        function: Code that `numba.njit` accepts.
        allocates: False promises that it creates no array. That drops the reference counting on
            every view, which otherwise dominates short loops and makes threads contend.
        **options: For `numba.njit`. With `fastmath`, the last digits of a result may depend on
            the processor and on whether the kernel was in the cache.

    Returns:
        The `Kernel`, or without `function` a decorator that makes one.

    Example:
        >>> @kernel
        ... def triangle(n):
        ...     return n * (n + 1) // 2
        >>> triangle(4)
        10
    """
    options["_nrt"] = allocates
    if function is None:
        return lambda function: Kernel(function, options)
    return Kernel(function, options)
