import csv
import itertools
import json
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fgraph
from fgraph.cli import main
from fgraph_models.matrix_completion import bounds


def run(capsys, line):
    with pytest.raises(SystemExit) as end:
        main(["bounds", *line.split()])
    return end.value.code, *capsys.readouterr()


def hidden_words(generators, kept):
    """How many messages, zero included, each generator sends to zero at all kept places."""
    messages = np.array(list(itertools.product((0, 1), repeat=generators.shape[1])))
    return (~(messages @ (generators * kept[:, None, :]) % 2).any(axis=2)).sum(axis=1)


@given(st.integers(1, 90), st.integers(0, 80), st.integers(0, 10))
def test_equation_2_equals_its_sum_in_exact_arithmetic(k, spare, tenths):
    n, erased = k + spare, Fraction(10 - tenths, 10)
    total = 0
    for e in range(n + 1):
        powers = range(n - e - k + 1, n - e + 1) if n - e >= k else [0]
        full = math.prod(1 - Fraction(1, 2**i) for i in powers)
        total += math.comb(n, e) * erased**e * (1 - erased) ** (n - e) * (1 - full)
    assert bounds.log_erasure_error(tenths / 10, k, n) == pytest.approx(math.log(total), abs=1e-9)


@pytest.mark.parametrize(("k", "n", "p"), [(3, 12, 0.5), (5, 20, 0.4), (2, 4, 0.8)])
def test_both_error_probabilities_match_a_simulation(k, n, p):
    rng, runs = np.random.default_rng(0), 20_000
    generators, kept = rng.integers(2, size=(runs, k, n)), rng.random((runs, n)) < p
    hidden = hidden_words(generators, kept)
    full_rank = hidden_words(generators, np.ones_like(kept)) == 1
    for convention, failures in (("equation", hidden > 1), ("figure", 1 - 1 / hidden[full_rank])):
        error = 4 * failures.std() / math.sqrt(len(failures))
        expected = math.exp(bounds.log_erasure_error(p, k, n, convention))
        assert failures.mean() == pytest.approx(expected, abs=error)


def test_the_lemma_bounds_the_repetition_code():
    assert 9 * math.log(0.6) < bounds.log_saunderson_bound(0.4, 1, 9, distance=9) < 0
    assert bounds.log_saunderson_bound(0.01, 5, 50) == 0


def test_every_plotted_point_is_matched(shared):
    with (shared / "paper" / "figures.csv").open() as stream:
        points = list(csv.DictReader(stream))
    assert len(points) > 400
    for point in points:
        k, n, p = int(point["k"]), int(point["n"]), float(point["p"])
        improved = point["curve"] == "improved"
        if point["figure"] != "5":
            threshold = bounds.improved_threshold if improved else bounds.saunderson_threshold
            found = threshold(k, n, 0.1, "figure")
            if p == 1:  # the plot's mark for no bound, which it also gives to 0.994
                assert found is None or found > 0.99
            else:
                assert found == pytest.approx(p, abs=8e-4)
        elif improved:
            found, error = bounds.log_erasure_error(p, k, n, "figure"), 0.012 if p < 0.25 else 1e-4
            assert found == pytest.approx(float(point["ln_error"]), abs=error)
        else:
            found = bounds.log_saunderson_bound(p, k, n)
            assert found == pytest.approx(float(point["ln_error"]), abs=5e-5)


@pytest.mark.parametrize("convention", ["equation", "figure"])
@pytest.mark.parametrize("rank", [1, 5, 60])
def test_thresholds_solve_equation_3_at_any_size(rank, convention):
    n, size = 100_000, rank + (convention == "equation")
    improved = bounds.improved_threshold(rank, n, 0.1, convention)
    assert 0 < improved < bounds.saunderson_threshold(rank, n, 0.1, convention) < 1
    log_error = bounds.log_erasure_error(improved**size, rank, n, convention)
    assert size * math.log(n) + log_error == pytest.approx(math.log(0.1), abs=1e-6)


def test_no_bound_is_none():
    assert bounds.improved_threshold(5, 20) is None
    assert bounds.saunderson_threshold(3, 50) is None
    assert bounds.uniqueness_threshold(4, 4) is None
    distance = bounds.gilbert_varshamov_distance(2, 50)
    assert bounds.uniqueness_threshold(2, 50) == pytest.approx(math.log(160) / distance**2)


@pytest.mark.parametrize(
    "arguments", [(0, 5), (6, 5), (2, 50, 0), (2, 50, math.nan), (2, 10**9), (2, 50, 0.1, "plot")]
)
def test_bad_arguments(arguments):
    for threshold in (bounds.improved_threshold, bounds.saunderson_threshold):
        with pytest.raises(fgraph.FgraphError):
            threshold(*arguments)


def test_the_command(capsys):
    assert run(capsys, "--rank 2 --n 50 --theta 0.1")[1].split()[:2] == ["improved", "0.805393"]
    assert run(capsys, "--rank 2 --n 50 --convention figure")[1].split()[1] == "0.617"
    assert "no bound" in run(capsys, "--rank 3 --n 50")[1]
    record = json.loads(run(capsys, "--rank 3 --n 50 --p 1 --json")[1])
    assert (round(record["improved"], 6), record["saunderson"]) == (0.900166, None)
    assert run(capsys, "--rank 2 --n 50 --p 2") == (
        2,
        "",
        "error: p must be from 0 to 1; got 2.0\n",
    )
