"""The variables of a graph: their numbers, names and domains, and their places in flat arrays."""

from __future__ import annotations

import bisect
import itertools
import math
import re
from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fgraph import limits
from fgraph.arrays import IntArray, offsets
from fgraph.errors import InputError, UnknownNameError
from fgraph.variables.domains import Domain, common_dtype, remembered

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


class Numbering:
    """The half of `FactorGraph` that knows no factor. It holds nothing for each variable."""

    def __init__(self) -> None:
        self.num_variables = 0
        self.declarations: list[Declaration] = []
        """What each call of `variable` or `variables` made."""
        self._firsts, self._places = array("q"), array("q")  # of each, and of its domain
        self._place_of: dict[Domain, int] = {}
        self._by_name: dict[str, Declaration] = {}
        self._stems: set[str] = set()  # of declared names that look like an array's element
        self._renamed: dict[int, str] = {}

    def name_of(self, variable: int) -> str:
        if variable in self._renamed:
            return self._renamed[variable]
        name, shape, _, first = self._declaration_of(variable)
        index = np.unravel_index(variable - first, shape) if shape[1:] else [variable - first]
        return f"{name}[{','.join(map(str, index))}]" if shape else name

    def rename(self, variable: int, name: str) -> None:
        """Show a variable under another name. Both names then find it."""
        self._claim(Declaration(name, (), self.domain_of(variable), variable))
        self._renamed[variable] = name

    def domain_of(self, variable: int) -> Domain:
        return self._declaration_of(variable).domain

    def names(self) -> Iterator[str]:
        """The name of every variable, in order."""
        return map(self.name_of, range(self.num_variables))

    @remembered
    def domains(self) -> list[Domain]:
        """The distinct domains."""
        return list(self._place_of)

    @remembered
    def dtype(self) -> np.dtype[Any]:
        """That of a flat assignment: `int64`, or Python's integers if any variable is wide."""
        return common_dtype(self.domains)

    @property
    def is_wide(self) -> bool:
        return self.dtype.hasobject

    @remembered
    def domain_index(self) -> IntArray:
        """The place of each variable's domain in `domains`."""
        if len(self.domains) < 2:
            return np.zeros(self.num_variables, np.int64)
        return np.repeat(self._places[:], np.diff(self._firsts[:], append=self.num_variables))

    @remembered
    def sizes(self) -> IntArray:
        """The number of states of each variable. Refuses a domain that is too large to list."""
        return np.array([d.listable_size() for d in self.domains], np.int64)[self.domain_index]

    @remembered
    def state_start(self) -> IntArray:
        return offsets(self.sizes)

    @remembered
    def value_start(self) -> IntArray:
        return offsets(np.array([d.width for d in self.domains], np.int64)[self.domain_index])

    def values_of_states(self, states: IntArray) -> IntArray:
        """The flat assignment in which each variable is in this state, along the last axis."""
        if all(domain.dimension is None for domain in self.domains):
            return states
        if len(self.domains) == 1:
            return self.domains[0].values(states).reshape(*states.shape[:-1], self.value_start[-1])
        values = np.empty((*states.shape[:-1], self.value_start[-1]), np.int64)
        for index, domain in enumerate(self.domains):
            ids = np.flatnonzero(self.domain_index == index)
            values[..., self.value_slots(ids, domain)] = domain.values(states[..., ids])
        return values

    def states_of_values(self, values: IntArray) -> IntArray:
        """The inverse of `values_of_states`."""
        if all(domain.dimension is None for domain in self.domains):
            return values
        states = np.empty((*values.shape[:-1], self.num_variables), np.int64)
        for index, domain in enumerate(self.domains):
            ids = np.flatnonzero(self.domain_index == index)
            states[..., ids] = domain.states(self.values_at(values, ids, domain))
        return states

    def values_at(self, values: IntArray, ids: IntArray, domain: Domain) -> IntArray:
        """The values of these variables, all over `domain`, in each flat assignment."""
        if len(self.domains) == 1:  # whole rows are much quicker to take
            rows = values.reshape(*values.shape[:-1], self.num_variables, *domain.shape)
            found = rows.take(ids, axis=values.ndim - 1)
        else:
            found = values[..., self.value_slots(ids, domain)]
        return np.asarray(found, domain.dtype) if self.is_wide else found

    def value_slots(self, ids: IntArray, domain: Domain) -> IntArray:
        """Where the values of these variables, all over `domain`, lie in a flat assignment."""
        first = self.value_start[ids]
        return first if domain.dimension is None else first[..., None] + np.arange(domain.width)

    def _declare(self, name: str, shape: tuple[int, ...], domain: Domain) -> Declaration:
        if not isinstance(name, str) or not name:
            raise InputError(f"a variable's name must be text, and not empty; got {name!r}")
        first, size = self.num_variables, math.prod(shape)
        limits.check_count("variables", first + size, limits.MAX_VARIABLES)
        self._claim(declared := Declaration(name, shape, domain, first))
        self.declarations.append(declared)
        self._firsts.append(first)
        self._places.append(self._place_of.setdefault(domain, len(self._place_of)))
        self.num_variables += size
        return declared

    def declare_each(self, names: list[str], domains: list[Domain]) -> None:
        """Give a new graph a variable for each name, far faster than one by one."""
        if len(set(names)) < len(names) or not all(names) or "]" in "".join(names):
            for name, domain in zip(names, domains, strict=True):  # which checks each name
                self._declare(name, (), domain)
            return
        self.num_variables, self._firsts = len(names), array("q", range(len(names)))
        fields = zip(names, itertools.repeat(()), domains, itertools.count())
        self.declarations = list(map(Declaration._make, fields))
        self._by_name = dict(zip(names, self.declarations, strict=True))
        distinct, places = {id(domain): domain for domain in domains}, self._place_of
        place_by_id = {key: places.setdefault(d, len(places)) for key, d in distinct.items()}
        self._places = array("q", map(place_by_id.__getitem__, map(id, domains)))

    def _claim(self, declared: Declaration) -> None:
        name = declared.name
        if self._find(name) is not None or (declared.shape and name in self._stems):
            raise InputError(f"the name {name!r} is already taken in this graph")
        if name.endswith("]") and (match := _ELEMENT.fullmatch(name)):
            self._stems.add(match[1])
        self._by_name[name] = declared

    def _declaration_of(self, variable: int) -> Declaration:
        if not 0 <= variable < self.num_variables:
            raise UnknownNameError(f"the graph has no variable number {variable}")
        return self.declarations[bisect.bisect(self._firsts, variable) - 1]

    def _find(self, name: str) -> Declaration | None:
        """The variable or the array with a name such as `x`, `u[5]` or `s[3,4]`."""
        if name in self._by_name or not name.endswith("]"):
            return self._by_name.get(name)
        match = _ELEMENT.fullmatch(name)
        if match is None or (whole := self._by_name.get(match[1])) is None:
            return None
        index = [int(part) for part in match[2].split(",")]
        if len(index) != len(whole.shape) or np.greater_equal(index, whole.shape).any():
            return None
        number = whole.first + int(np.ravel_multi_index(index, whole.shape))
        return Declaration(name, (), whole.domain, number)
