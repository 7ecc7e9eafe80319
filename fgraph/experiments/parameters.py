"""The keyword parameters of a model's `read` and `plant`: their names, values and ranges."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import TypeAlias

from fgraph.errors import InputError
from fgraph.limits import check_count
from fgraph.options import suggestion

Value: TypeAlias = bool | int | float | str | None

MAX_TRIALS = 5_000_000  # of one sweep, whose rows are all held in memory

_WORDS: dict[str, Value] = {"true": True, "false": False, "none": None, "": None}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_RANGE = re.compile(rf"({_NUMBER}):({_NUMBER})(?::({_NUMBER}))?")


def check_parameters(owner: str, function: Callable[..., object], names: Iterable[str]) -> None:
    """Refuse names that `function` does not take after its first argument, and missing ones."""
    declared, given = _declared(function), list(names)
    kinds = [p.kind for p in inspect.signature(function).parameters.values()]
    for name in given:
        if name not in declared and inspect.Parameter.VAR_KEYWORD not in kinds:
            hint = suggestion(name, declared, "parameters")
            raise InputError(f"{owner} has no parameter {name!r}{hint}")
    if missing := [k for k, p in declared.items() if p.default is p.empty and k not in given]:
        plural = "s" * (len(missing) > 1)
        raise InputError(f"{owner} needs the parameter{plural} {' and '.join(missing)}")


def typed_grid(function: Callable[..., object], texts: Mapping[str, str]) -> dict[str, list[Value]]:
    """Lists such as `1,2,5` and ranges such as `1:5:0.5`, whose end is included, as values."""
    return {
        name: [typed(function, name, one) for part in text.split(",") for one in _expand(part)]
        for name, text in texts.items()
    }


def literal(text: str) -> Value:
    """The number, truth value or None that `text` spells, or else `text`."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return _WORDS.get(text.lower(), text)


def _declared(function: Callable[..., object]) -> dict[str, inspect.Parameter]:
    _, *others = inspect.signature(function).parameters.values()
    return {p.name: p for p in others if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}


def typed(function: Callable[..., object], name: str, text: str) -> Value:
    """A parameter that was typed on a command line, as a value."""
    # Annotations are read as text, since the names in them may exist only for a type checker.
    parameter = _declared(function).get(name)
    kinds = set(re.findall(r"\w+", str(parameter.annotation))) if parameter else set()
    if kinds & {"str", "Source", "Path"} and not kinds & {"int", "float", "bool"}:
        return text
    return literal(text.strip())


def _expand(text: str) -> list[str]:
    if not (match := _RANGE.fullmatch(text.strip())):
        return [text]
    first, last, step = (Decimal(part or 1) for part in match.groups())
    if not step or (last - first) / step < 0:
        raise InputError(f"a range is FIRST:LAST:STEP, with a step towards its end; got {text!r}")
    count = int((last - first) / step) + 1
    check_count(f"values in {text}", count, MAX_TRIALS)
    return [format(first + i * step, "f") for i in range(count)]
