"""The way from a document to its cells. The content tells the format, so a pipe serves too."""

from __future__ import annotations

from fgraph.formats.cells.arrays import array_cells, stored_array
from fgraph.formats.cells.cells import Cells
from fgraph.formats.cells.market import is_market, market_cells
from fgraph.formats.cells.options import ReadOptions
from fgraph.formats.cells.text import text_cells
from fgraph.formats.cells.workbooks import workbook_cells
from fgraph.formats.document import Document
from fgraph.limits import MAX_DENSE_ENTRIES, check_count


def cells_of(document: Document, options: ReadOptions) -> Cells:
    """The cells of an array file, a workbook, a Matrix Market file or a text."""
    if (array := stored_array(document, options)) is not None:
        return array_cells(document, options, array)
    if document.data.startswith(b"PK\x03\x04"):
        return workbook_cells(document, options)
    if is_market(document, options):
        return market_cells(document, options)
    return text_cells(document, options)


def read_cells(document: Document, limit: int = MAX_DENSE_ENTRIES) -> list[tuple[int, list[str]]]:
    """The rows of a table of names, as in a CSV file or a sheet, without comments and blank rows.

    Args:
        document: The opened file.
        limit: The most cells to read.

    Returns:
        The line and the texts of each row. A text that was quoted starts with a quote.

    Raises:
        FormatError: The document holds no table.
        LimitError: It has more than `limit` cells.
    """
    cells = cells_of(document, ReadOptions())
    check_count(f"cells in {document.name}", len(cells.codes), limit)
    stripped = [text.strip() for text in cells.texts]
    texts, starts = [stripped[code] for code in cells.codes.tolist()], cells.starts.tolist()
    rows = zip(cells.lines.tolist(), starts, starts[1:], strict=False)
    return [(line, texts[start:stop]) for line, start, stop in rows if any(texts[start:stop])]
