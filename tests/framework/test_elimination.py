"""The fast methods of every kind of field agree with the textbook, which test_fields checks."""

import itertools

import numpy as np
import pytest

from fgraph import Field, fields
from fgraph.clock import Deadline, within
from fgraph.fields import elimination, packed, products

PRIMES = [2, 3, 251, 257, 65521, 5931641, 2**28 - 57, 2**31 - 1]
ORDERS = [*PRIMES, 4, 8, 16, 32, 256, 2**11, 2**16, 9, 27, 3**10, 7**5, 251**2]
FIELDS = [*map(Field, ORDERS), Field(256, 0x11B), Field(9, "x^2 + 1")]


def plain_product(field, left, right):
    return field.sum(field.multiply(left[:, :, None], right), axis=1)


def awkward_matrices(field, rng):
    yield field.random(rng, (90, 90))
    yield field.random(rng, (37, 1100))
    yield field.random(rng, (700, 30))
    yield np.zeros((100, 100), int)
    yield np.full((100, 100), field.order - 1)
    low = plain_product(field, field.random(rng, (110, 40)), field.random(rng, (40, 140)))
    yield low * (rng.random(140) < 0.7) * (rng.random((110, 1)) < 0.8)
    yield np.asfortranarray(field.random(rng, (150, 130)) * (rng.random((150, 130)) < 0.01))


@pytest.mark.parametrize("field", FIELDS, ids=str)
def test_elimination_agrees_with_gauss_jordan(field):
    for matrix in awkward_matrices(field, np.random.default_rng(field.order)):
        given = matrix.copy()
        expected, columns = elimination.gauss_jordan(field.tables, matrix)
        rows, pivots = fields.row_reduce(field, matrix)
        assert np.array_equal(rows, expected) and np.array_equal(pivots, columns)
        assert np.array_equal(plain_product(field, matrix[:9, pivots], rows), matrix[:9])
        assert fields.rank(field, matrix) == len(columns)
        assert np.array_equal(matrix, given)


@pytest.mark.parametrize("field", FIELDS, ids=str)
def test_products_agree_with_the_definition(field, monkeypatch):
    monkeypatch.setattr(elimination, "_PACKED_BITS", 100_000)
    monkeypatch.setattr(products, "_BLOCK", 64)
    rng = np.random.default_rng(field.order)
    for m, k, n in [(3, 4, 5), (70, 33, 70), (40, 20, 30), (1, 300, 90), (90, 300, 1), (2, 0, 3)]:
        left, right = field.random(rng, (m, k)), field.random(rng, (k, n))
        assert np.array_equal(field.matmul(left, right), plain_product(field, left, right))
    largest = np.full((5, 4200), field.order - 1)  # where a sum would first be rounded
    largest[1] -= 1
    expected = plain_product(field, largest, largest.T)
    assert np.array_equal(field.matmul(largest, largest.T), expected)
    assert field.matmul(largest[0], largest[1]) == expected[0, 1]


def test_threads_give_the_same_form(monkeypatch):
    field = Field(16)
    matrix = field.random(np.random.default_rng(0), (200, 900))
    monkeypatch.setattr(packed, "_THREAD_WORTHY", 0)
    rows, _ = fields.row_reduce(field, matrix.astype(np.uint8))
    assert np.array_equal(rows, elimination.gauss_jordan(field.tables, matrix)[0])


@pytest.mark.parametrize("order", [2, 256, 27, 65521])
def test_a_large_elimination_can_be_stopped_midway(order, monkeypatch):
    field, looks = Field(order), iter([False] * 5 + [True])
    monkeypatch.setattr(Deadline, "passed", lambda _: next(looks))
    with pytest.raises(TimeoutError), within(Deadline(1)):
        fields.row_reduce(field, field.random(np.random.default_rng(0), (400, 400)))


@pytest.mark.parametrize("order", [2, 3, 9, 16, 211, 65521, 2**31 - 1])
def test_long_arrays_give_what_their_short_pieces_do(order):
    field, rng = Field(order), np.random.default_rng(order)
    (a, b), exponents = field.random(rng, (2, 60, 100)), rng.integers(6, size=(60, 100))
    for method in (field.add, field.subtract, field.multiply, field.dot):
        assert np.array_equal(method(a, b), list(map(method, a, b)))
    products = itertools.accumulate([a] * 5, field.multiply, initial=np.ones_like(a))
    assert np.array_equal(field.power(a, exponents), np.choose(exponents, list(products)))


@pytest.mark.parametrize("bad", [np.int8(-1), np.int64(-3), np.uint16(257)])
def test_narrow_entries_are_checked(bad):
    with pytest.raises(ValueError, match=r"is not in GF\(257\)"):
        fields.rank(Field(257), np.array([[bad]]))
