import math

import numpy as np
import pytest

from fgraph import Field
from fgraph.fields import polynomial, roots
from fgraph.racing import Runner


@pytest.mark.parametrize("order", [2, 3, 64, 81, 251, 256])
@pytest.mark.parametrize("degree", [1, 17, 300])
def test_roots_are_where_the_polynomial_is_zero(order, degree):
    field, rng = Field(order), np.random.default_rng([order, degree])
    values = field.power(np.arange(order)[:, None], np.arange(degree + 1))
    coefficients = np.append(field.random(rng, degree), 1)
    zeros = np.flatnonzero(field.dot(values, coefficients) == 0)
    assert roots(field, coefficients.tolist()) == zeros.tolist()


@pytest.mark.parametrize("order", [256, 3**5, 2**16, 2**31 - 1])
def test_many_roots_come_once_each(order):
    field = Field(order)
    planted = field.random(np.random.default_rng(order), 150).tolist()
    factors = (polynomial(field, [field.negative(root), 1]) for root in planted + planted[:9])
    assert roots(field, math.prod(factors)) == sorted(set(planted))


def test_the_search_for_roots_can_be_paused():
    field = Field(2**31 - 1)
    coefficients = field.random(np.random.default_rng(0), 3000).tolist()
    runner = Runner(lambda: roots(field, coefficients))
    assert not runner.advance(1e-3)
    assert runner.spent < 0.02
    runner.close()
