"""Parity-check matrices from files: alist, quasi-cyclic, or a matrix in any form."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import ArrayLike

from fgraph import Field, FormatError, InputError
from fgraph.fields import PolyLike
from fgraph.formats import Document, Tokens, read_nonzeros
from fgraph.limits import MAX_VARIABLES, check_count, check_memory
from fgraph_models.linear_code.alist import read_alist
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
                checks = read_alist(document, order, poly, exponents)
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
