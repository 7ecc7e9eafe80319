"""Reading a matrix: bytes → text → cells → table → values, with each stage visited once."""

from __future__ import annotations

import attrs

from fgraph.errors import InputError
from fgraph.fields import Field, PolyLike
from fgraph.formats.cells.options import ReadOptions
from fgraph.formats.cells.reading import cells_of
from fgraph.formats.document import Document, Source
from fgraph.formats.matrices.context import Reading
from fgraph.formats.matrices.layout import find_table
from fgraph.formats.matrices.records import MatrixFile
from fgraph.formats.matrices.spelling import settle_spelling
from fgraph.formats.matrices.values import read_values


def read_matrix(
    source: Source | Document,
    *,
    order: int | None = None,
    poly: PolyLike | None = None,
    **options: object,
) -> MatrixFile:
    r"""The observed entries of the matrix in a file, or in standard input for "-".

    Args:
        source: Text, a workbook, or a NumPy, MATLAB or Matrix Market file, compressed or not.
        order: That of the field. Values are checked against it, and it tells some labels from data.
        poly: The field's polynomial, for elements such as `a^3`. By default it is Conway's.
        **options: Those of `ReadOptions`.

    Raises:
        FormatError: The file cannot be read, or can be read in two ways. The message then names
            the option that settles it.
        InputError: An option is unknown.
        LimitError: The matrix is too large.

    Example:
        >>> read_matrix(Document(b"1, a^3\n?, a+1"), order=8).to_array().tolist()
        [[1, 3], [None, 3]]
    """
    valid = attrs.fields_dict(ReadOptions)
    if unknown := sorted(options.keys() - valid.keys()):
        raise InputError(f"expected options among {', '.join(valid)}, got {unknown[0]!r}")
    chosen = ReadOptions(**options)  # type: ignore[arg-type]
    document = source if isinstance(source, Document) else Document.read(source, chosen.encoding)
    return _read(Reading(document, chosen, order, poly))


def read_nonzeros(document: Document, field: Field) -> MatrixFile:
    """The entries that are not zero, of a matrix with no gaps, such as a parity-check matrix.

    It reads the same files as `read_matrix`, but an unlisted entry or a dot is 0.

    Args:
        document: The opened file.
        field: The field of the entries.

    Raises:
        FormatError: The file holds no such matrix over `field`.
        LimitError: The matrix is too large.
    """
    options = ReadOptions(zero=(".", "·"), unlisted="zero", signed=field.characteristic > 2)
    return _read(Reading(document, options, field.order, field.poly, gapless=True))


def _read(reading: Reading) -> MatrixFile:
    cells = cells_of(reading.document, reading.options)
    cells = settle_spelling(reading, cells)
    table = find_table(reading, cells)
    return read_values(reading, table)
