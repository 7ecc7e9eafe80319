from .cells.options import ReadOptions
from .cells.reading import read_cells
from .document import Document, Source, excerpt
from .matrices.entries import MatrixFile
from .matrices.reading import read_matrix, read_nonzeros
from .matrices.vectors import read_vectors
from .matrices.writing import check_matrix_path, format_matrix, write_entries, write_matrix
from .tokens import Tokens

__all__ = [
    "Document",
    "MatrixFile",
    "ReadOptions",
    "Source",
    "Tokens",
    "check_matrix_path",
    "excerpt",
    "format_matrix",
    "read_cells",
    "read_matrix",
    "read_nonzeros",
    "read_vectors",
    "write_entries",
    "write_matrix",
]
