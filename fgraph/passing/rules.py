"""A factor's outgoing messages: by its definition, and by the fastest rule that it offers.

Messages here are logs, one array of shape (factors, states) for each place of the scope.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import Array, FloatArray, IntArray, first_alike, log, log_sum_exp, offsets
from fgraph.errors import PluginError
from fgraph.factors.rule import ZERO, ArrayRule
from fgraph.factors.table_rule import table_rule
from fgraph.factors.tensor_rule import tensor_rule
from fgraph.protocols import CompiledRule, Factor, Semiring, Tile

Rule: TypeAlias = CompiledRule | ArrayRule

_CAREFUL_ENTRIES = 2**22
_LARGEST_PLAIN_TABLE = 2**16
_KEPT_NUMBERS = 2**17  # in a rule that is remembered, for pricing and for runs with other evidence

_small_rules: WeakKeyDictionary[Factor, dict[Semiring, CompiledRule]] = WeakKeyDictionary()


def definition_messages(
    group: Factor, which: IntArray, incoming: Sequence[FloatArray], semiring: Semiring = "sum"
) -> list[FloatArray]:
    """The messages of the factors `which`, from the table of all their weights."""
    tables = group.log_tables(which)
    return [table_message(tables, incoming, place, semiring) for place in range(group.arity)]


def table_message(
    tables: FloatArray, incoming: Sequence[FloatArray], place: int, semiring: Semiring
) -> FloatArray:
    """Σ, or max, over the other variables of: the table times their messages."""
    others = tuple(axis for axis in range(1, tables.ndim) if axis != place + 1)
    for axis in others:
        shape = [len(tables)] + [-1 if a == axis else 1 for a in range(1, tables.ndim)]
        tables = tables + incoming[axis - 1].reshape(shape)
    return log_sum_exp(tables, others) if semiring == "sum" else np.max(tables, axis=others)


def rule_messages(
    group: Factor, which: IntArray, incoming: Sequence[FloatArray], semiring: Semiring = "sum"
) -> list[FloatArray]:
    """The messages of the factors `which`, by the rule that `bp` would use."""
    return apply_rule(best_rule(group, semiring), group, which, incoming, semiring)


class PlainRule:
    """The messages of a group, one factor at a time, straight from its table where that is small.

    `careful` prefers range to speed in a rule that stands in for a large table.
    """

    def __init__(self, group: Factor, semiring: Semiring, careful: bool = False) -> None:
        self.group, self.semiring, self._careful = group, semiring, careful
        self.uses_table = group.table_size <= _LARGEST_PLAIN_TABLE
        self._tables: dict[int, FloatArray] = {}  # written out when first needed

    @functools.cached_property
    def rule(self) -> Rule:
        """What stands in for a large table. Raises `LimitError` if nothing can."""
        return best_rule(self.group, self.semiring, self._careful)

    @property
    def log_resolution(self) -> float:
        return -math.inf if self.uses_table else log_resolution(self.rule)

    def message(self, factor: int, incoming: Sequence[FloatArray], place: int) -> FloatArray:
        """The log message from one factor to one place, given those from all its places."""
        which, rows = np.array([factor]), [message[None] for message in incoming]
        if not self.uses_table:
            return apply_rule(self.rule, self.group, which, rows, self.semiring)[place].ravel()
        if factor not in self._tables:
            self._tables[factor] = self.group.log_tables(which)
        return table_message(self._tables[factor], rows, place, self.semiring).ravel()


def is_built_in(group: Factor) -> bool:
    """Whether its weights are sure to stay as they are. A user may change those of their own."""
    return type(group).__module__.startswith("fgraph.")


def own_rule(group: Factor, semiring: Semiring) -> Rule | None:
    """The rule that the factor itself offers, the compiled one first, or that its equation does."""
    known = _small_rules.setdefault(group, {}) if is_built_in(group) else {}
    rule = known.get(semiring) or group.compiled_rule(semiring)
    if rule and np.size(rule.reals) + np.size(rule.integers) <= _KEPT_NUMBERS:
        known[semiring] = rule
    plain = group.sum_product if semiring == "sum" else group.max_product
    return rule or plain or tensor_rule(group, semiring)


def best_rule(group: Factor, semiring: Semiring, careful: bool = False) -> Rule:
    """The factor's own rule, or else that of its table.

    With `careful`, a rule of little range gives way to the factor's careful one, or to tables that
    are small enough.
    """
    rule = own_rule(group, semiring)
    if careful and rule and log_resolution(rule) > ZERO / 2:
        small = group.count * group.table_size <= _CAREFUL_ENTRIES and group.arity <= 24
        rule = group.careful_rule(semiring) or (None if small else rule)
    if rule:
        return rule
    firsts, choices = np.unique(_table_choices(group), return_inverse=True)
    return table_rule(group.log_tables(firsts), semiring, choices=choices)


def distinct_tables(group: Factor) -> int:
    """How many tables the group has that are not known to be equal."""
    return int(np.count_nonzero(_table_choices(group) == np.arange(group.count)))


def _table_choices(group: Factor) -> IntArray:
    """Unless the group knows better, factors have one table if they have the same parameters."""
    if type(group).table_choices is not Factor.table_choices:
        return group.table_choices()
    data = [np.ascontiguousarray(getattr(group, name)) for name in group.per_factor or ()]
    if data and all(part.size and part.dtype.kind in "biuf" for part in data):
        return first_alike(*(part.reshape(group.count, -1).view(np.uint8) for part in data))
    return group.table_choices()


def log_resolution(rule: Rule | None) -> float:
    """The log of the least share of a message that a rule, or a fixed table, tells from zero."""
    if rule is not None and not isinstance(rule, CompiledRule):
        return math.log(1e-15)  # it may be a transform
    return ZERO / 2 if rule is None or rule.logs else float(log(rule.resolution))


def apply_rule(
    rule: Rule, group: Factor, which: IntArray, incoming: Sequence[FloatArray], semiring: Semiring
) -> list[FloatArray]:
    """Run a rule on messages of any scale. A rule itself sees them normalised."""
    columns = [np.ascontiguousarray(message.T) for message in incoming]
    scales = np.array([log_sum_exp(c, 0) if semiring == "sum" else c.max(axis=0) for c in columns])
    scales[scales == -np.inf] = 0.0
    stacked = np.concatenate([c - scale for c, scale in zip(columns, scales, strict=True)])
    starts = offsets([domain.size for domain in group.domains])
    if not isinstance(rule, CompiledRule):
        outgoing = log(call_array_rule(rule, group, which, np.exp(stacked)))
    elif rule.logs:
        outgoing = _call_compiled_rule(rule, which, starts, np.maximum(stacked, ZERO))
        outgoing[outgoing < ZERO / 2] = -np.inf
    else:
        outgoing = log(np.maximum(_call_compiled_rule(rule, which, starts, np.exp(stacked)), 0))
    parts = np.split(outgoing, starts[1:-1])
    return [(part + rest).T for part, rest in zip(parts, scales.sum(axis=0) - scales, strict=True)]


def call_array_rule(
    rule: ArrayRule, group: Factor, which: IntArray, incoming: FloatArray
) -> FloatArray:
    """Run a NumPy rule on probabilities that are stacked as in a `Tile`, and check its output."""
    starts = offsets([domain.size for domain in group.domains])
    given = [part.T.copy() for part in np.split(incoming, starts[1:-1])]
    shapes = [part.shape for part in given]
    outgoing = [np.asarray(part, np.float64) for part in rule(which, given)]
    if (got := [part.shape for part in outgoing]) != shapes:
        raise PluginError(f"the rule of {group.describe()} gave shapes {got}, not {shapes}")
    stacked: FloatArray = np.concatenate([part.T for part in outgoing])
    if not np.isfinite(stacked).all():
        raise PluginError(f"the rule of {group.describe()} gave a message that is not finite")
    return stacked.clip(min=0.0)  # a transform returns zeros as ±1e-17


def flat(data: ArrayLike, kind: type) -> Array:
    """A rule's data in the one array type that its kernel is compiled for."""
    return np.require(np.ravel(data), kind, ["C", "W"])


def _call_compiled_rule(
    rule: CompiledRule, which: IntArray, starts: IntArray, incoming: FloatArray
) -> FloatArray:
    """The outgoing messages, with a column for each factor like `incoming`."""
    places = np.arange(incoming.size).reshape(incoming.shape)  # of each number, in the tile
    if rule.by_factor:
        places = np.vstack([p.reshape(len(which), -1).T for p in np.split(places, starts[1:-1])])
    given = np.empty(incoming.shape)
    given.flat[places] = incoming
    tile = Tile(
        factors=flat(which, np.int64),
        starts=starts,
        wanted=np.ones(len(starts) - 1, np.bool_),
        incoming=given,
        outgoing=np.full(incoming.shape, np.nan),
        work=np.empty((rule.work, len(which))),
        reals=flat(rule.reals, np.float64),
        integers=flat(rule.integers, np.int64),
    )
    rule.function(tile)
    return tile.outgoing.take(places)
