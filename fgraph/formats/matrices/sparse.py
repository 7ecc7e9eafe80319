"""Matrices whose files say where each entry belongs: Matrix Market, and SciPy's sparse arrays."""

from __future__ import annotations

import io
import re
from typing import TYPE_CHECKING

import attrs
import numpy as np

from fgraph.arrays import Array
from fgraph.fields import Field
from fgraph.formats.cells.arrays import array_cells
from fgraph.formats.cells.cells import LONG, check_cells
from fgraph.formats.cells.options import ReadOptions, check_shape
from fgraph.formats.document import Document, excerpt
from fgraph.formats.matrices.records import Reading, Table

if TYPE_CHECKING:
    from scipy.sparse import coo_array

UNLISTED_IS_MISSING = "% An entry that is not listed is missing."

_BANNER = re.compile(r"\s*+%%?MatrixMarket\b", re.IGNORECASE)
_HEADER = re.compile(r"(?i)\s*+%+\w++ +matrix +(\w++) +(\S++) +(.*)\n(?:\s*+[%#].*+\n)*\s*+.*")
_VALUE = rb"-?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++|nan|inf)(?:e[-+]?+[0-9]++|)"
_FIELD = re.compile(r"^%+ *Field: *GF\((\d{1,309})(?:\^(\d{1,4}))?\)(.*)", re.MULTILINE)


def is_market(document: Document, options: ReadOptions) -> bool:
    is_named = document.suffix == ".mtx" and not options.layout
    return not document.is_binary and (is_named or bool(_BANNER.match(document.text)))


def market_table(reading: Reading) -> Table:
    """The entries of a Matrix Market file."""
    from scipy.io import mminfo, mmread

    header, data, found = _checked_market(reading.document)
    with reading.document.parsing("Matrix Market"):
        m, n, count, layout, kind, symmetry = mminfo(io.BytesIO(data))
        check_shape((m, n))
        if symmetry != "general" and m != n:
            raise reading.error(f"expected a symmetric matrix to be square, got {m} x {n}")
        if layout == "array" and symmetry != "general":
            count = m * (m + 1) // 2 - m * (symmetry == "skew-symmetric")
        if count != found:
            problem = f"expected {count:,} entries, as this line says, got {found:,}"
            raise reading.error(problem, header.count("\n") + 1)
        matrix, long = mmread(io.BytesIO(data)), list[float]()
        if (np.abs(matrix if isinstance(matrix, np.ndarray) else matrix.data) >= LONG).any():
            data, long = _with_stand_ins(data)
            matrix = mmread(io.BytesIO(data))
    if isinstance(matrix, np.ndarray):
        check_cells(matrix.size)
        places, values = np.arange(matrix.size), matrix.ravel()
    else:
        places, values = matrix.row.astype(np.int64) * n + matrix.col, matrix.data
        if symmetry == "skew-symmetric":
            places, values = np.append(places, np.arange(n) * (n + 1)), np.append(values, [0] * n)
    if long or (reading.order or 0) >= LONG:
        values = np.array([_exact(value, long) for value in values.tolist()], object)
    if field := _FIELD.search(header):
        values = _over_stated_field(reading, field, values)
    # Other programs leave zeros out, so only a listed 0 shows that the rest is missing.
    if kind == "pattern" or not (UNLISTED_IS_MISSING in header or 0 in values[:count]):
        _refuse_unlisted(reading, m * n - len(places))
    return attrs.evolve(_table(reading, (m, n), places, values), index_base=1, symmetry=symmetry)


def sparse_table(reading: Reading, matrix: coo_array) -> Table:
    """The entries of a sparse array."""
    m, n = matrix.shape if matrix.ndim > 1 else (1, *matrix.shape)
    _refuse_unlisted(reading, m * n - matrix.nnz)
    return _table(reading, (m, n), matrix.row.astype(np.int64) * n + matrix.col, matrix.data)


