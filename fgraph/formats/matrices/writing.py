"""Matrices and lists of entries, written so that `read_matrix` reads them again."""

from __future__ import annotations

import contextlib
import io
import os
import re
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import Array, IntArray
from fgraph.errors import FgraphError, InputError
from fgraph.fields.field import exact_integer
from fgraph.fields.wide import each
from fgraph.formats.cells.options import check_shape
from fgraph.formats.cells.table import FORMULA, LONG, number
from fgraph.formats.document import Document
from fgraph.formats.matrices.entries import PREAMBLE, MatrixFile
from fgraph.formats.matrices.market import UNLISTED_IS_MISSING
from fgraph.formats.matrices.reading import read_matrix
from fgraph.formats.matrices.values import GAP
from fgraph.limits import MAX_DENSE_ENTRIES, check_count
from fgraph.output import atomic_write, check_writable

_SEPARATORS = {"": ",", ".csv": ",", ".tsv": "\t", ".txt": "\t"}
_SUFFIXES = (*_SEPARATORS, ".xlsx", ".npy", ".mtx", ".mat")
_CHUNK = 2**16  # entries that are formatted at a time


def check_matrix_path(
    path: str | os.PathLike[str],
    shape: tuple[int, int] = (1, 1),
    like: MatrixFile | None = None,
    largest: int = 0,
) -> None:
    """Refuse a path that `write_matrix` could not write, so that a long run is not wasted."""
    if largest >= LONG and _suffix(path, _SUFFIXES) == ".mat":
        raise InputError(f"cannot write {path}: it would round such large elements; choose .csv")
    if _suffix(path, _SUFFIXES) == ".xlsx":
        header, firsts = _labels(like)
        check_count("rows for a sheet", shape[0] + bool(header), 2**20)
        check_count("columns for a sheet", shape[1] + bool(firsts), 2**14)
    check_writable(path)
    if (count := _parts(Path(path))) > 1:
        problem = f"it holds {count} sheets or variables, which would be lost"
        raise InputError(f"cannot write {path}: {problem}; choose another name")


def format_matrix(matrix: ArrayLike, like: MatrixFile | None = None) -> str:
    """A matrix as CSV, with `?` for each masked entry and the labels of `like`."""
    return _text(_elements(matrix, like), like, ",")


def write_matrix(
    path: str | os.PathLike[str], matrix: ArrayLike, like: MatrixFile | None = None
) -> None:
    """Write a masked array in the format that the extension names.

    Args:
        path: The file: .csv, .tsv, .txt, .xlsx, .npy, .mat or .mtx, or "-" for standard output.
        matrix: Field elements. A masked entry or NaN is missing.
        like: A file whose labels to write. Only text and .xlsx keep them.
    """
    suffix, elements = _suffix(path, _SUFFIXES), _elements(matrix, like)
    shape, largest = (len(elements), elements.shape[1]), elements.max(initial=0)
    check_matrix_path(path, shape, like, largest)
    if suffix == ".mtx":
        rows, cols = np.nonzero(elements != GAP)
        write_entries(path, rows, cols, elements[rows, cols], shape)
        return
    content = io.BytesIO()  # the libraries want to seek, which a pipe cannot
    with atomic_write(path, "wb") as stream:  # which also reports a full disk under openpyxl
        if suffix in _SEPARATORS:
            content.write(_text(elements, like, _SEPARATORS[suffix]).encode())
        elif suffix == ".xlsx":
            _save_workbook(content, elements, like)
        elif largest >= LONG:  # as text, since NumPy has gaps only among floats
            np.save(content, np.where(elements == GAP, "?", elements.astype(str)))
        elif suffix == ".npy":
            np.save(content, np.where(elements == GAP, np.nan, elements.astype(np.float64)))
        else:
            from scipy.io import savemat

            savemat(content, {"X": np.where(elements == GAP, np.nan, elements.astype(np.float64))})  # type: ignore[arg-type]
        stream.write(content.getbuffer())


def write_entries(
    path: str | os.PathLike[str],
    rows: ArrayLike,
    cols: ArrayLike,
    values: ArrayLike,
    shape: tuple[int, int],
) -> None:
    """Write a list of entries, with indices from 0, as text or .mtx. Both keep the shape."""
    suffix = _suffix(path, (*_SEPARATORS, ".mtx"))
    check_shape(shape)
    columns = [_whole_numbers(column) for column in (rows, cols, values)]
    if any(column.shape != (columns[0].size,) for column in columns):
        raise InputError("expected rows, cols and values to be vectors of one length")
    entries = np.column_stack(columns)
    if (entries[:, :2] >= shape).any():
        raise InputError(f"expected field elements at places in a {shape[0]} x {shape[1]} matrix")
    separator = _SEPARATORS.get(suffix, " ")
    with atomic_write(path) as stream:
        if suffix == ".mtx":
            stream.write("%%MatrixMarket matrix coordinate integer general\n")
            stream.write(f"{UNLISTED_IS_MISSING}\n{shape[0]} {shape[1]} {len(entries)}\n")
            entries[:, :2] += 1
        else:
            stream.write(f"{PREAMBLE.format(1, *shape)}\nrow{separator}col{separator}value\n")
        line = separator.join(["%d"] * 3) + "\n"
        for start in range(0, len(entries), _CHUNK):
            chunk = entries[start : start + _CHUNK]
            stream.write(line * len(chunk) % tuple(chunk.ravel().tolist()))


