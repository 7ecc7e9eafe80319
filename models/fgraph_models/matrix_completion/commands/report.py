"""What `fgraph complete` prints and writes."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import attrs

from fgraph import Field, InputError, Result, limits
from fgraph.cli import print_json
from fgraph.formats import MatrixFile, check_matrix_path, format_matrix, write_matrix
from fgraph.views import check_picture
from fgraph_models.matrix_completion import Completion
from fgraph_models.matrix_completion.answer import check_dense
from fgraph_models.matrix_completion.plots import plot_completion
from fgraph_models.matrix_completion.storage import Numbers, check_path

_BYTES_PRINTED, _BYTES_IN_JSON = 48, 144  # for each entry, on its way out
_ATTRIBUTES = ("rank", "minimal", "unique", "counts", "noise")
_ARRAYS = ("corrected", "corrupt_rows", "corrupt_columns")


def _places(texts: list[str]) -> list[tuple[int, int]]:
    matches = [re.fullmatch(r"\s*([0-9]{1,12})\s*,\s*([0-9]{1,12})\s*", text) for text in texts]
    if None in matches:
        raise InputError(f"--entry takes ROW,COL, such as 0,3; got {texts[matches.index(None)]!r}")
    return [(int(match[1]), int(match[2])) for match in matches if match]


def numbers_of(file: MatrixFile) -> Numbers:
    """The numbers that a file gives its rows and columns, as labels or indices, or else from 0."""

    def along(labels: tuple[str, ...] | None, size: int) -> Sequence[int]:
        if labels is None:
            return range(file.index_base, file.index_base + size)
        found = (re.fullmatch(r"\[?,?([0-9]{1,12})(?:\.0)?,?\]?", label) for label in labels)
        numbers = [int(match[1]) for match in found if match]  # R prints [1,] and [,1]
        return numbers if len(set(numbers)) == size else range(size)

    return along(file.row_labels, file.shape[0]), along(file.col_labels, file.shape[1])


def _position(number: int, numbers: Sequence[int], axis: str) -> int:
    if number not in numbers:
        span = f"from {numbers[0]} to {numbers[-1]}"
        raise InputError(f"expected a {axis} as the file numbers them, {span}; got {number}")
    return numbers.index(number)


@attrs.frozen
class Outputs:
    """The outputs asked for. They are checked before the run, so that a long one is not wasted."""

    matrix: str | None
    factors: str | None
    plot: str | None
    places: list[tuple[int, int]] = attrs.field(converter=_places)
    fill: bool
    as_json: bool

    def __attrs_post_init__(self) -> None:
        if self.matrix is not None:
            check_matrix_path(self.matrix)
        if self.factors is not None:
            if not self.factors.lower().endswith(".npz"):
                raise InputError(f"expected --factors to name an .npz file; got {self.factors}")
            check_path(self.factors)
        if self.plot is not None:
            check_picture(self.plot)

    def check_size(self, field: Field, numbers: Numbers, like: MatrixFile | None = None) -> None:
        """Refuse entries outside the matrix, and an output that cannot hold it."""
        self._positions(numbers)
        shape = len(numbers[0]), len(numbers[1])
        if self.matrix is not None:
            check_matrix_path(self.matrix, shape, like, field.order - 1)
        if self.matrix is not None or not (self.factors or self.places):
            check_dense(shape)
            each = _BYTES_IN_JSON if self.as_json else _BYTES_PRINTED
            size = math.prod(shape) * (each + field.is_wide * field.order.bit_length())
            limits.check_memory("the whole matrix (--factors and --entry do without it)", size)

    def write(self, result: Result, numbers: Numbers, like: MatrixFile | None = None) -> None:
        """Write the files and standard output. A run that is not solved gives no matrix."""
        answer: Completion | None = result.answer
        if answer is None:
            if self.as_json:
                print_json(result, **dict.fromkeys([*_ATTRIBUTES, *_ARRAYS, "certainty", "matrix"]))
            return
        if self.factors is not None:
            answer.save(self.factors, numbers)
        if self.matrix is not None and not (self.as_json and self.matrix == "-"):
            write_matrix(self.matrix, answer.to_array(self.fill), like)
        whole = not self.places and math.prod(answer.shape) <= limits.MAX_DENSE_ENTRIES
        if self.as_json:
            entries = {"entries": self._entries(answer, numbers)} if self.places else {}
            print_json(result, **self._description(answer, whole), **entries)
        elif self.places:
            print("row,col,value,certainty")
            for entry in self._entries(answer, numbers):
                print(*("?" if cell is None else cell for cell in entry.values()), sep=",")
        elif whole and self.matrix is None:
            print(format_matrix(answer.to_array(self.fill), like), end="")
        if self.plot is not None:
            plot_completion(answer, self.plot)

    def _description(self, answer: Completion, whole: bool) -> dict[str, Any]:
        return {
            **{name: getattr(answer, name) for name in _ATTRIBUTES},
            **{name: getattr(answer, name).tolist() for name in _ARRAYS},
            "certainty": answer.certainty().tolist() if whole else None,
            "matrix": answer.to_array(self.fill).tolist() if whole else None,
        }

    def _positions(self, numbers: Numbers) -> tuple[list[int], list[int]]:
        rows = [_position(row, numbers[0], "row") for row, _ in self.places]
        return rows, [_position(col, numbers[1], "column") for _, col in self.places]

    def _entries(self, answer: Completion, numbers: Numbers) -> list[dict[str, Any]]:
        rows, cols = self._positions(numbers)
        values, kinds = answer.entries(rows, cols, self.fill), answer.certainty(rows, cols)
        entries = zip(self.places, values.tolist(), kinds.tolist(), strict=True)
        return [{"row": i, "col": j, "value": x, "certainty": kind} for (i, j), x, kind in entries]
