"""Bit operators, coefficients, `np.isin`, arrays that can be assigned to, and mistakes."""

import itertools
import operator

import galois
import numpy as np
import pytest

import fgraph
from fgraph import Field, InputError, coefficients
from fgraph.graph import circuit_form
from fgraph.graph.rewriting import arithmetic_form
from fgraph.variables.wires import RANGE

SOLVERS = ["auto", "exact", "search", "sat", "groebner"]


def allowed(domain, constrain, values=None):
    """The values of one variable at which a constraint holds."""
    graph = fgraph.FactorGraph()
    x = graph.variable("x", domain)
    graph.require(constrain(x))
    values = np.array(range(x.domain.size) if values is None else values, graph.dtype)
    return values[graph.satisfied(values[:, None])].tolist()


def stream(key, length):
    """A small nonlinear shift register, on bits or on expressions."""
    state, output = key.copy(), []
    for step in range(length):
        output.append(state[0] ^ (state[2] | state[5]) ^ step % 2)
        new = state[0] ^ (~state[1] & state[3]) ^ (~(step % 2) & state[4])
        state[:-1] = state[1:]
        state[-1] = new
        state[1:3] ^= state[4:]
    return output


@pytest.mark.parametrize("solver", SOLVERS)
def test_one_function_is_the_cipher_and_its_model(solver):
    keys = np.array(list(itertools.product([0, 1], repeat=6)))
    seen, graph = stream(keys[45], 5), fgraph.FactorGraph()
    graph.require(np.stack(stream(graph.variables("key", 6, Field(2)), 5)) == seen)
    fitting = [key.tolist() for key in keys if stream(key, 5) == seen]
    assert keys[graph.satisfied(keys)].tolist() == fitting
    assert fgraph.solve(graph, solver, task="find").assignment["key"].tolist() in fitting


@pytest.mark.parametrize("join", [operator.xor, operator.and_, operator.or_])
@pytest.mark.parametrize("kind", [int, bool, np.uint8, np.array, Field(2), galois.GF2])
def test_bits_meet_constants_on_either_side(join, kind):
    for bit in (0, 1):
        meant = [x for x in (0, 1) if join(x, bit)]
        assert allowed(Field(2), lambda x, bit=bit: join(x, kind(bit)) == 1) == meant
        assert allowed(Field(2), lambda x, bit=bit: join(kind(bit), x) == 1) == meant


@pytest.mark.parametrize("order", [256, 2**128])
def test_xor_is_the_sum_in_characteristic_2(order):
    field = Field(order)
    assert allowed(field, lambda x: 0x57 ^ x ^ 0x13 == 0x40, range(256)) == [4]
    assert allowed(field, lambda x: field(0x57) ^ field(0x13) ^ x == 0x40, range(256)) == [4]


