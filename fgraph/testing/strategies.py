"""Strategies for small inputs. Every graph is small enough to solve by listing its assignments."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fgraph.arrays import FloatArray, IntArray
from fgraph.factors.table import Table
from fgraph.fields import Field
from fgraph.graph.factor_graph import FactorGraph
from fgraph.variables.domains import Domain, as_domain
from fgraph.variables.variables import Variables

_ORDERS = (2, 3, 4, 5, 7, 8, 9, 11, 13, 16, 25, 27, 32, 49, 64, 81, 251, 256, 65521, 65536)
_MAX_ASSIGNMENTS = 4096
_WEIGHTS = st.sampled_from([1.0, 0.0, 2.0, 0.5, 3.0, 0.1])
_BITS = st.sampled_from([1.0, 0.0, 1.0])


def fields(max_order: int = 9) -> st.SearchStrategy[Field]:
    """Prime fields and extension fields, in even and odd characteristic."""
    return st.sampled_from([order for order in _ORDERS if order <= max_order]).map(Field)


def domains(max_size: int = 4) -> st.SearchStrategy[Domain]:
    """Domains of every kind: sizes, labels, fields and vector spaces."""
    sizes = st.sampled_from([*range(2, max_size + 1), 1])
    kinds: list[st.SearchStrategy[Any]] = [
        sizes,
        sizes.map(lambda size: [f"s{i}" for i in range(size)]),
    ]
    if max_size >= 2:
        kinds += [fields(max_size), fields(max_size).flatmap(lambda f: _spaces(f, max_size))]
    return st.one_of(kinds).map(as_domain)


@st.composite
def messages(draw: st.DrawFn, size: int) -> FloatArray:
    """Probabilities of `size` states: uniform, one-hot, full of zeros, or of uneven magnitude."""
    entries = [
        st.just(1.0),
        st.just(0.0),
        st.sampled_from([0.0, 1.0, 3.0]),
        st.integers(1, 9).map(float),
        st.sampled_from([1.0, 0.5, 1e-2, 0.0]),
    ]
    weights = draw(arrays(np.float64, size, elements=draw(st.sampled_from(entries))))
    if not weights.any():
        weights[draw(st.integers(0, size - 1))] = 1.0
    return np.asarray(weights / weights.sum())


@st.composite
def graphs(draw: st.DrawFn, *, hard: bool = False) -> FactorGraph:
    """Graphs of tables on mixed domains, with loops, zeros, evidence and lone variables.

    A graph may have no solution. With `hard`, every weight is 0 or 1.
    """
    graph, variables = _mixed_variables(draw)
    scopes = st.lists(st.sampled_from(range(len(variables))), min_size=1, max_size=3, unique=True)
    for scope in draw(st.lists(scopes, max_size=6)):
        _add_table(draw, graph, [variables[i] for i in scope], hard)
    return _with_evidence(draw, graph)


@st.composite
def trees(draw: st.DrawFn, *, hard: bool = False) -> FactorGraph:
    """Connected graphs of tables with no loop, on which belief propagation is exact."""
    graph, (root, *rest) = _mixed_variables(draw)
    joined = [root]
    while rest:
        count = draw(st.integers(1, 2))
        parent = joined[draw(st.integers(0, len(joined) - 1))]
        _add_table(draw, graph, draw(st.permutations([parent, *rest[:count]])), hard)
        joined, rest = joined + rest[:count], rest[count:]
    for index in draw(st.lists(st.integers(0, len(joined) - 1), max_size=3)):
        _add_table(draw, graph, [joined[index]], hard)
    return _with_evidence(draw, graph)


@st.composite
def equation_graphs(draw: st.DrawFn) -> FactorGraph:
    """Systems of linear or of polynomial equations on scalars over one field."""
    graph, field = FactorGraph(), draw(fields())
    count = draw(st.integers(1, min(5, int(math.log(_MAX_ASSIGNMENTS, field.order)))))
    x, linear = graph.variables("x", count, field), draw(st.booleans())
    most_products = 0 if linear else 2
    for _ in range(draw(st.integers(1, 4))):
        side = _elements(draw, field, count) @ x
        for _ in range(draw(st.integers(0, most_products))):
            powers = draw(st.lists(st.integers(0, 3), min_size=count, max_size=count))
            side = side + math.prod(v**power for v, power in zip(x, powers, strict=True))
        value = _elements(draw, field, ())
        graph.require(side == value if linear or draw(st.booleans()) else side != value)
    return graph


@st.composite
def bilinear_graphs(draw: st.DrawFn) -> FactorGraph:
    """Some entries of a product of two matrices, as equations on their rows and columns."""
    graph, field = FactorGraph(), draw(fields(5))
    rank = draw(st.integers(1, {2: 3, 3: 2, 4: 2}.get(field.order, 1)))
    total = min(6, round(math.log(_MAX_ASSIGNMENTS, field.order**rank)))
    height = draw(st.integers(1, total - 1))
    shape = height, draw(st.integers(1, total - height))
    u = graph.variables("u", shape[0], field**rank)
    v = graph.variables("v", shape[1], field**rank)
    rows, cols = np.nonzero(draw(arrays(np.float64, shape, elements=_BITS, fill=st.nothing())))
    graph.require(u[rows] @ v[cols] == _elements(draw, field, len(rows)))
    return graph


def _spaces(field: Field, max_size: int) -> st.SearchStrategy[Any]:
    dimensions = [d for d in range(1, max_size.bit_length()) if field.order**d <= max_size]
    return st.sampled_from(dimensions).map(lambda dimension: field**dimension)


def _elements(draw: st.DrawFn, field: Field, shape: int | tuple[int, ...]) -> IntArray:
    elements = st.integers(0, field.order - 1)
    return draw(arrays(np.int64, shape, elements=elements, fill=st.nothing()))


def _mixed_variables(draw: st.DrawFn) -> tuple[FactorGraph, list[Variables]]:
    graph, chosen = FactorGraph(), draw(st.lists(domains(), min_size=1, max_size=6))
    return graph, [graph.variable(f"x{i}", domain) for i, domain in enumerate(chosen)]


def _add_table(draw: st.DrawFn, graph: FactorGraph, scope: list[Variables], hard: bool) -> None:
    shape = tuple(member.domain.size for member in scope)
    # Few zeros in most tables, or nearly every graph would have no solution.
    fill = draw(st.sampled_from([st.just(1.0), st.nothing()]))
    weights = arrays(np.float64, shape, elements=_BITS if hard else _WEIGHTS, fill=fill)
    graph.add(Table(scope, draw(weights)))


def _with_evidence(draw: st.DrawFn, graph: FactorGraph) -> FactorGraph:
    for index in draw(st.lists(st.integers(0, graph.num_variables - 1), max_size=1)):
        variable = graph.at(index)
        state = np.array(draw(st.integers(0, variable.domain.size - 1)))
        graph.observe(variable, variable.domain.decode(variable.domain.values(state)))
    return graph
