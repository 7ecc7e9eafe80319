"""One decoding problem, however it is said."""

import numpy as np
import pytest

import fgraph
from fgraph import FactorGraph, Field, hamming_weight


def corrupted(q, length, dimension):
    field, rng, graph = Field(q), np.random.default_rng(0), FactorGraph()
    basis = field.power(field.elements(np.arange(length))[:, None], np.arange(dimension))
    word = field.matmul(basis, message := field.random(rng, dimension))
    wrong = rng.permutation(length)[: (length - dimension) // 2]
    word[wrong] = field.add(word[wrong], 1)
    return graph, basis @ graph.variables("m", dimension, field), word, message.tolist()


@pytest.mark.parametrize("q", [243, "goldilocks"])
@pytest.mark.parametrize(
    "objective", [lambda a, b: hamming_weight(a != b), lambda a, b: -hamming_weight(a == b)]
)
def test_an_objective_may_count_equations(q, objective):
    graph, codeword, word, message = corrupted(q, 40, 20)
    graph.minimize(objective(codeword, word))
    result = fgraph.solve(graph, "osd")
    assert result.exact
    assert result.assignment["m"].tolist() == message


@pytest.mark.parametrize("seed", range(6))
def test_counted_equations_have_the_optimum_of_enumeration(seed):
    graph, codeword, word, _ = corrupted(7, 7, 3)
    a, b, c = np.random.default_rng(seed).integers(-3, 4, 3).tolist()
    agree, differ = codeword[:3] == word[:3], codeword[3:] != word[3:]
    graph.minimize(
        a * hamming_weight(agree) + b * hamming_weight(differ) + c * hamming_weight(~agree)
    )
    best = max(map(graph.log_weight, np.indices((7, 7, 7)).reshape(3, -1).T))
    assert graph.log_weight(fgraph.solve(graph, "osd").assignment["m"]) == pytest.approx(best)


def test_a_fact_about_the_message_does_not_hide_the_code():
    graph, codeword, word, message = corrupted("goldilocks", 40, 20)
    graph.require(hamming_weight(codeword - word) <= 10, graph["m"][0] != 0)
    assert fgraph.solve(graph, "osd").assignment["m"].tolist() == message
