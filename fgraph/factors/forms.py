"""Polynomials that come to a more specific kind of factor, such as u'·B·v = value."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.factors.bilinear import Bilinear
from fgraph.factors.evidence import Evidence
from fgraph.factors.factor import Factor
from fgraph.factors.linear import Linear
from fgraph.factors.polynomial import Polynomial
from fgraph.factors.restriction import some_of

RARE = 1 / 16
"""A form that a smaller share of the equations has is not worth treating apart."""


def forms_in(
    group: Polynomial, places: IntArray, width: int
) -> Iterator[tuple[IntArray, IntArray, IntArray]]:
    """For each common form: the factors that have it, B scaled to begin with 1, and their values.

    `places[k]` says where each coordinate of factor k's scope lies in u and v, laid end to end.
    Each of those has `width` coordinates.
    """
    if not group.equal or group.layout[0] > 1 or group.layout[2] < 2:
        return
    field = group.field.unchecked
    coefficients, powers = group.coefficients[:, 0], group.powers[:, 0]
    ends = np.sort(places[np.arange(group.count)[:, None, None], group.slots[:, 0, :, :2]])
    is_product = (powers[..., :2] == 1).all(axis=2) & (powers.sum(axis=2) == 2)
    is_product &= (ends[..., 0] < width) & (ends[..., 1] >= width)
    cells = np.where(coefficients != 0, ends[..., 0] * width + ends[..., 1] - width, -1)
    left = np.flatnonzero((is_product | (cells < 0)).all(axis=1) & (cells[:, 0] >= 0))
    scaled = field.divide(coefficients[left], coefficients[left, :1])
    while len(left):
        own, terms = cells[left[len(left) // 2]], scaled[len(left) // 2]
        alike = ((cells[left] == own) & (scaled == terms)).all(axis=1)
        if alike.sum() < RARE * group.count:
            return
        form = field.sums_at(own[own >= 0], terms[own >= 0], width**2).reshape(width, width)
        rows, left, scaled = left[alike], left[~alike], scaled[~alike]
        yield rows, form, field.divide(group.values[rows, 0], coefficients[rows, 0])


def specialised(group: Polynomial) -> Iterator[tuple[IntArray, Factor]]:
    """The group as factors of the most specific kinds, each with the rows that went into it.

    Its terms are in the order of their slots, with the zero ones last.
    """
    is_left = ~_has_special_form(group) if group.equal else np.ones(group.count, np.bool_)
    is_product = group.powers[:, 0, 0].sum(axis=1) == 2
    for rows in map(np.flatnonzero, (~is_left & is_product, ~is_left & ~is_product)):
        if len(rows):
            yield rows, _special(group, rows, is_product[rows[0]])
    if is_on_two_vectors(group) and len(others := np.flatnonzero(is_left)):
        rest, width = group.subset(others), group.domains[0].width
        (left, right), places = rest.own_scope(), np.tile(np.arange(2 * width), (rest.count, 1))
        for rows, form, values in forms_in(rest, places, width):
            is_left[others[rows]] = False
            yield others[rows], Bilinear(left[rows], right[rows], values, form=form)
    if len(others := np.flatnonzero(is_left)):
        yield others, some_of(group, others)


def _special(group: Polynomial, rows: IntArray, is_product: bool) -> Factor:
    scope = [place[rows] for place in group.own_scope()]
    coefficients, values = group.coefficients[rows], group.values[rows]
    if group.arity > 1 and not is_product:
        return Linear(scope, coefficients[:, 0, : group.arity], values[:, 0])
    values = group.field.unchecked.divide(values, coefficients[:, :, 0])
    if is_product:
        return Bilinear(scope[0], scope[1], values[:, 0])
    return Evidence(scope[0], values.reshape(-1, *scope[0].domain.shape))


def _has_special_form(group: Polynomial) -> BoolArray:
    """Which equations fix one variable, are linear in scalars, or fix an inner product."""
    (height, length, width), domains, size = group.layout, group.domains, group.domains[0].width
    degrees, coefficients = group.powers.sum(axis=3), group.coefficients[:, 0]
    found = np.zeros(group.count, np.bool_)
    if group.arity == 1 and height == size:
        in_place = group.slots[:, :, 0, 0] == np.arange(size)
        found |= ((degrees.sum(axis=2) == 1) & in_place).all(axis=1)
    if height == 1 and not any(domain.dimension for domain in domains):
        found |= (degrees <= 1).all(axis=(1, 2))
    if height == 1 and domains == (domains[0],) * 2 and length >= size and width >= 2:
        diagonal = np.arange(size)[:, None] + [0, size]
        found |= (
            (np.count_nonzero(coefficients, axis=1) == size)
            & (degrees[:, 0, :size] == 2).all(axis=1)
            & (group.slots[:, 0, :size, :2] == diagonal).all(axis=(1, 2))
            & (coefficients[:, :size] == coefficients[:, :1]).all(axis=1)
        )
    return found


def is_on_two_vectors(group: Factor) -> bool:
    return group.arity == 2 and group.domains[0] == group.domains[1] and group.domains[0].width > 1
