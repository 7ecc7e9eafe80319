"""Recognising u'·B·v = value, for a constant matrix B, in equations that are multiplied out."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fgraph.arrays import IntArray
from fgraph.factors.bilinear import Bilinear
from fgraph.factors.factor import Factor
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
    field, coefficients, powers = (
        group.field.unchecked,
        group.coefficients[:, 0],
        group.powers[:, 0],
    )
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


def with_forms(group: Factor) -> Iterator[tuple[int, Factor]]:
    """The group, with its forms on two vectors as `Bilinear`. Each comes with its first row."""
    is_left = np.ones(group.count, np.bool_)
    if isinstance(group, Polynomial) and is_on_two_vectors(group):
        (left, right), width = group.own_scope(), group.domains[0].width
        places = np.broadcast_to(np.arange(2 * width), (group.count, 2 * width))
        for rows, form, values in forms_in(group, places, width):
            is_left[rows] = False
            yield int(rows[0]), Bilinear(left[rows], right[rows], values, form=form)
    if is_left.any():
        yield int(is_left.argmax()), some_of(group, np.flatnonzero(is_left))


def is_on_two_vectors(group: Factor) -> bool:
    return group.arity == 2 and group.domains[0] == group.domains[1] and group.domains[0].width > 1
