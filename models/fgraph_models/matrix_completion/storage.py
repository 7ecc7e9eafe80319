"""The .npz file of a fit: its factors, and all that judging its entries needs."""

from __future__ import annotations

import contextlib
import io
import os
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from fgraph import limits
from fgraph.arrays import Array, IntArray
from fgraph.errors import InputError
from fgraph.fields import Field
from fgraph.formats import Document, Source
from fgraph.lowrank import Observations, Residuals
from fgraph.output import atomic_write, check_writable
from fgraph_models.matrix_completion import inputs

FORMAT = "fgraph-factors"
_AS_INTEGERS, _AS_DIGITS = 1, 2  # the versions; NumPy has no integers of over 64 bits
_NO_RANK = -1
_NUMBERS = ("row_numbers", "col_numbers")

Numbers: TypeAlias = tuple[Sequence[int], Sequence[int]]  # that a file gives its rows and columns
Saved: TypeAlias = tuple[Observations, IntArray, dict[str, Any]]  # the arguments of `Completion`


def check_path(path: str | os.PathLike[str]) -> None:
    """Refuse a path that cannot be written, or that holds arrays other than factors."""
    check_writable(path)
    if Path(path).is_file() and zipfile.is_zipfile(path):
        with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            if "left.npy" not in archive.namelist():
                problem = "it holds other arrays, which would be lost; choose another name"
                raise InputError(f"cannot write {path}: {problem}")


def save(
    path: str | os.PathLike[str],
    fit: Residuals,
    asked: int | None,
    floor: int,
    blocks: Sequence[Sequence[int]],
    numbers: Numbers | None,
) -> None:
    check_path(path)
    data, vectors = fit.data, fit.vectors
    numbered = zip(_NUMBERS, numbers or (), strict=False)
    field, (left, right) = data.field, np.split(vectors, data.shape[:1])
    version = _AS_INTEGERS if field.poly < 2**64 else _AS_DIGITS
    kind = np.min_scalar_type(field.order - 1) if version == _AS_INTEGERS else np.dtype("S")
    long = kind if field.poly >= 2**63 else np.int64
    content = io.BytesIO()  # a zip file wants to seek, which a pipe cannot
    np.savez(
        content,
        format=FORMAT,
        version=version,
        field=np.array(field.order, object).astype(long),
        poly=np.array(field.poly, object).astype(long),
        left=left.astype(long, copy=False),
        right=right.T.astype(long, copy=False),
        rows=data.rows.astype(np.int32),
        cols=data.cols.astype(np.int32),
        values=data.values.astype(kind),
        noise=fit.assumed,
        noise_estimated=fit.noise == "auto",
        rank_asked=_NO_RANK if asked is None else asked,
        rank_at_least=floor,
        blocks=np.array(blocks, np.int64).reshape(len(blocks), vectors.shape[1]),
        **{name: own for name, own in numbered if own != range(len(own))},  # type: ignore[arg-type]
    )
    with atomic_write(path, "wb") as stream:
        stream.write(content.getbuffer())


def load(source: Source) -> Saved:
    document = Document.read(source)
    try:
        with np.load(io.BytesIO(document.data), allow_pickle=False) as arrays:
            size = sum(member.file_size for member in arrays.zip.infolist())
            limits.check_memory(document.name, 8 * size)
            return _contents(arrays)
    except InputError as error:
        raise document.error(str(error)) from None
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, TypeError, EOFError, MemoryError):
        raise document.error("expected a whole file of factors, as --factors writes") from None


def holds_factors(document: Document) -> bool:
    """Whether a file is a saved fit, even a damaged one, and not a matrix."""
    return document.is_binary and b"left.npy" in document.data


def load_numbers(path: str, shape: tuple[int, int]) -> Numbers:
    """The numbers of the rows and columns in the file that saved factors were fitted to."""
    with np.load(path, allow_pickle=False) as arrays:
        rows, cols = (
            arrays[name].tolist() if name in arrays else range(size)
            for name, size in zip(_NUMBERS, shape, strict=True)
        )
    return rows, cols


def _contents(arrays: Mapping[str, Array]) -> Saved:
    if str(arrays["format"]) != FORMAT:
        raise KeyError("format")
    if (version := arrays["version"].item()) not in (_AS_INTEGERS, _AS_DIGITS):
        raise InputError(f"expected factors of version 1 or 2; got version {version}")
    order, poly, left, right, values = (
        np.vectorize(int, [object])(arrays[name]) if version == _AS_DIGITS else arrays[name]
        for name in ("field", "poly", "left", "right", "values")
    )
    field = Field(order.item(), poly.item())
    left, right = field.elements(left), field.elements(right)
    (m, rank), (_, n) = left.shape, right.shape
    limits.check_count("dimensions in the rank", rank, limits.MAX_DIMENSION)
    data = inputs.from_list(arrays["rows"], arrays["cols"], values, (m, n), field)
    vectors = np.concatenate([left, right.T])
    noise = inputs.checked_chance(arrays["noise"].item(), field)
    if not noise and data.misfits(vectors).any():
        raise InputError("the factors in this file do not fit its observations")
    blocks = arrays["blocks"].reshape(-1, rank).tolist() if rank else []
    asked = int(arrays["rank_asked"])
    known: dict[str, Any] = {"noise": "auto" if arrays.get("noise_estimated") else noise}
    known |= {"asked": None if asked == _NO_RANK else asked, "floor": int(arrays["rank_at_least"])}
    return data, vectors, known | {"blocks": blocks}
