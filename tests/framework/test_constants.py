import operator

import numpy as np
import pytest
import scipy.sparse

import fgraph
from fgraph import FactorGraph, Field, InputError, Linear

ARITHMETIC = [operator.add, operator.sub, operator.mul, operator.truediv]


@pytest.mark.parametrize("combine", ARITHMETIC)
@pytest.mark.parametrize(("order", "k"), [(256, 2), (256, -0x57), (9, 3), (9, 4.0)])
def test_an_ambiguous_integer_is_refused(combine, order, k):
    field = Field(order)
    for other in (FactorGraph().variable("x", field), field(1)):
        for operands in ((k, other), (other, k)):
            with pytest.raises(InputError, match=rf"field\({k}\)"):
                combine(*operands)


def test_what_has_one_reading_needs_no_constant():
    x = (graph := FactorGraph()).variables("x", 5, Field(9))
    graph.require(x[0] == 7, 2 * x[1] - 2 == 0, x[2:4] - [6, 8] == 0, x[4] * np.int64(5) == 5)
    assert fgraph.solve(graph).assignment["x"].tolist() == [7, 1, 6, 8, 1]


def test_a_sum_of_constants_does_not_depend_on_their_place():
    field = Field(256)
    x = (graph := FactorGraph()).variable("x", field)
    a, b = field(0x57), field(0x13)
    graph.require(sum([a, b, x]) == sum([x, a, b]), a * b * x == a * (b * x))
    assert fgraph.count(graph) == 256


@pytest.mark.parametrize("combine", [*ARITHMETIC, operator.matmul])
@pytest.mark.parametrize("order", [7, 9, 256])
def test_constants_compute_as_galois_does(combine, order):
    theirs, field = (
        pytest.importorskip("galois").GF(order, compile="python-calculate"),
        Field(order),
    )
    a, b = np.random.default_rng(0).integers(1, order, (2, 3, 3))
    right = combine(theirs(a), theirs(b)).tolist()
    for operands in ((field(a), field(b)), (a, field(b)), (field(a), b.tolist())):
        assert combine(*operands).tolist() == right


def test_constants_serve_wherever_elements_do():
    field, graph = Field(4), FactorGraph()
    x, c = graph.variables("x", 4, field), field([[1, 2], [2, 1]])
    graph.require(c @ x[:2] == [field(2), field(1)], field(3) == np.dot(c[0], x[2:]))
    graph.require(np.concatenate([x[:1], c[0]]).sum() == 3)
    found = fgraph.solve(graph, evidence={"x[2]": field(0)}).assignment
    assert found["x"].tolist() == [0, 1, 0, 2]
    assert (c.sum(), np.sum(c, 0).tolist(), int(c[0, 1] ** -1)) == (0, [3, 3], 3)
    assert (fgraph.fields.rank(field, c), repr(-Field(7)(2))) == (2, "Field(7)(5)")


@pytest.mark.parametrize(
    "wrong",
    [
        lambda: Field(4)(4),
        lambda: Field(4)(1) + Field(8)(1),
        lambda: Field(4)(1) * FactorGraph().variable("x", Field(8)),
        lambda: FactorGraph().variables("x", 1, Field(8)) - [Field(4)(1)],
        lambda: np.dot(Field(4)([2, 3]), [2, 3]),
        lambda: np.dot(3, FactorGraph().variables("x", 2, Field(4))),
        lambda: Field(2).add(2, 1),
        lambda: Field(2**31 - 1).multiply(2**40, 1),
        lambda: Field(7).divide(1, 7),
        lambda: Field(7).negative(-7),
        lambda: Field(7).sum([1.5]),
        lambda: Field(7).power(2, 0.5),
    ],
)
def test_a_false_value_is_refused(wrong):
    with pytest.raises(InputError):
        wrong()


def test_the_methods_take_negatives_and_any_exponent():
    assert (Field(256).multiply(-1, 5), Field(9).add(-1, 0), Field(9).inverse(-1)) == (5, 2, 2)
    assert Field(256).matmul([1, -1], [5, 5]) == 0
    exponents = [6 * 2**70, 0, 2**70, -(2**70)]
    assert Field(7).power([0, 0, 3, 3], exponents).tolist() == [0, 1, 4, 2]


def repeating(kind, data):
    """[[data[0] + data[1], 0], [0, data[2] + data[3]]], with the four entries kept apart."""
    if kind == "coo_array":
        return scipy.sparse.coo_array((data, ([0, 0, 1, 1], [0, 0, 1, 1])))
    data = np.reshape(data, (4, 1, 1)) if kind == "bsr_array" else data
    return getattr(scipy.sparse, kind)((data, [0, 0, 1, 1], [0, 2, 4]))


@pytest.mark.parametrize("kind", ["coo_array", "csr_array", "csc_matrix", "bsr_array"])
@pytest.mark.parametrize(
    ("order", "data", "first"), [(4, [1, 3, 1, 1], 2), (7, [5, 4, 3, 4], 2), (9, [2, 2, 4, 8], 1)]
)
def test_repeated_entries_add_in_the_field(kind, order, data, first):
    field, matrix = Field(order), repeating(kind, data)
    assert field.elements(matrix).tolist() == [[first, 0], [0, 0]]
    assert fgraph.fields.rank(field, matrix) == 1
    for add in (
        lambda x: x.graph.require(matrix @ x == [first, 0]),
        lambda x: x.graph.require(x @ matrix == [first, 0]),
        lambda x: x.graph.add(Linear([x[[0, 0]], x[[1, 1]]], matrix, [first, 0])),
    ):
        add((graph := FactorGraph()).variables("x", 2, field))
        assert [found["x"][0] for found in fgraph.solutions(graph)] == [1] * order
    assert matrix.nnz == 4