def _checked_market(document: Document) -> tuple[str, bytes, int]:
    """The header, a file with the same lines that SciPy reads rightly, and its count of entries.

    SciPy takes what it can of a value and drops the rest of the line: 1,5 or the integer 1e2 is 1.
    """
    header = _HEADER.match(text := document.text.replace("\xa0", " "))
    if not header or (kind := header[2].lower()) == "complex":
        raise document.error("expected an integer, real or pattern %%MatrixMarket header", 1)
    cells = [b"[0-9]++"] * 2 * (header[1].lower() != "array") + [_VALUE] * (kind != "pattern")
    body = text[header.end() :].encode().rstrip()
    count = body.count(b"\n")
    if body.translate(None, b"0123456789") != b"\n".ljust(len(cells)) * count:  # the quick check
        body = re.sub(b"[%#].*", b"", body).lower().rstrip()
        entry = rb"[ \t]++".join(cells)
        if odd := re.search(rb"(?m)\n(?![ \t]*+(?:%b[ \t]*+|)$).*" % entry, body):
            line = document.line_at(header.end()) + body.count(b"\n", 0, odd.start() + 1)
            got = excerpt(odd[0].decode().strip())
            raise document.error(f"expected one entry, got {got}", line)
        count = body.count(b"\n") - len(re.findall(rb"\n[ \t]*+(?=\n)", body))
    kind = kind if kind == "pattern" else "real"
    banner = "%%MatrixMarket " + f"matrix {header[1]} {kind} {header[3]}".lower()
    top = banner + "\n%" * (header[0].count("\n") - 1) + "\n" + header[0].rpartition("\n")[2]
    return header[0], b"".join([top.encode(), body, b"\n"]), count


def _with_stand_ins(data: bytes) -> tuple[bytes, list[float]]:
    """The file with `LONG` + k for the kth number that SciPy would round, and those numbers."""
    long: list[float] = []

    def stand_in(match: re.Match[bytes]) -> bytes:
        if float(match[0]) < LONG:
            return match[0]
        long.append(int(match[0]) if match[0].isdigit() else float(match[0]))
        return b"%d" % (LONG + len(long) - 1)

    return re.sub(rb"(?:[0-9.]++|inf)(?:e[-+]?+[0-9]++)?", stand_in, data), long


def _exact(value: float, long: list[float]) -> float:
    if abs(value) >= LONG:
        return long[int(abs(value)) - LONG] * (1 if value > 0 else -1)
    return int(value) if value.is_integer() else value


def _over_stated_field(reading: Reading, stated: re.Match[str], values: Array) -> Array:
    """QDistRnd names the field. It writes exponents of x over an extension field, and -1 for 0."""
    order, line = int(stated[1]) ** int(stated[2] or 1), reading.document.line_at(stated.start())
    if reading.order not in (None, order):
        raise reading.error(f"the matrix is over GF({order}), which is not what --field says", line)
    field = reading.field
    if field.degree == 1:
        return np.asarray(values % order)
    poly = re.search(r"PrimitiveP\(x\): *(\S+)", stated[3])
    if (meant := Field(order, poly[1] if poly else None)) != field:
        raise reading.error(f"the matrix is over {meant}, which is not what --poly says", line)
    is_exponent = (values >= -1) & (values < order) & (values % 1 == 0)
    if re.search(r"Format: *+(?!PowerInt)", stated[3]) or not is_exponent.all():
        raise reading.error("expected exponents, with -1 for 0, as in the format PowerInt", line)
    exponents = abs(values).astype(object if values.dtype.hasobject else np.int64)
    return np.where(values < 0, 0, field.power(field.characteristic, exponents))


def _refuse_unlisted(reading: Reading, count: int) -> None:
    if count > 0 and reading.options.unlisted is None:
        raise reading.error(
            "in a sparse matrix, an unlisted entry could be 0 or a gap; "
            "pass --unlisted=zero or --unlisted=missing"
        )


def _table(reading: Reading, shape: tuple[int, int], places: Array, values: Array) -> Table:
    if values.dtype.hasobject:
        values = np.array([f"{x:E}" if type(x) is float and x >= LONG else str(x) for x in values])
    cells, lines = array_cells(values, reading.options), np.broadcast_to(0, len(places))
    return Table(cells=cells, shape=shape, codes=cells.codes, places=places, lines=lines)
