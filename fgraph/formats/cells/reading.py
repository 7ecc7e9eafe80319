"""The way from a document to its cells. The content tells the format, so a pipe serves too."""

from __future__ import annotations

import numpy as np

from fgraph.formats.cells.arrays import array_cells, stored_array
from fgraph.formats.cells.cells import Cells
from fgraph.formats.cells.options import ReadOptions
from fgraph.formats.cells.text import text_cells
from fgraph.formats.cells.workbooks import workbook_cells
from fgraph.formats.document import Document
from fgraph.limits import MAX_DENSE_ENTRIES, check_count


def written_cells(document: Document, options: ReadOptions) -> Cells:
    """The cells of a workbook or a text."""
    return (workbook_cells if document.is_binary else text_cells)(document, options)


def read_cells(document: Document, limit: int = MAX_DENSE_ENTRIES) -> list[tuple[int, list[str]]]:
    """The rows of a table of names, as in a CSV file or a sheet, without comments and blank rows.

    Returns:
        The line and the texts of each row. A text that was quoted starts with a quote.
    """
    options = ReadOptions()
    if (array := stored_array(document, options)) is None:
        cells = written_cells(document, options)
    elif isinstance(array, np.ndarray):
        cells = array_cells(array, options)
    else:
        cells = array_cells(np.column_stack([array.row, array.col, array.data]), options)
    check_count(f"cells in {document.name}", len(cells.codes), limit)
    stripped = [text.strip() for text in cells.texts]
    texts, starts = [stripped[code] for code in cells.codes.tolist()], cells.starts.tolist()
    rows = zip(cells.lines.tolist(), starts, starts[1:], strict=False)
    return [(line, texts[start:stop]) for line, start, stop in rows if any(texts[start:stop])]
