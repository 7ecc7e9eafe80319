"""The cells of one sheet of an Excel workbook."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from fgraph.formats.cells.cells import LONG, Cells, Vocabulary, check_cells
from fgraph.formats.cells.options import ReadOptions, chosen_part
from fgraph.formats.document import Document
from fgraph.limits import check_count, check_memory

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet.worksheet import Worksheet

Place: TypeAlias = tuple[int, int]  # a row and a column, from 1

_SHEET_ROWS = 2**20
_BYTES_PER_XML_BYTE = 16
_ADVICE = "open the workbook in a spreadsheet, recalculate it and save it"


def workbook_cells(document: Document, options: ReadOptions) -> Cells:
    """The sheet that the user named, or else the only one with numbers."""
    with document.parsing(".xlsx"), zipfile.ZipFile(io.BytesIO(document.data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise document.error("expected an .xlsx workbook or one zipped file, got an archive")
        size = sum(part.file_size for part in archive.infolist() if part.filename.endswith(".xml"))
        check_memory("the workbook", _BYTES_PER_XML_BYTE * size)
        stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
        sheets = _sheets(document, results=False)
        names = [name for name, sheet in sheets.items() if next(_filled(sheet), None)]
        likely = names if len(names) < 2 else [name for name in names if _has_numbers(sheets[name])]
        name = chosen_part(document, options, "sheet", names, likely)
        texts, formulas = {}, {}
        for cell in _filled(sheets[name]):
            texts[cell.row, cell.column] = _text(cell.value)
            if cell.data_type == "f":
                formulas[cell.row, cell.column] = cell.coordinate
        if formulas:
            texts |= _results(document, name, formulas, bool(stale))
    places, vocabulary = np.array(list(texts)) - 1, Vocabulary()
    height, width = (places.max(axis=0) + 1).tolist()
    check_cells(height * width)
    codes = np.zeros((height, width), np.int32)
    codes[places[:, 0], places[:, 1]] = vocabulary.encode(texts.values())
    lines = np.arange(options.skip, height) + 1
    lengths = np.full(len(lines), width)
    return Cells(list(vocabulary), codes[options.skip :].ravel(), lengths, lines, options.spelling)


def _sheets(document: Document, results: bool) -> dict[str, Worksheet]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(document.data), read_only=True, data_only=results)
    return {sheet.title: sheet for sheet in book.worksheets}


def _filled(sheet: Worksheet) -> Iterator[ReadOnlyCell]:
    """The cells that hold something."""
    # Some programs state the dimensions wrongly.
    sheet.reset_dimensions()  # type: ignore[attr-defined]
    total = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        check_count("rows in a sheet", line, _SHEET_ROWS)
        if row:
            check_cells(total := total + len(row))
        for cell in row:
            if cell.value is not None or cell.data_type == "str":
                yield cell  # type: ignore[misc]


def _has_numbers(sheet: Worksheet) -> bool:
    return any(c.data_type != "s" or str(c.value).strip().isdigit() for c in _filled(sheet))


def _results(
    document: Document, sheet: str, formulas: dict[Place, str], stale: bool
) -> dict[Place, str]:
    """The saved results of some formulas. A `stale` workbook asks to be calculated on loading."""
    saved = _filled(_sheets(document, results=True)[sheet])
    results = {(c.row, c.column): _text(c.value) for c in saved if (c.row, c.column) in formulas}
    for place, name in formulas.items():
        if place not in results:
            raise document.error(f"the formula in {name} has no saved result; {_ADVICE}", place[0])
        if stale and results[place] == "0":  # which a library that cannot calculate saves
            problem = f"the formula in {name} was never calculated, and 0 stands in"
            raise document.error(f"{problem}; {_ADVICE}", place[0])
    return results


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and abs(value) >= LONG:  # a spreadsheet has rounded it
        return f"{Decimal(str(value)):E}"
    return f'"{value}' if isinstance(value, str) else str(value)
