"""`fgraph.determined`: proofs and counterexamples, against enumeration and on real circuits."""

import os
from pathlib import Path

import numpy as np
import pytest

import fgraph
from integer_models import numeral
from small_circuits import CIRCOM_VERDICTS, check_determined

BN254 = fgraph.Field("bn254")


@pytest.mark.parametrize("seed", range(4))
def test_verdicts_are_those_of_enumeration(seed):
    rng = np.random.default_rng(seed)
    assert {check_determined(rng) for _ in range(40)} == {True, False}


@pytest.mark.parametrize("name", CIRCOM_VERDICTS)
def test_compiled_circuits(name):
    if not (
        paths := list(Path(os.environ.get("FGRAPH_SHARED", ".")).glob(f"data/r1cs/{name}.r1cs*"))
    ):
        pytest.skip("needs FGRAPH_SHARED")
    answer = fgraph.determined(fgraph.read(paths[0]), "outputs", given="inputs")
    assert bool(answer) == CIRCOM_VERDICTS[name]


@pytest.mark.parametrize(("width", "verdict"), [(253, True), (254, False)])
def test_bits_are_determined_until_they_reach_the_prime(width, verdict):
    graph = fgraph.FactorGraph()
    graph.require(numeral(graph, BN254, "bits", width)[1] == graph.variable("number", BN254))
    assert bool(fgraph.determined(graph, "bits", given="number")) == verdict


@pytest.mark.parametrize(("bound", "verdict"), [(10**9, True), (10**9 + 1, False)])
def test_a_quotient_needs_a_remainder_below_the_divisor(bound, verdict):
    graph = fgraph.FactorGraph()
    number, quotient, rest = graph.variables("x", 3, BN254)
    graph.require(number == 10**9 * quotient + rest)
    graph.require(np.isin(quotient, range(2**64)), np.isin(rest, range(bound)))
    assert bool(fgraph.determined(graph, quotient, given=number)) == verdict


def test_a_division_fails_at_one_input_only():
    graph = fgraph.FactorGraph()
    a, b, c, y = graph.variables("x", 4, BN254)
    graph.require((a + 2 * b - 12345) * y == c)
    first, _ = fgraph.determined(graph, y, given=[a, b, c]).counterexample
    assert (first["x[0]"] + 2 * first["x[1]"]) % BN254.order == 12345
    graph.require(a + 2 * b != 12345)
    assert fgraph.determined(graph, y, given=[a, b, c])


@pytest.mark.parametrize("order", [256, 2**128, 2**61 - 1])
def test_a_linear_system_needs_as_many_equations_as_unknowns(order):
    graph, field = fgraph.FactorGraph(), fgraph.Field(order)
    x, y = graph.variables("x", 6, field), graph.variables("y", 6, field)
    graph.require(field.random(np.random.default_rng(0), (6, 6)) @ x == y)
    assert fgraph.determined(graph, x, given=y)
    assert not fgraph.determined(graph, x, given=y[1:])


@pytest.mark.parametrize("missing", [7, 60])
def test_a_missing_step_of_a_long_hash_is_found(missing):
    graph = fgraph.FactorGraph()
    key, state, square = graph.variable("key", BN254), *graph.variables("x", (2, 80), BN254)
    kept = np.arange(80) != missing
    graph.require(
        (square == (state + key) ** 2)[kept], state[1:] == (square * (state + key))[:-1] + 7
    )
    assert not fgraph.determined(graph, state[-1], given=[key, state[0]])


def test_one_bad_divisor_is_found_among_many_harmless_ones():
    graph = fgraph.FactorGraph()
    x, hint, flag = graph.variables("x", (3, 300), BN254)
    y = graph.variable("y", BN254)
    graph.require(flag == 1 - x * hint, x * flag == 0, (x[-1] ** 2 - 10**40) * y == x[0] - 77)
    assert fgraph.determined(graph, flag, given=x)
    assert not fgraph.determined(graph, [flag, y], given=x)


def test_both_copies_of_a_long_equation_hold():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 12, fgraph.Field(2**31 - 1))
    graph.require(x.sum() * (np.arange(12) @ x + 1) == 5)
    assert not fgraph.determined(graph, x[0], given=x[2:])


def test_labels_vectors_and_evidence():
    graph = fgraph.FactorGraph()
    colour, u = graph.variables("colour", 3, list("rgb")), graph.variables("u", 2, BN254**2)
    graph.require(fgraph.all_different(colour), u[0] + u[1] == [1, 2])
    assert fgraph.determined(graph, [colour, u[1]], given=[colour[:2], u[0]])
    assert not fgraph.determined(graph, "u", given="colour")
    assert not fgraph.determined(graph, colour[2], given=colour[0])
    assert fgraph.determined(graph, "colour", evidence={"colour[0]": "r", "colour[1]": "b"})


def test_what_is_undecided_is_named():
    graph, rng = fgraph.FactorGraph(), np.random.default_rng(0)
    x, y = graph.variables("x", 30, BN254), graph.variables("y", 40, BN254)
    graph.require((BN254.random(rng, (40, 30)) @ x) * (BN254.random(rng, (40, 30)) @ x + 1) == y)
    with pytest.raises(fgraph.RefusalError, match=r"undecided for x\[0\], .* and 22 more"):
        fgraph.determined(graph, x, given=y, time_limit=1)


@pytest.mark.parametrize("names", ["z", 3, ["x", "z"]])
def test_unknown_names_are_refused(names):
    graph = fgraph.FactorGraph()
    graph.variable("x", 2)
    with pytest.raises(fgraph.InputError):
        fgraph.determined(graph, names)
