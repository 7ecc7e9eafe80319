"""SMT-LIB problems over prime fields and Booleans, in the spellings of cvc5 and Yices."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple, TypeAlias

from fgraph.errors import InputError
from fgraph.fields import Field
from fgraph.formats.document import Document, excerpt
from fgraph.formats.graphs.polynomials import prime_field
from fgraph.formats.graphs.smt_terms import Sort, Term, Truth, applied, constant, sort_of
from fgraph.graph.factor_graph import FactorGraph

_TOKEN = re.compile(r'\s++|;.*+|(\|[^|]*+\||"(?>(?:[^"]|"")*)"|[^\s()|";]++|.)')
_LITERAL = re.compile(r"#f(-?[0-9]{1,4000})m([0-9]+)")
_IGNORED = re.compile(r"set-(logic|info|option)|get-[a-z-]+|echo")
_SPARE_STEPS = 200_000  # terms that `define-fun` may add to four times the length of the file


class _List(list[Any]):
    """What stands between two brackets: words, and other lists."""

    line = 0


class _Function(NamedTuple):
    parameters: list[tuple[str, Sort]]
    sort: Sort
    body: Any
    known: int  # how many names there were before it, which are all that it may use


Scope: TypeAlias = dict[str, list[Term]]  # the bindings of each name, the innermost last
Steps: TypeAlias = Generator[tuple[Any, Scope], Term, Term]


def parse_smtlib(document: Document) -> FactorGraph:
    """The assertions, on the declared names. A Bool is a variable over GF(2), where 1 is true."""
    script = _Script(_SPARE_STEPS + 4 * len(document.text))
    commands = _commands(document)
    if not commands:
        raise document.error("expected commands such as (declare-fun ...), got none")
    for command in commands:
        if command == ["exit"]:
            break
        try:
            script.run(command)
        except InputError as error:
            raise document.error(str(error), script.line) from None
    return script.graph


def _commands(document: Document) -> _List:
    open_lists, line = [_List()], 1
    for token in _TOKEN.finditer(document.text):
        if (word := token[1]) == "(":
            open_lists[-1].append(inner := _List())
            open_lists.append(inner)
            inner.line = line
        elif word in ("|", '"'):
            raise document.error(f"this {word} is never closed", line)
        elif word and len(open_lists) == 1:
            raise document.error(f"expected a command in brackets, got {excerpt(word)}", line)
        elif word == ")":
            open_lists.pop()
        elif word:
            open_lists[-1].append(word.strip("|"))
        line += token[0].count("\n")
    if len(open_lists) > 1:
        raise document.error("this bracket is never closed", open_lists[1].line)
    return open_lists[0]


class _Script:
    """The state after some commands."""

    def __init__(self, steps: int) -> None:
        self.graph, self.line, self._steps, self._is_checked = FactorGraph(), 1, steps, False
        self._sorts: dict[str, Sort] = {"Bool": None}
        self._names: dict[str, tuple[int, Term | _Function]] = {}  # each after its number
        self._known = math.inf
        for word in ("true", "false"):
            self._define(word, constant(self.graph, None, word == "true"))
        self._calls: dict[tuple[Any, ...], tuple[Term, list[Term]]] = {}

    def run(self, command: _List) -> None:
        self.line = command.line
        match command:
            case [str(name), *_] if _IGNORED.fullmatch(name):
                pass
            case ["check-sat"]:
                self._is_checked = True
            case ["assert" | "declare-const" | "declare-fun" as name, *_] if self._is_checked:
                raise InputError(f"{name} after check-sat is not supported; keep one problem")
            case ["assert", term]:
                self._assert(self._value(term))
            case ["define-sort", str(name), [], sort] if name not in self._sorts:
                self._sorts[name] = self._sort(sort)
            case ["declare-const", str(name), sort] | ["declare-fun", str(name), [], sort]:
                self._declare(name, self._sort(sort))
            case ["declare-fun", str(name), [_, *_], _]:
                raise InputError(f"the uninterpreted function {excerpt(name)} is not supported")
            case ["define-const", str(name), sort, body] | [
                "define-fun",
                str(name),
                [],
                sort,
                body,
            ]:
                self._define(name, _of_sort(self._value(body), self._sort(sort), name))
            case ["define-fun", str(name), [*parameters], sort, body]:
                sorts = [(word, self._sort(own)) for word, own in _pairs(parameters)]
                self._define(name, _Function(sorts, self._sort(sort), body, len(self._names)))
            case _:
                raise InputError(f"the command {_shown(command)} is malformed or not supported")

    def _declare(self, name: str, field: Sort) -> None:
        variable = self.graph.variable(name, field or Field(2))
        self._define(name, variable if field else Truth(variable != 0))

    def _define(self, name: str, meaning: Term | _Function) -> None:
        if name in self._names:
            raise InputError(f"the name {excerpt(name)} is already taken")
        self._names[name] = len(self._names), meaning

    def _meaning(self, name: str) -> Term | _Function | None:
        number, meaning = self._names.get(name, (0, None))
        return meaning if number < self._known else None

    def _assert(self, term: Term) -> None:
        if not isinstance(term, Truth):
            raise InputError(f"assert needs a Bool, got an element of {term.field}")
        self.graph.require(term.conjuncts())

    def _sort(self, sort: Any) -> Sort:
        match sort:
            case str() if sort in self._sorts:
                return self._sorts[sort]
            case ["_", "FiniteField", str(order)]:
                return prime_field(order)
        raise InputError(
            f"the sort {_shown(sort)} is not supported; only Bool and prime fields are"
        )

    def _value(self, term: Any) -> Term:
        """Terms nest deeper than Python's calls can, so each yields the parts that it needs."""
        waiting = [self._evaluation(term, {})]
        value: Any = None
        while waiting:
            if (steps := self._steps - 1) < 0:
                raise InputError("the defined functions expand to too many terms")
            self._steps = steps
            try:
                waiting.append(self._evaluation(*waiting[-1].send(value)))
                value = None
            except StopIteration as end:
                waiting.pop()
                value = end.value
        result: Term = value
        return result

    def _evaluation(self, term: Any, scope: Scope) -> Steps:
        if isinstance(term, str):
            return scope[term][-1] if scope.get(term) else self._atom(term)
        self.line = term.line
        match term:
            case ["as", str(word), sort] if re.fullmatch("ff-?[0-9]{1,4000}", word):
                if field := self._sort(sort):
                    return constant(self.graph, field, int(word[2:]))
            case ["let", [*bindings], body]:
                return (yield from self._let(list(_pairs(bindings)), body, scope))
            case ["!", body, *attributes]:
                value = yield body, scope
                for key, name in itertools.pairwise(attributes):
                    if key == ":named" and isinstance(name, str):
                        self._define(name, value)
                return value
            case [str(name), *parts] if parts and name not in ("_", "as", "forall", "exists"):
                arguments = []
                for part in parts:
                    arguments.append((yield part, scope))
                self.line = term.line
                if isinstance(function := self._meaning(name), _Function):
                    return (yield from self._call(name, function, arguments))
                return applied(name, arguments)
        raise InputError(f"the term {_shown(term)} is malformed or not supported")

    def _let(self, bindings: list[tuple[str, Any]], body: Any, scope: Scope) -> Steps:
        values = {}
        for name, term in bindings:
            values[name] = yield term, scope
        for name, value in values.items():
            scope.setdefault(name, []).append(value)
        result = yield body, scope
        for name in values:
            scope[name].pop()
        return result

    def _call(self, name: str, function: _Function, arguments: list[Term]) -> Steps:
        if len(arguments) != len(function.parameters):
            raise InputError(f"{name} takes {len(function.parameters)} terms, got {len(arguments)}")
        if (key := (name, *map(id, arguments))) not in self._calls:
            pairs = zip(function.parameters, arguments, strict=True)
            scope = {word: [_of_sort(value, sort, name)] for (word, sort), value in pairs}
            outer, self._known = self._known, function.known
            result = _of_sort((yield function.body, scope), function.sort, name)
            self._known = outer
            self._calls[key] = result, arguments  # which must live, or their ids could recur
        return self._calls[key][0]

    def _atom(self, word: str) -> Term:
        if (known := self._meaning(word)) is not None and not isinstance(known, _Function):
            return known
        if literal := _LITERAL.fullmatch(word):
            return constant(self.graph, prime_field(literal[2]), int(literal[1]))
        if word.isdecimal():
            raise InputError(f"{excerpt(word)} is an integer; write an element as (as ff3 SORT)")
        raise InputError(f"there is no constant {excerpt(word)}")


def _pairs(items: list[Any]) -> Iterator[tuple[str, Any]]:
    seen = set()
    for item in items:
        match item:
            case [str(name), meaning] if name not in seen:
                seen.add(name)
                yield name, meaning
            case _:
                raise InputError(f"expected a new name and its meaning, got {_shown(item)}")


def _of_sort(term: Term, sort: Sort, name: str) -> Term:
    if sort_of(term) != sort:
        raise InputError(f"{name} needs {sort or 'Bool'}, got {sort_of(term) or 'Bool'}")
    return term


def _shown(item: Any) -> str:
    if isinstance(item, str):
        return excerpt(item)
    return excerpt(f"({' '.join(x if isinstance(x, str) else '(...)' for x in item[:5])})")
