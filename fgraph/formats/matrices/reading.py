"""Reading a matrix: bytes → text → a table of cells → a grid or a list → elements."""

from __future__ import annotations

import attrs
import numpy as np

from fgraph.errors import InputError
from fgraph.fields import Field, PolyLike
from fgraph.formats.cells.binary import stored_array
from fgraph.formats.cells.options import Reading, ReadOptions
from fgraph.formats.cells.reading import read_table
from fgraph.formats.document import Document, Source
from fgraph.formats.matrices.entries import MatrixFile, find_entries, read_entries, with_preamble
from fgraph.formats.matrices.grid import read_grid, without_titles
from fgraph.formats.matrices.market import is_market, read_market
from fgraph.formats.matrices.spelling import find_powers, is_packed, unpacked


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
    flags = attrs.fields_dict(ReadOptions)
    if unknown := sorted(options.keys() - flags.keys()):
        raise InputError(f"expected options among {', '.join(flags)}, got {unknown[0]!r}")
    chosen = ReadOptions(**options)  # type: ignore[arg-type]
    document = source if isinstance(source, Document) else Document.read(source, chosen.encoding)
    matrix = _matrix(Reading(document, chosen, flags, order, poly))
    if chosen.shape not in (None, matrix.shape):
        size = f"{matrix.shape[0]} x {matrix.shape[1]}"
        raise document.error(f"the matrix is {size}, which is not what --shape says")
    return attrs.evolve(matrix, notes=tuple(document.notes))


def read_nonzeros(document: Document, field: Field, *, repeats: bool = False) -> MatrixFile:
    """The entries that are not zero, of a matrix with no gaps, such as a parity-check matrix.

    It reads the same files as `read_matrix`, but an unlisted entry or a dot is 0.

    Args:
        document: The opened file.
        field: The field of the entries.
        repeats: Whether to give an entry as often as it is listed, for the caller to add up.
    """
    options = ReadOptions(zero=(".", "·"), unlisted="missing", signed=field.characteristic > 2)
    reading = Reading(document, options, (), field.order, field.poly, gapless=True, repeats=repeats)
    matrix = _matrix(reading)
    rows, cols, values = (a[matrix.values != 0] for a in (matrix.rows, matrix.cols, matrix.values))
    return attrs.evolve(matrix, rows=rows, cols=cols, values=values, notes=tuple(document.notes))


def _matrix(reading: Reading) -> MatrixFile:
    if is_market(reading):
        return read_market(reading)
    reading, options = with_preamble(reading), reading.options
    if (array := stored_array(reading)) is None:
        if not (table := read_table(reading, None)).kinds.any():
            advice = "; if labels start with #, quote them" * (b"#" in reading.document.data)
            raise reading.error(f"expected a matrix, got no data{advice}")
        if is_packed(table):
            table = unpacked(table)
            reading.note("each digit read as one entry")
        table = without_titles(find_powers(table))
    elif array.ndim > 2 or options.skip >= (array.shape[0] if array.ndim > 1 else 1):
        raise reading.error(f"expected a matrix, got an array of shape {array.shape}")
    elif isinstance(array, np.ndarray):  # it has no titles, and labels only if the user says so
        reading = reading.assuming(header=bool(options.header), row_labels=bool(options.row_labels))
        table = find_powers(read_table(reading, array)[options.skip :])
    else:
        reading = reading.assuming(shape=(1, *array.shape)[-2:], index_base=0)
        return read_entries(read_table(reading, array), omits_zeros=True)
    return read_grid(table) if (entries := find_entries(table)) is None else read_entries(entries)
