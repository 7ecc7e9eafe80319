import itertools
import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgraph
from fgraph import Field


def scalars(order, names="xyz"):
    graph = fgraph.FactorGraph()
    return graph, *(graph.variable(name, Field(order)) for name in names)


def assignments(graph):
    order = graph.domains[0].field.order
    return np.array(list(itertools.product(range(order), repeat=graph.value_start[-1])))


def kinds(graph):
    return [type(group).__name__ for group in graph.groups]


def formulas(order):
    leaves = st.sampled_from("xyz") | st.integers(1 - order, order - 1)
    return st.recursive(
        leaves,
        lambda parts: (
            st.tuples(st.sampled_from("+-*"), parts, parts)
            | st.tuples(st.just("^"), parts, st.integers(0, 9))
        ),
        max_leaves=7,
    )


def evaluate(formula, leaf, operations):
    if not isinstance(formula, tuple):
        return leaf(formula)
    sign, left, right = formula
    left = evaluate(left, leaf, operations)
    return operations[sign](left, right if sign == "^" else evaluate(right, leaf, operations))


@settings(max_examples=150)
@given(st.sampled_from([2, 3, 4, 5, 9]), st.booleans(), st.data())
def test_any_formula_means_what_field_arithmetic_says(order, equal, data):
    graph, x, y, z = scalars(order)
    field, every = Field(order), assignments(graph)
    sides = [data.draw(formulas(order)) for _ in range(2)]
    symbolic = {"+": operator.add, "-": operator.sub, "*": operator.mul, "^": operator.pow}
    numeric = {"+": field.add, "-": field.subtract, "*": field.multiply, "^": field.power}

    def symbol(leaf):
        return graph[leaf] if isinstance(leaf, str) else 0 * (x + y + z) + field(leaf)

    def number(leaf):
        if isinstance(leaf, str):
            return every[:, "xyz".index(leaf)]
        return np.full(len(every), field.negative(-leaf) if leaf < 0 else leaf)

    left, right = (evaluate(side, symbol, symbolic) for side in sides)
    graph.require(left == right if equal else left != right)
    same = np.equal(*(evaluate(side, number, numeric) for side in sides))
    assert (graph.satisfied(every) == (same == equal)).all()


@pytest.mark.parametrize(
    ("order", "equation", "expected"),
    [
        (7, lambda x, y, z: x * y + 3 * z == 1, ["Polynomial"]),
        (7, lambda x, y, z: 2 * x - y == z + 1, ["Linear"]),
        (7, lambda x, y, z: x * y + z == y * x - x, ["Linear"]),
        (7, lambda x, y, z: x**7 + y == 1, ["Linear"]),
        (7, lambda x, y, z: 3 * x * y + 1 == 0, ["Bilinear"]),
        (7, lambda x, y, z: x * x == 2, ["Polynomial"]),
        (7, lambda x, y, z: x == 3, ["Evidence"]),
        (7, lambda x, y, z: x + y != 3, ["Polynomial"]),
        (7, lambda x, y, z: x - x == 0, []),
        (2, lambda x, y, z: x + y != 0, ["Linear"]),
        (2, lambda x, y, z: (x == 1) | (y == 0) | (z != 0), ["Clause"]),
        (3, lambda x, y, z: (x == 1) | (y == 0), ["Formula"]),
        (4, lambda x, y, z: sum([x, y, z, x]) == 2, ["Linear"]),
    ],
)
def test_an_equation_becomes_the_most_specific_kind(order, equation, expected):
    graph, *variables = scalars(order)
    graph.require(equation(*variables))
    assert kinds(graph) == expected


ARRAY_FORMULAS = [
    lambda x, c: (c @ x, c[:, 0]),
    lambda x, c: (x @ c, 1),
    lambda x, c: (c[0] @ x, x[1]),
    lambda x, c: (x @ c[1], x.sum(0)),
    lambda x, c: (x @ x, c),
    lambda x, c: (x[0] @ x, x @ x[1]),
    lambda x, c: (np.sum(x), 2),
    lambda x, c: ((x * c).sum(axis=-1)[::-1], x[0] ** 2),
    lambda x, c: (x[:, :1] * x[:1], c),
    lambda x, c: (x[[0, 0, 1], [0, 1, 1]] * x[0, 0], c[0, 0]),
    lambda x, c: ((c - x).T.reshape(4)[1:3], -x[0]),
    lambda x, c: (c @ x[0], c[1]),
    lambda x, c: (x[:0].sum(0), c[0]),
]


