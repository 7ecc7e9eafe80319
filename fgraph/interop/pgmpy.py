"""Graphs to and from pgmpy's Bayesian networks, Markov networks and factor graphs."""

from __future__ import annotations

import importlib
import itertools
import warnings
from collections.abc import Hashable, Iterator
from types import ModuleType
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from fgraph import limits
from fgraph.arrays import FloatArray
from fgraph.errors import InputError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.tables import Tables, each_table, graph_on
from fgraph.protocols import Model
from fgraph.protocols.checking import graph_of

if TYPE_CHECKING:
    from pgmpy import models
    from pgmpy.factors.discrete import DiscreteFactor

    Network: TypeAlias = (
        models.DiscreteBayesianNetwork | models.DiscreteMarkovNetwork | models.FactorGraph
    )

Scoped: TypeAlias = list[tuple[list[int], FloatArray]]

_KINDS = {
    "markov": "DiscreteMarkovNetwork",
    "bayesian": "DiscreteBayesianNetwork",
    "factor": "FactorGraph",
}
_TOLERANCE = 0.01  # how far from 1 pgmpy lets the sum of a conditional distribution be


def load_pgmpy(module: str) -> ModuleType:
    """A module of pgmpy, without the warnings that importing it gives."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return importlib.import_module(f"pgmpy.{module}")


def from_pgmpy(model: Network, *, normalise: bool | None = None) -> FactorGraph:
    """The graph of a discrete Bayesian network, Markov network or factor graph.

    State names are kept as they are, and variable names as text. Evidence may use pgmpy's own.

    Args:
        model: The pgmpy model.
        normalise: Whether to scale each row of a CPD to the sum 1. By default rounding is mended,
            and any other sum is refused.

    Raises:
        InputError: The model is of another kind, lacks a table, or disagrees on some states.
    """
    models, discrete = load_pgmpy("models"), load_pgmpy("factors.discrete")
    if not any(isinstance(model, getattr(models, kind)) for kind in _KINDS.values()):
        got = type(model).__name__
        raise InputError(f"expected a pgmpy {' or '.join(_KINDS.values())}; got {got}")
    is_bayesian = isinstance(model, models.DiscreteBayesianNetwork)
    factors = model.cpds if is_bayesian else model.factors
    states = _states(factors)
    nodes = dict.fromkeys([*_variable_nodes(model, factors), *states])
    domains = (len(states[node]) if _numbered(states[node]) else states[node] for node in nodes)
    graph, ids = graph_on([*nodes], domains), dict(zip(nodes, itertools.count()))
    scopes, weights = [], []
    for factor in factors:
        scope, table = [ids[v] for v in factor.variables], _aligned(factor, states)
        if isinstance(factor, discrete.TabularCPD):  # the child goes last, as in a UAI file
            scope, table = [*scope[1:], scope[0]], np.moveaxis(table, 0, -1)
        scopes.append(scope)
        weights += table.ravel().tolist()
    tables = Tables.of(graph, scopes, weights)
    return (tables.as_conditionals(normalise) if is_bayesian else tables).added()


def to_pgmpy(
    graph: Model | FactorGraph, kind: Literal["markov", "bayesian", "factor"] = "markov"
) -> Network:
    """A pgmpy Markov network, Bayesian network or factor graph with the same weights and names.

    Evidence becomes a factor. Factors on the same variables are multiplied, since pgmpy takes two
    equal ones for one. "bayesian" needs every factor to be one variable's conditional distribution.

    Raises:
        InputError: The graph cannot be a model of this kind.
        LimitError: Its tables are too large.
    """
    if kind not in _KINDS:
        raise InputError(f"the kind must be one of {', '.join(_KINDS)}; got {kind!r}")
    graph = graph_of(graph)
    if graph.counting.over is not None or graph.counting.multiplier != 1:
        raise InputError(
            "pgmpy cannot hold the projection or multiplier of a formula; "
            "read it with ignore_projection=True or ignore_directives=True"
        )
    tables = _merged_tables(graph)
    model, discrete = getattr(load_pgmpy("models"), _KINDS[kind])(), load_pgmpy("factors.discrete")
    names = list(graph.names())
    states = {name: _state_names(graph, variable) for variable, name in enumerate(names)}
    model.add_nodes_from(names)
    for ids, table in _conditionals(graph, tables) if kind == "bayesian" else tables:
        scope = [names[variable] for variable in ids]
        own = {name: states[name] for name in scope}
        if kind == "bayesian":
            child, *parents = scope
            model.add_edges_from((parent, child) for parent in parents)
            rows, cards = table.reshape(len(table), -1), table.shape[1:]
            model.add_cpds(discrete.TabularCPD(child, len(table), rows, parents, cards, own))
            continue
        factor = discrete.DiscreteFactor(scope, table.shape, table, own)
        if kind == "markov":
            model.add_edges_from(itertools.combinations(scope, 2))
        else:
            model.add_edges_from((name, factor) for name in scope)
        model.factors.append(factor)  # `add_factors` lists all nodes for each factor
    return model


def _variable_nodes(model: Network, factors: list[DiscreteFactor]) -> list[Hashable]:
    """The nodes that are variables, each of which must have a table."""
    models = load_pgmpy("models")
    if isinstance(model, models.DiscreteBayesianNetwork):
        defined = {cpd.variable for cpd in factors}
    else:
        defined = {variable for factor in factors for variable in factor.variables}
    others = [node for node in model.nodes if node not in defined]
    if isinstance(model, models.FactorGraph):  # the node of a factor may have any name
        families = {frozenset(factor.variables) for factor in factors}
        others = [node for node in others if frozenset(model[node]) not in families]
    if others:
        raise InputError(f"the pgmpy model has no table for {others[0]!r}; add its CPD or factor")
    return [node for node in model.nodes if node in defined]


def _states(factors: list[DiscreteFactor]) -> dict[Hashable, list[Hashable]]:
    """The state names of each variable, from the first factor that gives it any."""
    states: dict[Hashable, list[Hashable]] = {}
    for factor in factors:
        for variable in factor.variables:
            if variable not in states or _numbered(states[variable]):
                states[variable] = list(factor.state_names[variable])
    return states


def _numbered(labels: list[Hashable]) -> bool:
    whole = all(type(label) is int or isinstance(label, np.integer) for label in labels)
    return whole and labels == list(range(len(labels)))


def _aligned(factor: DiscreteFactor, states: dict[Hashable, list[Hashable]]) -> FloatArray:
    """A factor's table, with the states of each variable in their common order."""
    table = np.asarray(factor.values, np.float64)
    for axis, variable in enumerate(factor.variables):
        own, common = list(factor.state_names[variable]), states[variable]
        if own != common and set(own) == set(common):
            table = table.take([own.index(label) for label in common], axis)
        elif own != common and not (_numbered(own) and len(own) == len(common)):
            raise InputError(f"{variable!r} has the states {common} and, in one factor, {own}")
    return table


