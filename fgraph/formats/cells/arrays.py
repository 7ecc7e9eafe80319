"""Arrays from NumPy, SciPy and MATLAB files. Nothing is unpickled."""

from __future__ import annotations

import contextlib
import io
import math
import struct
import zipfile
import zlib
from typing import TYPE_CHECKING, Any

import numpy as np

from fgraph.arrays import Array
from fgraph.formats.cells.cells import LONG, Cells, check_cells
from fgraph.formats.cells.meaning import Spelling
from fgraph.formats.cells.options import ReadOptions, check_shape, chosen_part
from fgraph.formats.document import Document
from fgraph.limits import check_memory

if TYPE_CHECKING:
    from scipy.sparse import coo_array

_MAT_HEADER = 128  # bytes
_MAT_COMPRESSED, _MAT_NUMERIC = 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}  # types of data


def stored_array(document: Document, options: ReadOptions) -> Array | coo_array | None:
    """The array in an .npy, .npz or .mat file, and None for any other document."""
    if not document.is_binary:
        return None
    if document.data.startswith(b"MATLAB 7.3"):
        raise document.error("a .mat file of version 7.3 cannot be read; save it with -v7")
    is_numpy = document.data.startswith((b"\x93NUMPY", b"PK"))
    with document.parsing(".npy, .npz or .xlsx" if is_numpy else ".mat"):
        if (array := (_from_numpy if is_numpy else _from_matlab)(document, options)) is None:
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


def array_cells(array: Array, options: ReadOptions) -> Cells:
    """The cells of an array, with a row for each index of its first axis. A vector is one row."""
    rows = array.reshape(len(array) if array.ndim > 1 else 1, -1)
    distinct = np.unique(rows)
    check_memory("the array's values", 250 * len(distinct))
    # In single precision, the shortest text of a number leaves out digits.
    exact = distinct.astype(np.float64 if array.dtype.kind == "f" else array.dtype)
    texts = ["", *(text.removesuffix(".0") for text in exact.astype(str).tolist())]
    if array.dtype.kind == "f":  # one that cannot be exact shows its exponent
        most = max(2**31, min(LONG, 2 ** (np.finfo(array.dtype).nmant + 1)))
        for place in np.flatnonzero(abs(exact) >= most):
            texts[place + 1] = np.format_float_scientific(distinct[place], trim="-")
    codes = np.searchsorted(distinct, rows.ravel()) + 1
    spelling = options.spelling if array.dtype.kind in "US" else Spelling(options.missing)
    lengths = np.full(len(rows), rows.shape[1])
    return Cells(texts, codes, lengths, np.zeros_like(lengths), spelling)


def _from_numpy(document: Document, options: ReadOptions) -> Any:
    loaded = np.load(io.BytesIO(document.data), allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return loaded
    members: list[zipfile.ZipInfo] = loaded.zip.infolist()
    if not all(member.filename.endswith(".npy") for member in members):
        return None
    check_memory("the arrays", 8 * sum(member.file_size for member in members))
    if {"format", "shape", "data"} <= set(loaded):
        from scipy.sparse import load_npz

        return load_npz(io.BytesIO(document.data))
    return loaded[_chosen_matrix(document, options, {name: loaded[name].shape for name in loaded})]


def _from_matlab(document: Document, options: ReadOptions) -> Any:
    from scipy.io import matlab

    whole: Any = io.BytesIO(document.data)
    has_tags = document.data.startswith(b"MATLAB")  # version 4 has none
    parts: list[Any] = [part for _, part in matlab.varmats_from_mat(whole)] if has_tags else [whole]
    shapes, streams = {}, {}
    for stream in parts:
        with contextlib.suppress(TypeError):  # SciPy cannot list an object, such as a date
            for name, shape, kind in matlab.whosmat(stream):
                if kind not in ("char", "cell", "struct", "object") and not name.startswith("__"):
                    shapes[name], streams[name] = shape, (stream, kind)
    name = _chosen_matrix(document, options, shapes)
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


def _chosen_matrix(
    document: Document, options: ReadOptions, shapes: dict[str, tuple[int, ...]]
) -> str:
    matrices = [name for name, shape in shapes.items() if len(shape) > 1 and min(shape) > 1]
    vectors = [name for name, shape in shapes.items() if math.prod(shape) > 1]
    return chosen_part(document, options, "variable", [*shapes], matrices or vectors or [*shapes])
