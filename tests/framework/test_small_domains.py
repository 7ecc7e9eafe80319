"""Bits and ranges in large fields. Every inference is checked where sums wrap often."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fgraph
import integer_models
from fgraph.presolve.digits import Window, digit_solutions
from integer_models import numeral
from small_circuits import check_small_domains

WORD, BN254 = fgraph.Field(2**31 - 1), fgraph.Field("bn254")
PRIMES = st.sampled_from([2, 3, 5, 7, 17, 31, 257])
BIT = {
    "product": lambda b: b * (b - 1) == 0,
    "square": lambda b: b**2 == b,
    "scaled": lambda b: 3 * b - 3 * b * b == 0,
    "signs": lambda b: (2 * b - 1) ** 2 == 1,
    "list": lambda b: np.isin(b, [0, 1]),
    "range": lambda b: np.isin(b, range(2)),
    "either": lambda b: (b == 0) | (b == 1),
}


@given(st.data(), PRIMES)
def test_a_complete_list_of_digits_is_that_of_enumeration(data, prime):
    weights = data.draw(st.lists(st.integers(1, prime - 1), min_size=1, max_size=4))
    digits = [range(data.draw(st.integers(-2, 0)), data.draw(st.integers(1, 3))) for _ in weights]
    target = data.draw(st.integers(0, prime - 1))
    truth = [list(d) for d in itertools.product(*digits) if np.dot(d, weights) % prime == target]
    found, are_all = digit_solutions(weights, digits, target, prime)
    assert sorted(found) == truth if are_all else all(each in truth for each in found)


@given(st.data(), PRIMES)
def test_a_window_holds_its_values(data, prime):
    values = data.draw(st.lists(st.integers(0, prime - 1), min_size=1, max_size=6, unique=True))
    start, step, span, _ = Window.around(values, prime)
    assert set(values) <= {(start + step * digit) % prime for digit in range(span + 1)}


@pytest.mark.parametrize("seed", range(4))
def test_small_domains_keep_every_solution_and_its_weight(seed):
    rng = np.random.default_rng(seed)
    assert sum(check_small_domains(rng) for _ in range(30)) > 3


@pytest.mark.parametrize("wording", BIT)
@pytest.mark.parametrize(("field", "width"), [(WORD, 30), (BN254, 253)], ids=["word", "wide"])
def test_the_bits_of_a_number_are_read_off_however_they_are_written(wording, field, width):
    graph, number = fgraph.FactorGraph(), integer_models.below(np.random.default_rng(0), 2**width)
    bits = graph.variables("bits", width, field)
    total = sum(2**k * bit for k, bit in enumerate(bits[::-1]))
    graph.require(BIT[wording](bits), 12345 * (total - number) == 0)
    result = fgraph.solve(graph)
    assert result.solver == "presolve"
    assert int("".join(map(str, result.assignment["bits"])), 2) == number


@pytest.mark.parametrize(("width", "number", "count"), [(30, 2**30, 0), (31, 0, 2), (33, 5, 4)])
def test_a_sum_may_wrap_or_be_out_of_reach(width, number, count):
    graph = fgraph.FactorGraph()
    graph.require(numeral(graph, WORD, "bits", width)[1] == number)
    assert fgraph.count(graph) == count == len(range(number, 2**width, WORD.order))
    assert fgraph.solve(graph).status == ("solved" if count else "infeasible")


@pytest.mark.parametrize("count", [0, 5, 10**18])
def test_a_comparison_is_counted_without_listing(count):
    assert fgraph.count(integer_models.between(np.random.default_rng(0), BN254, 64, count)) == count


def test_digits_are_read_although_the_rest_has_many_values():
    graph = fgraph.FactorGraph()
    (bits, number), root = numeral(graph, BN254, "bits", 100), graph.variable("root", BN254)
    graph.require(number == 3**60, (root + bits[0]) ** 2 == number)
    assert {each["root"] for each in fgraph.solutions(graph)} == {
        3**30 - 1,
        BN254.order - 3**30 - 1,
    }


def test_ranges_of_linear_forms_are_counted():
    graph = fgraph.FactorGraph()
    x, y = graph.variables("x", 2, WORD)
    graph.require(np.isin(x + y, range(-7, 10**6)), np.isin(x - y, range(1000)))
    assert fgraph.count(graph) == (10**6 + 7) * 1000
    graph.require(np.isin(x, range(10**7)))  # so the two have one parity, and a sum of 0 or more
    negative = sum((a + b) % 2 == 0 and a + b < 0 for a in range(-7, 0) for b in range(7))
    assert fgraph.count(graph) == (10**6 + 7) * 500 - negative


def test_bits_can_be_multiplied_counted_and_minimised():
    graph = fgraph.FactorGraph()
    (a, first), (_, second) = numeral(graph, WORD, "a", 6), numeral(graph, WORD, "b", 6)
    graph.require(first * second == 59 * 33)
    assert fgraph.count(graph) == 2
    graph.minimize(fgraph.hamming_weight(a))
    assert fgraph.solve(graph).assignment["a"].tolist() == [1, 0, 0, 0, 0, 1]
    graph = fgraph.FactorGraph()
    graph.require(numeral(graph, WORD, "bits", 90)[0].sum() == 45)
    assert fgraph.count(graph) == math.comb(90, 45)