def _state_names(graph: FactorGraph, variable: int) -> list[Hashable]:
    domain = graph.domain_of(variable)
    if domain.dimension:
        return [*domain.state_names()]
    return list(domain.labels or range(domain.listable_size()))


def _merged_tables(graph: FactorGraph) -> Scoped:
    """Tables on distinct scopes that cover every variable, none of them empty."""
    pairs = each_table(graph.groups)
    entries = sum(group.count * group.table_size for group in graph.groups)
    limits.check_memory("the tables for pgmpy", 16 * entries)
    merged: dict[frozenset[int], tuple[list[int], FloatArray]] = {
        frozenset([v]): ([v], np.ones(graph.sizes[v]))
        for v in np.flatnonzero(graph.edges.degree == 0).tolist()
    }
    for ids, table in sorted(pairs, key=lambda pair: not len(pair[0])):
        scope = ids.tolist()
        if not scope and not merged:
            raise InputError("pgmpy cannot hold a constant factor in a graph with no variable")
        key = frozenset(scope) if scope else next(iter(merged))
        if key in merged:
            first, earlier = merged[key]
            table = table.transpose([scope.index(v) for v in first]) if scope else table
            scope, table = first, _product(earlier, table, [graph.name_of(v) for v in first])
        merged[key] = scope, table
    return list(merged.values())


def _product(left: FloatArray, right: FloatArray, names: list[str]) -> FloatArray:
    with np.errstate(over="ignore", under="ignore"):
        product = left * right
    if ((product == np.inf) | ((product == 0) & (left > 0) & (right > 0))).any():
        raise InputError(f"the product of the factors on {names} lies beyond the range of a float")
    return product


def _conditionals(graph: FactorGraph, tables: Scoped) -> Iterator[tuple[list[int], FloatArray]]:
    """Each table with its child first. A variable that is in one table only must be that child."""
    uses: list[set[int]] = [set() for _ in range(graph.num_variables)]
    for number, (scope, _) in enumerate(tables):
        for variable in scope:
            uses[variable].add(number)
    leaves = [variable for variable, own in enumerate(uses) if len(own) == 1]
    left = set(range(graph.num_variables))
    for child in leaves:
        if not uses[child]:
            break
        number = min(uses[child])
        scope, table = tables[number]
        table = np.moveaxis(table, scope.index(child), 0)
        if not np.allclose(table.sum(axis=0), 1, rtol=0, atol=_TOLERANCE):
            break
        left.remove(child)
        yield [child, *(variable for variable in scope if variable != child)], table
        for variable in scope:
            uses[variable].remove(number)
            if len(uses[variable]) == 1:
                leaves.append(variable)
    if left:
        name = graph.name_of(next((v for v in leaves if v in left), min(left)))
        raise InputError(
            f"this is no Bayesian network: {name} has no conditional distribution of its own; "
            'evidence and other factors need kind="markov"'
        )