@pytest.mark.parametrize("formula", ARRAY_FORMULAS)
@settings(max_examples=8)
@given(st.lists(st.integers(-2, 2), min_size=4, max_size=4), st.booleans())
def test_arrays_of_scalars_behave_as_in_numpy(formula, entries, equal):
    graph = fgraph.FactorGraph()
    x, c = graph.variables("x", (2, 2), Field(3)), np.reshape(entries, (2, 2))
    left, right = formula(x, c)
    graph.require(left == right if equal else left != right)
    every = assignments(graph)
    differences = [np.subtract(*formula(values.reshape(2, 2), c)) % 3 for values in every]
    assert graph.satisfied(every).tolist() == [np.all((d == 0) == equal) for d in differences]


C = np.array([[1, 2], [0, 1]])


@pytest.mark.parametrize(
    ("equation", "holds", "expected"),
    [
        (lambda u, x: u[0] @ u[1] == 2, lambda u, x: u[0] @ u[1] % 3 == 2, "Bilinear"),
        (lambda u, x: 2 * (u[0] @ u[1]) + 1 == 0, lambda u, x: u[0] @ u[1] % 3 == 1, "Bilinear"),
        (lambda u, x: u[0] @ u[1] != 0, lambda u, x: u[0] @ u[1] % 3 != 0, "Polynomial"),
        (lambda u, x: u[0] @ u[1] == x, lambda u, x: u[0] @ u[1] % 3 == x, "Polynomial"),
        (lambda u, x: u @ u == 1, lambda u, x: ((u * u).sum(1) % 3 == 1).all(), "Restriction"),
        (lambda u, x: u[0] == [1, -1], lambda u, x: u[0].tolist() == [1, 2], "Evidence"),
        (lambda u, x: u == C, lambda u, x: (u == C).all(), "Evidence"),
        (lambda u, x: u != 0, lambda u, x: u.any(axis=1).all(), "Polynomial"),
        (lambda u, x: u[0] != u[1], lambda u, x: (u[0] != u[1]).any(), "Polynomial"),
        (lambda u, x: x * u[0] == u[1], lambda u, x: (x * u[0] % 3 == u[1]).all(), "Polynomial"),
        (lambda u, x: u.sum() == C[0], lambda u, x: (u.sum(0) % 3 == C[0]).all(), "Polynomial"),
        (lambda u, x: C @ u[0] == u[1], lambda u, x: (C @ u[0] % 3 == u[1]).all(), "Polynomial"),
        (lambda u, x: u[0] @ C == u[1], lambda u, x: (u[0] @ C % 3 == u[1]).all(), "Polynomial"),
        (lambda u, x: u @ C[0] == x, lambda u, x: (u @ C[0] % 3 == x).all(), "Polynomial"),
        (lambda u, x: u.coordinates[:, 1] == x, lambda u, x: (u[:, 1] == x).all(), "Polynomial"),
    ],
)
def test_vectors(equation, holds, expected):
    graph = fgraph.FactorGraph()
    graph.require(equation(graph.variables("u", 2, Field(3) ** 2), graph.variable("x", Field(3))))
    every = assignments(graph)
    assert graph.satisfied(every).tolist() == [holds(v[:4].reshape(2, 2), v[4]) for v in every]
    assert kinds(graph) == [expected]


def test_index_arrays_make_one_group():
    graph, rng = fgraph.FactorGraph(), np.random.default_rng(0)
    u = graph.variables("u", 2000, Field(256) ** 16)
    rows, cols = rng.integers(1000, size=(2, 1_000_000))
    graph.require(rows % 256 == u[rows] @ u[1000 + cols])
    (group,) = graph.groups
    assert isinstance(group, fgraph.Bilinear)
    assert (group.values == rows % 256).all()
    assert (group.scopes[:, 1] == 1000 + cols).all()


@pytest.mark.parametrize("sparse", [False, True])
def test_each_row_of_a_matrix_is_on_its_non_zero_columns(sparse):
    from scipy.sparse import csr_array

    graph, matrix = fgraph.FactorGraph(), np.array([[1, 0, 2, 0], [0, 0, 0, 0], [0, 3, 0, -1]])
    x = graph.variables("x", 4, Field(5))
    graph.require((csr_array(matrix) if sparse else matrix) @ x == [1, 0, 2])
    (group,) = graph.groups
    assert group.scopes.tolist() == [[0, 2], [1, 3]]
    assert group.coefficients.tolist() == [[1, 2], [3, 4]]
    assert group.values.tolist() == [1, 2]