@pytest.mark.parametrize("order", [7, 8, 27, 2**16, 2**128, 3**40, (2**64 - 2**32 + 1) ** 2])
def test_coefficients_are_the_digits(order):
    field = Field(order)
    prime, values = field.characteristic, field.random(np.random.default_rng(1), 3).tolist()
    digits = [values[0] // prime**k % prime for k in range(field.degree)]
    assert coefficients(field(values)).tolist()[0] == digits
    assert set(allowed(field, lambda x: coefficients(x) == digits, values)) == {values[0]}
    graph = fgraph.FactorGraph()
    assert coefficients(graph.variables("u", 3, field**2)).shape == (3, 2, field.degree)
    graph = fgraph.FactorGraph()
    graph.require(coefficients(graph.variable("x", field)) == digits)
    assert fgraph.solve(graph).assignment["x"] == values[0]


@pytest.mark.parametrize("solver", ["auto", "exact", "search", "sat"])
def test_the_rank_metric(solver):
    graph = fgraph.FactorGraph()
    graph.require(fgraph.rank(coefficients(graph.variables("e", 3, Field(8)))) == 1)
    assert fgraph.count(graph, solver) == 7 * 7  # a line in GF(8), and a vector on it


@pytest.mark.parametrize("order", [2, 7, 9, 16, 101])
def test_a_range_holds_its_elements(order):
    field, rng = Field(order), np.random.default_rng(order)
    for _ in range(40):
        members = range(*rng.integers(1 - order, order, 2).tolist(), rng.choice([1, 1, 3, -1, -2]))
        meant = sorted(set(field.elements(list(members), signed=True).tolist()))
        for given in (members, set(members), np.array(members), iter(members)):
            assert allowed(field, lambda x, given=given: np.isin(x, given)) == meant


def test_the_remainder_by_the_prime_changes_nothing():
    assert allowed(Field(7), lambda x: (3 * x + 1) % 7 == 0) == [2]


def test_other_collections_and_domains():
    assert allowed(Field(5), lambda x: np.isin(x, [[1], [3]], invert=True)) == [0, 2, 4]
    assert allowed(Field(5), lambda x: np.isin(x, [x * x, 3])) == [0, 1, 3]
    assert allowed(Field(5), lambda x: np.isin(1, np.stack([x, -x]))) == [1, 4]
    assert allowed(Field(5), lambda x: np.isin(1 / x, range(5))) == [1, 2, 3, 4]
    assert allowed(Field(5), lambda x: np.isin(x, galois.GF(5)([2, 4])) & (x != 4)) == [2]
    assert allowed(["r", "g", "b"], lambda x: np.isin(x, {"b", "r"})) == [0, 2]
    assert allowed(range(1, 10), lambda x: np.isin(x, range(8, 2**100))) == [7, 8]
    assert allowed(9, lambda x: np.isin(x, range(-5, 2**100, 3))) == [1, 4, 7]
    graph = fgraph.FactorGraph()
    graph.require(np.isin(graph.variables("u", 2, Field(3) ** 2), [(0, 1), (2, 2), (1, 0)]))
    assert fgraph.count(graph) == 9


def test_a_huge_range_is_one_gate():
    field, half = Field("bn254"), 2**100
    edges = [0, half - 1, half, field.order - half - 1, field.order - half, 3 * half - 3]
    assert allowed(field, lambda x: np.isin(x, range(half)), edges) == edges[:2]
    assert allowed(field, lambda x: np.isin(x, range(-half, half)), edges) == [*edges[:2], edges[4]]
    assert (
        allowed(field, lambda x: np.isin(x, range(0, 3 * half, 3)), edges) == edges[:2] + edges[5:]
    )
    graph = fgraph.FactorGraph()
    graph.require(np.isin(graph.variable("x", field), range(half)))
    assert circuit_form(graph).circuit.gates.kind.tolist().count(RANGE) == 1
    with pytest.raises(fgraph.LimitError, match="values in a range"):
        arithmetic_form(circuit_form(graph))


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_takes_ranges_and_sets(solver):
    graph = fgraph.FactorGraph()
    x, y = graph.variables("x", 2, Field(11))
    graph.require(np.isin(x + y, range(-2, 2)), np.isin(x, range(3, 6)) | np.isin(y, {1, 7}))
    pairs = itertools.product(range(11), repeat=2)
    meant = sum((a + b + 2) % 11 < 4 and (3 <= a < 6 or b in (1, 7)) for a, b in pairs)
    assert fgraph.count(graph, solver) == meant


def shuffled(start):
    state = start.copy()
    row, before, twin = state[1], state + 0, state.copy()
    row[0] = state[0, 0] * state[0, 1]
    state[0][1:] = [4, twin[1, 0]]
    state[:, 2] += row[:2]
    state[0, 0], state[1, 1] = state[1, 1], state[0, 0]
    state.T[[True, False, False]] *= 2
    empty = np.zeros_like(state)
    empty[1] = np.roll(state[0], 1)
    return np.stack([state, before, twin, start, empty])


def test_assignment_is_as_in_numpy():
    graph, start = fgraph.FactorGraph(), np.array([[2, 3, 5], [7, 11, 13]])
    graph.require(shuffled(graph.variables("x", (2, 3), Field(10007))) == shuffled(start))
    assert graph.satisfied(start.ravel())
    assert fgraph.solve(graph).assignment["x"].tolist() == start.tolist()


def test_vectors_and_labels_can_be_assigned():
    graph = fgraph.FactorGraph()
    u, c = graph.variables("u", 2, Field(3) ** 2), graph.variables("c", 2, ["r", "g"])
    vectors, colours = u.copy(), np.copy(c)
    vectors[0], colours[0] = [1, 2], "g"
    graph.require(vectors == u[::-1], colours == c[::-1])
    (found,) = fgraph.solutions(graph)
    assert (found["u"].tolist(), found["c"].tolist()) == ([[1, 2], [1, 2]], ["g", "g"])


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        ("x * 0.5", "x / 2"),
        ("x + 'one'", "whole numbers"),
        ("None * x", "whole numbers"),
        ("Field(7)(2) < Field(7)(3)", "int(...)"),
        ("x % 2", "fgraph.lookup"),
        ("np.isin(graph.variable('u', Field(7) ** 2), range(2**100))", ".coordinates"),
        ("fgraph.all_different(x, y)", "[x, y, z]"),
        ("x < 3", "np.isin"),
        ("(x == 1) and (y == 1)", "&"),
        ("x in [1, 2]", "np.isin"),
        ("x + other", 'graph["x"]'),
        ("graph.require(other == 1)", 'graph["x"]'),
        ("fgraph.Table([x + y], [1] * 7)", "graph.require(t == expression)"),
        ("graph.observe(x + y, 1)", "graph.require(expression == value)"),
        ("[3, 1, 4][x]", "fgraph.lookup"),
        ("int(x)", "fgraph.solve"),
        ("2**x", "fgraph.lookup"),
        ("pow(x, 2, 5)", "x ** k"),
        ("x >> 1", "fgraph.coefficients"),
        ("x ^ y", "characteristic 2"),
        ("x == 0 | y == 1", "brackets"),
        ("sum([x == 1, y == 1])", "hamming_weight"),
        ("list(x)", "graph.variables"),
        ("operator.setitem(np.stack([x, y]), 0, 1)", ".copy()"),
        ("operator.setitem(np.stack([x, y]).copy(), 0, [x, y])", "cannot assign"),
        ("fgraph.hamming_weight([x, y]) / 2", "by integers"),
        ("np.isin(x, range(8))", "0 to 6"),
        ("fgraph.Bilinear(x, y, 1, noise='low')", "at least 0"),
    ],
)
def test_a_mistake_says_what_to_write(mistake, advice):
    graph, other = fgraph.FactorGraph(), fgraph.FactorGraph().variable("z", Field(7))
    x, y = graph.variables("x", 2, Field(7))
    with pytest.raises(InputError) as raised:
        eval(mistake, globals(), {"graph": graph, "x": x, "y": y, "other": other})
    assert advice in str(raised.value)


@pytest.mark.parametrize("solver", ["auto", "search"])
@pytest.mark.parametrize("order", [2**31 - 1, "bn254"])
def test_a_guess_falls_inside_a_long_range(order, solver):
    graph, field = fgraph.FactorGraph(), Field(order)
    x, y, z = graph.variables("x", 3, field)
    graph.require(np.isin(x, range(2**20, 2**21)), np.isin(y - x, range(-(2**12), 0)), x * y == z)
    x, y, z = fgraph.solve(graph, solver).assignment["x"].tolist()
    assert 2**20 <= x < 2**21 and -(2**12) <= y - x < 0 and z == x * y % field.order


def test_search_counts_within_ranges():
    graph = fgraph.FactorGraph()
    x, y = graph.variables("x", 2, Field("goldilocks"))
    graph.require(np.isin(x, range(5)) | np.isin(x, range(3, 9)), np.isin(x + y, range(-1, 2)))
    assert fgraph.count(graph, "search") == 9 * 3
