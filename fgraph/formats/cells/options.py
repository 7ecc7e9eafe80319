"""What the user can tell the reader of a table, and what the reader tells the user."""

from __future__ import annotations

import operator
import re
from collections.abc import Container, Iterable
from functools import cached_property
from typing import Any

import attrs

from fgraph.arrays import IntArray
from fgraph.errors import FormatError, InputError
from fgraph.fields import Field, PolyLike
from fgraph.formats.document import Document, excerpt
from fgraph.limits import MAX_VARIABLES, check_count


def check_shape(shape: tuple[int, int]) -> None:
    """Refuse a shape that no model could have."""
    if min(shape) < 1:
        raise InputError(f"expected at least one row and column, got {shape[0]} x {shape[1]}")
    check_count("rows and columns", sum(shape), MAX_VARIABLES)


def _markers(given: str | float | Iterable[str | float] | None) -> tuple[str, ...]:
    many = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return () if given is None else tuple(str(marker).strip() for marker in many)


def _shape(given: str | Iterable[int] | None) -> tuple[int, int] | None:
    if given is None:
        return None
    try:
        sizes = map(int, re.split("[xX×,]", given)) if isinstance(given, str) else given
        m, n = map(operator.index, sizes)
    except (TypeError, ValueError):
        raise InputError(f"expected --shape as ROWSxCOLUMNS, such as 9x8, got {given!r}") from None
    check_shape((m, n))
    return m, n


def _separator(given: str | None) -> str | None:
    names = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
    separator = names.get(given or "", given)
    if separator is not None and (len(separator) != 1 or separator in '"\n'):
        raise InputError(f"expected --separator as one character, tab or space, got {given!r}")
    return separator


def _option(default: object, metavar: str | None, help: str, converter: Any = None) -> Any:
    metadata = {"metavar": metavar, "help": help}
    return attrs.field(default=default, converter=converter, metadata=metadata)


@attrs.frozen(kw_only=True)
class ReadOptions:
    """The options of `read_matrix`. None leaves a choice to the reader.

    Each is a command-line flag of the same name, which its `metadata` describes.
    """

    missing: tuple[str, ...] = _option((), "TOKEN", "A further marker of a gap.", _markers)
    zero: tuple[str, ...] = _option((), "TOKEN", "A mark for 0, such as a dot.", _markers)
    header: bool | None = _option(None, None, "Whether the first row holds column labels.")
    row_labels: bool | None = _option(None, None, "Whether the first column holds row labels.")
    layout: str | None = _option(None, "grid|entries|packed", "Rows, a list, or rows of digits.")
    shape: tuple[int, int] | None = _option(None, "MxN", "The size, such as 9x8.", _shape)
    index_base: int | None = _option(None, "0|1", "Where the indices of a list of entries start.")
    hex: bool = _option(False, None, "Read the values as hexadecimal.")
    bits: bool = _option(False, None, "Read the values as binary numbers.")
    signed: bool = _option(False, None, "Read -k as the negative of k.")
    unlisted: str | None = _option(None, "missing|zero", "What an entry is that a list leaves out.")
    separator: str | None = _option(None, "CHAR", "One character, tab or space.", _separator)
    comments: bool | None = _option(None, None, "Whether #, % and // start comments.")
    skip: int = _option(0, "LINES", "How many lines to ignore at the top.")
    sheet: str | None = _option(None, "NAME", "The sheet, or the variable, that holds the matrix.")
    encoding: str | None = _option(None, "NAME", "The encoding of a text file, such as cp1251.")

    def __attrs_post_init__(self) -> None:
        for flag, value, valid, expected in [
            ("header", self.header, (None, True, False), "true or false"),
            ("row-labels", self.row_labels, (None, True, False), "true or false"),
            ("comments", self.comments, (None, True, False), "true or false"),
            ("layout", self.layout, (None, "grid", "entries", "packed"), "grid, entries or packed"),
            ("index-base", self.index_base, (None, 0, 1), "0 or 1"),
            ("unlisted", self.unlisted, (None, "missing", "zero"), "missing or zero"),
        ]:
            if value not in valid:
                raise InputError(f"expected --{flag} to be {expected}, got {value!r}")
        if not isinstance(self.skip, int) or not 0 <= self.skip < 2**31:
            raise InputError(f"expected --skip to be a count of lines, got {self.skip!r}")
        if self.hex and self.bits:
            raise InputError("--hex and --bits are two ways to read the values; choose one")


@attrs.frozen(slots=False)
class Reading:
    """One call of a reader."""

    document: Document
    options: ReadOptions = ReadOptions()
    flags: Container[str] = ()  # the options that the user can give
    order: int | None = None  # of the field
    poly: PolyLike | None = None
    gapless: bool = False  # no entry can be missing, as in a parity-check matrix
    repeats: bool = False  # a list may give an entry several times, for the caller to add up

    @cached_property
    def field(self) -> Field:
        if self.order is None:
            raise self.error("these values depend on the field; give its order")
        return Field(self.order, self.poly)

    def assuming(self, **options: Any) -> Reading:
        return attrs.evolve(self, options=attrs.evolve(self.options, **options))

    def error(self, problem: str, line: int | None = None, advice: str = "") -> FormatError:
        """The `advice` names flags. If the user has them, it is added with Python's keywords."""
        keywords, is_usable = [], bool(advice)
        for no, flag, value in re.findall(r"--(no-)?([a-z-]+)(?:=('.*?'|[^\s,;]+))?", advice):
            is_usable &= (name := flag.replace("-", "_")) in self.flags
            is_literal = value.isdigit() or value.startswith("'")
            keywords.append(f"{name}={value if is_literal else repr(value or not no)}")
        cure = f"; {advice} (in Python: {', '.join(keywords)})" * is_usable
        return self.document.error(problem + cure, line)

    def note(self, text: str) -> None:
        self.document.notes.append(text)

    def note_each(self, noun: str, numbers: IntArray, one: str, many: str) -> None:
        """Note that "line 7 {one}" or "lines 7, 9 {many}", if there are any."""
        listed = ", ".join(map(str, numbers[:5]))
        if len(numbers) == 1:
            self.note(f"{noun} {listed} {one}")
        elif len(numbers):
            more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
            self.note(f"{noun}s {listed}{more} {many}")

    def chosen_part(self, noun: str, names: list[str], likely: list[str]) -> str:
        """The sheet or variable that the user named, or else the only likely one."""
        wanted, listed = self.options.sheet, ", ".join(map(excerpt, names[:10]))
        if not names:
            raise self.error(f"there is no {noun} with a matrix")
        if wanted is not None and wanted not in names:
            raise self.error(f"expected --sheet to be one of {listed}, got {wanted!r}")
        if wanted is None and len(likely) != 1:
            problem = f"more than one {noun} could be the matrix ({listed}); keep one"
            raise self.error(problem, advice="or pass --sheet=NAME")
        if wanted is None and len(names) > 1:
            self.note(f"{noun} {likely[0]} was read")
        return likely[0] if wanted is None else wanted
