"""A reader of whitespace-separated tokens, for formats in which lines mean nothing."""

from __future__ import annotations

import re
from functools import cached_property
from typing import Any

import numpy as np

from fgraph.arrays import Array, FloatArray, IntArray, offsets
from fgraph.errors import FormatError
from fgraph.formats.document import excerpt
from fgraph.limits import count_text


class Tokens:
    """The whitespace-separated tokens of a text, read in order. Errors name the line.

    Each method's `what` is a noun phrase for the message "expected {what}", and each raises a
    `FormatError` if the file holds something else. A `comment` runs to the end of its line.
    """

    def __init__(self, text: str, name: str | None = None, comment: str | None = None) -> None:
        self.name = name
        self.position = 0  # the index of the next token
        self._text = re.sub(re.escape(comment) + ".*", "", text) if comment else text
        self._tokens = np.array(self._text.split(), object)

    @property
    def remaining(self) -> int:
        """How many tokens are left."""
        return len(self._tokens) - self.position

    @cached_property
    def _line_ends(self) -> IntArray:
        return np.cumsum([len(line.split()) for line in self._text.split("\n")])

    def line(self, index: int | None = None) -> int:
        """The line of the token at `index`, by default the last one read."""
        index = min(self.position - 1 if index is None else index, len(self._tokens) - 1)
        return int(np.searchsorted(self._line_ends, index, "right")) + 1

    def error(self, problem: str, index: int | None = None) -> FormatError:
        """An error to raise about the token at `index`, by default the last one read."""
        return FormatError(problem, self.name, self.line(index))

    def peek(self) -> str | None:
        """The next token, left unread, or None at the end."""
        return self._tokens[self.position] if self.remaining else None

    def word(self, what: str) -> str:
        """The next token."""
        if self.position >= len(self._tokens):
            raise self.error(f"expected {what}, got the end of the file")
        self.position += 1
        return self._tokens[self.position - 1]  # type: ignore[no-any-return]

    def integer(self, what: str, low: int | None = None, high: int | None = None) -> int:
        """The next token as an integer from `low` to `high`, both included."""
        token = self.word(what)
        try:
            value = int(token)
        except ValueError:
            raise self.error(f"expected {what}, got {excerpt(token)}") from None
        if (low is not None and value < low) or (high is not None and value > high):
            raise self.error(f"expected {what} ({_span(low, high)}), got {excerpt(token)}")
        return value

    def number(self, what: str) -> float:
        """The next token as a float, which may be NaN or infinite."""
        return float(self.floats(1, what)[0])

    def integers(
        self, count: int, what: str, low: int | None = None, high: int | None = None
    ) -> IntArray:
        """The next `count` tokens as integers from `low` to `high`, both included."""
        return self.at(self._skip(count, what), what, np.int64, low, high)

    def floats(self, count: int, what: str) -> FloatArray:
        """The next `count` tokens as floats, which may be NaN or infinite."""
        return self.at(self._skip(count, what), what, np.float64)

    def runs(self, count: int, what: str, width: int = 1) -> tuple[IntArray, IntArray]:
        """Pass over `count` runs, each of a length and then that many items of `width` tokens.

        Returns the index of each run's first item, and its length.
        """
        heading, lengths, first = f"the number of {what}", [], self.position
        for _ in range(count):
            lengths.append(self.integer(heading, 0))
            self.require(width * lengths[-1], what)
            self.position += width * lengths[-1]
        found = np.array(lengths, np.int64)
        return first + 1 + offsets(1 + width * found)[:-1], found

    def at(
        self, places: IntArray, what: str, dtype: Any, low: Any = None, high: Any = None
    ) -> Array:
        """The tokens at some indices, as numbers. `high` may give a bound for each."""
        try:
            values: Array = self._tokens[places].astype(dtype)
        except (ValueError, OverflowError):
            if len(places) > 1:  # one of the halves holds the first fault
                for half in np.array_split(places, 2):
                    self.at(half, what, dtype)
            got = excerpt(self._tokens[places[0]])
            raise self.error(f"expected {what}, got {got}", places[0]) from None
        if low is not None or high is not None:
            bounds = -np.inf if low is None else low, np.inf if high is None else high
            if len(bad := np.flatnonzero((values < bounds[0]) | (values > bounds[1]))):
                span = _span(low, high[bad[0]] if np.ndim(high) else high)
                raise self.error(f"expected {what} ({span}), got {values[bad[0]]}", places[bad[0]])
        return values

    def require(self, count: int, what: str) -> None:
        """Refuse a claim of `count` of `what` that the rest of the file is too short to hold."""
        if count < 0:
            raise self.error(f"expected a count of {what}, got {excerpt(str(count))}")
        if count > self.remaining:
            left = f"the file ends after {self.remaining:,} more values"
            raise self.error(f"expected {count_text(count)} {what}, but {left}")

    def finish(self) -> None:
        """Refuse tokens that are left over."""
        if (token := self.peek()) is not None:
            raise self.error(f"expected the end of the file, got {excerpt(token)}", self.position)

    def _skip(self, count: int, what: str) -> IntArray:
        self.require(count, what)
        self.position += count
        return np.arange(self.position - count, self.position)


def _span(low: int | None, high: int | None) -> str:
    if high is None:
        return f"at least {low}"
    return f"at most {high}" if low is None else f"from {low} to {high}"
