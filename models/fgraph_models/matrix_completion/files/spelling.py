"""Two ways to write elements that only the whole table reveals: bare hexadecimal, and packing."""

from __future__ import annotations

import re

import attrs
import numpy as np

from fgraph_models.matrix_completion.files.cells import (
    HEXADECIMAL,
    NUMBER,
    WORD,
    CellReader,
    plain,
)
from fgraph_models.matrix_completion.files.table import Job, Table


def with_hexadecimal(job: Job, table: Table) -> Table:
    """The table read in base 16, if it is full of cells such as `3f` where no label can be."""
    if table.reader.hexadecimal or (job.order or 16) <= 10 or not (table.kinds == WORD).any():
        return table
    inner = np.ones(len(table.codes), dtype=bool)
    inner[table.starts[:-1]] = False
    inner[: table.starts[len(table.lengths) // 2]] = False
    codes = table.codes[inner]
    words = [plain(word) for word in table.distinct(codes, WORD)]
    # One word alone could be a marker, and a few could be slips of the hand.
    if len(set(words)) < 2 or (table.kinds[codes] == WORD).mean() < 0.05:
        return table
    if not all(
        HEXADECIMAL.fullmatch(word) and int(word, 16) < (job.order or 2**31) for word in words
    ):
        return table
    job.notes.append("values read as hexadecimal")
    return attrs.evolve(table, reader=CellReader(job.options.missing, hexadecimal=True))


def unpacked(job: Job, table: Table) -> Table:
    """The table with a cell for each digit, if its rows are written like `10?1`."""
    layout = job.options.layout
    if layout != "packed" and (layout or table.lengths[-1] > 1):
        return table
    digits = "0-9a-f" if job.options.hex else "0-9"
    markers = "?*._x-" + "".join(plain(mark) for mark in job.options.missing if len(mark) == 1)
    packed = re.compile(f"[{digits}{re.escape(markers)}]+")
    if layout is None and not _looks_packed(job, table, packed):
        return table
    if job.options.hex and (job.order or 16) > 16:
        raise job.error(
            f"one packed digit cannot hold GF({job.order}); put spaces between elements"
        )
    pieces = [
        list(plain(text)) if packed.fullmatch(plain(text)) else [text] for text in table.texts
    ]
    rows = [
        [piece for code in table.row(index).tolist() for piece in pieces[code]]
        for index in range(len(table.lengths))
    ]
    job.notes.append("each digit read as one entry")
    return Table.from_rows(rows, table.lines, table.reader)


def _looks_packed(job: Job, table: Table, packed: re.Pattern[str]) -> bool:
    """Whether a single column is really packed rows."""
    codes = np.unique(table.codes[table.starts[:-1][table.lengths == 1]])
    codes = codes[[bool(packed.fullmatch(plain(table.texts[code]))) for code in codes]]
    if (table.kinds[codes] == WORD).any():
        return True
    numbers = [plain(text) for text in table.distinct(codes, NUMBER)]
    if not numbers or not all(text.isalnum() and "x" not in text for text in numbers):
        return False
    sizes = {len(text) for text in numbers}
    if min(sizes) == 1:
        return False
    if job.order and job.outside(table.values[codes]).any():
        return int(max("".join(numbers)), 16) < job.order or min(sizes) > len(str(job.order))
    padded = any(text.startswith("0") for text in numbers)
    if job.order is None and min(sizes) > 3 and (padded or min(sizes) > 10):
        return True
    if len(sizes) == 1 and min(sizes) > 2 and (padded or max("".join(numbers)) == "1"):
        problem = "each line could be one number or a row of digits"
        raise job.error(f"{problem}; pass --layout=grid or --layout=packed", table.lines[-1])
    return False
