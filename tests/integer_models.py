"""Models whose unknowns are bits or lie in ranges, in a large prime field. Each has a solution."""

import numpy as np

import fgraph


def below(rng, bound):
    return int.from_bytes(rng.bytes(bound.bit_length() // 8 + 9)) % bound


def numeral(graph, field, name, width):
    """Some new bits, and the number that they spell."""
    bits = graph.variables(name, width, field)
    graph.require(bits * (bits - 1) == 0)
    return bits, np.array([pow(2, k, field.order) for k in range(width)], object) @ bits


def known_number(rng, field, width):
    graph = fgraph.FactorGraph()
    graph.require(numeral(graph, field, "bits", width)[1] == below(rng, 2**width))
    return graph


def between(rng, field, width, count=5):
    """`count` consecutive numbers, cut out by two comparators whose top bits are fixed."""
    graph, first = fgraph.FactorGraph(), below(rng, 2**width - count)
    _, number = numeral(graph, field, "number", width)
    for top, bound in enumerate((first + count, first)):
        bits, shifted = numeral(graph, field, f"comparator {top}", width + 1)
        graph.require(shifted == number + (2**width - bound), bits[-1] == top)
    return graph


def noisy_equations(rng, field, unknowns, equations, error):
    """Learning with errors. Returns the graph, the matrix and the noisy products."""
    graph, matrix = fgraph.FactorGraph(), field.random(rng, (equations, unknowns))
    noise = rng.integers(-error, error + 1, equations).astype(object) % field.order
    seen = field.add(field.dot(matrix, field.random(rng, unknowns)), noise)
    secret = graph.variables("secret", unknowns, field)
    graph.require(np.isin(matrix @ secret - seen, range(-error, error + 1)))
    return graph, matrix, seen


def truncated_outputs(rng, field, outputs, hidden):
    """A congruential generator without its low bits, in the terms of `noisy_equations`."""
    graph, (multiplier, increment, seed) = fgraph.FactorGraph(), field.random(rng, 3).tolist()
    unknown, slope, shift, slopes, seen = graph.variable("seed", field), 1, 0, [], []
    for _ in range(outputs):
        slope, shift = (
            slope * multiplier % field.order,
            (shift * multiplier + increment) % field.order,
        )
        top = (slope * seed + shift) % field.order // 2**hidden * 2**hidden
        graph.require(np.isin(slope * unknown + shift - top, range(2**hidden)))
        slopes.append([slope])
        seen.append((top + 2**hidden // 2 - shift) % field.order)
    return graph, np.array(slopes, object), np.array(seen, object)


def knapsack(rng, field, count):
    """A subset sum. Returns the graph, the weights and their total."""
    graph, weights = fgraph.FactorGraph(), field.random(rng, count)
    total = int(field.sum(weights[rng.random(count) < 0.5]))
    taken = graph.variables("taken", count, field)
    graph.require(taken**2 == taken, weights @ taken == total)
    return graph, weights, total
