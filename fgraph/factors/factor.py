"""The factor protocol: a weight on assignments, and optionally a fast message rule."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from fgraph import limits
from fgraph.arrays import Array, BoolArray, FloatArray, IntArray, log
from fgraph.clock import short_steps
from fgraph.errors import InputError, LimitError
from fgraph.factors.rule import ArrayRule, CompiledRule, Semiring
from fgraph.variables.constraints import BY_NAME, Constraint, Owner, each_constraint
from fgraph.variables.variables import Variables, VariablesLike, as_scope

_FOLLOWS_WEIGHT = (
    "log_weight",
    "log_tables",
    "equations",
    "preferences",
    "sum_product",
    "max_product",
    "compiled_rule",
    "careful_rule",
    "strike_out",
    "truncated_rule",
    "is_latin",
    "may_be_zero",
    "is_hard",
    "per_factor",
    "table_choices",
    "equation_terms",
    "has_equations",
    "merge_key",
)


class Preferences(NamedTuple):
    """Soft factors, with one log weight where their constraint holds and one where it fails."""

    constraint: Constraint
    holds: FloatArray
    fails: FloatArray
    serials: IntArray | None = None  # they rise in the order of writing, which grouping loses


def checked_noise(noise: float) -> float:
    if not (isinstance(noise, (float, Real)) and 0 <= noise < 1):
        raise InputError(f"the noise must be at least 0 and below 1; got {noise!r}")
    return float(noise)


class Factor(ABC):
    """A group of factors of one kind. Defining `weight` makes it work with every general solver.

    A subclass may add message rules. `sum_product(which, incoming)` takes one array of shape
    (len(which), states) for each place of the scope, and returns the same for the outgoing
    messages, not normalised:

        outgoing[i][k, x] = Σ weight(which[k], values) · Π_{j ≠ i} incoming[j][k, values[j]]

    over all values with values[i] = x. `max_product` is the same with max for Σ. A rule from
    `compiled_rule` is preferred to both, and with none the table of all weights is used.

    A hard factor may also say what it means, by `equations`. A subclass that overrides `weight`
    loses the rules and equations that it inherited, since they describe another weight.

    The arrays of variables in a scope broadcast, and give a factor for each element.

    >>> import fgraph
    >>> class Less(fgraph.Factor):
    ...     def weight(self, which, values):
    ...         return values[0] < values[1]
    >>> graph = fgraph.FactorGraph()
    >>> _ = graph.add(Less(graph.variables("x", 2, 4)))
    >>> fgraph.count(graph)
    6
    """

    per_factor: ClassVar[tuple[str, ...] | None] = None
    """The attributes that hold one row per factor. Naming them lets a graph merge like groups."""

    sum_product: ArrayRule | None = None
    max_product: ArrayRule | None = None

    required_as: str | None = None
    """The name that `FactorGraph.require` was given for these factors."""
    own_names: Array | None = None
    """In its place, a name for each factor. A group for each of many names would be slow."""

    def __init_subclass__(cls, **keywords: object) -> None:
        super().__init_subclass__(**keywords)
        for name in _FOLLOWS_WEIGHT:
            source = next(base for base in cls.__mro__ if name in vars(base))
            if issubclass(source, Factor) and not source.defines(cls, name != "log_weight"):
                setattr(cls, name, vars(Factor)[name])

    @classmethod
    def defines(cls, kind: type[Factor], logs_too: bool = True) -> bool:
        """Whether `kind` is a subclass with this `weight`, and for `logs_too` this `log_weight`."""
        if not issubclass(kind, cls) or getattr(cls.weight, "__isabstractmethod__", False):
            return issubclass(kind, cls)
        return kind.weight is cls.weight and (kind.log_weight is cls.log_weight or not logs_too)

    def __init__(self, scope: Sequence[VariablesLike] | Variables) -> None:
        self.owner: Owner | None
        if isinstance(scope, Variables) and scope.size and scope.shape:  # quick for a wide scope
            self.shape, self.owner = scope.shape[1:], scope.graph
            self.domains = (scope.domain,) * len(scope)
            rows = scope.ids.reshape(len(scope), -1).T
            self.scopes: IntArray = np.require(rows, None, ["C", "W"])
            return
        members = as_scope(scope)
        if any(member.graph is not members[0].graph for member in members):
            raise InputError(f"the variables of a factor must belong to one graph; {BY_NAME}")
        shapes = [member.shape for member in members]
        try:
            self.shape = np.broadcast_shapes(*set(shapes))
        except ValueError:
            raise InputError(f"arrays of variables of shapes {shapes} do not broadcast") from None
        limits.check_count("factors", math.prod(self.shape), limits.MAX_FACTORS)
        scopes = np.empty((*self.shape, len(members)), np.int64)
        for place, member in enumerate(members):
            scopes[..., place] = member.ids
        self.scopes = scopes.reshape(math.prod(self.shape), len(members))
        self.domains = tuple(member.domain for member in members)
        self.owner = members[0].graph if members else None

    @abstractmethod
    def weight(self, which: IntArray, values: Sequence[IntArray]) -> ArrayLike:
        """The weight of factor `which[k]` when its i-th variable is `values[i][k]`, for each k.

        A weight is a truth value, or a number of 0 or more.
        """

    def equations(self, scope: Sequence[Variables]) -> Constraint | Iterable[Constraint] | None:
        """What a hard factor says, as whatever `FactorGraph.require` takes, or None.

        `scope[i]` is the array of the variables at place i, one for each factor. The weight must
        be 1 where the equations hold, and 0 elsewhere.
        """
        return None

    def preferences(self) -> Preferences | None:
        """What a soft factor says, if its weight only tells whether a constraint holds."""
        return None

    def compiled_rule(self, semiring: Semiring) -> CompiledRule | None:
        """The message rule in compiled form, if there is one for this `semiring`."""
        return None

    def careful_rule(self, semiring: Semiring) -> CompiledRule | None:
        """A slower rule on logs, for when the usual one has rounded away what matters."""
        return None

    def truncated_rule(self, kept: int) -> CompiledRule | None:
        """A quicker rule for maxima, which combines only the `kept` likeliest states."""
        return None

    def strike_out(self, frames: IntArray, alive: BoolArray) -> bool:
        """Clear `alive` for each row of scalars with a zero weight, or else return False."""
        return False

    def is_latin(self) -> bool:
        """Whether it is known that any values of the others leave each variable exactly one."""
        return False

    def may_be_zero(self) -> bool:
        """False if every weight is known to be positive, which saves checks."""
        return True

    def is_hard(self) -> bool:
        """Whether every weight is known to be 0 or 1."""
        if self.has_equations():
            return True
        if self.count * self.table_size > limits.MAX_TABLE_ENTRIES:
            return False
        pieces = self._table_pieces(np.arange(self.count))
        return all(((logs == 0) | (logs == -np.inf)).all() for logs in pieces)

    def table_choices(self) -> IntArray:
        """For each factor, the first one in the group that is known to have the same weights."""
        return np.arange(self.count) * (self.per_factor != ())

    def equation_terms(self) -> int:
        """About the least number of terms in the equations of the whole group, to price them by."""
        return self.count * sum(domain.width for domain in self.domains)

    def gate_operands(self) -> int:
        """About how many operands of gates one weight reads, if it is the value of a circuit."""
        return 0

    def has_equations(self) -> bool:
        """Whether `equations` gives any. That is tried on one factor, so it is quick."""
        if type(self).equations is Factor.equations or not (self.count and self.owner):
            return False
        sample = self if self.per_factor is None else self.subset(np.zeros(1, np.int64))
        return sample.equations(sample.own_scope()) is not None

    def own_scope(self) -> list[Variables]:
        """The variables at each place of the scope, as `equations` takes them."""
        pairs = zip(self.scopes.T, self.domains, strict=True)
        return [Variables(self.owner, ids, domain) for ids, domain in pairs] if self.owner else []

    def constraints(self) -> list[Constraint] | None:
        """`equations` on its own variables, as a flat list with no `&` left, or None."""
        given = self.equations(self.own_scope()) if self.owner and self.arity else None
        return None if given is None else [p for c in each_constraint([given]) for p in c.parts]

    @property
    def count(self) -> int:
        return len(self.scopes)

    @property
    def arity(self) -> int:
        return len(self.domains)

    @property
    def table_size(self) -> int:
        """The number of assignments of one scope."""
        return math.prod(domain.size for domain in self.domains)

    def describe(self, which: int = 0) -> str:
        """The factor number `which` as text, such as `Table(x, y)`."""
        scope = self.scopes[which] if self.count else self.scopes[:0, 0]
        names = [self.owner.name_of(int(v)) for v in scope[:8]] if self.owner else []
        text = f"{self._title(which)}({', '.join(names + ['...'] * (self.arity > 8))})"
        return f"{name}: {text}" if (name := self.name_of(which)) else text

    def name_of(self, which: int) -> str | None:
        """The name that the user gave the factor number `which`."""
        if self.own_names is None or not self.count:
            return self.required_as
        return str(self.own_names[which])

    def _title(self, which: int) -> str:
        return type(self).__name__

    def spread(self, data: Array, what: str, item_shape: tuple[int, ...] = ()) -> Array:
        """Data that was given once or for each factor, as a read-only array with a row for each.

        `item_shape` is the shape of one factor's data, and `what` is its name in an error.
        """
        try:
            whole = np.broadcast_to(data, self.shape + item_shape)
        except ValueError:
            expected = f"{item_shape} or {self.shape + item_shape}" if self.shape else item_shape
            raise InputError(
                f"{self.describe()} needs {what} of shape {expected}; got {data.shape}"
            ) from None
        return whole.reshape(self.count, *item_shape)

    def log_weight(self, which: IntArray, values: Sequence[IntArray]) -> FloatArray:
        """The log of `weight`, after checking that each weight is a finite number, 0 or more."""
        weights = np.asarray(self.weight(which, values))
        if weights.shape != which.shape:
            raise InputError(
                f"{self.describe()} must give {len(which)} weights; got shape {weights.shape}"
            )
        if weights.dtype == np.bool_:
            return np.where(weights, 0.0, -np.inf)
        if len(bad := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))):
            raise InputError(
                f"{self.describe(int(which[bad[0]]))} has the weight {weights[bad[0]]}; "
                "weights must be finite and not negative"
            )
        return log(weights)

    def log_tables(self, which: IntArray) -> FloatArray:
        """The log weight of the factors `which` at every state: shape (len(which), *sizes)."""
        self.check_table_size(len(which))
        logs, end = np.empty(len(which) * self.table_size), 0
        for piece in self._table_pieces(which):
            logs[end : end + len(piece)], end = piece, end + len(piece)
        return logs.reshape(len(which), *(domain.size for domain in self.domains))

    def _table_pieces(self, which: IntArray) -> Iterator[FloatArray]:
        """The flat log tables, in pieces between which the time limit can cut in."""
        for part in short_steps(len(which) * self.table_size, longest=2**14):
            rest, values = np.arange(part.start, part.stop), []
            for domain in reversed(self.domains):
                higher = rest // domain.size  # much quicker than divmod
                values.append(domain.values(rest - higher * domain.size))
                rest = higher
            yield self.log_weight(which[rest], values[::-1])

    def check_table_size(self, copies: int = 1) -> None:
        """Refuse if as many tables of the factor as `copies` are too large to write out."""
        if (entries := self.table_size) > limits.MAX_TABLE_ENTRIES or self.arity > 60:
            raise LimitError(
                f"the table of {self.describe()} has {limits.count_text(entries)} entries "
                f"and {self.arity} axes; the limits are {limits.MAX_TABLE_ENTRIES:,} and 60"
            )
        if 8 * copies * entries > limits.memory_budget():  # describing it takes long
            limits.check_memory(f"the tables of {self.describe()}", 8 * copies * entries)

    def merge_key(self) -> Hashable:
        """Equal for groups that `merged` can join, and None for a group that stays alone."""
        if self.per_factor is None:
            return None
        skipped = {"scopes", "shape", "owner", "own_names", *self.per_factor}
        settings = tuple(item for item in vars(self).items() if item[0] not in skipped)
        try:
            hash(settings)
        except TypeError:
            return None
        return type(self), settings, self.own_names is None

    def merged(self, others: Sequence[Self]) -> Self:
        """One group with these factors and then those of `others`."""
        groups = (self, *others)
        whole = self._rebuilt(lambda name: np.concatenate([getattr(g, name) for g in groups]))
        whole.owner = max(groups, key=lambda g: g.owner.num_variables if g.owner else 0).owner
        return whole

    def subset(self, which: IntArray) -> Self:
        """A group of only the factors numbered `which`. Needs `per_factor`."""
        return self._rebuilt(lambda name: getattr(self, name)[which])

    def moved(self, owner: Owner, numbers: IntArray) -> Self:
        """The same factors in the graph `owner`, where variable v has the number `numbers[v]`."""
        twin = copy.copy(self)
        twin.scopes, twin.owner = numbers[self.scopes], owner
        return twin

    def _rebuilt(self, rows: Callable[[str], Any]) -> Self:
        assert self.per_factor is not None
        twin = copy.copy(self)
        for name in ("scopes", *self.per_factor):
            setattr(twin, name, rows(name))
        if self.own_names is not None:
            twin.own_names = rows("own_names")
        twin.shape = (twin.count,)
        return twin

    def __repr__(self) -> str:
        more = f" and {self.count - 1:,} more" if self.count > 1 else ""
        return f"<{self.describe()}{more}>"
