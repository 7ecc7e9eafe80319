"""Matrix Market files. SciPy's reader would round long elements, and take `1,5` for 1."""

from __future__ import annotations

import re

import attrs
import numpy as np

from fgraph.arrays import IntArray
from fgraph.fields import Field
from fgraph.formats.cells.options import Reading
from fgraph.formats.cells.table import Table
from fgraph.formats.cells.text import split
from fgraph.formats.document import excerpt
from fgraph.formats.matrices.entries import MatrixFile, collected, read_places
from fgraph.formats.matrices.values import GAP, integers, read_elements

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
    header = _HEADER.match(reading.document.text.replace("\xa0", " "))
    if not header or not (header[6] or header[1].lower() == "array"):
        raise reading.error("expected an integer, real or pattern header, and then the size", 1)
    layout, kind, symmetry = map(str.lower, header.groups()[:3])
    m, n, count = (int(size or 0) for size in header.groups()[3:])
    is_skew = symmetry == "skew-symmetric"
    reading = reading.assuming(shape=(m, n), index_base=1, layout="entries", hex=False, bits=False)
    reading = reading.assuming(signed=True) if is_skew else reading
    if symmetry != "general" and m != n:
        raise reading.error(f"expected a symmetric matrix to be square, got {m} x {n}")
    if layout == "array":
        count = m * n if symmetry == "general" else m * (m + 1) // 2 - m * is_skew
    width = 1 if layout == "array" else 2 + (kind != "pattern")
    table = _body(reading, header, count, width)
    if layout == "array":  # column after column
        cols, rows = np.triu_indices(n, -n if symmetry == "general" else is_skew, m)
        matrix = MatrixFile(rows, cols, rows, (m, n), index_base=1)
    else:
        matrix = read_places(table)
    rows, cols, values = matrix.rows, matrix.cols, matrix.values
    if field := _FIELD.search(header[0]):
        values = _over_stated_field(table[:, -1], field)
    elif width != 2:
        values = read_elements(table[:, -1:], lambda k: (rows[k] + 1, cols[k] + 1))[:, 0]
    # Other programs leave zeros out, so only a listed 0 shows that the rest is missing.
    omits_zeros = UNLISTED_IS_MISSING not in header[0] and 0 not in values
    omits_zeros &= "0" not in reading.options.missing  # or else they are gaps either way
    if symmetry != "general":  # a file that lists both halves means each entry once
        off, zeros = np.flatnonzero(rows != cols), np.arange(m * is_skew)  # and on the diagonal
        table = table[np.append(np.arange(count), off)]
        table = attrs.evolve(table, reading=attrs.evolve(reading, repeats=False))
        images = reading.field.negative(np.maximum(values, 0)) if is_skew else values
        rows, cols = np.hstack([[rows, cols], [cols[off], rows[off]], [zeros, zeros]])
        values = np.concatenate([values, np.where(values == GAP, GAP, images)[off], 0 * zeros])
    return collected(table, attrs.evolve(matrix, rows=rows, cols=cols, values=values), omits_zeros)


def _body(reading: Reading, header: re.Match[str], count: int, width: int) -> Table:
    """The lines below the header, which must be `count` entries of `width` cells."""
    above, body = header[0].count("\n"), header.string[header.end() :]
    body = re.sub("[%#].*", "", body) if "%" in body or "#" in body else body
    table = split(reading, "\n" * above + body, " ")
    if len(odd := table[table.lengths != width]):
        got = excerpt(" ".join(odd[0].texts).strip())
        raise reading.error(f"expected one entry, got {got}", odd.lines[0])
    if count != len(table):
        problem = f"expected {count:,} entries, as this line says, got {len(table):,}"
        raise reading.error(problem, above + 1)
    return attrs.evolve(table, codes=table.codes.reshape(count, width))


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
