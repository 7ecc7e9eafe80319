"""A completed matrix."""

from __future__ import annotations

from fgraph.arrays import IntArray
from fgraph.growth import Observations


class Completion:
    """A fit X = `left` · `right`."""

    def __init__(self, data: Observations, vectors: IntArray) -> None:
        self.field, self.shape = data.field, data.shape
        self.left, self.right = vectors[: data.shape[0]], vectors[data.shape[0] :].T
