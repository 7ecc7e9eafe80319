"""The rule of an entry of a tensor of low rank: Σ_t a[t]·b[t]·c[t]·… = γ, on vectors over GF(q).

To one vector, the others matter only through their product, coordinate by coordinate. So the
rule finds the distribution of that product, and goes on as that of an inner product does.
"""

from __future__ import annotations

import functools
import weakref

import attrs
import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph.compiled import kernel
from fgraph.factors.bilinear import Bilinear, inner_product_rule
from fgraph.factors.factor import Factor
from fgraph.factors.formula import Penalty
from fgraph.factors.lowering import factors_of
from fgraph.factors.polynomial import Polynomial
from fgraph.factors.rule import CompiledRule, Semiring, Tile
from fgraph.factors.walsh_rule import RESOLUTION
from fgraph.fields import Field

_LARGEST_DIRECT = 16  # states; up to here all pairs are summed, so nothing cancels
_MOST_PAIRS = 2**22

_values: weakref.WeakKeyDictionary[Factor, IntArray | None] = weakref.WeakKeyDictionary()


def tensor_rule(group: Factor, semiring: Semiring) -> CompiledRule | None:
    """The rule of a group whose factors, hard or equally noisy, are all such entries."""
    if type(group) not in (Polynomial, Penalty) or group.arity < 3 or not group.count:
        return None
    domain, field = group.domains[0], group.domains[0].field
    if field is None or domain.width < 2 or len(set(group.domains)) > 1:
        return None
    subtracts = semiring == "sum" and domain.size > _LARGEST_DIRECT
    pairs = ((field.order - 1) ** 2 + 1 if subtracts else field.order**2) ** domain.width
    if pairs > _MOST_PAIRS:
        return None
    if group not in _values:
        _values[group] = _entries(group)
    miss, hit = np.exp(group.logs[0]) if isinstance(group, Penalty) else (0.0, 1.0)
    if (values := _values[group]) is None or hit < miss:
        return None
    left, right, *_ = group.own_scope()
    inner = Bilinear(left, right, values).compiled_rule(semiring)
    assert inner is not None
    return attrs.evolve(
        inner,
        function=_rule,
        reals=[hit, miss, semiring == "max", subtracts, field.order],
        integers=np.concatenate([[pairs], _pairs(field, domain.width, subtracts), inner.integers]),
        work=inner.work + 2 * domain.size + 1,
        steps=group.arity * (inner.steps / 2 + 2 * pairs * (group.arity - 2)),
        resolution=RESOLUTION if subtracts else inner.resolution,
    )


def _entries(group: Factor) -> IntArray | None:
    """Each factor's γ, if all have that form."""
    if isinstance(group, Penalty):
        if group.owner is None or (group.logs != group.logs[0]).any() or group.logs.max() > 0:
            return None
        hard = factors_of(group.owner, [(group.preferences().constraint, None)])
        is_whole = len(hard) == 1 and np.array_equal(hard[0][1].scopes, group.scopes)
        return _entries(hard[0][1]) if is_whole else None
    width, arity = group.domains[0].width, group.arity
    if not (isinstance(group, Polynomial) and group.equal and group.layout == (1, width, arity)):
        return None
    diagonal = np.arange(width)[:, None] + width * np.arange(arity)
    scale = group.coefficients[:, 0, :1]
    is_plain = (group.slots == diagonal).all() and (group.powers == 1).all()
    if not (is_plain and scale.all() and (group.coefficients[:, 0] == scale).all()):
        return None
    return group.field.unchecked.divide(group.values, scale).ravel()


@functools.lru_cache(maxsize=4)
def _pairs(field: Field, width: int, have_same_zeros: bool) -> IntArray:
    """Pairs of states, each followed by the state of their product."""
    x, y = np.indices((field.order, field.order)).reshape(2, -1)
    digits = np.column_stack([x, y, field.unchecked.multiply(x, y)])
    digits = digits[(x == 0) == (y == 0)] if have_same_zeros else digits
    states = digits
    for _ in range(width - 1):
        states = (field.order * states[:, None] + digits).reshape(-1, 3)
    return states.ravel()


@kernel(allocates=False)
def _rule(tile: Tile) -> None:
    """Once 0 stands for "any value", only states with the same zeros need to be multiplied."""
    size, arity, maximum, subtracts = tile.starts[1], len(tile.wanted), tile.reals[2], tile.reals[3]
    order, end = int(tile.reals[4]), 1 + 3 * tile.integers[0]
    both, only_first = tile.work[: 2 * size], tile.work[2 * size].view(np.bool_)[:2]
    only_first[0], only_first[1] = True, False
    if subtracts:
        _add_to_zeros(tile.incoming, size, order, 1.0)
    for place in range(arity):
        if not tile.wanted[place]:
            continue
        product = tile.incoming[(place + 1) % arity * size :]
        for step in range(2, arity):  # the halves take turns, and the second one is last
            target = both[(arity - step) % 2 * size :][:size]
            factor = tile.incoming[(place + step) % arity * size :]
            _multiply(product, factor, target, tile.integers[1:end], maximum > 0)
            product = target
        if subtracts:
            _restore(product, order, both[0])
        outgoing, work = tile.outgoing[place * size :], tile.work[2 * size + 1 :]
        parameters = tile.reals, tile.integers[end:]
        inner_product_rule(
            Tile(tile.factors, tile.starts, only_first, both, outgoing, work, *parameters)
        )


@kernel(allocates=False)
def _multiply(
    a: FloatArray, b: FloatArray, out: FloatArray, pairs: IntArray, maximum: bool
) -> None:
    """out(z) = Σ, or max, of a(x)·b(y) over the pairs with the product z."""
    out.fill(0.0)
    for at in range(0, len(pairs), 3):
        x, y, z = a[pairs[at]], b[pairs[at + 1]], out[pairs[at + 2]]
        for k in range(len(z)):
            z[k] = max(z[k], x[k] * y[k]) if maximum else z[k] + x[k] * y[k]


@kernel(allocates=False)
def _add_to_zeros(rows: FloatArray, size: int, order: int, sign: float) -> None:
    """Along each coordinate, add the entries at the other values to that at 0, or take them off."""
    step = 1
    while step < size:
        for state in range(len(rows)):
            digit = state // step % order
            if digit:
                zero, other = rows[state - digit * step], rows[state]
                for k in range(len(zero)):
                    zero[k] += sign * other[k]
        step *= order


@kernel(allocates=False)
def _restore(rows: FloatArray, order: int, floor: FloatArray) -> None:
    """Undo `_add_to_zeros`, and raise what may be rounding so that it rules nothing out."""
    for k in range(len(floor)):
        floor[k] = RESOLUTION * rows[0, k]
    _add_to_zeros(rows, len(rows), order, -1.0)
    for state in range(len(rows)):
        for k in range(len(floor)):
            rows[state, k] = max(rows[state, k], floor[k])
