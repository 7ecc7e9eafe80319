"""Clauses: at least one of some literals is true."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import BoolArray, IntArray
from fgraph.compiled import kernel
from fgraph.errors import InputError
from fgraph.factors.factor import Factor
from fgraph.factors.parity_rule import plus
from fgraph.factors.rule import CompiledRule, Semiring, Tile
from fgraph.variables.constraints import Constraint
from fgraph.variables.domains import BIT
from fgraph.variables.variables import Variables, VariablesLike, scope_scalars
from fgraph.variables.wires import WEIGHT, gates


class Clause(Factor):
    """The constraints "some literal is true", on variables with two states. With none, it is false.

    A `negated` literal is true in state 0. Give one flag for all literals, one for each place of
    the scope, or a row of them for each factor. The messages of a clause cost O(arity) in all.

    >>> import fgraph
    >>> graph = fgraph.FactorGraph()
    >>> x = graph.variables("x", 3, 2)
    >>> graph.add(fgraph.Clause(x, negated=[False, True, False]))
    <Clause(x[0], x[1], x[2])>
    """

    per_factor = ("negated",)

    def __init__(
        self, scope: Sequence[VariablesLike] | Variables, negated: ArrayLike = False
    ) -> None:
        super().__init__(scope)
        for domain in self.domains:
            if domain.size != 2:
                raise InputError(f"{self.describe()} needs variables of two states; got {domain}")
        flags = np.asarray(negated)
        if len(bad := flags[(flags != 0) & (flags != 1)]):
            raise InputError(
                f"{self.describe()} needs true or false for each literal; got {bad.tolist()[0]!r}"
            )
        self.negated: BoolArray = self.spread(flags.astype(np.bool_), "flags", (self.arity,))

    def weight(self, which: IntArray, values: Sequence[IntArray]) -> BoolArray:
        holds = np.zeros(len(which), np.bool_)
        for place, value in enumerate(values):
            holds |= self.domains[place].states(value) != self.negated[:, place][which]
        return holds

    def equations(self, scope: Sequence[Variables]) -> Constraint:
        runs = itertools.groupby(scope, lambda variables: variables.domain)
        literals = [scope_scalars(list(run)).wires for _, run in runs]
        signs, least = np.where(self.negated, -1, 1), 1 - self.negated.sum(axis=1)
        tests = gates(WEIGHT, BIT, literals, signs, low=least, high=self.arity)
        return Constraint.that(scope[0].graph, tests)

    def compiled_rule(self, semiring: Semiring) -> CompiledRule:
        return CompiledRule(
            _rule, [semiring == "max"], self.negated, work=2, steps=10.0 * self.arity
        )

    def is_hard(self) -> bool:
        return True


@kernel(allocates=False, forceinline=True)
def _join(
    some: float, none: float, other_some: float, other_none: float, maximum: bool
) -> tuple[float, float]:
    """The masses of "some literal is true" and "none is" for two sets of literals together."""
    either = plus(other_some, other_none, maximum)
    return plus(some * either, none * other_some, maximum), none * other_none


@kernel(allocates=False)
def _rule(tile: Tile) -> None:
    """A false literal gets "some other is true", and a true one gets that plus "none is".

    The others are a prefix joined to a suffix. The textbook's 1 − Π false would cancel.
    """
    arity, lanes, maximum = len(tile.wanted), len(tile.factors), tile.reals[0] > 0
    incoming, outgoing = tile.incoming, tile.outgoing
    some, none = tile.work[0], tile.work[1]
    for backward in range(2):
        for k in range(lanes):
            some[k], none[k] = 0.0, 1.0
        for step in range(arity):
            place = arity - 1 - step if backward else step
            for k in range(lanes):
                negated = tile.integers[tile.factors[k] * arity + place]
                false, true = 2 * place + negated, 2 * place + 1 - negated
                if backward:
                    s, n = _join(some[k], none[k], outgoing[false, k], outgoing[true, k], maximum)
                    outgoing[false, k], outgoing[true, k] = s, plus(s, n, maximum)
                else:  # the prefix waits in the outgoing message
                    outgoing[false, k], outgoing[true, k] = some[k], none[k]
                some[k], none[k] = _join(
                    some[k], none[k], incoming[true, k], incoming[false, k], maximum
                )