def _parts(path: Path) -> int:
    """How many sheets or variables a file has already. A damaged one has none to lose."""
    with contextlib.suppress(Exception):
        if path.suffix.lower() == ".xlsx" and path.is_file():
            with zipfile.ZipFile(path) as archive:
                return len(re.findall(rb"<(?:\w+:)?sheet ", archive.read("xl/workbook.xml")))
        if path.suffix.lower() == ".mat" and path.is_file():
            from scipy.io.matlab import varmats_from_mat

            return len(varmats_from_mat(io.BytesIO(path.read_bytes())))
    return 0


def _suffix(path: str | os.PathLike[str], known: tuple[str, ...]) -> str:
    if (suffix := Path(path).suffix.lower()) not in known:
        endings = ", ".join(filter(None, known))
        raise InputError(f"cannot write {path}: expected one of {endings}, got {suffix}")
    return suffix


def _elements(matrix: ArrayLike, like: MatrixFile | None) -> IntArray:
    array: Array = np.ma.asanyarray(matrix, object if isinstance(matrix, list) else None)
    if array.ndim != 2 or (like is not None and array.shape != like.shape):
        expected = "a matrix" if like is None else f"shape {like.shape}"
        raise InputError(f"expected {expected}, got an array of shape {array.shape}")
    check_count("entries for a whole matrix", array.size, MAX_DENSE_ENTRIES)
    data, gaps = np.asarray(array), np.ma.getmaskarray(array)
    if data.dtype.kind not in "biufO":
        raise InputError(f"expected field elements, got an array of {data.dtype.name}")
    gaps = gaps | (data != data) | (data.dtype.hasobject and np.equal(data, np.array(None)))
    elements = _whole_numbers(np.where(gaps, 0, data))
    elements[gaps] = GAP
    return elements


def _whole_numbers(given: ArrayLike) -> IntArray:
    """As `int64`, or as Python integers if they came so. A float is trusted up to 2^53."""
    array = np.asarray(given, object if isinstance(given, list) else None)
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if array.dtype.hasobject or array.dtype == np.uint64:
            array = each(exact_integer, array)
        is_whole = array.dtype.kind != "f" or ((array == np.floor(array)) & (array <= 2**53)).all()
        if is_whole and array.min(initial=0) >= 0:
            return array if array.dtype.hasobject else array.astype(np.int64, copy=False)
    raise InputError("expected field elements, which are whole numbers from 0 up")


def _labels(like: MatrixFile | None) -> tuple[list[str], list[str]]:
    """The cells of the header, with the corner, and those that start the other rows."""
    if like is None:
        return [], []
    corner = [like.corner] if like.row_labels and like.col_labels else []
    return [*corner, *(like.col_labels or ())], list(like.row_labels or ())


def _text(elements: IntArray, like: MatrixFile | None, separator: str) -> str:
    line = separator.join(["%d"] * elements.shape[1]) + "\n"
    rows = [(line % tuple(row.tolist())).replace(str(GAP), "?") for row in elements]
    header, firsts = labels = _labels(like)
    for quotes_all in False, True:
        top = separator.join(_cell(label, quotes_all) for label in header) + "\n" * bool(header)
        starts = [_cell(label, quotes_all) + separator for label in firsts] or [""] * len(rows)
        text = "".join([top, *map(str.__add__, starts, rows)])
        # Labels are left bare, as most programs write them, unless they would then pass for data.
        with contextlib.suppress(FgraphError):
            if not any(labels) or _labels(read_matrix(Document(text.encode()))) == labels:
                break
    return text


def _cell(label: str, is_quoted: bool) -> str:
    text = "'" + label if FORMULA.match(label) and number(label) is None else label
    return (
        '"' + text.replace('"', '""') + '"' if is_quoted or re.search('[,;\t\n"]', text) else text
    )


def _save_workbook(stream: IO[bytes], elements: IntArray, like: MatrixFile | None) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import Cell, WriteOnlyCell

    header, firsts = _labels(like)
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Matrix")

    def as_text(text: str) -> Cell:
        text = "'" * (text.startswith("'") and bool(FORMULA.match(text))) + text
        cell = WriteOnlyCell(sheet, re.sub("[\x00-\x1f\ufffe\uffff]", " ", text))
        cell.data_type = "s"  # or else =1+1 would be a formula
        cell.number_format = "@"
        cell.quotePrefix = bool(FORMULA.match(text))
        return cell

    # A spreadsheet shows a long number with an exponent, and keeps only 15 digits of it.
    is_wide = elements.max(initial=0) >= 2**31
    written = (lambda value: as_text(str(value))) if is_wide else int
    try:
        if header:
            sheet.append([as_text(text) for text in header])
        for index, row in enumerate(elements):
            values = ["?" if value == GAP else written(value) for value in row.tolist()]
            sheet.append([*map(as_text, firsts[index : index + 1]), *values])
        sheet.close()
    except OSError:
        # The sheet's temporary file would fail again, aloud, when it is collected.
        with contextlib.suppress(Exception):
            sheet.close()
        raise
    book.save(stream)
