"""Reading a matrix: bytes → text → cells → table → values, with each stage visited once."""

from __future__ import annotations

import attrs
import numpy as np

from fgraph.errors import InputError
from fgraph.fields import Field, PolyLike
from fgraph.formats.cells.arrays import array_cells, stored_array
from fgraph.formats.cells.options import ReadOptions, naming_keywords
from fgraph.formats.cells.reading import written_cells
from fgraph.formats.document import Document, Source
from fgraph.formats.matrices.entries import find_entries, list_table, with_preamble
from fgraph.formats.matrices.grid import grid_table
from fgraph.formats.matrices.records import MatrixFile, Reading, Table
from fgraph.formats.matrices.rectangle import Rectangle, find_rectangle
from fgraph.formats.matrices.sparse import is_market, market_table, sparse_table
from fgraph.formats.matrices.spelling import unpacked, with_powers
from fgraph.formats.matrices.values import read_nonzero_values, read_values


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
    with naming_keywords():
        reading = with_preamble(Reading(document, chosen, order, poly))
        table = _table(reading)
        if chosen.shape not in (None, table.shape):
            size = f"{table.shape[0]} x {table.shape[1]}"
            raise reading.error(f"the matrix is {size}, which is not what --shape says")
        return read_values(reading, table)


def read_nonzeros(document: Document, field: Field, *, repeats: bool = False) -> MatrixFile:
    """The entries that are not zero, of a matrix with no gaps, such as a parity-check matrix.

    It reads the same files as `read_matrix`, but an unlisted entry or a dot is 0.

    Args:
        document: The opened file.
        field: The field of the entries.
        repeats: Whether to give an entry as often as it is listed, for the caller to add up.
    """
    options = ReadOptions(zero=(".", "·"), unlisted="zero", signed=field.characteristic > 2)
    reading = Reading(document, options, field.order, field.poly, gapless=True, has_flags=False)
    reading = with_preamble(reading)
    return read_nonzero_values(reading, _table(reading), repeats)


def _table(reading: Reading) -> Table:
    """The table of a grid or of a list of entries, as the file declares it or as it appears."""
    document, options = reading.document, reading.options
    if is_market(document, options):
        return market_table(reading)
    array = stored_array(document, options)
    if array is None:
        if not len((cells := written_cells(document, options)).codes):
            advice = "; if labels start with #, quote them" * (b"#" in document.data)
            raise reading.error(f"expected a matrix, got no data{advice}")
        rectangle = find_rectangle(reading, with_powers(reading, unpacked(reading, cells)))
    elif array.ndim > 2 or options.skip >= (array.shape[0] if array.ndim > 1 else 1):
        raise reading.error(f"expected a matrix, got an array of shape {array.shape}")
    elif isinstance(array, np.ndarray):  # it has no titles, and labels only if the user says so
        cells = with_powers(reading, array_cells(np.atleast_2d(array)[options.skip :], options))
        codes, labels = cells.codes.reshape(len(cells.lines), -1), options.row_labels
        rectangle = Rectangle(cells, codes, cells.lines, bool(options.header), bool(labels))
    else:
        return sparse_table(reading, array)
    if (entries := find_entries(reading, rectangle)) is None:
        return grid_table(reading, rectangle)
    del rectangle, cells  # a long list may fill the memory
    return list_table(reading, entries)
