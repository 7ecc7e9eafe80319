"""Workbooks, and arrays from NumPy, SciPy and MATLAB files. Nothing is unpickled."""

from __future__ import annotations

import contextlib
import io
import math
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from fgraph.arrays import Array
from fgraph.formats.cells.options import Reading, check_shape
from fgraph.formats.cells.table import LONG, Coder, Table, Vocabulary, check_cells
from fgraph.limits import check_count, check_memory

if TYPE_CHECKING:
    from scipy.sparse import coo_array

_MAT_HEADER = 128  # bytes
_MAT_COMPRESSED, _MAT_NUMERIC = 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}  # types of data
_BYTES_PER_XML_BYTE, _BYTES_PER_TEXT = 16, 250
_CURE = "open the workbook in a spreadsheet, recalculate it and save it"
_CHUNK = 2**16  # entries that are coded at a time


def stored_array(reading: Reading) -> Array | coo_array | None:
    """The array in an .npy, .npz or .mat file, and None for any other document."""
    if not (document := reading.document).is_binary:
        return None
    if document.data.startswith(b"MATLAB 7.3"):
        raise document.error("a .mat file of version 7.3 cannot be read; save it with -v7")
    is_numpy = document.data.startswith((b"\x93NUMPY", b"PK"))
    with document.parsing(".npy, .npz or .xlsx" if is_numpy else ".mat"):
        if (array := (_from_numpy if is_numpy else _from_matlab)(reading)) is None:
            return None
        if array.ndim == 0 or 0 in array.shape:
            raise document.error(f"expected a matrix, got an array of shape {array.shape}")
        if array.dtype.kind not in "biufUS":
            raise document.error(f"expected real numbers, got an array of {array.dtype.name}")
        if isinstance(array, np.ndarray):
            check_cells(array.size)
            return array
        check_shape((array.shape[0], array.shape[-1]))
        if hasattr(array, "check_format"):  # SciPy's conversions trust the indices
            array.check_format(full_check=True)
        return array.tocoo()  # type: ignore[no-any-return]


