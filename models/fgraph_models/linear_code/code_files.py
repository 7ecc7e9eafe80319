"""Parity-check matrices from files: alist, quasi-cyclic, or a matrix in any form."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import ArrayLike

from fgraph import Field, FormatError, InputError
from fgraph.arrays import IntArray
from fgraph.fields import PolyLike
from fgraph.formats import Document, Tokens, read_nonzeros
from fgraph.limits import MAX_VARIABLES, check_count, check_memory
from fgraph_models.linear_code.checks import Checks

FORMATS = ("alist", "qc", "matrix")

_BYTES_PER_ENTRY = 200


def read_code(
    document: Document,
    format: str | None,
    order: int | None,
    poly: PolyLike | None,
    exponents: bool | None,
) -> tuple[Checks, ArrayLike]:
    """H and the punctured positions. With no `format`, the extension tells, or else the content."""
    if format not in (None, *FORMATS):
        raise InputError(f"the format must be one of {', '.join(FORMATS)}; got {format!r}")
    errors = []
    for kind in [format] if format else _likely_formats(document):
        document.notes.clear()
        try:
            if kind == "qc":
                return _quasi_cyclic(document, Field(order or 2, poly))
            if kind == "alist":
                checks = _alist(document, order, poly, exponents)
                return checks if format else _upright(document, checks), ()
            return _matrix(document, Field(order or 2, poly), exponents), ()
        except FormatError as error:
            errors.append(error)
    raise errors[0]


def _likely_formats(document: Document) -> list[str]:
    """The formats to try. Each checks its own counts, so the order mostly picks the error."""
    if document.is_binary or document.suffix == ".mtx":
        return ["matrix"]
    if document.suffix in (".alist", ".qc"):
        return [document.suffix[1:]]
    head = re.sub("#.*", "", document.text[: 2**20]).replace(",", " ").split("\n")
    top = [words for line in head[:200] if (words := line.split())][:4]
    if not top or not all(re.fullmatch("0|[1-9][0-9]{0,8}", word) for word in top[0]):
        return ["matrix"]
    widths = [len(words) for words in top]
    has_shifts = widths[0] == 3 and set(widths[1:3]) == {int(top[0][0])}  # one a block column
    if len(set(widths)) == 1 and (len(top) > 1 or max(map(int, top[0])) < 2):
        return ["matrix", "qc" if has_shifts else "alist"]
    if has_shifts:
        return ["qc", "alist"]
    has_largest_degrees = widths[1:2] in ([], [2])
    return ["alist", "matrix"] if has_largest_degrees else ["matrix", "alist"]


def _upright(document: Document, checks: Checks) -> Checks:
    """Some programs write an alist file with the rows first."""
    height, length = checks.shape
    if height > length:
        raise document.error(
            f"H has {height:,} checks on only {length:,} symbols, so it could be transposed; "
            'if it is not, pass --format alist (in Python: format="alist")'
        )
    return checks


def _matrix(document: Document, field: Field, exponents: bool | None) -> Checks:
    if exponents:
        raise document.error("--exponents is for alist files; in a matrix, write powers as a^3")
    matrix = read_nonzeros(document, field, repeats=True)
    return Checks.from_entries(field, matrix.shape, matrix.rows, matrix.cols, matrix.values)


def _quasi_cyclic(document: Document, field: Field) -> tuple[Checks, ArrayLike]:
    """AFF3CT's format: the base matrix's columns and rows, the block size, and then its shifts."""
    tokens = Tokens(document.text.replace(",", " "), document.name, comment="#")
    width, height, size = (
        tokens.integer(what, 1, MAX_VARIABLES)
        for what in ("the number of block columns", "the number of block rows", "the block size")
    )
    shifts = tokens.integers(height * width, "shifts", low=-1).reshape(height, width)
    sent = tokens.integers(width, "marks of what is sent", 0, 1) if tokens.remaining else [1]
    tokens.finish()
    check_count("symbols and checks in a code", (height + width) * size, MAX_VARIABLES)
    block_rows, block_columns = np.nonzero(shifts >= 0)
    check_memory("this code", _BYTES_PER_ENTRY * size * (len(block_rows) + width))
    within = np.arange(size)[:, None]
    rows = (block_rows * size + within).ravel()
    columns = (block_columns * size + (shifts[shifts >= 0] % size + within) % size).ravel()
    shape = height * size, width * size
    checks = Checks.from_entries(field, shape, rows, columns, np.ones_like(rows))
    return checks, np.flatnonzero(np.repeat(np.logical_not(sent), size))


def _alist(
    document: Document, order: int | None, poly: PolyLike | None, exponents: bool | None
) -> Checks:
    """MacKay's format: H from its column lists, its row lists, or both, which must then agree."""
    tokens = Tokens(document.text.replace(",", " "), document.name, comment="#")
    length = tokens.integer("the number of columns", 1, MAX_VARIABLES)
    height = tokens.integer("the number of rows", 0, MAX_VARIABLES)
    valued = tokens.remaining > 1 and tokens.line(0) == tokens.line(2) != tokens.line(3)
    field = _stated_field(tokens, order, poly) if valued else Field(order or 2, poly)
    if exponents is None and valued and field.degree > 1:
        raise tokens.error(
            f"the file does not say what its values in {field} mean; give --elements or "
            "--exponents (exponents=False or True), and --poly if it is not Conway's"
        )
    column_degrees, row_degrees = _degrees(tokens, length, height)
    count = int(column_degrees.sum())
    places, indices, values = _lists(tokens, count, valued, field.is_wide)
    if valued:
        values = _elements(tokens, places + 1, values, field, bool(exponents))
    if len(indices) == count > 0:
        rows, columns = _from_one_set(document, tokens, indices, column_degrees, row_degrees)
        return Checks.from_entries(field, (height, length), rows, columns, values)
    _check_indices(tokens, places, indices, np.repeat([height, length], count))
    rows = np.concatenate([indices[:count] - 1, _owners(row_degrees)])
    columns = np.concatenate([_owners(column_degrees), indices[count:] - 1])
    _check_agreement(tokens, places, rows, columns, values)
    return Checks.from_entries(
        field, (height, length), rows[count:], columns[count:], values[count:]
    )


