"""Index coding: the shortest scalar linear broadcast, given what each receiver already knows."""

from fgraph_models.index_coding.index_code import IndexCode
from fgraph_models.index_coding.model import IndexCoding, minrank

__all__ = ["IndexCode", "IndexCoding", "minrank"]
