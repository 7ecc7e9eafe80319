"""The variables of a graph: their numbers, names and domains, and their places in flat arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic, TypeVar, cast

import numpy as np

from fgraph.arrays import IntArray, offsets
from fgraph.graph.names import Declaration, Names
from fgraph.variables.domains import Domain, common_dtype

T = TypeVar("T")


class remembered(Generic[T]):
    """A cached property that threads can share: none waits, and all get the first result stored.

    `functools.cached_property` has one lock for all objects before Python 3.12, and from then on
    may give two threads two results.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, owner: object, kind: type | None = None) -> T:
        found: Any = self
        if owner is not None:
            found = vars(owner).setdefault(self.compute.__name__, self.compute(owner))
        return cast(T, found)


class Numbering:
    """The half of `FactorGraph` that knows no factor."""

    def __init__(self) -> None:
        self._names = Names()

    def name_of(self, variable: int) -> str:
        return self._names.name_of(variable)

    def rename(self, variable: int, name: str) -> None:
        """Show a variable under another name. Both names then find it."""
        self._names.rename(variable, name)

    def domain_of(self, variable: int) -> Domain:
        return self._names.owner(variable).domain

    def names(self) -> Iterator[str]:
        """The name of every variable, in order."""
        return map(self.name_of, range(self.num_variables))

    @property
    def declarations(self) -> Sequence[Declaration]:
        """What each call of `variable` or `variables` made."""
        return self._names.declarations

    @property
    def num_variables(self) -> int:
        return self._names.total

    @remembered
    def domains(self) -> list[Domain]:
        """The distinct domains."""
        return list(self._names.domains)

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
        places, sizes = np.array(self._names.runs).reshape(-1, 2).T
        return np.repeat(places, sizes)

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
