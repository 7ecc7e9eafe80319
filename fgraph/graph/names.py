"""The names and domains of a graph's variables, held per declaration and not per variable."""

from __future__ import annotations

import bisect
import math
import re
from array import array
from typing import NamedTuple

import numpy as np

from fgraph import limits
from fgraph.arrays import IntArray
from fgraph.errors import InputError, UnknownNameError
from fgraph.options import suggestion
from fgraph.variables.domains import Domain

_ELEMENT = re.compile(r"(.*)\[(\d{1,18}(?:, ?\d{1,18})*)\]", re.DOTALL)


class Declaration(NamedTuple):
    """One variable, or one array of them, numbered from `first`."""

    name: str
    shape: tuple[int, ...]
    domain: Domain
    first: int

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def ids(self) -> IntArray:
        return np.arange(self.first, self.first + self.size).reshape(self.shape)


class Names:
    """Maps between numbers and names such as `x`, `u[5]` and `s[3,4]`."""

    def __init__(self) -> None:
        self.declarations: list[Declaration] = []
        self.total = 0
        self.domains: dict[Domain, int] = {}  # each with its place
        self.runs = array("q")  # for each declaration: that place, and its size
        self._by_name: dict[str, Declaration] = {}
        self._stems: set[str] = set()  # of declared names that look like an array's element
        self._renamed: dict[int, str] = {}

    def copy(self) -> Names:
        twin = Names()
        twin.declarations, twin.total = self.declarations.copy(), self.total
        twin.domains, twin.runs = self.domains.copy(), self.runs[:]
        twin._by_name, twin._stems = self._by_name.copy(), self._stems.copy()
        twin._renamed = self._renamed.copy()
        return twin

    def declare(self, name: str, shape: tuple[int, ...], domain: Domain) -> Declaration:
        if not isinstance(name, str) or not name:
            raise InputError(f"a variable's name must be text, and not empty; got {name!r}")
        if self._find(name) is not None or (shape and name in self._stems):
            raise InputError(f"the name {name!r} is already taken in this graph")
        declared = Declaration(name, shape, domain, self.total)
        total = self.total + math.prod(shape)
        limits.check_count("variables", total, limits.MAX_VARIABLES)
        if name[-1] == "]" and (match := _ELEMENT.fullmatch(name)):
            self._stems.add(match[1])
        self.declarations.append(declared)
        self._by_name[name] = declared
        self.runs.extend((self.domains.setdefault(domain, len(self.domains)), total - self.total))
        self.total = total
        return declared

    def rename(self, variable: int, name: str) -> None:
        if self._find(name) is not None:
            raise InputError(f"the name {name!r} is already taken in this graph")
        self._by_name[name] = Declaration(name, (), self.owner(variable).domain, variable)
        self._renamed[variable] = name

    def find(self, name: str) -> Declaration:
        """The variable or the array with this name."""
        found = self._find(str(name))  # 20 finds "20", as files and pgmpy name variables
        if found is None:
            hint = suggestion(name, list(self._by_name)[:5000], "variables")
            raise UnknownNameError(f"the graph has no variable {name!r}{hint}")
        return found

    def owner(self, variable: int) -> Declaration:
        if not 0 <= variable < self.total:
            raise UnknownNameError(f"the graph has no variable number {variable}")
        return self.declarations[bisect.bisect(self.declarations, variable, key=_first) - 1]

    def name_of(self, variable: int) -> str:
        if variable in self._renamed:
            return self._renamed[variable]
        name, shape, _, first = self.owner(variable)
        if not shape:
            return name
        return f"{name}[{','.join(map(str, np.unravel_index(variable - first, shape)))}]"

    def _find(self, name: str) -> Declaration | None:
        if name in self._by_name or not name.endswith("]"):
            return self._by_name.get(name)
        match = _ELEMENT.fullmatch(name)
        whole = self._by_name.get(match[1]) if match else None
        if match is None or whole is None:
            return None
        index = [int(part) for part in match[2].split(",")]
        if len(index) != len(whole.shape) or np.greater_equal(index, whole.shape).any():
            return None
        number = whole.first + int(np.ravel_multi_index(index, whole.shape))
        return Declaration(name, (), whole.domain, number)


def _first(declared: Declaration) -> int:
    return declared.first
