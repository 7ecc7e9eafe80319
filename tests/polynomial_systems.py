"""Planted polynomial systems and rank problems, for tests and benchmarks."""

import itertools

import numpy as np

import fgraph
from fgraph.protocols import Context, Deadline
from fgraph.protocols.tallies import each_row


def dense(order, unknowns, equations, seed, degree=2, planted=True):
    """Random equations with every monomial up to `degree`."""
    graph, field, rng = fgraph.FactorGraph(), fgraph.Field(order), np.random.default_rng(seed)
    x, secret = graph.variables("x", unknowns, field), field.random(rng, unknowns)
    sides, values = 0, field.random(rng, equations) * (not planted)
    for size in range(1, degree + 1):
        first, *rest = np.transpose(
            list(itertools.combinations_with_replacement(range(unknowns), size))
        )
        monomials, at_secret = x[first], secret[first]
        for factor in rest:
            monomials, at_secret = monomials * x[factor], field.multiply(at_secret, secret[factor])
        weights = field.random(rng, (equations, len(first)))
        sides, values = (
            weights @ monomials + sides,
            field.add(values, field.dot(weights, at_secret)),
        )
    graph.require(sides == values)
    return graph


def low_rank(field, rng, shape, rank):
    return field.matmul(field.random(rng, (shape[0], rank)), field.random(rng, (rank, shape[1])))


def bound_rank(graph, matrix, rank, factored):
    """Say that a matrix has low rank: by `fgraph.rank`, or as a product."""
    if not factored:
        graph.require(fgraph.rank(matrix) <= rank)
        return
    left = graph.variables("L", (matrix.shape[0], rank), matrix.domain.field)
    graph.require(matrix == left @ graph.variables("R", (rank, matrix.shape[1]), left.domain.field))


def minrank(order, shape, unknowns, rank, seed, factored=False, planted=True):
    graph, field, rng = fgraph.FactorGraph(), fgraph.Field(order), np.random.default_rng(seed)
    x, pencil = graph.variables("x", unknowns, field), field.random(rng, (*shape, unknowns))
    hidden = low_rank(field, rng, shape, rank) if planted else field.random(rng, shape)
    offset = field.subtract(hidden, field.dot(pencil, field.random(rng, unknowns)))
    bound_rank(graph, (pencil * x).sum(-1) + offset, rank, factored)
    return graph


def eigenvalue(order, size, seed):
    """A random matrix whose first column makes its first entry an eigenvalue."""
    graph, field = fgraph.FactorGraph(), fgraph.Field(order)
    matrix = field.random(np.random.default_rng(seed), (size, size))
    matrix[1:, 0] = 0
    shift = graph.variable("x", field) * np.eye(size, dtype=int)
    graph.require(fgraph.rank(matrix - shift) < size)
    return graph


def sensing(order, size, rank, measurements, seed, factored=False):
    graph, field, rng = fgraph.FactorGraph(), fgraph.Field(order), np.random.default_rng(seed)
    if factored:
        matrix = graph.variables("L", (size, rank), field) @ graph.variables(
            "R", (rank, size), field
        )
    else:
        matrix = graph.variables("X", (size, size), field)
        graph.require(fgraph.rank(matrix) <= rank)
    probes = field.random(rng, (measurements, size * size))
    values = field.dot(probes, low_rank(field, rng, (size, size), rank).ravel())
    graph.require(probes @ matrix.reshape(size * size) == values)
    return graph


def listed(solver, graph, seed=0):
    """All that a solver lists, sorted, with any repeats."""
    context = Context(graph, "", np.random.default_rng(seed), Deadline(60))
    return sorted(row.tolist() for row in each_row(solver.solutions(graph, context)))


def enumerated(graph):
    """All solutions, by the factors' definitions."""
    states = np.indices(graph.sizes.tolist()).reshape(graph.num_variables, -1).T
    values = graph.values_of_states(states)
    return sorted(values[graph.satisfied(values)].tolist())


def linear(order, unknowns, seed):
    graph, field, rng = fgraph.FactorGraph(), fgraph.Field(order), np.random.default_rng(seed)
    matrix = field.random(rng, (unknowns, unknowns))
    graph.require(matrix @ graph.variables("x", unknowns, field) == field.random(rng, unknowns))
    return graph


def iterated(order, step, rounds, seed):
    """The key of state -> step(state, key, constant), from where some rounds of it end."""
    graph, field, rng = fgraph.FactorGraph(), fgraph.Field(order), np.random.default_rng(seed)
    secret, start, *constants = field(field.random(rng, rounds + 2))
    key, state, end = graph.variable("key", field), start, start
    for constant in constants:
        state, end = step(state, key, constant), step(end, secret, constant)
    graph.require(state == end)
    return graph


def mimc_round(state, key, constant):
    return (state + key + constant) ** 3


def horner_step(state, key, constant):
    return state * key + constant


def recurrence(order, steps, seed):
    """A variable and a scalar equation for each step."""
    graph, field, rng = fgraph.FactorGraph(), fgraph.Field(order), np.random.default_rng(seed)
    older, old = graph.variables("start", 2, field)
    graph.require(older == 1, old == 2)
    for step, constant in enumerate(field(field.random(rng, steps))):
        new = graph.variable(f"x{step}", field)
        graph.require(new == older * old + constant)
        older, old = old, new
    return graph
