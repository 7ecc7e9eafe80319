"""Options of solvers and schedules: declared once, then checked, parsed and listed from that."""

from __future__ import annotations

import difflib
import functools
import math
import numbers
import types
import typing
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import attrs

from fgraph.errors import InputError

T = TypeVar("T")

_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def option(
    default: Any,
    help: str,
    *,
    minimum: float | None = None,
    below: float | None = None,
    choices: Iterable[str] | None = None,
) -> Any:
    """Declare an option in an `attrs.frozen` class. Its annotation gives its type.

    Args:
        default: Its value unless the user gives one.
        help: One sentence, which `fgraph plugins` shows.
        minimum: The least value allowed.
        below: A bound that values must stay under.
        choices: The texts that are allowed.
    """
    allowed = None if choices is None else tuple(choices)

    def check(owner: Any, field: attrs.Attribute[Any], value: Any) -> None:
        if value is default:
            return
        kinds = _kinds(owner.__class__, field.name)
        if not any(_is_a(value, kind) for kind in kinds):
            expected = " or ".join(_kind_text(kind) for kind in kinds)
        elif value is None:
            return
        elif allowed is not None and value not in allowed:
            expected = f"one of {', '.join(allowed)}"
        elif minimum is not None and not value >= minimum:
            expected = f"at least {minimum}"
        elif below is not None and not value < below:
            expected = f"below {below}"
        else:
            return
        raise InputError(f"the option {field.name} must be {expected}; got {value!r}")

    return attrs.field(
        default=default, converter=_plain, validator=check, kw_only=True, metadata={"help": help}
    )


def _plain(value: Any) -> Any:
    """A NumPy scalar as Python's own, which does not overflow and can be written as JSON."""
    item = getattr(value, "item", None)
    return item() if item and isinstance(value, numbers.Number) else value


def options_of(kind: Any) -> dict[str, tuple[Any, str]]:
    """The default and the help text of each option of the class `kind`."""
    fields = attrs.fields(kind) if attrs.has(kind) else ()
    return {f.name: (f.default, f.metadata.get("help", "")) for f in fields if f.init}


def configure(instance: T, name: str, values: Mapping[str, Any]) -> T:
    """A copy of `instance`, the plugin called `name`, with these options changed."""
    valid = options_of(type(instance))
    for key in values:
        if key not in valid:
            raise InputError(f"{name} has no option {key!r}{suggestion(key, valid, 'options')}")
    return attrs.evolve(instance, **values) if values else instance  # type: ignore[misc]


def parse_options(kind: type, texts: Mapping[str, str]) -> dict[str, Any]:
    """Options typed on a command line, as values of their declared types where they parse."""
    valid = options_of(kind)
    return {
        key: _parse(text, _kinds(kind, key)) if key in valid else text
        for key, text in texts.items()
    }


def suggestion(wrong: object, valid: Iterable[str], plural: str) -> str:
    """The end of an error message about a name: the closest valid one, and all of them."""
    names = list(valid)
    if not names:
        return f"; it has no {plural}"
    close = difflib.get_close_matches(str(wrong), names, n=1)
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return (f" (did you mean {close[0]!r}?)" if close else "") + f"; the {plural} are {listed}"


def whole_number(value: Any, what: str, minimum: int | None = None) -> int:
    """`value` as an int, or an error that calls it `what`."""
    if not _is_a(value, int):
        raise InputError(f"{what} must be an integer; got {value!r}")
    if minimum is not None and value < minimum:
        raise InputError(f"{what} must be at least {minimum}; got {value}")
    return int(value)


@functools.lru_cache(maxsize=1024)
def _kinds(owner: type, name: str) -> tuple[Any, ...]:
    hint = _annotations(owner).get(name, object)
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    return typing.get_args(hint) if is_union else (hint,)


_annotations = functools.lru_cache(maxsize=64)(typing.get_type_hints)


def _is_a(value: Any, kind: Any) -> bool:
    if type(value).__name__ == "bool":  # NumPy's too
        return kind in (bool, object, Any)
    if kind is float:
        return isinstance(value, numbers.Real) and not math.isnan(value)
    if kind is int:
        return isinstance(value, numbers.Integral)
    return kind is Any or not isinstance(kind, type) or isinstance(value, kind)


def _kind_text(kind: type) -> str:
    known = {int: "an integer", float: "a number", bool: "true or false", str: "text"}
    return "None" if kind is type(None) else known.get(kind, f"a {kind.__name__}")


def _parse(text: str, kinds: tuple[Any, ...]) -> Any:
    if type(None) in kinds and text.lower() == "none":
        return None
    if bool in kinds and text.lower() in _WORDS:
        return _WORDS[text.lower()]
    for kind in (int, float):
        if kind in kinds:
            try:
                return kind(text)
            except ValueError:
                pass
    return text
