import functools

import galois
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fgraph import FgraphError, Field, fields
from fgraph.compiled import kernel
from fgraph.fields import scalar

AES = 0x11B
SPECS = [(q, None) for q in (2, 3, 4, 7, 8, 9, 27, 49, 256, 65521, 2**16, 3**10, 2**31 - 1)]
SPECS += [(256, AES), (9, 10), (64, 0b1000011)]  # x is not primitive in the first two


@functools.cache
def pair(spec):
    order, poly = spec
    oracle = galois.GF(order, irreducible_poly=poly, compile="python-calculate")
    return Field(order, poly), oracle


@kernel
def scalar_results(tables, a, b):
    inverse = scalar.inverse(tables, b) if b else 0
    return (
        scalar.add(tables, a, b),
        scalar.multiply(tables, a, b),
        scalar.negative(tables, a),
        inverse,
    )


@pytest.mark.parametrize("spec", SPECS, ids=str)
@given(data=st.data())
def test_arithmetic_agrees_with_galois(spec, data):
    field, oracle = pair(spec)
    column = st.lists(st.integers(0, field.order - 1), min_size=3, max_size=3)
    a, b = data.draw(column), data.draw(column)
    x, y = oracle(a), oracle(b)
    assert np.array_equal(field.add(a, b), x + y)
    assert np.array_equal(field.subtract(a, b), x - y)
    assert np.array_equal(field.multiply(a, b), x * y)
    assert np.array_equal(field.power(a, 5), x**5)
    assert field.dot(a, b) == field.matmul(a, b) == int((x * y).sum())
    if all(b):
        assert np.array_equal(field.divide(a, b), x / y)
    expected = x[0] + y[0], x[0] * y[0], -x[0], y[0] ** -1 if b[0] else 0
    assert scalar_results(field.tables, a[0], b[0]) == tuple(map(int, expected))


def test_every_extension_field_defaults_to_the_conway_polynomial():
    for prime in galois.primes(256):
        galois.GF(prime, compile="python-calculate")  # or it compiles for a second
        for degree in range(2, 17):
            if prime**degree <= 2**16:
                assert Field(prime**degree).poly == int(galois.conway_poly(prime, degree))


@given(st.sampled_from([2, 3, 8, 9, 65521]), st.integers(1, 6), st.integers(1, 70), st.randoms())
def test_linear_algebra_agrees_with_galois(order, height, width, random):
    field, oracle = pair((order, None))
    rng = np.random.default_rng(random.getrandbits(32))
    inner = rng.integers(1, 7)
    matrix = field.matmul(field.random(rng, (height, inner)), field.random(rng, (inner, width)))
    expected = np.array(oracle(matrix).row_reduce())
    expected = expected[expected.any(axis=1)]
    assert np.array_equal(fields.row_reduce(field, matrix)[0], expected)
    null = fields.null_space(field, matrix)
    assert len(null) == fields.rank(field, null) == width - len(expected)
    assert not field.matmul(matrix, null.T).any()
    target = field.random(rng, height)
    solution = fields.solve(field, matrix, target)
    if solution is None:
        assert fields.rank(field, np.column_stack([matrix, target])) > len(expected)
    else:
        assert np.array_equal(field.matmul(matrix, solution), target)


def test_inverse():
    field = Field(5)
    matrix = [[1, 2], [3, 4]]
    assert field.matmul(matrix, fields.inverse(field, matrix)).tolist() == [[1, 0], [0, 1]]
    with pytest.raises(FgraphError, match="no inverse"):
        fields.inverse(field, [[1, 2], [2, 4]])


@pytest.mark.parametrize(
    "poly",
    ["x^8 + x^4 + x^3 + x + 1", "0x11B", "283", [1, 0, 0, 0, 1, 1, 0, 1, 1], "1+x+x**3+x^4+X^8"],
)
def test_ways_to_write_a_polynomial(poly):
    assert Field(256, poly).poly == AES


@pytest.mark.parametrize(
    ("order", "poly", "message"),
    [
        (6, None, "prime power"),
        (1, None, "prime power"),
        (-4, None, "prime power"),
        (2.5, None, "integer"),
        (2**1025, None, "too large"),
        (10**40, None, "prime power"),
        (8, "x^3+1", "reducible"),
        (4, "x^2+1", "reducible"),
        (8, "x^2+x+1", "degree 3"),
        (8, "y^3", "expected a polynomial"),
    ],
)
def test_bad_fields_name_the_cause(order, poly, message):
    with pytest.raises(FgraphError, match=message):
        Field(order, poly)


def test_elements_are_checked():
    with pytest.raises(FgraphError, match=r"5 at index 1, 0 is not in GF\(5\)"):
        Field(5).elements([[1], [5]])
    with pytest.raises(FgraphError, match=r"1\.5"):
        Field(5).elements([1.5])


def test_a_galois_array_brings_its_field():
    field, oracle = pair((256, AES))
    assert fields.as_field(None, oracle([1])) == fields.as_field(256, oracle([1])) == field
    with pytest.raises(FgraphError, match="the data are over"):
        fields.as_field(Field(256), oracle([1]))