def array_table(reading: Reading, array: Array | coo_array) -> Table:
    """A row for each index of the first axis, or for each sparse entry. A vector is one row."""
    coder, options, kind = Coder(3 * array.size), reading.options, array.dtype.kind
    wide = {"f": np.float64, "u": np.uint64}.get(kind, np.int64)
    most = max(2**31, min(LONG, 2 ** (np.finfo(array.dtype).nmant + 1))) if kind == "f" else np.inf

    def spell(keys: Array) -> Iterator[str]:
        check_memory("the array's values", _BYTES_PER_TEXT * (len(coder) + len(keys)))
        for value in keys.view(wide).tolist():  # a float that cannot be exact shows its exponent
            yield f"{value:e}" if abs(value) >= most else str(value).removesuffix(".0")

    if not isinstance(array, np.ndarray):
        array = np.array([array.row, array.col, array.data], wide).T
    if kind in "US":
        codes = coder.of_texts(array.astype(str).ravel().tolist())
    else:
        chunks = np.array_split(array.ravel(), array.size // _CHUNK + 1)
        codes = np.concatenate([coder.of_keys(c.astype(wide).view("u8"), spell) for c in chunks])
        options = reading.assuming(hex=False, bits=False).options
    codes = codes.reshape(-1, math.prod(array.shape[array.ndim > 1 :]))
    return Table(reading, Vocabulary(coder, options), codes, np.broadcast_to(0, len(codes)))


def _from_numpy(reading: Reading) -> Any:
    loaded = np.load(io.BytesIO(reading.document.data), allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return loaded
    members: list[zipfile.ZipInfo] = loaded.zip.infolist()
    if not all(member.filename.endswith(".npy") for member in members):
        return None
    check_memory("the arrays", 8 * sum(member.file_size for member in members))
    if {"format", "shape", "data"} <= set(loaded):
        from scipy.sparse import load_npz

        return load_npz(io.BytesIO(reading.document.data))
    return loaded[_chosen_matrix(reading, {name: loaded[name].shape for name in loaded})]


def _from_matlab(reading: Reading) -> Any:
    from scipy.io import matlab

    whole: Any = io.BytesIO(reading.document.data)
    has_tags = reading.document.data.startswith(b"MATLAB")  # version 4 has none
    parts: list[Any] = [part for _, part in matlab.varmats_from_mat(whole)] if has_tags else [whole]
    shapes, streams = {}, {}
    for stream in parts:
        with contextlib.suppress(TypeError):  # SciPy cannot list an object, such as a date
            for name, shape, kind in matlab.whosmat(stream):
                if kind not in ("char", "cell", "struct", "object") and not name.startswith("__"):
                    shapes[name], streams[name] = shape, (stream, kind)
    name = _chosen_matrix(reading, shapes)
    stream, kind = streams[name]
    if kind not in ("sparse", "logical"):
        check_cells(math.prod(shapes[name]))
    if has_tags:
        _check_tags(stream.getvalue())
    return matlab.loadmat(stream, variable_names=[name])[name]


def _check_tags(file: bytes) -> None:
    """Refuse a .mat file of one variable that is huge, or has a type on which SciPy would crash."""
    tag = struct.Struct("<II" if file[126:128] == b"IM" else ">II")
    variable, position = file[_MAT_HEADER:], tag.size
    if tag.unpack_from(variable)[0] == _MAT_COMPRESSED:
        size = tag.size + tag.unpack(zlib.decompressobj().decompress(variable[8:], tag.size))[1]
        check_memory("the variable", 8 * size)
        variable = zlib.decompressobj().decompress(variable[8:], size)
    while position < len(variable):
        kind, size = tag.unpack_from(variable, position)
        if kind & 0xFFFF not in _MAT_NUMERIC:
            raise ValueError("the variable is damaged")
        position += tag.size + (0 if kind >> 16 else size + -size % 8)  # small data lie in the tag


def _chosen_matrix(reading: Reading, shapes: dict[str, tuple[int, ...]]) -> str:
    matrices = [name for name, shape in shapes.items() if len(shape) > 1 and min(shape) > 1]
    vectors = [name for name, shape in shapes.items() if math.prod(shape) > 1]
    return reading.chosen_part("variable", [*shapes], matrices or vectors or [*shapes])


def workbook_table(reading: Reading) -> Table:
    """The sheet that the user named, or else the only one with numbers."""
    from openpyxl import load_workbook

    document = reading.document
    with document.parsing(".xlsx"), zipfile.ZipFile(io.BytesIO(document.data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise document.error("expected an .xlsx workbook or one zipped file, got an archive")
        size = sum(part.file_size for part in archive.infolist() if part.filename.endswith(".xml"))
        check_memory("the workbook", _BYTES_PER_XML_BYTE * size)
        book = load_workbook(io.BytesIO(document.data), read_only=True)
        names = [sheet.title for sheet in book.worksheets if any(_filled(sheet))]
        likely = names if len(names) < 2 else [name for name in names if _has_numbers(book[name])]
        name = reading.chosen_part("sheet", names, likely)
        cells = {(cell.row, cell.column): cell for cell in _filled(book[name])}
        if formulas := {place: cell for place, cell in cells.items() if cell.data_type == "f"}:
            book = load_workbook(io.BytesIO(document.data), read_only=True, data_only=True)
            cells |= {(cell.row, cell.column): cell for cell in _filled(book[name])}
        # A library that cannot calculate saves 0, and asks for a calculation on loading.
        is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    for place, cell in formulas.items():
        if cells[place] is cell or (is_stale and _text(cells[place].value) == "0"):
            fault = "has no saved result" if cells[place] is cell else "was never calculated"
            raise reading.error(f"the formula in {cell.coordinate} {fault}; {_CURE}", cell.row)
    places, coder = np.array(list(cells)).T - 1, Coder()
    check_cells(math.prod(shape := (places.max(axis=1) + 1).tolist()))
    codes = np.full(shape, coder[""], np.int32)
    codes[tuple(places)] = coder.of_texts(_text(cell.value) for cell in cells.values())
    table = Table(reading, Vocabulary(coder, reading.options), codes, np.arange(len(codes)) + 1)
    return table[reading.options.skip :]


def _filled(sheet: Any) -> Iterator[Any]:
    """The cells that hold something."""
    sheet.reset_dimensions()  # some programs state them wrongly
    total = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        check_count("rows in a sheet", line, 2**20)
        if row:
            check_cells(total := total + len(row))
        yield from (cell for cell in row if cell.value is not None or cell.data_type == "str")


def _has_numbers(sheet: Any) -> bool:
    return any(c.data_type != "s" or str(c.value).strip().isdigit() for c in _filled(sheet))


def _text(value: object) -> str:
    if isinstance(value, int | float) and abs(value) >= LONG:  # a spreadsheet has rounded it
        return f"{Decimal(str(value)):E}"
    return f'"{value}' if isinstance(value, str) else "" if value is None else str(value)
