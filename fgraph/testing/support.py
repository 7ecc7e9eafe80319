"""What the checks share: running a property, showing a graph, and solving one by brute force."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from hypothesis import HealthCheck, Phase, given, note, settings
from hypothesis import strategies as st

from fgraph.arrays import FloatArray, IntArray, log_sum_exp
from fgraph.graph.factor_graph import FactorGraph
from fgraph.protocols import Factor, Outcome, Result, Status

_MAX_BITS = 16


def for_all(check: Callable[[st.DataObject], None], examples: int) -> None:
    """Run `check` on the same examples every time, and shrink the first one that fails."""
    chosen = settings(
        max_examples=examples,
        deadline=None,
        derandomize=True,
        report_multiple_bugs=False,
        phases=[Phase.generate, Phase.shrink],
        suppress_health_check=list(HealthCheck),
    )
    with mock.patch.dict(os.environ, FGRAPH_COMPILE="always"):  # test the code that users will run
        chosen(given(data=st.data())(check))()


def drawn(data: st.DataObject, source: Any, label: str) -> Any:
    """An example from a strategy, or else `source` itself."""
    strategy = source if isinstance(source, st.SearchStrategy) else st.just(source)
    return data.draw(strategy, label=label)


def expect(condition: Any, fault: str) -> None:
    """An assertion that `python -O` keeps."""
    if not condition:
        raise AssertionError(fault)


def expect_repeated(first: Outcome | Result, second: Outcome | Result, *names: str) -> None:
    """Two runs with one seed must agree in status and in these attributes, unless time ran out."""
    if Status.TIMEOUT in (first.status, second.status):
        return
    for name in ("status", *names):
        one, other = getattr(first, name), getattr(second, name)
        same = np.array_equal(getattr(one, "flat", one), getattr(other, "flat", other))
        expect(same, f"two runs with one seed differ in {name}; draw only from the given rng")


def close(got: Any, expected: Any, tolerance: float = 1e-6) -> bool:
    return np.shape(got) == np.shape(expected) and np.allclose(got, expected, 0, tolerance)


def note_graph(graph: FactorGraph) -> None:
    """Put the whole graph in the report of a failure."""
    for declared in graph.declarations[:20]:
        note(f"  {graph[declared.name]!r}" + (f": {declared.name}" if declared.shape else ""))
    for group in graph.groups[:20]:
        for which in range(min(group.count, 20)):
            note(f"  {factor_text(group, which)}")


def factor_text(group: Factor, which: int) -> str:
    """One factor with its parameters."""
    rows = [f"{name}={getattr(group, name)[which].tolist()}" for name in group.per_factor or ()]
    return f"{group.describe(which)} {', '.join(rows):.400}".rstrip()


class Truth(NamedTuple):
    """The answer to every task. The marginals are None if there is no solution."""

    log_z: float
    best: float
    marginals: FloatArray | None
    solutions: IntArray


def brute_force(graph: FactorGraph) -> Truth:
    """The truth, from the factors' definitions at every assignment."""
    bits = sum(declared.size * math.log2(declared.domain.size) for declared in graph.declarations)
    is_listable = bits <= _MAX_BITS and graph.num_variables < 60
    expect(is_listable, f"the check needs graphs of at most {2**_MAX_BITS:,} assignments")
    states = np.indices(graph.sizes.tolist()).reshape(graph.num_variables, graph.sizes.prod()).T
    values, logs = graph.values_of_states(states), np.zeros(len(states))
    for group in graph.groups:
        logs += graph.log_weights(group, np.arange(group.count), values).sum(axis=1)
    log_z, marginals = float(log_sum_exp(logs)), None
    if log_z > -math.inf:
        cells = (states + graph.state_start[:-1]).reshape(-1)
        weights = np.repeat(np.exp(logs - log_z), graph.num_variables)
        marginals = np.bincount(cells, weights, graph.state_start[-1]).astype(np.float64)
    return Truth(log_z, float(logs.max()), marginals, values[logs > -math.inf])
