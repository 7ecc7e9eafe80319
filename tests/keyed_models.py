"""Ciphers with a partly known key, for tests and benchmarks."""

import numpy as np

import fgraph


def feistel_round(left, right, key):
    return right ^ key ^ np.roll(left, 2, -1) ^ (np.roll(left, 1, -1) & np.roll(left, 8, -1)), left


def feistel(rng, rounds, unknown, named=False):
    """Two blocks under Simon's round function. With `named`, each state is a variable."""
    graph, bit = fgraph.FactorGraph(), fgraph.Field(2)
    key, secret = graph.variables("key", (4, 16), bit), bit.random(rng, (4, 16))
    state = seen = tuple(bit.random(rng, (2, 2, 16)))
    for number in range(rounds):
        state = feistel_round(*state, key[number % 4])
        seen = feistel_round(*seen, secret[number % 4])
        if named:
            state = _named(graph, number, state[0], bit), state[1]
    is_known = rng.permutation(64).reshape(4, 16) >= unknown
    graph.require(state[0] == seen[0], state[1] == seen[1], key[is_known] == secret[is_known])
    return graph


def substitution_network(rng, rounds, unknown, named=False):
    """One block of 16 bytes, through a random S-box and a dense matrix."""
    graph, field = fgraph.FactorGraph(), fgraph.Field(256)
    key, secret = graph.variables("key", 16, field), field.random(rng, 16)
    sbox, matrix = rng.permutation(256), field.random(rng, (16, 16))
    state = seen = field.random(rng, 16)
    for number in range(rounds):
        state = matrix @ fgraph.lookup(sbox, key + state)
        seen = field.matmul(matrix, sbox[secret ^ seen])
        if named:
            state = _named(graph, number, state, field)
    graph.require(state == seen, key[unknown:] == secret[unknown:])
    return graph


def _named(graph, number, value, field):
    state = graph.variables(f"state{number}", value.shape, field)
    graph.require(state == value)
    return state
