"""Matrices with missing entries, read from and written to the files that people have."""

from fgraph_models.matrix_completion.files.reading import read_matrix
from fgraph_models.matrix_completion.files.records import MatrixFile, ReadOptions
from fgraph_models.matrix_completion.files.writing import (
    check_matrix_path,
    format_matrix,
    write_entries,
    write_matrix,
)

__all__ = [
    "MatrixFile",
    "ReadOptions",
    "check_matrix_path",
    "format_matrix",
    "read_matrix",
    "write_entries",
    "write_matrix",
]