def _stated_field(tokens: Tokens, wanted: int | None, poly: PolyLike | None) -> Field:
    order = tokens.integer("the order of the field", 2)
    if wanted not in (None, order):
        raise tokens.error(f"the code is over GF({order}), which is not what --field says")
    try:
        Field(order)
    except InputError as error:
        raise tokens.error(str(error)) from None
    return Field(order, poly)


def _degrees(tokens: Tokens, length: int, height: int) -> tuple[IntArray, IntArray]:
    widest_column = tokens.integer("the largest column degree", low=0)
    widest_row = tokens.integer("the largest row degree", low=0)
    columns = tokens.integers(length, "column degrees", 0, min(widest_column, 2**31))
    rows = tokens.integers(height, "row degrees", 0, min(widest_row, 2**31))
    if columns.sum() != rows.sum():
        raise tokens.error(
            f"the column degrees add up to {columns.sum():,}, but the row degrees to {rows.sum():,}"
        )
    return columns, rows


def _lists(
    tokens: Tokens, count: int, valued: bool, is_wide: bool
) -> tuple[IntArray, IntArray, IntArray]:
    """The token number, the index and the value of each listed entry. Index 0 is padding."""
    first, width = tokens.position, 1 + valued
    if is_wide and valued:
        limit = MAX_VARIABLES
        pairs = [
            (tokens.integer("an index", 0, limit), tokens.integer("a value"))
            for _ in range(tokens.remaining // 2)
        ]
        items = np.array(pairs, object).reshape(-1, 2)
    else:
        items = tokens.integers(tokens.remaining // width * width, "indices").reshape(-1, width)
    tokens.finish()
    listed = np.flatnonzero(items[:, 0])
    places, promise = first + width * listed, f"the degrees promise {2 * count:,} indices"
    if len(listed) > 2 * count:
        raise tokens.error(f"{promise}, but the file has {len(listed):,}", places[2 * count])
    if len(listed) not in (count, 2 * count):
        raise tokens.error(f"{promise}, but the file ends after {len(listed):,}")
    values = items[listed, 1] if valued else np.ones_like(listed)
    return places, items[listed, 0].astype(np.int64), values


def _check_indices(tokens: Tokens, places: IntArray, indices: IntArray, bounds: IntArray) -> None:
    if len(bad := np.flatnonzero((indices < 1) | (indices > bounds))):
        what = f"a {'row' if 2 * bad[0] < len(indices) else 'column'} from 1 to {bounds[bad[0]]}"
        raise tokens.error(f"expected {what}, got {indices[bad[0]]}", places[bad[0]])


def _owners(degrees: IntArray) -> IntArray:
    """For each index in a set of lists, the number of its list."""
    return np.repeat(np.arange(len(degrees)), degrees)


def _from_one_set(
    document: Document,
    tokens: Tokens,
    indices: IntArray,
    column_degrees: IntArray,
    row_degrees: IntArray,
) -> tuple[IntArray, IntArray]:
    """The rows and columns of the entries. The degrees tell which set of lists this is."""
    ordered = np.sort(indices) - 1
    by_columns = np.array_equal(ordered, _owners(row_degrees))
    by_rows = np.array_equal(ordered, _owners(column_degrees))
    if by_columns == by_rows:
        fault = "could be those of the columns or" if by_rows else "fit neither the columns nor"
        raise tokens.error(f"the file has one set of lists, and they {fault} the rows")
    document.notes.append(f"the code's file lists only its {'rows' if by_rows else 'columns'}")
    if by_rows:
        return _owners(row_degrees), indices - 1
    return indices - 1, _owners(column_degrees)


def _elements(
    tokens: Tokens, places: IntArray, values: IntArray, field: Field, exponents: bool
) -> IntArray:
    low, top = int(not exponents), field.order - 1
    if len(bad := np.flatnonzero((values < low) | (values > top))):
        what = f"{'an exponent' if exponents else 'an element'} from {low} to {top}"
        hint = "; if these are exponents, give --exponents" if values[bad[0]] == 0 else ""
        raise tokens.error(f"expected {what}, got {values[bad[0]]}{hint}", places[bad[0]])
    if not exponents:
        return values
    x = field.characteristic
    if field.degree == 1 or (field.power(x, np.arange(1, min(top, 2**16))) == 1).any():
        problem = f"exponents are powers of x, which does not generate {field}"
        raise FormatError(f"{problem}; give a primitive polynomial or --elements", tokens.name)
    return field.power(x, values)


def _check_agreement(
    tokens: Tokens, places: IntArray, rows: IntArray, columns: IntArray, values: IntArray
) -> None:
    """Each entry must come as often in the first half as in the second, with the same values."""
    sides = np.repeat([1, -1], len(rows) // 2)
    _, entry = np.unique(rows * (columns.max(initial=0) + 1) + columns, return_inverse=True)
    _, value = np.unique(values, return_inverse=True)
    _, valued = np.unique(entry * len(values) + value, return_inverse=True)
    for problem, groups in [
        ("is in only one of the column lists and the row lists", entry),
        ("has another value in the column lists than in the row lists", valued),
    ]:
        if len(bad := np.flatnonzero(np.bincount(groups, sides)[groups])):
            name = f"the entry in row {rows[bad[0]] + 1} and column {columns[bad[0]] + 1}"
            raise tokens.error(f"{name} {problem}", places[bad[0]])
