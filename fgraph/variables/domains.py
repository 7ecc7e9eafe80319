"""The values that a variable can take."""

from __future__ import annotations

import functools
import itertools
import numbers
from collections.abc import Callable, Hashable, Iterable
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

import attrs
import numpy as np

from fgraph import limits
from fgraph.arrays import IntArray
from fgraph.errors import InputError, LimitError, UnknownNameError
from fgraph.fields import Field, VectorSpace, field_of
from fgraph.options import suggestion, whole_number

T = TypeVar("T")


class remembered(Generic[T]):
    """A cached property that threads can share: none waits, and all get the first result stored.

    `functools.cached_property` has one lock for all objects before Python 3.12, and from then on
    may give two threads two results.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, owner: object, kind: type | None = None) -> T:
        if owner is None:
            return self  # type: ignore[return-value]
        found: T = vars(owner).setdefault(self.compute.__name__, self.compute(owner))
        return found


@attrs.frozen(cache_hash=True)
class Domain:
    """A finite set of `size` states.

    Factors and solvers see a *value*: an integer below `size`, or a row of `dimension` field
    elements. Messages are indexed by *state*, which is the same integer, or the row read as a
    number in base q with its first coordinate highest. Users see a *label*, where there is one.
    """

    size: int
    labels: tuple[Hashable, ...] | None = None
    field: Field | None = None
    dimension: int | None = None

    @functools.cached_property
    def dtype(self) -> np.dtype[Any]:
        """That of an array of values: `int64`, or Python's integers over a wide field."""
        return self.field.dtype if self.field else np.dtype(np.int64)

    @functools.cached_property
    def is_wide(self) -> bool:
        return self.dtype.hasobject

    @functools.cached_property
    def minus_one(self) -> int:
        """−1 in its field, or else modulo its size."""
        return (self.field.characteristic if self.field else self.size) - 1

    def negative(self, values: Any) -> Any:
        """The negatives of scalars in its field, or else modulo its size."""
        if self.minus_one == 1:
            return values
        if self.field and self.field.degree > 1:
            return self.field.unchecked.negative(values)
        return -values % (self.minus_one + 1)

    def __str__(self) -> str:
        if self.field:
            return str(self.field) + (f"^{self.dimension}" if self.dimension else "")
        return f"{{{', '.join(map(str, self.labels))}}}" if self.labels else f"{self.size} states"

    @property
    def width(self) -> int:
        """How many integers one value takes."""
        return self.dimension or 1

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one value."""
        return (self.dimension,) if self.dimension else ()

    @functools.cached_property
    def scalar(self) -> Domain:
        """The domain of one coordinate, without labels."""
        if self.labels is not None:
            return _sized(self.size)
        return _sized(self.field.order, self.field) if self.field and self.dimension else self

    @functools.cached_property
    def alone(self) -> tuple[Domain]:
        """One tuple for millions of blocks, since the collector of garbage visits each."""
        return (self,)

    def listable_size(self) -> int:
        """`size`, for a caller that is about to list the states; refuses if they are too many."""
        if self.is_wide:
            raise LimitError(f"a variable over {self} has too many states to list")
        if self.size > limits.MAX_STATES:
            raise LimitError(
                f"a variable over {self} has {limits.count_text(self.size)} states, "
                f"and at most {limits.MAX_STATES:,} can be listed"
            )
        return self.size

    def values(self, states: IntArray) -> IntArray:
        """The value of each state: shape (...), or (..., dimension) for vectors."""
        if self.field is None or self.dimension is None:
            return states
        return states[..., None] // self._units % self.field.order

    def states(self, values: IntArray) -> IntArray:
        """The state of each value."""
        return values if self.dimension is None else values @ self._units

    def encode(self, label: Any) -> IntArray:
        """The value that a user means by `label`."""
        if self.labels is not None:
            if isinstance(label, Hashable) and label in self.labels:
                return np.array(self.labels.index(label))
            hint = suggestion(label, map(str, self.labels), "states")
            raise UnknownNameError(f"there is no state {label!r}{hint}")
        if self.field is None:
            if isinstance(label, numbers.Integral | np.bool_) and 0 <= int(label) < self.size:
                return np.array(int(label))
            raise UnknownNameError(f"expected a state from 0 to {self.size - 1}; got {label!r}")
        value = self.field.elements(label)
        if value.shape != self.shape:
            raise InputError(f"expected an element of {self}; got {label!r}")
        return value

    def encode_all(self, labels: Any) -> IntArray:
        """The same for each element of an array, over a domain that is no field."""
        given = labels if isinstance(labels, np.ndarray) else np.asarray(labels, dtype=object)
        if given.dtype.hasobject:
            return np.array([*map(self.encode, given.flat)], np.int64).reshape(given.shape)
        distinct, places = np.unique(given, return_inverse=True)
        return self.encode_all(distinct.tolist())[places].reshape(given.shape)

    def decode(self, value: IntArray) -> Any:
        """What a user sees of one value: its label, an int, or an array for a vector."""
        if self.dimension:
            return value
        return int(value) if self.labels is None else self.labels[int(value)]

    def state_names(self) -> list[str]:
        """Every state as text."""
        if self.labels is not None:
            return [str(label) for label in self.labels]
        values = self.values(np.arange(self.listable_size())).tolist()
        return [f"({','.join(map(str, v))})" if self.dimension else str(v) for v in values]

    @property
    def _units(self) -> IntArray:
        assert self.field is not None
        self.listable_size()
        return self.field.order ** np.arange(self.width - 1, -1, -1)


class Owner(Protocol):
    """What variables know of their graph."""

    @property
    def num_variables(self) -> int: ...
    @property
    def domains(self) -> list[Domain]: ...
    @property
    def domain_index(self) -> IntArray: ...
    def name_of(self, variable: int) -> str: ...
    def domain_of(self, variable: int) -> Domain: ...


BIT = Domain(2, field=Field(2))
"""The domain of a truth value."""


def common_dtype(domains: Iterable[Domain]) -> np.dtype[Any]:
    """That of an array with values of all these domains."""
    return np.dtype(object if any(domain.is_wide for domain in domains) else np.int64)


DomainLike: TypeAlias = Domain | Field | VectorSpace | int | Iterable[Hashable]


def as_domain(spec: DomainLike) -> Domain:
    """The domain meant by a size, a list of labels, a field or a power of one."""
    if isinstance(spec, Domain):
        return spec
    if isinstance(spec, Field):
        return _sized(spec.order, spec)
    if isinstance(spec, VectorSpace):
        return Domain(spec.field.order**spec.dimension, None, spec.field, spec.dimension)
    if isinstance(spec, type) and (brought := field_of(spec)):
        return as_domain(brought)
    if isinstance(spec, np.ndarray):
        spec = spec.tolist()
    if isinstance(spec, Iterable) and not isinstance(spec, str):
        return _labelled(spec)
    return _sized(whole_number(spec, "a domain that is no field or list of labels", minimum=1))


def _labelled(given: Iterable[Hashable]) -> Domain:
    listed = itertools.islice(given, limits.MAX_STATES + 1)
    labels = tuple(x.item() if isinstance(x, np.generic) else x for x in listed)
    if len(labels) > limits.MAX_STATES:
        raise LimitError(f"a domain can have at most {limits.MAX_STATES:,} labels; give its size")
    try:
        distinct = set(labels)
    except TypeError as error:
        raise InputError(f"labels must be hashable, like text or tuples; got an {error}") from None
    if not labels or len(distinct) < len(labels):
        raise InputError(f"a domain needs one or more distinct labels; got {list(labels)!r:.80}")
    return Domain(len(labels), labels)


@functools.lru_cache(maxsize=256)
def _sized(size: int, field: Field | None = None) -> Domain:
    """One object for each domain, which is quick to compare."""
    return Domain(size, field=field)
