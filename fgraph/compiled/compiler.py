"""Compiling a kernel. Importing this module imports Numba.

Numba optimises a function, makes its machine code, and then does both again inside each caller.
Only the last time counts, so a built-in kernel that another one calls is left as plain LLVM code.
"""

from __future__ import annotations

import gc
import pickle
from types import FunctionType
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import codegen, compiler, serialize
from numba.core.environment import lookup_environment
from numba.core.registry import cpu_target

from fgraph.compiled import intrinsics, lowering, stopwatch  # noqa: F401
from fgraph.compiled.cache import say_once
from fgraph.compiled.loader import Entry, MachineCode, address_of


def new_dispatcher(given: FunctionType, name: str, options: dict[str, object]) -> Any:
    """`numba.njit` of a function, which is linked under this `name`."""
    names = given.__globals__
    if options.get("parallel") and names.get("prange") is intrinsics.prange:
        names = names | {"prange": numba.prange}
    parts = given.__name__, given.__defaults__, given.__closure__
    function = FunctionType(given.__code__, names, *parts)
    function.__qualname__ = name
    return numba.njit(**options)(function)


def compile_for(dispatcher: Any, arguments: tuple[object, ...]) -> tuple[Entry, bytes | None]:
    """The code for arguments of these types, and its pickled `MachineCode` if it can be kept."""
    say_once("fgraph is compiling its inner loops; it keeps them if it can write a cache")
    signature, was_collecting = tuple(map(dispatcher.typeof_pyval, arguments)), gc.isenabled()
    gc.disable()  # it takes a tenth of the time, and frees little
    try:
        dispatcher._compile_for_args(*arguments)
    finally:
        if was_collecting:
            gc.enable()
    if (result := dispatcher.overloads.get(signature)) is None:  # it depends on the very values
        return Entry(dispatcher, 0), None
    address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    return Entry(result.entry_point, address), _pickled(result)


def _pickled(result: Any) -> bytes | None:
    library, names = result.library, result.fndesc
    symbols = [*library._final_module.functions, *library._final_module.global_variables]
    imports = [s.name for s in symbols if s.is_declaration and not s.name.startswith("llvm.")]
    if result.lifted or library.has_dynamic_globals:  # it holds this run's addresses
        return None
    if any(address_of(name) not in (None, llvm.address_of_symbol(name)) for name in imports):
        return None
    environments = [
        names.env_name,
        *(s.name for s in symbols if s.name.startswith("_ZN08NumbaEnv")),
    ]
    constants = {name: getattr(lookup_environment(name), "consts", []) for name in environments}
    providers = [] if all(map(address_of, imports)) else [*result.reload_init] or [_start_numba]
    entries = names.llvm_func_name, names.llvm_cpython_wrapper_name
    code = MachineCode(library._get_compiled_object(), *entries, constants, imports, providers)
    try:
        return bytes(serialize.dumps(code))
    except (pickle.PicklingError, TypeError):
        return None


def _start_numba() -> None:
    cpu_target.target_context.refresh()


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """It is optimised once, as a whole, but for the long code that converts Python's objects."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _UnfinishedLibrary(_Library):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class ForCalling(compiler.Compiler):  # type: ignore[misc]
    """The pipeline of a built-in kernel that Python calls."""

    def compile_extra(self, function: FunctionType) -> compiler.CompileResult:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class ForLinking(compiler.Compiler):  # type: ignore[misc]
    """The pipeline of a dispatcher that Python never calls."""

    def compile_extra(self, function: FunctionType) -> compiler.CompileResult:
        context, flags = self.state.targetctx, self.state.flags
        flags.no_compile = flags.no_cpython_wrapper = True
        self.state.library = _UnfinishedLibrary(context.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        entry = object().__sizeof__  # Numba files code under a built-in function; any new one does
        context.insert_user_function(entry, result.fndesc, [result.library])
        return result._replace(entry_point=entry)
