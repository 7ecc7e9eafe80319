"""The `kernel` decorator: `numba.njit` that is lazy, cached, and not needed for small work.

A built-in kernel that is not in the cache is interpreted until that has cost a good part of what
compiling would, in this process and in earlier ones. The tests show that both ways give the same
bits. That is not so for all code, as where a power overflows, so a plugin's kernel is always
compiled.
"""

from __future__ import annotations

import atexit
import contextlib
import functools
import inspect
import math
import os
import pickle
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, NoneType, SimpleNamespace
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np

from fgraph.arrays import IntArray
from fgraph.compiled import stopwatch
from fgraph.compiled.cache import Cache
from fgraph.compiled.fingerprint import Fingerprint, digest

if TYPE_CHECKING:
    from fgraph.compiled.loader import Entry

# A kernel may be interpreted for this long for each kernel that it reaches, and for longer while
# that spares starting Numba. Each is a third of what `make bench ONLY=startup` prints for it.
_PATIENCE_PER_KERNEL, _PATIENCE = 0.02, 0.3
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
        self._calls: dict[object, Callable[..., Any]] = {}  # by `_kinds`
        self._entries: dict[object, Entry] = {}  # by `_kinds`, and by file
        self._patience: float | None = None  # the seconds left for interpreting
        self._interpreted = 0.0
        self.is_plugin = (function.__module__ or "").partition(".")[0] not in _BUILT_IN

    def __call__(self, *arguments: Any) -> Any:
        try:
            return (self._calls.get(_kinds(arguments)) or self._first_call)(*arguments)
        except SystemError as error:
            raise _interruption(error) from None

    def _first_call(self, *arguments: Any) -> Any:
        """A call with kinds of arguments for which no code is at hand yet."""
        code, defaults = self.function.__code__, self.function.__defaults__ or ()
        if PlainObject in map(type, (*arguments, _innermost_first(arguments))):
            return self._calls.setdefault(_kinds(arguments), self.plain)(*arguments)
        if 0 < (omitted := code.co_argcount - len(arguments)) <= len(defaults):
            return self(*arguments, *defaults[-omitted:])
        if self._patience is None:
            self._patience = self._first_patience(arguments)
        if self._patience > 0:
            from fgraph.compiled.interpreter import NotInterpretedError

            with contextlib.suppress(NotInterpretedError):
                return self._interpret(arguments, self._patience)
            self._patience = 0.0
        is_usual = not (omitted or code.co_flags & inspect.CO_VARARGS)
        call = self.entry(arguments).call if is_usual else self.dispatcher
        if KernelList in map(type, arguments):
            call = functools.partial(_with_addresses, call)
        if _kinds(arguments) in self._entries:
            self._calls[_kinds(arguments)] = call
        return call(*arguments)

    def entry(self, arguments: tuple[object, ...]) -> Entry:
        """The machine code for arguments of these types, from the cache if it is there."""
        if (kinds := _kinds(arguments)) in self._entries:
            return self._entries[kinds]
        if (file := self._file(arguments)) not in self._entries:
            self._entries[file] = self._load(file) or self._compile(file, arguments)
        if _size(arguments) < math.inf:  # so that their kinds say all
            self._entries[kinds] = self._entries[file]
        return self._entries[file]

    def _load(self, file: str) -> Entry | None:
        with contextlib.suppress(Exception):  # such as a class that has since been moved
            return cast("Entry", pickle.loads(self._cache.read(file) or b"").load())
        return None

    def _compile(self, file: str, arguments: tuple[object, ...]) -> Entry:
        with stopwatch.running():
            from fgraph.compiled.compiler import compile_for

            entry, payload = compile_for(self.dispatcher, _as_compiled(arguments))
        # A global may have been set since the fingerprint was taken.
        if payload and all(each._own.digest == each._describe().digest for each in self._reached):
            self._cache.write(file, payload)
        return entry

    def _file(self, arguments: tuple[object, ...]) -> str:
        from fgraph.compiled.loader import toolchain

        return f"{digest(self.fingerprint, toolchain(), _type_name(arguments))}.code"

    @functools.cached_property
    def _cache(self) -> Cache:
        return Cache(
            f"{self.function.__module__}.{self._name}", Path(self.function.__code__.co_filename)
        )

    @property
    def _name(self) -> str:
        """Numba links by name, which the closures of one function would otherwise share."""
        suffix = f"_{self.fingerprint}" if self.function.__closure__ else ""
        return self.function.__qualname__ + suffix

    def _first_patience(self, arguments: tuple[object, ...]) -> float:
        if is_jit_disabled():
            return math.inf
        if self.is_plugin or os.environ.get("FGRAPH_COMPILE") == "always":
            return 0.0
        calls = [(self, arguments)]
        for listed in (a for a in arguments if isinstance(a, KernelList)):
            calls += [(each, (given,)) for each, given in listed.examples.items()]
        reached = {k for e, given in calls if not e._cache.read(e._file(given)) for k in e._reached}
        if not reached:
            return 0.0
        start = 0.0 if _has_compiled() else _PATIENCE
        spent = _RECURRENCE * self._seconds_on_record()
        return max(0.0, start + _PATIENCE_PER_KERNEL * len(reached) - spent)

    def _interpret(self, arguments: tuple[object, ...], seconds: float) -> Any:
        from fgraph.compiled.interpreter import NotInterpretedError, interpret

        if seconds == math.inf:
            return interpret(self.function, arguments, seconds)
        if _size(arguments) > _SMALL_BYTES or os.environ.get("FGRAPH_COMPILE") == "always":
            raise NotInterpretedError
        if not self._interpreted:
            atexit.register(self._record_seconds)
        started = time.monotonic()
        try:
            with stopwatch.running():
                return interpret(self.function, arguments, seconds)
        finally:
            self._interpreted += (taken := time.monotonic() - started)
            self._patience = max(0.0, seconds - taken)

    def _seconds_on_record(self) -> float:
        """How long earlier processes have interpreted this kernel."""
        return float(self._cache.read(f"{self.fingerprint}.seconds") or 0)

    def _record_seconds(self) -> None:
        """After work that needed the compiler, the next run compiles all the rest at one go."""
        total = self._seconds_on_record() + self._interpreted + _PATIENCE * _has_compiled()
        self._cache.write(f"{self.fingerprint}.seconds", str(total).encode())

    @functools.cached_property
    def dispatcher(self) -> Any:
        """Numba's own object for this kernel. It always compiles, and has no cache."""
        from fgraph.compiled.compiler import ForCalling, new_dispatcher

        lean = {"no_cfunc_wrapper": True, "pipeline_class": ForCalling}
        options = self._options if self.is_plugin else self._options | lean
        return new_dispatcher(self.function, self._name, options)

    @functools.cached_property
    def _callee(self) -> Any:
        """The dispatcher that Numba sees when a kernel calls this one."""
        from fgraph.compiled.compiler import ForLinking, new_dispatcher

        if self.is_plugin or self._options.get("parallel"):
            return self.dispatcher
        options = self._options | {"no_cfunc_wrapper": True, "pipeline_class": ForLinking}
        return new_dispatcher(self.function, self._name, options)

    @property
    def _numba_type_(self) -> object:
        return self._callee._numba_type_

    @functools.cached_property
    def plain(self) -> Callable[..., Any]:
        """The function on Python's own numbers, which calls other kernels in the same way."""
        given, used = self.function, _names(self.function.__code__)
        names = {k: _plain(v, used) for k, v in given.__globals__.items() if k in used}
        return FunctionType(given.__code__, names, None, given.__defaults__, given.__closure__)

    @functools.cached_property
    def fingerprint(self) -> str:
        """A digest that changes with this kernel and with whatever it reaches."""
        return digest([each._own.digest for each in self._reached])

    @functools.cached_property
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


