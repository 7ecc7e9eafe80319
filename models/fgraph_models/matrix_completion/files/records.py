"""What the reader is told, and what it gives back."""

from __future__ import annotations

import operator
import re
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from fgraph.arrays import IntArray
from fgraph.errors import InputError
from fgraph.limits import MAX_DENSE_ENTRIES, MAX_VARIABLES, check_count


@attrs.frozen(eq=False)
class MatrixFile:
    """The observed entries of a matrix in row-major order, with indices from 0."""

    rows: IntArray
    cols: IntArray
    values: IntArray
    shape: tuple[int, int]
    row_labels: tuple[str, ...] | None = None
    col_labels: tuple[str, ...] | None = None
    corner: str = ""  # the cell above the row labels
    notes: tuple[str, ...] = ()  # what the reader decided, for the user to see

    def to_array(self) -> np.ma.MaskedArray[Any, Any]:
        """The whole matrix, with the missing entries masked."""
        check_count("entries for a whole matrix", self.shape[0] * self.shape[1], MAX_DENSE_ENTRIES)
        matrix = np.ma.MaskedArray(np.zeros(self.shape, dtype=np.int64), mask=True)
        matrix[self.rows, self.cols] = self.values
        return matrix


def check_shape(shape: tuple[int, int]) -> None:
    """Refuse a shape that no model could have."""
    if min(shape) < 1:
        raise InputError(f"expected at least one row and column, got {shape[0]} x {shape[1]}")
    check_count("rows and columns", sum(shape), MAX_VARIABLES)


def _markers(given: str | float | Iterable[str | float] | None) -> tuple[str, ...]:
    if given is None:
        return ()
    many = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(str(marker).strip() for marker in many)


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


def _help(text: str) -> dict[str, str]:
    return {"help": text}


@attrs.frozen(kw_only=True)
class ReadOptions:
    """The options of `read_matrix`. None leaves a choice to the reader.

    Each is a command-line flag of the same name, and `metadata["help"]` describes it.
    """

    missing: tuple[str, ...] = attrs.field(
        default=(), converter=_markers, metadata=_help("A further marker of a missing entry.")
    )
    header: bool | None = attrs.field(
        default=None, metadata=_help("Whether the first row holds column labels.")
    )
    row_labels: bool | None = attrs.field(
        default=None, metadata=_help("Whether the first column holds row labels.")
    )
    layout: str | None = attrs.field(
        default=None, metadata=_help("grid, entries (row, column, value) or packed (digits).")
    )
    shape: tuple[int, int] | None = attrs.field(
        default=None, converter=_shape, metadata=_help("The size of the matrix, such as 9x8.")
    )
    index_base: int | None = attrs.field(
        default=None, metadata=_help("Whether a list of entries counts from 0 or from 1.")
    )
    hex: bool = attrs.field(default=False, metadata=_help("Read the values as hexadecimal."))
    separator: str | None = attrs.field(
        default=None, converter=_separator, metadata=_help("One character, tab or space.")
    )
    skip: int = attrs.field(default=0, metadata=_help("How many lines to ignore at the top."))
    sheet: str | None = attrs.field(
        default=None, metadata=_help("The sheet of a workbook, or the variable of a .mat file.")
    )
    encoding: str | None = attrs.field(
        default=None, metadata=_help("The encoding of a text file, such as cp1251.")
    )

    def __attrs_post_init__(self) -> None:
        for flag, value, valid, expected in [
            ("header", self.header, (None, True, False), "true or false"),
            ("row-labels", self.row_labels, (None, True, False), "true or false"),
            ("layout", self.layout, (None, "grid", "entries", "packed"), "grid, entries or packed"),
            ("index-base", self.index_base, (None, 0, 1), "0 or 1"),
        ]:
            if value not in valid:
                raise InputError(f"expected --{flag} to be {expected}, got {value!r}")
        if not isinstance(self.skip, int) or not 0 <= self.skip < 2**31:
            raise InputError(f"expected --skip to be a count of lines, got {self.skip!r}")
