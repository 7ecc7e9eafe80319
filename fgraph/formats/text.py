"""The one place where input becomes text, and a reader of whitespace-separated tokens."""

from __future__ import annotations

import codecs
import os
import re
import sys
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from fgraph.arrays import Array, FloatArray, IntArray
from fgraph.errors import FormatError, InputError
from fgraph.limits import check_memory, count_text

Source: TypeAlias = str | os.PathLike[str]

# The UTF-32 marks come first, since one of them starts with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
_CONTROLS = [chr(code) for code in (*range(9), *range(14, 32))]
_SAMPLE = 2**16  # the bytes or characters from which a guess is made


def source_name(source: Source) -> str:
    """What messages call a source."""
    return "standard input" if source == "-" else os.fspath(source)


def excerpt(text: str) -> str:
    """A piece of a file, quoted and short enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def read_bytes(source: Source) -> bytes:
    """All of a file, or of standard input for "-"."""
    name = source_name(source)
    try:
        if source != "-":
            check_memory(f"reading {name}", Path(source).stat().st_size)
            return Path(source).read_bytes()
        if sys.stdin is None:
            raise FormatError("it is closed", name)
        if hasattr(sys.stdin, "buffer"):
            return sys.stdin.buffer.read()
        return sys.stdin.read().encode()
    except FileNotFoundError:
        problem = "no such file"
    except IsADirectoryError:
        problem = "expected a file, got a folder"
    except OSError as error:
        problem = f"cannot be read ({error.strerror or error})"
    raise FormatError(problem, name)


def read_text(source: Source, encoding: str | None = None) -> str:
    r"""The text of a file, or of standard input for "-", with "\n" for every line end."""
    return decode(read_bytes(source), source_name(source), encoding)[0]


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text in `data`, and the name of its code page if that had to be guessed."""
    guess = None
    encoding = encoding or _unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"expected an encoding such as cp1252, got {encoding!r}") from None
    except ValueError as error:
        if encoding:
            at = f" at byte {error.start}" if isinstance(error, UnicodeDecodeError) else ""
            raise FormatError(f"the text is not valid {encoding}{at}", name) from None
        guess = _code_page(data)
        text = data.decode(guess, errors="replace")
    # Files that were joined have marks in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if any(control in text for control in _CONTROLS):
        raise FormatError("expected text, got binary data", name)
    for line_end in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029"):
        text = text.replace(line_end, "\n")
    return text, guess


def without_comments(text: str) -> str:
    """`text` less what follows each #. A spreadsheet's error, such as #N/A, is data and stays."""
    return re.sub(r"#(?!N/A\b|NAME\?|(?:DIV/0|NULL|NUM|REF|VALUE)!).*", "", text)


def _unicode_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of ASCII characters."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE].rstrip(b"\0")
    if b"\0" not in sample:
        return None
    a, b, c, d = (sample[i::4].count(0) / max(len(sample[i::4]), 1) for i in range(4))
    if min(b, c) > 0.5:
        return "utf-32-le" if d > a else "utf-32-be"
    if max(a + c, b + d) > 0.5:
        return "utf-16-le" if b + d > a + c else "utf-16-be"
    return None


def _code_page(data: bytes) -> str:
    """The likeliest legacy encoding."""
    sample = b" ".join(word for word in data[: 16 * _SAMPLE].split() if not word.isascii())
    # Statistics go wrong on a few accents, and only other scripts have long runs of high bytes.
    if re.search(rb"[\x80-\xff]{3}", sample):
        from charset_normalizer import from_bytes

        if match := from_bytes(sample, cp_isolation=_CODE_PAGES).best():
            return match.encoding
    return "cp1252"


class Tokens:
    """The whitespace-separated tokens of a text, read in order. Errors name the line.

    `name` is the file's name in messages. `comment` starts a comment that runs to the end of its
    line, wherever it stands. Each `what` is a noun phrase for the message "expected {what}".

    >>> tokens = Tokens("2  # a count\\n0.5 1e-3", "example", comment="#")
    >>> tokens.floats(tokens.integer("a count", low=0), "weights").tolist()
    [0.5, 0.001]
    """

    def __init__(self, text: str, name: str | None = None, comment: str | None = None) -> None:
        self.name = name
        self.position = 0  # the index of the next token
        self._text = re.sub(re.escape(comment) + ".*", "", text) if comment else text
        self._tokens = self._text.split()
        self._line_ends: IntArray | None = None

    @classmethod
    def read(cls, source: Source, comment: str | None = None) -> Tokens:
        """The tokens of a file, or of standard input for "-"."""
        return cls(read_text(source), source_name(source), comment)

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

    def _run(self, count: int, what: str, dtype: type[Any]) -> Array:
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
