"""The way from a document to its table. The content tells the format, so a pipe serves too."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fgraph.arrays import Array
from fgraph.formats.cells.binary import array_table, stored_array, workbook_table
from fgraph.formats.cells.options import Reading
from fgraph.formats.cells.table import ABSENT, Table
from fgraph.formats.cells.text import text_table
from fgraph.formats.document import Document
from fgraph.limits import MAX_DENSE_ENTRIES, check_count

if TYPE_CHECKING:
    from scipy.sparse import coo_array


def read_table(reading: Reading, array: Array | coo_array | None) -> Table:
    """The table of the array that a document stores, or else of its sheet or its text."""
    if array is not None:
        return array_table(reading, array)
    return (workbook_table if reading.document.is_binary else text_table)(reading)


def read_cells(document: Document, limit: int = MAX_DENSE_ENTRIES) -> list[tuple[int, list[str]]]:
    """The rows of a table of names, as in a CSV file or a sheet, without comments and blank rows.

    Returns:
        The line and the texts of each row. A text that was quoted starts with a quote.
    """
    table = read_table(reading := Reading(document), stored_array(reading))
    check_count(f"cells in {document.name}", int(table.lengths.sum()), limit)
    texts = np.array([text.strip() for text in table.vocabulary.texts], object)
    cells = texts[table.codes[table.codes != ABSENT]].tolist()
    stops = table.lengths.cumsum().tolist()
    rows = (cells[start:stop] for start, stop in zip([0, *stops], stops, strict=False))
    return [(line, row) for line, row in zip(table.lines.tolist(), rows, strict=True) if any(row)]
