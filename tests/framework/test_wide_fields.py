"""Wide fields, against Python's integers, galois and the word-size path."""

import pickle

import galois
import numpy as np
import pytest

from fgraph import Field, InputError, fields
from fgraph.compiled import kernel
from fgraph.fields import scalar, sparse, wide_matrices
from wide_fields import forced_wide

# The primes on both sides of 2^31, 2^32, 2^53, 2^63 and 2^64.
EDGES = [2**31 - 1, 2**31 + 11, 2**32 - 5, 2**32 + 15, 2**53 - 111, 2**53 + 5]
EDGES += [2**63 - 25, 2**63 + 29, 2**64 - 59, 2**64 + 13]
EXTENSIONS = [2**17, 2**31, 2**32, 2**53, 2**63, 2**64, 2**128, 2**256, 3**40, 257**3]
GOLDILOCKS = 2**64 - 2**32 + 1


def samples(field, count=12):
    drawn = field.random(np.random.default_rng(0), count).tolist()
    return [1, field.order - 1, field.order // 2, *drawn]


@pytest.mark.parametrize("order", [*EDGES, "bn254", "bls12-381", "2^521-1"])
def test_primes_agree_with_python(order):
    field = Field(order)
    p, a = field.order, [0, *samples(field)]
    b = [*samples(field)[::-1], 5]
    pairs = list(zip(a, b, strict=True))
    assert field.add(a, b).tolist() == [(x + y) % p for x, y in pairs]
    assert field.subtract(a, b).tolist() == [(x - y) % p for x, y in pairs]
    assert field.multiply(a, b).tolist() == [x * y % p for x, y in pairs]
    assert field.divide(a, b).tolist() == [x * pow(y, -1, p) % p for x, y in pairs]
    assert field.power(a, b).tolist() == [pow(x, y, p) for x, y in pairs]
    assert field.power(b, -(3**99)).tolist() == [pow(y, -(3**99), p) for y in b]
    assert int(field.dot(a, b)) == int(field.matmul(a, b)) == sum(x * y for x, y in pairs) % p
    assert int(field.sum(a)) == sum(a) % p
    assert field.elements([-1, p - 1], signed=True).tolist() == [p - 1] * 2
    assert int(field(p - 1) * field(p - 2) + 1) == 3 and field(a)[2] == p - 1


def quick_galois(field):
    if field.degree == 1:
        return galois.GF(field.order, compile="python-calculate")
    return galois.GF(
        field.characteristic,
        field.degree,
        irreducible_poly=field.poly,
        primitive_element=field.characteristic,  # it is not used, and slow to find
        verify=False,
        compile="python-calculate",
    )


@pytest.mark.parametrize("order", [*EXTENSIONS, 2**32 + 15, 2**64 - 59])
def test_arithmetic_agrees_with_galois(order):
    field = Field(order)
    oracle = quick_galois(field)
    a, b = oracle([0, *samples(field, 2)]), oracle([*samples(field, 2)[::-1], 1])
    assert fields.as_field(None, a) == field
    assert field.add(a, b).tolist() == (a + b).tolist()
    assert field.subtract(a, b).tolist() == (a - b).tolist()
    assert field.multiply(a, b).tolist() == (a * b).tolist()
    assert field.multiply(field.divide(a, b), b).tolist() == a.tolist()
    assert field.power(a, 5).tolist() == (a**5).tolist()
    assert int(field.dot(a, b)) == int((a * b).sum())


@kernel
def scalar_results(tables, a, b):
    quotient = scalar.multiply(tables, a, scalar.inverse(tables, b))
    return scalar.add(tables, a, b), scalar.negative(tables, a), quotient


@pytest.mark.parametrize("order", [GOLDILOCKS, 2**128, 3**40, GOLDILOCKS**2])
def test_a_kernel_runs_as_plain_python(order):
    field = Field(order)
    a, b = samples(field)[-2:]
    expected = field.add(a, b), field.negative(a), field.divide(a, b)
    assert scalar_results(field.tables, a, b) == tuple(map(int, expected))
    assert field.tables.dot([a, b], [b, b]) == int(field.dot([a, b], [b, b]))


@pytest.mark.parametrize("order", [3, 4, 9, 256, 343, 65521])
@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (1, 1), (9, 6), (6, 9), (40, 45)])
def test_the_wide_path_agrees_with_the_word_size_one(order, shape, monkeypatch):
    monkeypatch.setattr(wide_matrices, "_BRIEF", 100)
    monkeypatch.setattr(wide_matrices, "_BLOCK", 16)
    with forced_wide():
        wide = Field(order)
    narrow, rng = Field(order), np.random.default_rng(order)
    inner = max(1, min(shape) - 2)
    left, right = narrow.random(rng, (shape[0], inner)), narrow.random(rng, (inner, shape[1]))
    right[:, 1::7] = 0
    matrix, places = narrow.matmul(left, right), rng.integers(3, size=right.size)

    def results(field):
        return [
            field.matmul(left, right),
            fields.row_reduce(field, matrix)[0],
            fields.null_space(field, matrix),
            fields.solve(field, matrix, matrix[:, :2]),
            field.sum(matrix, 0),
            field.power(matrix, 7),
            sparse.summed(field, [places], field.elements(right.ravel()))[1],
        ]

    for got, expected in zip(results(wide), results(narrow), strict=True):
        assert got.dtype == object and {type(entry) for entry in got.flat} <= {int}
        assert got.tolist() == expected.tolist()