def test_numpy_and_galois_constants_work_on_either_side():
    galois = pytest.importorskip("galois")
    gf = galois.GF(4, compile="python-calculate")
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 2, gf)
    graph.require(gf(1) == gf(2) * x[0] + x[1] * np.uint8(3), gf([[2, 3]]) @ x == gf([1]))
    graph.require(np.int64(1) == (np.array([2, 3]) * x).sum(), gf(0) == gf(1) - x @ gf([2, 3]))
    (group,) = graph.groups
    assert group.coefficients.tolist() == [[2, 3]] * 4
    assert group.values.tolist() == [1] * 4
    with pytest.raises(fgraph.InputError, match=r"GF\(2\)"):
        x[0] + galois.GF2(1)


def test_variables_stay_hashable():
    graph, x, y, _ = scalars(5)
    assert graph.given({x: 1, y: 2}).num_factors == 2


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda g: g["x"] + g["other"], "one field"),
        (lambda g: g["x"] + scalars(7)[1], "one graph"),
        (lambda g: g.require(scalars(7)[1] == 1), "another graph"),
        (lambda g: g["coin"] == "edge", "no state 'edge'"),
        (lambda g: g["coin"] + 1, "over a field"),
        (lambda g: g["x"] * g["coin"], "over a field"),
        (lambda g: bool(g["x"] == 1), "no truth value"),
        (lambda g: g["x"] == g["x"] == 1, "no truth value"),
        (lambda g: g["x"] == 7, r"7 is not in GF\(7\)"),
        (lambda g: g["x"] * -7, r"-7 is not in GF\(7\)"),
        (lambda g: g["x"] + 0.5, "0.5 is not in"),
        (lambda g: g["x"] + 10**30, "is not in GF"),
        (lambda g: g["x"] == "one", "elements of"),
        (lambda g: g["x"] == np.ma.masked_equal([1, 2], 2), "masked"),
        (lambda g: g["x"] ** g["x"], "integer"),
        (lambda g: g["x"] @ g["x"], "multiply scalars with"),
        (lambda g: g["x"].coordinates, "only vectors"),
        (lambda g: g["u"] + g["x"], "vectors and scalars"),
        (lambda g: g["u"] @ g["w"], "one dimension"),
        (lambda g: g["u"] @ g["u"] == [1, 2], "do not broadcast"),
        (lambda g: np.ones((2, 2), int) @ g["u"], "shapes"),
        (lambda g: g["u"].sum(1), "axis"),
        (lambda g: g.require(g["x"] + 1), "expected an equation"),
        (lambda g: g.require([g["x"]] == 0), "neither side"),
    ],
)
def test_mistakes_are_named(mistake, message):
    graph, _ = scalars(7, "x")
    graph.variable("other", Field(5))
    graph.variable("coin", ["heads", "tails"])
    graph.variables("u", 3, Field(7) ** 2)
    graph.variable("w", Field(7) ** 3)
    with pytest.raises(fgraph.InputError, match=message):
        mistake(graph)


def test_a_huge_array_of_expressions_is_refused():
    x = fgraph.FactorGraph().variables("x", 300_000, Field(2))
    with pytest.raises(fgraph.LimitError, match="terms"):
        x[:, None] * x


@pytest.mark.parametrize("order", [65521, 256, 2**64 - 59])
def test_a_long_loop_says_what_arrays_do(order, monkeypatch):
    monkeypatch.setattr("fgraph.factors.lowering._FEW", 7)
    monkeypatch.setattr("fgraph.factors.lowering._MOST_COPIED", 40)
    field, graph = fgraph.Field(order), fgraph.FactorGraph()
    x, c = graph.variables("x", 52, field), field(field.random(np.random.default_rng(0), 50))
    values = [field(2), field(3)]
    for k in range(50):
        shared = x[k] - c[k]
        values.append((values[k] - c[k]) ** 3 * values[k + 1] - (values[k] - c[k]) * c[k - 1])
        graph.require(x[k + 2] == shared**3 * x[k + 1] - shared * c[k - 1], name="step")
        graph.require(1 - x[k] != 0 - values[k], x[k] / x[1] == values[k] / values[1])
    right = np.array([int(value) for value in values], graph.dtype)
    assert graph.satisfied(right)
    assert not graph.satisfied(np.where(np.eye(52, dtype=bool), right ^ 1, right)).any()
    assert sum(group.count for group in graph.groups if group.required_as == "step") == 50


