import numpy as np
import pytest

import fgraph

pytest.importorskip("pytoulbar2")


@pytest.mark.parametrize("copies", [19, 40_000])
def test_many_tables_on_one_scope_do_not_overflow(copies):
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 2, 2)
    graph.add(fgraph.Table([x[[0] * copies], x[[1] * copies]], [[0, 1], [1, 0]]))
    graph.add(fgraph.Table([x[1], x[0]], [[9, 3], [2, 9]]))
    result = fgraph.solve(graph, "toulbar2", task="map")
    assert result.exact and result.assignment["x"].tolist() == [1, 0]


def test_a_large_domain_is_refused_only_in_a_wide_table():
    def solve(*sizes):
        graph = fgraph.FactorGraph()
        scope = [graph.variable(f"x{i}", size) for i, size in enumerate(sizes)]
        graph.add(fgraph.Table(scope, np.indices(sizes).sum(axis=0) % 2))
        return fgraph.solve(graph, "toulbar2")

    assert solve(2, 33_000).solved
    with pytest.raises(fgraph.LimitError, match="32,767"):
        solve(2, 2, 2, 33_000)
