"""Evidence that is not certain."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import attrs
from numpy.typing import ArrayLike

from fgraph.errors import InputError
from fgraph.factors.table import Table
from fgraph.variables.variables import Variables


@attrs.frozen(eq=False)
class Likelihood:
    """Soft evidence: how likely what was seen is, for each state of a variable.

    Give it in place of a value, to `evidence=` or `FactorGraph.observe`. It multiplies the weight
    of each state, so only its ratios matter to marginals. `weights` has a number for each state, or
    a row of them for each variable of an array. A mapping gives them by label, and names them all.

    >>> import fgraph
    >>> graph = fgraph.FactorGraph()
    >>> coin = graph.variable("coin", ["heads", "tails"])
    >>> result = fgraph.solve(graph, evidence={"coin": fgraph.Likelihood([1, 3])})
    >>> result.marginals["coin"].round(2).tolist()
    [0.25, 0.75]
    """

    weights: ArrayLike | Mapping[Hashable, float]

    def on(self, variables: Variables) -> Table:
        """The factors that it puts on these variables."""
        weights, domain = self.weights, variables.domain
        if not isinstance(weights, Mapping):
            return _Likelihood([variables], weights)
        by_state = {int(domain.states(domain.encode(label))): w for label, w in weights.items()}
        if len(by_state) < domain.listable_size():
            missing = [name for s, name in enumerate(domain.state_names()) if s not in by_state]
            raise InputError(
                f"a Likelihood needs a weight for every state of {variables!r}, with 0 for one "
                f"that is ruled out; it has none for {', '.join(missing):.80}"
            )
        return _Likelihood([variables], [by_state[state] for state in range(domain.size)])


class _Likelihood(Table):
    def _title(self, which: int) -> str:
        return "Likelihood"
