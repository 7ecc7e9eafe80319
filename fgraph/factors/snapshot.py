"""A Python function with the names that it reads held as they are now.

Python looks a name up when a function is called, so the lambdas of a loop all see its last value.
"""

from __future__ import annotations

import contextlib
import enum
import functools
import pickle
import types
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np

from fgraph.fields import Field

T = TypeVar("T")

_VALUES = (int, float, complex, str, bytes, range, frozenset, np.generic, enum.Enum, Field)


class Snapshot:
    """A copy of `function`, and of the functions, containers and arrays that it reads.

    Attributes:
        is_whole: False if it also reads another kind of object, or more than `room` items. Those
            are shared with the original, and may still change.
        key: Equal for two snapshots only if they copied the same.
    """

    def __init__(self, function: Any, room: int) -> None:
        self.is_whole, self._room = True, room
        self._key: list[Any] = []
        self._copies: dict[int, tuple[int, Any]] = {}
        self._module = getattr(getattr(function, "func", function), "__module__", None)
        self.function = self._copy(function)
        self.key = tuple(self._key)

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle  # pickle itself takes a function by its name, which a copy lacks

        return {"key": cloudpickle.dumps(self.function), "is_whole": self.is_whole}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, function=pickle.loads(state["key"]))

    def _copy(self, item: Any) -> Any:
        if item is None or isinstance(item, _VALUES):
            self._key += [type(item), item]
            return item
        if id(item) in self._copies:
            place, twin = self._copies[id(item)]
            self._key += [Snapshot, place]
            return twin
        if isinstance(item, types.FunctionType) and item.__module__ == self._module:
            return self._rebound(item)
        kind = type(item)
        if kind is functools.partial:
            return kind(self._copy(item.func), *self._copy(item.args), **self._copy(item.keywords))
        if kind is np.ndarray and item.dtype != object and self._takes(item.size // 16):
            self._key += [item.dtype, item.shape, item.tobytes()]
            return self._remembered(item, item.copy())
        if kind in (tuple, list, set, dict) and self._takes(len(item)):
            self._key += [kind, len(item)]
            if kind is dict:
                return self._remembered(item, {self._copy(k): self._copy(item[k]) for k in item})
            return self._remembered(item, kind([self._copy(part) for part in item]))
        self._key += [object, id(item)]
        self.is_whole &= _is_library_code(item) and self._takes(0)
        return item

    def _remembered(self, item: object, twin: T) -> T:
        self._copies[id(item)] = len(self._copies), twin
        return twin

    def _takes(self, items: int) -> bool:
        self._room -= 1 + items
        return self._room >= 0

    def _rebound(self, function: types.FunctionType) -> types.FunctionType:
        code, given = function.__code__, function.__closure__ or ()
        names = {name: function.__globals__.get(name) for name in ("__name__", "__package__")}
        cells = tuple(types.CellType() for _ in given)
        twin = self._remembered(function, types.FunctionType(code, names, closure=cells))
        self._key += [code, function.__module__]
        for name in _names_in(code):
            if name in function.__globals__ and name not in names:
                self._key.append(name)
                names[name] = self._copy(function.__globals__[name])
        for cell, original in zip(cells, given, strict=True):
            with contextlib.suppress(ValueError):  # the name is not bound yet
                cell.cell_contents = self._copy(original.cell_contents)
        twin.__defaults__ = tuple(map(self._copy, function.__defaults__ or ()))
        twin.__kwdefaults__ = {k: self._copy(v) for k, v in (function.__kwdefaults__ or {}).items()}
        vars(twin).update(vars(function))
        self.is_whole &= not vars(function)
        return twin


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names_in(inner)


def _is_library_code(item: object) -> bool:
    if isinstance(item, types.BuiltinFunctionType):
        item = item.__self__
    is_plain_function = isinstance(item, types.FunctionType) and not item.__closure__
    return is_plain_function or isinstance(item, types.ModuleType | np.ufunc)
