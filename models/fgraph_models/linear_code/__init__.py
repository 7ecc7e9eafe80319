"""Linear codes over GF(q), decoded by any solver."""

from fgraph_models.linear_code.code import LinearCode
from fgraph_models.linear_code.decoded import Decoded
from fgraph_models.linear_code.decoding import Decoding

__all__ = ["Decoded", "Decoding", "LinearCode"]
