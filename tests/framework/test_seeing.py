"""Expressions and graphs as text, and their values."""

import itertools
import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgraph
from oracles import brute_force

GF7 = fgraph.Field(7)


def declared(field=GF7):
    graph = fgraph.FactorGraph()
    return graph, {name: graph.variable(name, field) for name in "xyz"}


@pytest.mark.parametrize(
    "text",
    [
        *("x", "x*y + 3 == z", "x - (y - z)", "(x + y)**3 != 2*z", "x + 2*y == 1"),
        *("(x == 1) | ((y != 0) & (z == x))", "hamming_weight([x, y, z]) <= 1"),
        *("all_different([x, y, z])", "rank([[x, y], [y, z]]) <= 1"),
    ],
)
def test_the_text_is_what_was_written(text):
    public = {name: getattr(fgraph, name) for name in ("hamming_weight", "all_different", "rank")}
    assert str(eval(text, public, declared()[1])) == text


def random_constraint(rng, variables, depth=2):
    def value(depth):
        if not depth or rng.random() < 0.2:
            return variables[rng.integers(3)]
        left, right = (
            value(depth - 1),
            value(depth - 1) if rng.random() < 0.7 else int(rng.integers(-2, 3)),
        )
        kinds = [operator.add, operator.sub, operator.mul, lambda a, b: b - a, lambda a, _: a**2]
        return kinds[rng.integers(len(kinds))](left, right)

    if depth and rng.random() < 0.5:
        sides = [random_constraint(rng, variables, depth - 1) for _ in range(2)]
        return [operator.or_, operator.and_, lambda a, b: ~(a & b)][rng.integers(3)](*sides)
    right = value(2) if rng.random() < 0.6 else int(rng.integers(2))
    return [operator.eq, operator.ne][rng.integers(2)](value(3), right)


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from([3, 5]))
def test_the_text_means_the_same(seed, prime):
    graph, names = declared(fgraph.Field(prime))
    graph.require(constraint := random_constraint(np.random.default_rng(seed), [*names.values()]))
    expected = brute_force(graph).solutions.tolist()
    lines = graph.describe().partition("factors")[2].split("\n")[1:]
    for texts in ([str(constraint)], [line.replace("Contradiction()", "False") for line in lines]):
        points = itertools.product(range(prime), repeat=3)
        worlds = ({k: Residue(v, prime) for k, v in zip("xyz", z, strict=True)} for z in points)
        found = [
            w for w in worlds if all(eval(text, {"hamming_weight": weight}, w) for text in texts)
        ]
        assert [[w[k].value for k in "xyz"] for w in found] == expected, texts


class Residue:
    def __init__(self, value, prime):
        self.value, self.prime = getattr(value, "value", value) % prime, prime

    def __add__(self, other):
        return Residue(self.value + Residue(other, self.prime).value, self.prime)

    def __mul__(self, other):
        return Residue(self.value * Residue(other, self.prime).value, self.prime)

    def __pow__(self, exponent):
        return Residue(self.value**exponent, self.prime)

    def __neg__(self):
        return self * -1

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __eq__(self, other):
        return (self - other).value == 0

    __radd__, __rmul__ = __add__, __mul__


def test_deep_shared_and_long_expressions_are_abridged():
    graph, names = declared()
    value = x = names["x"]
    for _ in range(2000):
        value = value * value + value + x
    many = graph.variables("v", (40, 500), GF7)
    graph.require(value == names["y"], many.sum() == 1)
    for text in (str(value), str(value == 1), str(many), str(many.sum()), graph.describe()):
        assert "…" in text and len(text) < 600


def test_describe_and_conflicts_show_the_same_lines():
    graph, names = declared()
    colour, bits = graph.variable("1", ["red", "blue"]), graph.variables("b", (2, 1), 2)
    graph.require(names["x"] + 2 * names["y"] == 1, name="sum")
    graph.add(fgraph.Clause([colour, bits[0, 0]], [True, False]))
    graph.add(fgraph.Table([bits[1, 0]], [1, 2]))
    assert graph.describe().split("\n") == [
        *("variables", "  x: GF(7)", "  y: GF(7)", "  z: GF(7)"),
        *("  '1': {red, blue}", "  b: 2 x 1 over 2 states", "factors", "  sum: x + 2*y == 1"),
        *("  ('1' == 'red') | (b[0,0] == 1)", "  Table(b[1,0])"),
    ]
    assert fgraph.conflict(graph, evidence={"1": "blue", "b[0,0]": 0}) == [
        *("('1' == 'red') | (b[0,0] == 1)", "'1' == 'blue'", "b[0,0] == 0")
    ]


def test_a_name_is_never_a_command():
    graph = fgraph.FactorGraph()
    x, odd = graph.variables("x", 2, GF7), graph.variable(r"$\href{a}<b>", GF7)
    assert (x[0] ** 2 * x[1] != 1)._repr_latex_() == r"$x_{0}^{2}\cdot x_{1} \ne  1$"
    assert odd._repr_latex_() == r"$\mathrm{'\$\backslash \backslash href\{a\}\lt b\gt '}$"


def test_values():
    graph, names = declared()
    x, y, z = names.values()
    u, colour = graph.variables("u", 2, GF7**2), graph.variable("colour", ["red", "blue"])
    graph.require(x * y + 3 == z, u == [[1, 2], [3, 0]], colour != "red")
    result = fgraph.solve(graph, evidence={"x": 2, "y": 2})
    assert result.value([x * y + 3, x / y, colour, x * y + 3 == z]) == [0, 1, "blue", True]
    assert result.value(u + u).tolist() == [[2, 4], [6, 0]]
    assert result.value(u == [1, 2]).tolist() == [True, False]
    assert result.value([fgraph.hamming_weight([x, y, z]), fgraph.rank([[x, y], [y, x]])]) == [2, 1]
    assert result.value(x / z == 1) is False
    for item, problem in [
        (x / z, "divides by zero"),
        (declared()[1]["x"] + 1, "another graph"),
        (3, "expected"),
    ]:
        with pytest.raises(fgraph.InputError, match=problem):
            result.value(item)
    with pytest.raises(fgraph.InputError, match="no assignment"):
        fgraph.solve(graph, evidence={"x": 0, "z": 0}).value(x)


def weight(values):
    return sum(value != 0 for value in values)
