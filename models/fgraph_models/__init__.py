"""The models that come with fgraph."""

from fgraph_models.index_coding import IndexCode, IndexCoding, minrank
from fgraph_models.linear_code import Decoded, Decoding, LinearCode
from fgraph_models.matrix_completion import MatrixCompletion

__all__ = [
    "Decoded",
    "Decoding",
    "IndexCode",
    "IndexCoding",
    "LinearCode",
    "MatrixCompletion",
    "minrank",
]
