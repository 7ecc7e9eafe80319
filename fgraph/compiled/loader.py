"""Running a kernel's stored machine code without Numba, which takes half a second to start.

The code needs only a linker, which llvmlite has, and a few of Numba's C libraries. `compiler`
stores no code in which a symbol has another meaning for Numba than it has here.
"""

from __future__ import annotations

import builtins
import contextlib
import ctypes
import functools
import importlib.util
import os
import sys
import threading
from collections.abc import Callable
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numpy as np
from llvmlite import binding as llvm

from fgraph.compiled.fingerprint import digest, file_digest

_NUMBA = Path(importlib.util.find_spec("numba").origin).parent  # type: ignore[arg-type,union-attr]
_SETTINGS = ("BOUNDSCHECK", "CPU_", "DEBUGINFO", "ENABLE_AVX", "LOOP_VECTORIZE", "OPT", "SLP_")
_lock = threading.Lock()


class Entry(NamedTuple):
    """The two ways into a compiled kernel: from Python, and from compiled code."""

    call: Callable[..., Any]
    address: int


class MachineCode(NamedTuple):
    object_file: bytes
    function: str
    wrapper: str  # which converts Python's objects
    constants: dict[str, list[object]]  # for each variable that points to an environment
    imports: list[str]
    providers: list[Callable[[], object]]  # of the imports that `address_of` does not know

    def load(self) -> Entry:
        """Link the code into this process. Raises `ImportError` if it needs an unknown symbol."""
        with _lock:
            functions = _library("_dynfunc")
            known = {name: address for name in self.imports if (address := address_of(name))}
        for provide in self.providers:
            provide()
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
        linker = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        for name in self.imports:
            if name in known:
                llvm.add_symbol(name, known[name])
            elif not llvm.address_of_symbol(name):
                raise ImportError(name)
        linker.add_object_file(llvm.ObjectFileRef.from_data(self.object_file))
        linker.finalize_object()
        environments = []
        for name, constants in self.constants.items():
            environments.append(environment := functions.Environment({}))
            environment.consts.extend(constants)
            pointer = ctypes.c_void_p.from_address(linker.get_global_value_address(name))
            pointer.value = id(environment)
        wrapper, kept = linker.get_function_address(self.wrapper), (linker, environments)
        call = functions.make_function(builtins, "kernel", "", wrapper, environments[0], kept)
        return Entry(call, linker.get_function_address(self.function))


def address_of(symbol: str) -> int | None:
    """Where a symbol lies that Numba's C libraries, Python or the C library define."""
    in_process: Any = getattr(ctypes.pythonapi, symbol, None)
    return _symbols().get(symbol) or ctypes.cast(in_process, ctypes.c_void_p).value


@functools.cache
def toolchain() -> str:
    """A digest of all that shapes machine code, but for the kernel and its arguments."""
    processor = [llvm.get_process_triple(), llvm.get_host_cpu_name()]
    with contextlib.suppress(RuntimeError):  # on some systems the name has to say it all
        processor.append(llvm.get_host_cpu_features().flatten())
    sources = _NUMBA / "_version.py", *map(Path(__file__).with_name, ("compiler.py", "lowering.py"))
    prefixes = tuple(f"NUMBA_{name}" for name in _SETTINGS)
    return digest(
        MachineCode._fields,
        [file_digest(str(source)) for source in sources],
        [sys.version, np.__version__, llvmlite.__version__],
        processor,
        sorted(setting for setting in os.environ.items() if setting[0].startswith(prefixes)),
    )


@functools.cache
def _symbols() -> dict[str, int]:
    runtime = _library("core.runtime._nrt_python")
    runtime.memsys_use_cpython_allocator()
    helpers = _library("_helperlib").c_helpers | _library("_dynfunc").c_helpers
    found: dict[str, int] = helpers | {f"numba_{name}": each for name, each in helpers.items()}
    found |= runtime.c_helpers | {f"NRT_{name}": each for name, each in runtime.c_helpers.items()}
    return found | {f"PyExc_{name}": id(each) for name, each in vars(builtins).items()}


@functools.cache
def _library(name: str) -> Any:
    """One of Numba's C libraries. Python starts each only once, even if Numba imports it later."""
    if "numba" in sys.modules:
        return importlib.import_module(f"numba.{name}")
    spec = PathFinder.find_spec(f"numba.{name}", [str(_NUMBA.joinpath(*name.split(".")).parent)])
    assert spec
    library = importlib.util.module_from_spec(spec)
    del sys.modules[spec.name]  # or else it would never become an attribute of its package
    return library