@pytest.mark.parametrize("density", [1, 0.7, 0.2])
@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1), [0, 1, 1, 2, 3, 4, 5, 6]])
def test_a_large_product_gives_the_factors_of_its_gates(density, rows, monkeypatch):
    def described(many_terms):
        monkeypatch.setattr("fgraph.variables.variables._MANY_TERMS", many_terms)
        graph, rng = fgraph.FactorGraph(), np.random.default_rng(0)
        x = graph.variables("x", (8, 3), fgraph.Field(11))[rows]
        matrix = rng.integers(-10, 11, (6, 8)) * (rng.random((6, 8)) < density)
        graph.require(matrix @ x == rng.integers(11, size=(6, 3)), matrix @ x != 1, name="all")
        return sorted(graph.describe().splitlines())

    assert described(0) == described(10**6)


def test_a_large_product_with_a_vector_says_what_its_rows_do():
    graph, rng, field = fgraph.FactorGraph(), np.random.default_rng(0), Field(2**64 - 59)
    matrix, truth = field.random(rng, (70, 70)), field.random(rng, 70)
    matrix[::2, :5] = 0
    graph.require(matrix @ graph.variables("x", 70, field) == field.matmul(matrix, truth))
    assert sorted(group.arity for group in graph.groups) == [65, 70]
    assert fgraph.solve(graph).assignment["x"].tolist() == truth.tolist()


STEPS = [
    lambda x, k: x[k] * x[k + 1] + 1 == x[k + 2],
    lambda x, k: x[k] + 2 * x[k + 1] == x[k + 2],
    lambda x, k: fgraph.all_different([x[k], x[k + 1], x[k + 2]]),
    lambda x, k: x[k] != x[k + 2],
]


def test_many_names_share_groups_and_stay_with_their_factors():
    def stated(steps):
        graph = fgraph.FactorGraph()
        x = graph.variables("x", 202, Field(5))
        for k in steps:
            graph.require(STEPS[k % 4](x, k), name=f"step {k}" if k % 3 else None)
            graph.add(fgraph.Table([x[k]], [1, 2, 3, 4, k]), name=f"prior {k}")
            graph.add(fgraph.Function([x[k], x[k]], lambda a, b: a + b), name=f"twice {k}")
        return graph

    def lines(graph):
        return graph.describe().partition("factors\n")[2].split("\n")

    graph = stated(range(200))
    assert sorted(lines(graph)) == sorted(line for k in range(200) for line in lines(stated([k])))
    assert sum(type(group).__name__ != "Restriction" for group in graph.groups) < 12


def test_a_conflict_among_many_names_gives_those_that_clash():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 101, Field(5))
    for k in range(100):
        graph.require(x[k + 1] == x[k] + 1, x[k + 1] * 2 == 2 * x[k] + 2, name=f"step {k}")
    graph.require(x[43] == x[40], name="loop")
    assert sorted(fgraph.conflict(graph)) == ["loop", "step 40", "step 41", "step 42"]


def test_each_of_many_false_equations_keeps_its_name():
    graph = fgraph.FactorGraph()
    x = graph.variables("x", 100, Field(5))
    for k in range(100):
        graph.require(x[k] == 1, x[k] - x[k] == 1, name=f"step {k}")
    assert all(f"step {k}: Contradiction" in graph.describe() for k in (0, 1, 99))
    assert len(fgraph.conflict(graph)) == 1


def test_noisy_constraints_weigh_the_same_one_by_one():
    graph, rng = fgraph.FactorGraph(), np.random.default_rng(0)
    x, twin = graph.variables("x", 42, Field(5)), graph.copy()
    for k in range(40):
        graph.require(STEPS[0](x, k), noise=0.1)
        graph.require(STEPS[3](x, k), noise=0.3)
    twin.require(STEPS[0](x, np.arange(40)), noise=0.1)
    twin.require(STEPS[3](x, np.arange(40)), noise=0.3)
    assert len(graph.groups) == 2
    for values in rng.integers(5, size=(5, 42)):
        assert graph.log_weight(values) == pytest.approx(twin.log_weight(values))


@pytest.mark.parametrize("order", [5, 2**64 - 59])
def test_factors_that_share_gates_are_weighed_alike_in_any_order(order):
    graph, rng = fgraph.FactorGraph(), np.random.default_rng(0)
    x = graph.variables("x", 5, Field(order))
    sums = x[:-1] + x[1:]
    graph.require(fgraph.hamming_weight(np.stack([sums[:-1], sums[1:] - 2], -1)) <= 1)
    (group,) = graph.groups
    which, z = rng.integers(3, size=200), rng.integers(2, size=(3, 200)).astype(graph.dtype)
    assert (
        group.weight(which, list(z)).tolist() == ((z[0] + z[1] == 0) | (z[1] + z[2] == 2)).tolist()
    )
