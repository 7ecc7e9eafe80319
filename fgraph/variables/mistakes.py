"""Operators that mean nothing on a kind of object, and say what to write in their place."""

from __future__ import annotations

from collections.abc import Callable
from typing import NoReturn, TypeVar

from fgraph.errors import InputError

T = TypeVar("T", bound=type)

ARITHMETIC = "add sub mul truediv floordiv mod divmod pow matmul lshift rshift neg pos abs"
BITS = "and or xor invert"
ORDER = "lt le gt ge"
NUMBERS = "index int float complex round"

_BINARY = {*ARITHMETIC.split(), *BITS.split()} - {"neg", "pos", "abs", "invert"}


class NoArrayError(InputError, TypeError):
    """It is a `TypeError` too, as `list` and NumPy expect of `len`."""


def refuses(operators: str, advice: str) -> Callable[[T], T]:
    """Give a class those of these `operators` that it lacks, each as an error with this advice."""

    def refuse(self: object, *others: object) -> NoReturn:
        raise InputError(f"{self!r} {advice}")

    def add_to(kind: T) -> T:
        names = operators.split()
        for name in names + [f"r{name}" for name in names if name in _BINARY]:
            if not any(f"__{name}__" in vars(base) for base in kind.__mro__[:-1]):
                setattr(kind, f"__{name}__", refuse)
        return kind

    return add_to
