"""From the forms in which a matrix is given to a private, checked list of its observations."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fgraph import limits
from fgraph.arrays import Array, BoolArray, IntArray
from fgraph.errors import InputError
from fgraph.fields import Field, as_field
from fgraph.fields.wide import each
from fgraph.lowrank import Observations
from fgraph.lowrank.residuals import Noise
from fgraph.options import whole_number

LIKELY_NOISE = 0.05  # what solvers are told first if it is not known; a rough value serves them
_BYTES_PER_LINE = 250  # to solve and judge at rank 1, however few the observations


def from_grid(data: object, field: int | Field | None, mask: ArrayLike | None) -> Observations:
    """The entries of an array, a frame or nested lists that are not NaN, None or masked."""
    field = as_field(field, data)
    cells, missing = _cells(data, field)
    if mask is not None:
        hidden = np.asarray(mask)
        if hidden.shape != cells.shape or not np.isin(hidden, (0, 1)).all():
            raise InputError(
                f"expected a mask of shape {cells.shape} that is True at each missing entry; "
                f"got {hidden.dtype.name} of shape {hidden.shape}"
            )
        missing = missing | hidden.astype(np.bool_)
    shape = checked_shape(cells.shape)
    rows, cols = (np.ascontiguousarray(side) for side in np.nonzero(~missing))
    return Observations(field, shape, rows, cols, _elements(field, cells[rows, cols], rows, cols))


def from_list(
    rows: ArrayLike, cols: ArrayLike, values: ArrayLike, shape: object, field: int | Field | None
) -> Observations:
    """The listed entries in row-major order. One may be listed again with the same value."""
    field, (m, n) = as_field(field, values), checked_shape(shape)
    if np.ma.is_masked(values):
        raise InputError("expected no masked values in a list of entries; leave those entries out")
    i, j, given = indices(rows, m, "row"), indices(cols, n, "column"), _array(values, field)
    if not (i.ndim == 1 and i.shape == j.shape == given.shape):
        raise InputError(
            "expected rows, cols and values to be vectors of one length; "
            f"got shapes {i.shape}, {j.shape} and {given.shape}"
        )
    data = Observations(field, (m, n), i, j, _elements(field, given, i, j))
    ordered = (i[1:] > i[:-1]) | ((i[1:] == i[:-1]) & (j[1:] > j[:-1]))
    return data if ordered.all() else _in_order(data)


def _in_order(data: Observations) -> Observations:
    """The entries sorted, each once. This uses up the arrays of `data`."""
    (m, n), q, places, values = data.shape, data.field.order, data.rows, data.values
    places *= n
    places += data.cols
    # Sorting numbers is many times quicker than finding their order.
    if m * n * q < 2**63 and not data.field.is_wide:
        places *= q
        places += values
        places.sort()
        np.divmod(places, q, out=(places, values))
    else:
        order = np.argsort(places)
        places, values = places[order], values[order]
    if len(again := np.flatnonzero(places[1:] == places[:-1])):
        if len(clashes := again[values[again] != values[again + 1]]):
            k = clashes[0]
            raise InputError(
                f"the entry [{places[k] // n}, {places[k] % n}] is listed as both "
                f"{values[k]} and {values[k + 1]}"
            )
        places, values = np.delete(places, again), np.delete(values, again)
    rows, cols = np.divmod(places, n, out=(places, data.cols[: len(places)]))
    return Observations(data.field, data.shape, rows, cols, values)


def checked_shape(shape: object) -> tuple[int, int]:
    """`shape` as a pair of positive sizes within the limits."""
    if not isinstance(shape, tuple | list | np.ndarray) or len(shape) != 2:
        raise InputError(f"expected a shape (rows, columns); got {shape!r}")
    m = whole_number(shape[0], "the number of rows", minimum=1)
    n = whole_number(shape[1], "the number of columns", minimum=1)
    limits.check_count("rows and columns", m + n, limits.MAX_VARIABLES)
    limits.check_memory(f"a {m:,} x {n:,} matrix", _BYTES_PER_LINE * (m + n))
    return m, n


def checked_rank(rank: int | None) -> int | None:
    """`rank`, if it is None or a whole number within the limit."""
    if rank is None:
        return None
    rank = whole_number(rank, "the rank", minimum=0)
    limits.check_count("dimensions in the rank", rank, limits.MAX_DIMENSION)
    return rank


def checked_noise(noise: object, field: Field) -> Noise:
    """`noise`, if it is "auto" or else a `checked_chance`."""
    return "auto" if isinstance(noise, str) and noise == "auto" else checked_chance(noise, field)


def checked_chance(noise: object, field: Field) -> float:
    """`noise`, if it leaves the true value likelier than any other."""
    useless = 1 - 1 / field.order
    if not isinstance(noise, numbers.Real) or not 0 <= float(noise) < useless:
        raise InputError(
            f"the noise must be at least 0 and below {useless:.4g}, "
            f"at which an entry of {field} tells nothing; got {noise!r}"
        )
    return float(noise)


def indices(given: ArrayLike, size: int, what: str) -> IntArray:
    """A copy of `given`, after checking that each is from 0 to `size` − 1."""
    array = _array(given)
    if array.size and array.dtype.kind not in "iuf":
        raise InputError(f"expected each {what} index to be an integer; got {array.dtype.name}")
    if not (good := _below(array, size)).all():
        raise InputError(f"expected a {what} index from 0 to {size - 1}; got {array[~good][0]}")
    return array.astype(np.int64)


def _array(given: object, field: Field | None = None) -> Array:
    try:
        array = np.asarray(given)
        # NumPy makes floats of a list with a NaN, or with integers on both sides of 2^63.
        is_rounded = field and field.is_wide and array.dtype.kind == "f"
        return np.asarray(given, object) if is_rounded else array
    except ValueError:
        raise InputError("expected an array; got rows of different lengths") from None


def _cells(data: Any, field: Field) -> tuple[Array, BoolArray]:
    if hasattr(data, "tocoo"):
        raise InputError(
            "a sparse matrix cannot tell a zero from a missing entry; "
            "list the observations with MatrixCompletion.from_entries"
        )
    if hasattr(data, "isna") and hasattr(data, "to_numpy"):  # a frame, whose pd.NA is no number
        data = np.ma.MaskedArray(
            data.to_numpy(object if field.is_wide else None), np.asarray(data.isna())
        )
    elif isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data)):
        data = [row.tolist() if np.ma.isMaskedArray(row) else row for row in data]
    cells = _array(data, field)
    if cells.ndim != 2:
        hint = "; MatrixCompletion.read takes a file" if isinstance(data, str) else ""
        raise InputError(f"expected a matrix; got an array of shape {cells.shape}{hint}")
    missing = np.broadcast_to(np.ma.getmask(data), cells.shape)
    if cells.dtype.kind == "O":
        cells = np.where(missing, 0, cells)
        if field.is_wide:
            return cells, missing | each(_is_gap, cells).astype(np.bool_)
        try:
            cells = cells.astype(np.float64)  # which is quick, and exact in a word-size field
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"expected numbers, or None for a missing entry: {error}") from None
    return cells, (missing | np.isnan(cells) if cells.dtype.kind == "f" else missing)


def _is_gap(cell: object) -> bool:
    is_nan = isinstance(cell, float | np.floating) and cell != cell
    return cell is None or cell is np.ma.masked or bool(is_nan)


def _below(array: Array, size: int) -> BoolArray:
    good: BoolArray = (array >= 0) & (array < size)
    return good & (array == np.floor(array)) if array.dtype.kind == "f" else good


def _elements(field: Field, values: Array, rows: IntArray, cols: IntArray) -> IntArray:
    if values.dtype.kind not in "biufO":
        raise InputError(
            f"expected numbers, with NaN or None for a missing entry; got {values.dtype.name}"
        )
    try:
        return field.elements(values).astype(field.dtype)
    except InputError as error:
        if values.dtype.hasobject and not all(isinstance(x, numbers.Real) for x in values):
            raise InputError(f"expected numbers, or None for a missing entry; {error}") from None
        if not len(bad := np.flatnonzero(~_below(values, field.order))):
            raise
    k = bad[0]
    raise InputError(
        f"the value {values[k]} at row {rows[k]}, column {cols[k]} (from 0) is not in {field}, "
        f"whose elements are 0 to {field.order - 1}"
    )