def is_jit_disabled() -> bool:
    """Whether every kernel is to be interpreted."""
    return os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


def _has_compiled() -> bool:
    return "fgraph.compiled.compiler" in sys.modules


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
            self._compiled = self._kernel.entry((self._kernels.addresses, *arguments)).call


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
        found = {each: each.entry((given,)).address for each, given in self.examples.items()}
        return np.array([0 if each is None else found[each] for each in self], np.int64)


def _with_addresses(call: Callable[..., Any], *arguments: object) -> Any:
    return call(*[a.addresses if type(a) is KernelList else a for a in arguments])


def _kinds(values: tuple[Any, ...]) -> tuple[object, ...]:
    """What decides the Numba types of arrays, numbers and tuples. Every call works it out."""
    kinds: list[object] = []
    for value in values:
        kind = type(value)
        if kind is np.ndarray:
            kinds += value.dtype, value.ndim, value.flags.num
        elif kind is int:
            kinds.append(kind if value < 2**63 else np.uint64)
        elif issubclass(kind, tuple):
            kinds += kind, _kinds(value)
        else:
            kinds.append(value.dtype if kind is np.void else kind)
    return tuple(kinds)


def _type_name(value: Any) -> object:
    """What is the same for values of one Numba type, in every process."""
    if isinstance(value, tuple):
        return type(value), getattr(value, "_fields", ()), [*map(_type_name, value)]
    if type(value := _as_compiled(value)) is np.ndarray:
        layout = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "A"
        return value.dtype, value.ndim, layout, value.flags.writeable
    if _size(value) == 0:
        return np.asarray(value).dtype
    if isinstance(value, Kernel):
        return value.fingerprint
    import numba

    return os.urandom(16) if callable(value) else numba.typeof(value)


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
    is_known = type(value) in (bool, int, float, KernelList, NoneType)
    return 0 if is_known or isinstance(value, np.number | np.bool_ | np.void) else math.inf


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
