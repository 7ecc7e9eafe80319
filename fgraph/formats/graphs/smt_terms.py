"""What the operators of SMT-LIB mean, as expressions and constraints."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from fgraph.errors import InputError
from fgraph.fields import Field
from fgraph.formats.document import excerpt
from fgraph.variables.constraints import Constraint, Owner
from fgraph.variables.domains import BIT, as_domain
from fgraph.variables.expression import Expression
from fgraph.variables.wires import CONSTANT, DISTINCT, LOOKUP, WEIGHT, column, gates, leaves


class Truth:
    """A term of the sort Bool. It is the "or" of its `cases`, or else the "not" of `opposite`."""

    def __init__(
        self, constraint: Constraint, cases: Sequence[Truth] = (), opposite: Truth | None = None
    ) -> None:
        self.constraint, self.cases, self.opposite = constraint, cases, opposite

    def __invert__(self) -> Truth:
        return self.opposite or Truth(~self.constraint, opposite=self)

    def bit(self) -> Expression:
        return Expression(self.constraint.graph, BIT, self.constraint.truth())

    def conjuncts(self) -> Iterator[Constraint]:
        """Constraints that together say the same, so that each can be a factor of its own kind."""
        waiting, seen = [~self], set()  # these are false
        for false in waiting:
            if false not in seen:
                seen.add(false)
                waiting += false.cases
                if not false.cases:
                    yield ~false.constraint


Term: TypeAlias = Expression | Truth
Sort: TypeAlias = Field | None  # None is Bool


def sort_of(term: Term) -> Sort:
    return None if isinstance(term, Truth) else term.field


def constant(graph: Owner, field: Sort, number: int) -> Term:
    domain = as_domain(field) if field else BIT
    value = Expression(graph, domain, leaves(CONSTANT, domain, np.array(0)))
    value = value.operand(number % domain.size)
    return value if field else Truth(value != 0)


def applied(name: str, terms: list[Any]) -> Term:
    """An operator of the theory, on one or more terms."""
    sorts, count = [sort_of(term) for term in terms], len(terms)
    field, are_alike = sorts[-1], len(set(sorts[name == "ite" :])) == 1
    match name, are_alike and ("Bool" if field is None else "field"):
        case "ff.add" | "ff.mul", "field":
            total: Term = functools.reduce(
                operator.add if name == "ff.add" else operator.mul, terms
            )
            return total
        case "ff.bitsum", "field":
            return functools.reduce(lambda high, low: high + high + low, terms[::-1])  # type: ignore[no-any-return]
        case "ff.neg", "field" if count == 1:
            return -terms[0]  # type: ignore[no-any-return]
        case "not", "Bool" if count == 1:
            return ~terms[0]  # type: ignore[no-any-return]
        case "or", "Bool":
            return _any(terms)
        case "and", "Bool":
            return ~_any([~term for term in terms])
        case "=>", "Bool" if count > 1:
            return _any([*(~term for term in terms[:-1]), terms[-1]])
        case "xor", "Bool" if count > 1:
            return Truth(functools.reduce(operator.add, map(Truth.bit, terms)) != 0)
        case "=" | "distinct", "Bool" | "field" if count > 1:
            return _compared(terms if field else [term.bit() for term in terms], name == "=")
        case "ite", "Bool" | "field" if count == 3 and sorts[0] is None:
            return _chosen(*terms)
    listed = ", ".join(str(sort or "Bool") for sort in sorts[:4]) + ", ..." * (count > 4)
    raise InputError(f"the operator {excerpt(name)} on ({listed}) is not supported")


def _any(cases: list[Truth]) -> Truth:
    tests = [column(case.constraint.truth()) for case in cases]
    some = gates(WEIGHT, BIT, tests, low=1, high=len(tests))
    return Truth(Constraint.that(cases[0].constraint.graph, some), cases)


def _compared(values: list[Expression], equal: bool) -> Truth:
    if len(values) == 2:
        return Truth(values[0] == values[1] if equal else values[0] != values[1])
    if equal:
        return ~_any([Truth(a != b) for a, b in itertools.pairwise(values)])
    differ = gates(DISTINCT, BIT, [column(value.wires) for value in values])
    return Truth(Constraint.that(values[0].graph, differ))


def _chosen(test: Truth, then: Any, otherwise: Any) -> Term:
    if isinstance(then, Truth):
        return ~_any([~_any([~test, then]), ~_any([test, otherwise])])
    bit = gates(LOOKUP, then.domain, [column(test.constraint.truth())], table=np.arange(2))
    chosen: Expression = otherwise + then.like(bit) * (then - otherwise)
    return chosen
