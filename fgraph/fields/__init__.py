"""Finite fields: arithmetic on arrays, and linear algebra."""

from fgraph.fields import scalar, sparse
from fgraph.fields.field import Field, VectorSpace, as_field, field_of
from fgraph.fields.linalg import inverse, null_space, rank, row_reduce, solve
from fgraph.fields.orders import field_order
from fgraph.fields.polynomials import PolyLike
from fgraph.fields.tables import Tables
from fgraph.fields.univariate import polynomial, roots

__all__ = [
    "Field",
    "PolyLike",
    "Tables",
    "VectorSpace",
    "as_field",
    "field_of",
    "field_order",
    "inverse",
    "null_space",
    "polynomial",
    "rank",
    "roots",
    "row_reduce",
    "scalar",
    "solve",
    "sparse",
]
