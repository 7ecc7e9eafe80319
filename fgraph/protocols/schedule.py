"""The schedule protocol: which messages to update next."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import FloatArray
from fgraph.graph.edges import Edges


class Schedule(ABC):
    """An order of message updates. Make a subclass `attrs.frozen` to give it options."""

    fixed: ClassVar[bool] = False
    """True if every sweep is the same. `bp` then asks once, and runs it all in compiled code."""

    adaptive: ClassVar[bool] = True
    """False if it never reads `residuals`. `bp` then runs each sweep in one go."""

    @abstractmethod
    def sweep(
        self, edges: Edges, residuals: FloatArray, rng: np.random.Generator
    ) -> Iterator[ArrayLike]:
        """Yield one iteration's batches, each an array of edge numbers.

        The messages of a batch are all computed from the state before that batch. A sweep need not
        cover every edge: a run counts as converged only after a further update of all of them.

        Args:
            edges: Which factor and variable each edge joins.
            residuals: How much each message changed at its last update, or infinity before its
                first. It is refreshed after every batch.
            rng: The source of randomness.
        """
