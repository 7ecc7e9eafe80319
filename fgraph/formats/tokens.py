"""A reader of whitespace-separated tokens, for formats in which lines mean nothing."""

from __future__ import annotations

import re

import numpy as np

from fgraph.arrays import Array, FloatArray, IntArray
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
        self._tokens = self._text.split()
        self._line_ends: IntArray | None = None

    @property
    def remaining(self) -> int:
        """How many tokens are left."""
        return len(self._tokens) - self.position

    def line(self, index: int | None = None) -> int:
        """The line of the token at `index`, by default the last one read."""
        if self._line_ends is None:
            self._line_ends = np.cumsum([len(line.split()) for line in self._text.split("\n")])
        index = min(self.position - 1 if index is None else index, len(self._tokens) - 1)
        return (
            int(np.searchsorted(self._line_ends, max(index, 0), "right")) + 1 if self._tokens else 1
        )

    def error(self, problem: str, index: int | None = None) -> FormatError:
        """An error to raise about the token at `index`, by default the last one read."""
        return FormatError(problem, self.name, self.line(index))

    def peek(self) -> str | None:
        """The next token, left unread, or None at the end."""
        return self._tokens[self.position] if self.remaining else None

    def word(self, what: str) -> str:
        """The next token."""
        if not self.remaining:
            raise self.error(f"expected {what}, got the end of the file")
        self.position += 1
        return self._tokens[self.position - 1]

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
        token = self.word(what)
        try:
            return float(token)
        except ValueError:
            raise self.error(f"expected {what}, got {excerpt(token)}") from None

    def integers(
        self, count: int, what: str, low: int | None = None, high: int | None = None
    ) -> IntArray:
        """The next `count` tokens as integers from `low` to `high`, both included."""
        values = self._run(count, what, np.int64)
        outside = np.zeros(count, dtype=bool)
        if low is not None:
            outside |= values < low
        if high is not None:
            outside |= values > high
        if outside.any():
            first = int(outside.argmax())
            problem = f"expected {what} ({_span(low, high)}), got {values[first]}"
            raise self.error(problem, self.position - count + first)
        return values

    def floats(self, count: int, what: str) -> FloatArray:
        """The next `count` tokens as floats, which may be NaN or infinite."""
        return self._run(count, what, np.float64)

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

    def _run(self, count: int, what: str, dtype: type[np.number]) -> Array:
        self.require(count, what)
        run = self._tokens[self.position : self.position + count]
        try:
            values = np.array(run, dtype=dtype)
        except (ValueError, OverflowError):
            for index, token in enumerate(run, self.position):
                try:
                    np.array([token], dtype=dtype)
                except (ValueError, OverflowError):
                    raise self.error(f"expected {what}, got {excerpt(token)}", index) from None
            raise
        self.position += count
        return values


def _span(low: int | None, high: int | None) -> str:
    if high is None:
        return f"at least {low}"
    return f"at most {high}" if low is None else f"from {low} to {high}"