@pytest.mark.parametrize("degree", [17, 63, 64, 65, 128, 129, 256])
def test_binary_products_agree_with_inner_products(degree):
    field, rng = Field(2**degree), np.random.default_rng(degree)
    left, right = field.random(rng, (5, 4)), field.random(rng, (4, 7))
    assert field.matmul(left, right).tolist() == field.dot(left[:, None], right.T).tolist()


@pytest.mark.parametrize("order", ["goldilocks", "bn254", 2**128, 3**40, GOLDILOCKS**2])
def test_inverses_and_roots(order):
    field = Field(order)
    matrix = field.random(np.random.default_rng(1), (6, 6))
    assert (field.matmul(matrix, fields.inverse(field, matrix)) == np.eye(6, dtype=int)).all()
    whole = fields.polynomial(field, [1])
    for root in (roots := samples(field, 15)):
        whole *= fields.polynomial(field, [field.negative(root), 1])
    assert fields.roots(field, whole) == sorted(roots)


@pytest.mark.parametrize(
    ("order", "poly"),
    [
        (2**17, "x^17 + x^3 + 1"),
        (2**32, "x^32 + x^15 + x^9 + x^7 + x^4 + x^3 + 1"),
        (257**3, "x^3 + 6x + 254"),
        (2**128, "x^128 + x^7 + x^2 + x + 1"),
        (2**256, "x^256 + x^10 + x^5 + x^2 + 1"),
        (65537**2, "x^2 + x + 1"),
        (GOLDILOCKS**2, "x^2 + x + 2"),
    ],
)
def test_default_polynomials_are_pinned(order, poly):
    assert Field(order) == Field(order, poly)


def test_orders_as_text_and_fields_as_text():
    assert Field("2**61-1").order == 2**61 - 1 and Field("2^128") == Field(2**128)
    assert Field("Goldilocks") == Field("2^64 - 2^32 + 1") == Field(hex(GOLDILOCKS))
    assert Field("babybear") == Field("15*2^27+1") and not Field("mersenne31").is_wide
    assert str(Field(2**128)) == "GF(2^128, x^128 + x^7 + x^2 + x + 1)"
    for field in map(Field, ["bn254", "bls12_381", 2**128, 2**64, 2**61 - 1, 256]):
        field.multiply(2, 3), field.tables
        assert eval(repr(field)) == field == pickle.loads(pickle.dumps(field))


@pytest.mark.parametrize("order", [2**64 + 1, 6**40, (2**61 - 1) * (2**89 - 1), "2^64-1", -(2**70)])
def test_a_composite_order_is_refused(order):
    with pytest.raises(InputError, match="prime power"):
        Field(order)


def test_an_oversized_order_is_refused():
    for order in [2**1025, 2**10**6, "2^99999999999999", "9" * 10**5, 2**1279 - 1]:
        with pytest.raises(InputError, match="too large"):
            Field(order)


@pytest.mark.parametrize("order", [7, 256, 2**64 + 13, 2**128])
def test_numbers_stay_exact(order):
    field = Field(order)
    for given in ([order - 1, 1], np.array([order - 1, np.int64(1)], object)):
        assert field.elements(given).tolist() == [order - 1, 1]
        assert field.elements(given).dtype == field.dtype
    for bad in ([order], [-1], [1.5], [None], [10**5000], [1.23456789012346e25], [np.nan]):
        with pytest.raises(InputError):
            field.elements(bad)


def test_numpy_does_not_round_a_list():
    given = [2**63 + 1, -1, 2**53 + 1]
    assert Field(GOLDILOCKS).elements(given, signed=True)[::2].tolist() == given[::2]
