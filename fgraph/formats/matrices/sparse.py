"""Matrices whose files say where each entry belongs: Matrix Market, and SciPy's sparse arrays."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import attrs
import numpy as np

from fgraph.arrays import IntArray
from fgraph.fields import Field
from fgraph.formats.cells.binary import array_table
from fgraph.formats.cells.options import Reading, check_shape
from fgraph.formats.cells.table import Table
from fgraph.formats.cells.text import split
from fgraph.formats.document import excerpt
from fgraph.formats.matrices.entries import MatrixFile, collected, read_places
from fgraph.formats.matrices.values import GAP, integers, read_elements

if TYPE_CHECKING:
    from scipy.sparse import coo_array

UNLISTED_IS_MISSING = "% An entry that is not listed is missing."

_HEADER = re.compile(
    r"(?i)\s*+%+\w++ +matrix +(array|coordinate) +(integer|unsigned-integer|real|double|pattern)"
    r" +(general|symmetric|skew-symmetric|hermitian)\b.*\n(?:\s*+[%#].*+\n)*\s*+"
    r"(\d{1,30})[ \t]++(\d{1,30})[ \t]*+(\d{0,30})[ \t]*+(?=\n|\Z)"
)
_FIELD = re.compile(r"^%+ *Field: *GF\((\d{1,309})(?:\^(\d{1,4}))?\)(.*)", re.MULTILINE)


def is_market(reading: Reading) -> bool:
    is_named = reading.document.suffix == ".mtx" and not reading.options.layout
    if reading.document.is_binary:
        return False
    return is_named or bool(re.match(r"(?i)\s*+%%?MatrixMarket\b", reading.document.text))


def read_market(reading: Reading) -> MatrixFile:
    """The entries of a Matrix Market file."""
    if not (header := _HEADER.match(text := reading.document.text.replace("\xa0", " "))):
        problem = "expected an integer, real or pattern %%MatrixMarket header, and then the size"
        raise reading.error(problem, 1)
    layout, kind, symmetry = map(str.lower, header.groups()[:3])
    m, n, count = (int(size or 0) for size in header.groups()[3:])
    is_skew, above = symmetry == "skew-symmetric", header[0].count("\n")
    reading = reading.assuming(shape=(m, n), index_base=1, layout="entries", hex=False, bits=False)
    reading = reading.assuming(signed=True) if is_skew else reading
    if symmetry != "general" and m != n:
        raise reading.error(f"expected a symmetric matrix to be square, got {m} x {n}")
    if layout == "array":
        count = m * n if symmetry == "general" else m * (m + 1) // 2 - m * is_skew
    body = text[header.end() :]
    body = re.sub("[%#].*", "", body) if "%" in body or "#" in body else body
    table = split(reading, "\n" * above + body, " ")
    width = 1 if layout == "array" else 2 + (kind != "pattern")
    if len(odd := table[table.lengths != width]):
        got = excerpt(" ".join(odd[0].texts).strip())
        raise reading.error(f"expected one entry, got {got}", odd.lines[0])
    if count != len(table):
        problem = f"expected {count:,} entries, as this line says, got {len(table):,}"
        raise reading.error(problem, above + 1)
    table = attrs.evolve(table, codes=table.codes.reshape(count, width))
    if layout == "array":  # column after column
        is_listed = np.tri(n, m, m if symmetry == "general" else -is_skew, np.bool_)
        cols, rows = np.nonzero(np.ones_like(is_listed) if symmetry == "general" else is_listed.T)
        matrix = MatrixFile(rows, cols, rows, (m, n), index_base=1)
    else:
        matrix = read_places(table)
    if field := _FIELD.search(header[0]):
        matrix = attrs.evolve(matrix, values=_over_stated_field(table[:, -1], field))
    elif width != 2:
        values = read_elements(
            table[:, -1:], lambda k, _: (matrix.rows[k] + 1, matrix.cols[k] + 1, [])
        )
        matrix = attrs.evolve(matrix, values=values[:, 0])
    # Other programs leave zeros out, so only a listed 0 shows that the rest is missing.
    is_clear, lines = UNLISTED_IS_MISSING in header[0] or 0 in matrix.values, table.lines
    if symmetry != "general":  # a file that lists both halves means each entry once
        matrix, lines = _mirrored(reading, matrix, lines, is_skew)
        reading = attrs.evolve(reading, repeats=False)
    return (collected if is_clear else _collected_sparse)(reading, matrix, lines)


def _mirrored(
    reading: Reading, half: MatrixFile, lines: IntArray, is_skew: bool
) -> tuple[MatrixFile, IntArray]:
    """The entries with their mirror images. A skew-symmetric matrix has zeros on its diagonal."""
    other, diagonal = (
        half.only(is_off := half.rows != half.cols),
        np.arange(half.shape[0] * is_skew),
    )
    images = other.values
    if is_skew:
        images = np.where(images == GAP, GAP, reading.field.negative(np.maximum(images, 0)))
    rows, cols = np.hstack([[half.rows, half.cols], [other.cols, other.rows], [diagonal] * 2])
    values = np.concatenate([half.values, images, 0 * diagonal])
    lines = np.concatenate([lines, lines[is_off], 0 * diagonal])
    return attrs.evolve(half, rows=rows, cols=cols, values=values), lines


def _over_stated_field(column: Table, stated: re.Match[str]) -> IntArray:
    """QDistRnd names the field. It writes exponents of x over an extension field, and -1 for 0."""
    reading = column.reading
    order, line = int(stated[1]) ** int(stated[2] or 1), reading.document.line_at(stated.start())
    if reading.order not in (None, order):
        raise reading.error(f"the matrix is over GF({order}), which is not what --field says", line)
    field, poly = reading.field, re.search(r"PrimitiveP\(x\): *(\S+)", stated[3])
    values, are_whole = (part[column.codes] for part in integers(column.vocabulary))
    if field.degree == 1 and are_whole.all():
        return field.elements(values.astype(object) % order)
    if field.degree > 1 and (meant := Field(order, poly[1] if poly else None)) != field:
        raise reading.error(f"the matrix is over {meant}, which is not what --poly says", line)
    are_exponents = (are_whole & (values >= -1) & (values < order)).all()
    if re.search(r"Format: *+(?!PowerInt)", stated[3]) or not are_exponents:
        raise reading.error("expected exponents, with -1 for 0, as in the format PowerInt", line)
    return np.where(values < 0, 0, field.power(field.characteristic, abs(values)))


def read_sparse(reading: Reading, array: coo_array) -> MatrixFile:
    """The entries of a sparse array."""
    check_shape(shape := (1, *array.shape)[-2:])
    rows, cols = array.row.astype(np.int64), array.col.astype(np.int64)
    table = array_table(reading, array.data[:, None])
    values = read_elements(table, lambda k, _: (rows[k], cols[k], []))
    return _collected_sparse(reading, MatrixFile(rows, cols, values[:, 0], shape), table.lines)


def _collected_sparse(reading: Reading, listed: MatrixFile, lines: IntArray) -> MatrixFile:
    if len(listed.values) < listed.shape[0] * listed.shape[1] and reading.options.unlisted is None:
        problem = "in a sparse matrix, an unlisted entry could be 0 or a gap"
        raise reading.error(problem, advice="pass --unlisted=zero or --unlisted=missing")
    return collected(reading, listed, lines)
