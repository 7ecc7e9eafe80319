"""A digest of the source files that a kernel reaches, and of the values that Numba freezes in it.

No path goes into it, so a package that is moved keeps its cache.
"""

from __future__ import annotations

import hashlib
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = ("llvmlite", "numba", "numpy")  # known by their versions, which are in every key


def digest(*parts: object) -> str:
    """A short name for these values, from their `repr`."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def file_digest(name: str | None) -> str:
    """That of a source file. Code from a notebook or a prompt has none."""
    path = Path(name or "")
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""


class Fingerprint:
    """The `digest` of some values. It stops at instances of `separate`, and lists them."""

    def __init__(self, values: object, separate: type) -> None:
        self.reached: list[Any] = []
        self._separate = separate
        self._seen: list[object] = []
        self.digest = digest(*self._describe(values, []))

    def _describe(self, value: Any, names: list[str]) -> Iterator[object]:
        """What identifies `value`, for code that uses these `names` as globals or attributes."""
        if isinstance(value, np.ndarray):
            yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
        elif isinstance(value, tuple | list | dict):
            yield len(value), getattr(value, "_fields", ())
            for item in value.items() if isinstance(value, dict) else value:
                yield from self._describe(item, names)
        elif isinstance(value, ModuleType):
            yield value.__name__
            if value.__name__.partition(".")[0] not in _LIBRARIES:
                for name in (name for name in names if hasattr(value, name)):
                    others = [other for other in names if other != name]
                    yield from self._describe((name, getattr(value, name)), others)
        elif not callable(value):
            yield sorted(map(repr, value)) if isinstance(value, set | frozenset) else _text(value)
        elif value in self._seen:
            yield self._seen.index(value)
        else:
            self._seen.append(value)
            yield from self._describe_callable(value)

    def _describe_callable(self, value: Any) -> Iterator[object]:
        module = getattr(value, "__module__", None) or ""
        yield module, getattr(value, "__qualname__", None) or _text(value)
        if isinstance(value, self._separate):
            self.reached.append(value)
        elif module.partition(".")[0] in _LIBRARIES:
            return
        elif hasattr(value, "__wrapped__"):  # by `numba.njit`, `intrinsic` or the like
            yield from self._describe([getattr(value, "targetoptions", 0), value.__wrapped__], [])
        elif isinstance(value, FunctionType):
            codes = _with_inner(value.__code__)
            names = [name for code in codes for name in code.co_names]
            used = {name: value.__globals__[name] for name in names if name in value.__globals__}
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            # The bytecode counts too, as the file may have been edited since it was imported.
            bodies = [(code.co_code, code.co_names, code.co_consts) for code in codes]
            yield file_digest(value.__code__.co_filename)
            yield from self._describe([bodies, value.__defaults__, cells, used], names)
        elif isinstance(value, type) and module != "builtins":
            yield file_digest(getattr(sys.modules.get(module), "__file__", None))
            members = {name: each for name, each in vars(value).items() if name[:2] != "__"}
            yield from self._describe(members, [])


def _with_inner(code: CodeType) -> list[CodeType]:
    inner = filter(inspect.iscode, code.co_consts)
    return [code, *(each for constant in inner for each in _with_inner(constant))]


def _text(value: object) -> str:
    return repr(value).partition(" at 0x")[0]
