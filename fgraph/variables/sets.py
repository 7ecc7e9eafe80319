"""`np.isin` on expressions: that a value lies in a collection, or in a range that is not listed."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from fgraph import limits
from fgraph.errors import InputError
from fgraph.variables.constants import constants
from fgraph.variables.constraints import Constraint
from fgraph.variables.domains import BIT
from fgraph.variables.expression import Expression, Operand, stacked
from fgraph.variables.wires import LOOKUP, RANGE, SUM, WEIGHT, elementwise, gates

_FEW = 16  # values, which are compared one by one
_TABLE_FILLING = 32  # more become a table, if that has at most this many entries for each


def isin(
    element: Operand,
    test_elements: Operand,
    assume_unique: bool = False,
    invert: bool = False,
    *,
    kind: object = None,
) -> Constraint:
    """The parameters are NumPy's, of which `assume_unique` and `kind` only tune its speed."""
    if (members := stacked(test_elements)) is not None:
        inside = (members.operand(element)[..., None] == members.ravel()).any(-1)
    elif isinstance(test_elements, range):
        inside = _in_range(element, test_elements[:: 1 if test_elements.step > 0 else -1])
    elif isinstance(test_elements, str) or not np.iterable(test_elements):
        inside = element == test_elements
    else:
        inside = _among(element, test_elements)
    return ~inside if invert else inside


def _among(array: Expression, collection: Iterable[object]) -> Constraint:
    domain = array.domain
    listed = collection if hasattr(collection, "shape") else list(collection)
    if (members := stacked(listed)) is not None:
        return isin(array, members)
    if domain.dimension:
        vectors = constants(array.field, listed)
        if vectors.size and vectors.shape[-1] != domain.dimension:
            raise InputError(f"expected vectors of {domain}; got the shape {vectors.shape}")
        return (array[..., None] == vectors.reshape(-1, domain.dimension)).any(-1)
    if domain.field:
        values = np.unique(constants(domain.field, listed))
    else:
        labels = listed if isinstance(listed, np.ndarray) else np.fromiter(listed, object)
        values = np.unique(domain.encode_all(labels))
    if len(values) > _FEW and values[-1] - values[0] < len(values):
        return _between(array, int(values[0]), int(values[-1]))
    if len(values) > _FEW and domain.size <= _TABLE_FILLING * len(values):
        table = np.isin(np.arange(domain.size), values).astype(np.int64)
        return Constraint.that(array.graph, gates(LOOKUP, BIT, [array.rows], table=table))
    differences = elementwise(SUM, domain.scalar, [array.rows], low=domain.negative(values))
    some_zero = gates(WEIGHT, BIT, [differences], -1, low=1 - len(values))
    return Constraint.that(array.graph, some_zero)


def _in_range(array: Expression, values: range) -> Constraint:
    """`values` rises. In a field they must all be elements, but other domains may lack some."""
    domain, field, step = array.domain, array.domain.field, values.step
    if domain.dimension:
        raise InputError("a range holds no vectors; give their .coordinates")
    if domain.labels is not None:
        return _among(array, [x for x in domain.labels if isinstance(x, int) and x in values])
    if field is None:
        start = max(values.start, values.start % step)
        values = range(start, min(values.stop, domain.size), step)
    if not values:
        return _among(array, [])
    first, last = values[0], values[-1]
    steps = (last - first) // step
    if field:
        constants(field, [first, last])
    if first >= 0 and step == 1:
        return _between(array, first, last)
    if field and field.degree == 1 and step % field.order:
        shifted = array - first
        return _between(shifted if step == 1 else shifted / field(step % field.order), 0, steps)
    if step == 1:
        below = _between(-array, max(1, -last), -first)
        return below | _between(array, 0, last) if last >= 0 else below
    limits.check_count(f"values in a range with a step over {domain}", steps + 1, limits.MAX_STATES)
    return _among(array, values)


def _between(array: Expression, low: int, high: int) -> Constraint:
    if high - low + 1 >= array.domain.size:
        return Constraint.that(array.graph, gates(WEIGHT, BIT, [array.rows], 0))
    return Constraint.that(array.graph, gates(RANGE, BIT, [array.rows], low=low, high=high))
