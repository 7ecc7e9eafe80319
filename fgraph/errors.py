"""Every error that a user can cause. The command line prints each as one line."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType


class FgraphError(Exception):
    """The base of all errors that come from what a user gave or asked for."""


class InputError(FgraphError, ValueError):
    """A value, shape or option that makes no sense."""


class UnknownNameError(InputError, KeyError):
    """A variable, state or plugin that does not exist."""

    # KeyError would print its message in quotes.
    __str__ = Exception.__str__


class FormatError(InputError):
    """A file that cannot be read. Its `source` and `line`, from 1, say where if that is known."""

    def __init__(self, problem: str, source: str | None = None, line: int | None = None) -> None:
        super().__init__(problem, source, line)
        self.problem, self.source, self.line = problem, source, line

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.source, f"line {self.line}" if self.line else None]))
        return f"{place}: {self.problem}" if place else self.problem


class InputWarning(UserWarning):
    """Input that was read, with something about it that the user should know."""


class RefusalError(FgraphError):
    """A solver cannot take this graph or task. The message says why."""

    reasons: Mapping[str, str] = MappingProxyType({})
    """When `auto` refuses: the reason of each solver that it asked, by name."""


class LimitError(RefusalError):
    """The time or the memory would pass a limit. Memory is refused before it is taken."""


class PluginError(FgraphError):
    """A plugin that fails to load, or breaks its protocol."""
