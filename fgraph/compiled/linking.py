"""Compiling a kernel only as far as its callers need. Importing this module imports Numba.

Numba optimises a function, makes its machine code, and then does both again inside each caller.
Only the last time counts, so a built-in kernel that another one calls is left as plain LLVM code.
"""

from __future__ import annotations

from types import FunctionType
from typing import Any

from numba.core import codegen, compiler


class _UnfinishedLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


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
