"""Codes with algebraic structure, and the ways to write their decoding as a graph."""

import numpy as np

import fgraph
from fgraph import Field, hamming_weight
from fgraph.fields import null_space, rank, row_reduce


def non_zero(field, rng, count):
    drawn = field.random(rng, count)
    return drawn + (drawn == 0)


def in_any_basis(field, rows, rng):
    while rank(field, mixing := field.random(rng, (len(rows), len(rows)))) < len(rows):
        pass
    return field.matmul(mixing, rows)


def reed_solomon(field, length, checks, rng):
    """The checks of a generalised Reed-Solomon code, on random points."""
    small = field.order < 2**31
    points = rng.choice(field.order, length, False) if small else field.random(rng, length)
    rows = [non_zero(field, rng, length)]
    while len(rows) < checks:
        rows.append(field.multiply(rows[-1], points))
    return in_any_basis(field, np.array(rows), rng)


def bch(degree, length, distance, rng, first=1):
    """The checks of a binary BCH code with the roots α^first, α^(first + 1), and so on."""
    field, cycle = Field(2), 2**degree - 1
    step = rng.choice(np.flatnonzero(np.gcd(np.arange(cycle), cycle) == 1))
    exponents = step * np.outer(first + np.arange(distance - 1), np.arange(length)) % cycle
    powers = Field(2**degree).power(2, exponents)
    digits = powers[:, None] >> np.arange(degree)[:, None] & 1
    return in_any_basis(field, row_reduce(field, digits.reshape(-1, length))[0], rng)


def gabidulin(field, length, checks, rng, twist=1):
    prime = Field(field.characteristic)
    units = field.elements([prime.order**k for k in range(field.degree)])
    rows = [field.matmul(in_any_basis(prime, np.eye(field.degree, dtype=int), rng), units)[:length]]
    while len(rows) < checks:
        rows.append(field.power(rows[-1], prime.order**twist))
    return in_any_basis(field, np.array(rows), rng)


def error_of_weight(field, length, weight, rng):
    return non_zero(field, rng, length) * (rng.permutation(length) < weight)


def error_of_rank(field, length, most, rng):
    weights = Field(field.characteristic).random(rng, (length, most))
    return field.matmul(weights, field.random(rng, most))


FORMS = ("syndrome", "word", "generator", "systematic")


def posed(field, checks, error, form, rng):
    """A graph with no demand on the error yet, and the expression for that error."""
    graph, systematic = fgraph.FactorGraph(), null_space(field, checks)
    generator = systematic if form == "systematic" else in_any_basis(field, systematic, rng)
    seen = field.add(field.matmul(field.random(rng, len(generator)), generator), error)
    if form in ("generator", "systematic"):
        return graph, seen - graph.variables("x", len(generator), field) @ generator
    x = graph.variables("x", len(error), field)
    graph.require(checks @ x == (field.dot(checks, error) if form == "syndrome" else 0))
    return graph, x if form == "syndrome" else seen - x


def rank_of(error):
    return fgraph.rank(fgraph.coefficients(error))


def small_decoding(seed):
    """A code small enough to list, at times spoilt, with an error that may be beyond its reach."""
    rng = np.random.default_rng(seed)
    if seed % 4 == 0:
        field = Field(int(rng.choice([8, 16, 27])))
        checks = gabidulin(field, 3, 2, rng)
    elif seed % 4 == 1:
        field = Field(2)
        checks = bch(4, rng.integers(12, 16), rng.choice([3, 5]), rng, rng.integers(2))
    else:
        field = Field(int(rng.choice([4, 5, 7, 8, 9])))
        length = min(field.order, 5)
        checks = reed_solomon(field, length, rng.integers(2, length), rng)
    if rng.random() < 0.2:
        checks[0, 0] = field.random(rng, ())
    length = checks.shape[1]
    noise = error_of_weight(field, length, rng.integers(4), rng)
    graph, error = posed(field, checks, noise, rng.choice(FORMS), rng)
    if seed % 4 == 0:
        graph.require(rank_of(error) <= 1)
        return graph
    error = error[rng.integers(2) :]  # an erasure
    demands = [
        lambda: graph.require(hamming_weight(error) <= rng.integers(1, 3)),
        lambda: graph.require(hamming_weight(error) == rng.integers(1, 4)),
        lambda: graph.require(error == 0, noise=rng.choice([0.05, 0.9])),
        lambda: graph.minimize(hamming_weight(error) + 2 * hamming_weight(error[:2])),
        lambda: graph.require(error[0] != 0, error[1] == 0),
    ]
    for k in rng.choice(len(demands), rng.integers(1, 3), False):
        demands[k]()
    return graph
