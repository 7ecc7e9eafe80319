"""Random small circuits and sums of digits, and the truth about them by enumeration."""

import itertools
import math
from unittest import mock

import numpy as np

import fgraph
from fgraph.presolve import diagrams, narrowing, presolve, relations

_SOUND = """is_zero mux3 less_than_16_O2 bin_sum_32x3 less_than_32_goldilocks multiplexer_4x8
    less_than_64 num2bits_128 poseidon_2 sign mimc7_91 sha256_2 pragma_only baby_add"""
_UNSOUND = "edwards_to_montgomery montgomery_add decoder_8 num2bits_254"
CIRCOM_VERDICTS = dict.fromkeys(_SOUND.split(), True) | dict.fromkeys(_UNSOUND.split(), False)


def confine(graph, x, rng):
    """Leave `x` a few values, in one of the ways to say so."""
    q = x.field.order
    values, start = rng.choice(q, min(q, rng.integers(1, 4)), replace=False), int(rng.integers(q))
    graph.require(
        [
            lambda: x * (x - 1) == 0,
            lambda: x**2 == x,
            lambda: x**3 == x,
            lambda: np.isin(x, [0, 1]),
            lambda: np.isin(x, values),
            lambda: math.prod(x - value for value in values) == 0,
            lambda: (x == values[0]) | (x == values[-1]),
            lambda: np.isin(x, range(int(rng.integers(1, q)))),
            lambda: np.isin(x, range(-1, 2)),
            lambda: ~np.isin(x - x.field(start), range(int(rng.integers(q // 2, q)))),
        ][rng.integers(10)]()
    )


def _form(x, rng, most=3):
    """A linear form, often with the weights of a numeral."""
    field, chosen = x.field, rng.permutation(x.size)[: rng.integers(1, most + 1)]
    weights = field.random(rng, len(chosen))
    if rng.random() < 0.7:
        weights = int(rng.integers(1, 4)) ** np.arange(len(chosen)) % field.order
        weights = np.where(rng.random(len(chosen)) < 0.3, field.negative(weights), weights)
    return weights @ x[chosen] + field.random(rng, ()) * rng.integers(2)


def sums_of_digits(rng, q, count):
    """Confined unknowns under equations, ranges and tests, which often wrap round q."""
    graph = fgraph.FactorGraph()
    x = graph.variables("x", count, fgraph.Field(q))
    for each in x:
        if rng.random() < 0.85:
            confine(graph, each, rng)
    for _ in range(rng.integers(1, 4)):
        a, b, c = (_form(x, rng, count) for _ in range(3))
        graph.require(
            [
                lambda: a == 0,  # noqa: B023
                lambda: a == b,  # noqa: B023
                lambda: a != b,  # noqa: B023
                lambda: a * b == c,  # noqa: B023
                lambda: a * (a - 1) == 0,  # noqa: B023
                lambda: a**3 == a,  # noqa: B023
                lambda: np.isin(a, range(int(rng.integers(1, q)))),  # noqa: B023
                lambda: np.isin(a, range(q // 2)) | (b == c),  # noqa: B023
                lambda: fgraph.hamming_weight(x) <= count // 2,
                lambda: fgraph.all_different(x[:3]),
                lambda: fgraph.lookup(rng.integers(2, size=q), a) == 1,  # noqa: B023
            ][rng.integers(11)]()
        )
    if rng.random() < 0.2:
        graph.add(fgraph.Table([x[:2]], rng.choice([0.0, 0.5, 1.0, 3.0], (2, q))))
    return graph


def circuit(rng, q, count):
    """Rank-one constraints, with the gadgets of real circuits and now and then another kind."""
    graph = fgraph.FactorGraph()
    x = graph.variables("x", count, fgraph.Field(q))
    for _ in range(rng.integers(1, count + 2)):
        (a, b, c), (u, v) = (_form(x, rng) for _ in range(3)), x[rng.permutation(count)[:2]]
        kind = rng.integers(12)
        if kind < 2:
            confine(graph, u if rng.random() < 0.8 else a, rng)
        elif kind < 4:
            graph.require(_form(x, rng, count) == 0)
        elif kind < 7:
            graph.require(a * b == c if kind < 5 else a * u == c * int(rng.integers(2)))
        elif kind == 7:
            graph.require(a * u == 1 - v, a * v == 0)
        elif kind == 8:
            graph.require(u == a ** int(rng.integers(2, 6)))
        elif kind == 9:
            graph.require(a != 0 if rng.random() < 0.5 else (a == 0) | (b == c))
        elif kind == 10:
            graph.require(u == fgraph.lookup(rng.choice(q, q, replace=rng.random() < 0.5), a))
        else:
            graph.require(u == a * b)
    return graph


def all_solutions(graph):
    rows = np.array(list(itertools.product(*map(range, graph.sizes))))
    return rows[graph.satisfied(rows)]


def check_small_domains(rng):
    """Treat a small field as a large one, and compare. Returns whether a part was narrowed."""
    graph = sums_of_digits(rng, *[(3, 6), (5, 5), (7, 4), (17, 3), (23, 3)][rng.integers(5)])
    with (
        mock.patch.object(relations, "LARGE_FIELD", 3),
        mock.patch.multiple(
            narrowing, LARGE_FIELD=3, MOST_LISTED=2, _SHORT_RANGE=rng.choice([2, 16])
        ),
        mock.patch.object(diagrams, "_FEW_STATES", rng.choice([1, 32])),
    ):
        rows, reduction = all_solutions(graph), presolve(graph)
        assert fgraph.count(graph) == len(rows)
        assert len({tuple(each["x"]) for each in fgraph.solutions(graph, 40)}) == min(40, len(rows))
        log_z = np.logaddexp.reduce([-np.inf, *map(graph.log_weight, rows[: 10**3 + 1])])
        assert len(rows) > 10**3 or np.isclose(fgraph.solve(graph, task="pr").log_z, log_z)
    return bool(reduction) and any(isinstance(p, narrowing.NarrowPart) for p in reduction.parts)


def check_determined(rng):
    """Ask about one random circuit, and compare with enumeration. Returns the verdict."""
    q = int(rng.choice([2, 3, 3, 4, 5, 5, 7, 7, 11]))
    graph = circuit(rng, q, count := int(rng.integers(2, min(7, 1 + math.log(2500, q)))))
    x, order, cut = graph["x"], rng.permutation(count), rng.integers(count)
    given, goal = order[:cut], order[cut : rng.integers(cut, count) + 1]
    rows = all_solutions(graph)
    truth = len({*map(tuple, rows[:, given])}) == len({*map(tuple, rows[:, [*given, *goal]])})
    answer = fgraph.determined(graph, x[goal], given=x[given])
    assert bool(answer) == truth
    if not answer:
        first, second = (each["x"] for each in answer.counterexample)
        assert graph.satisfied(np.array([first, second])).all()
        assert (first[given] == second[given]).all() and (first[goal] != second[goal]).any()
    return truth
