"""libDAI's .fg files. Tables are sparse, and the first variable of a scope runs fastest."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from fgraph import limits
from fgraph.formats.document import Document
from fgraph.formats.graphs.tabular import (
    BAD_WEIGHT,
    BYTES_PER_ENTRY,
    checked_tokens,
    table_entries,
    variable_numbers,
)
from fgraph.formats.tokens import Tokens
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.tables import add_tables, check_named_variables, each_table


def parse_fg(document: Document) -> FactorGraph:
    """A factor graph whose variables are named by their labels, in rising order."""
    tokens = checked_tokens(document)
    factors = tokens.integer("the number of factors", low=0)
    tokens.require(factors, "factors")
    size_of: dict[int, int] = {}
    scopes, entries, listed = [], [], []
    for number in range(factors):
        scopes.append(_read_scope(tokens, size_of))
        entries.append(table_entries(tokens, number, [size_of[label] for label in scopes[-1]]))
        listed.append(_read_weights(tokens, number, entries[-1]))
    tokens.finish()
    check_named_variables(len(size_of))
    limits.check_memory(f"the tables of {document.name}", BYTES_PER_ENTRY * sum(entries))
    graph = FactorGraph()
    ids = {k: int(graph.variable(str(k), size_of[k]).ids) for k in sorted(size_of)}
    tables = []
    for scope, count, weights in zip(scopes, entries, listed, strict=True):
        table = np.zeros(count)
        table[list(weights)] = list(weights.values())
        tables.append(table.reshape([size_of[label] for label in scope], order="F"))
    add_tables(graph, [[ids[label] for label in scope] for scope in scopes], tables)
    return graph


def _read_scope(tokens: Tokens, size_of: dict[int, int]) -> list[int]:
    arity = tokens.integer("the number of a factor's variables", low=0)
    tokens.require(arity, "variables")
    labels = [tokens.integer("a variable's label", 0, 10**18 - 1) for _ in range(arity)]
    for label in labels:
        size = tokens.integer("a number of states", 1, limits.MAX_STATES)
        if size_of.setdefault(label, size) != size:
            raise tokens.error(f"variable {label} had {size_of[label]} states, and here has {size}")
    return labels


def _read_weights(tokens: Tokens, factor: int, entries: int) -> dict[int, float]:
    weights: dict[int, float] = {}
    for _ in range(tokens.integer("the number of listed weights", 0, entries)):
        index = tokens.integer("an index into the table", 0, entries - 1)
        if index in weights:
            raise tokens.error(f"factor {factor} lists the index {index} twice")
        weights[index] = weight = tokens.number("a weight")
        if not 0 <= weight < math.inf:
            raise tokens.error(BAD_WEIGHT.format(factor, weight))
    return weights


def fg_lines(graph: FactorGraph) -> Iterator[str]:
    """The text of a .fg file. A variable in no factor gets one of ones, or it would be lost."""
    labels, sizes = variable_numbers(graph), graph.sizes
    idle = np.flatnonzero(graph.edges.degree == 0)
    ones = ((np.array([variable]), np.ones(sizes[variable])) for variable in idle)
    tables = itertools.chain(each_table(graph.groups), ones)
    yield f"{graph.num_factors + len(idle)}\n"
    for scope, table in tables:
        listed = [f"{i} {w!r}\n" for i, w in enumerate(table.ravel(order="F").tolist()) if w]
        yield f"\n{len(scope)}\n{' '.join(str(labels[v]) for v in scope.tolist())}\n"
        yield f"{' '.join(map(str, table.shape))}\n{len(listed)}\n{''.join(listed)}"
