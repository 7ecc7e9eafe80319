"""The value of an expression or a constraint at an assignment."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from fgraph.arrays import IntArray
from fgraph.errors import InputError
from fgraph.fields import rank
from fgraph.variables.circuit import Circuit
from fgraph.variables.constraints import Constraint, Owner
from fgraph.variables.expression import Expression
from fgraph.variables.integers import Count, Rank
from fgraph.variables.wires import Wires


def value_of(item: Any, look_up: Callable[[Owner, IntArray], IntArray]) -> Any:
    """What a user sees of `item`, when `look_up` gives the values of its graph's unknowns."""

    def values(wires: Wires) -> IntArray:
        if wires.undefined and values(wires.undefined).any():
            raise InputError("the expression divides by zero at this assignment")
        circuit, outputs = Circuit.as_written([wires])
        given = look_up(item.graph, circuit.gates.low[circuit.inputs].astype(np.int64))
        found = circuit.evaluate(outputs[None], circuit.inputs[None], given[None])
        return found.reshape(wires.shape)

    found: Any
    if isinstance(item, list | tuple):
        return [value_of(each, look_up) for each in item]
    if isinstance(item, Expression):
        found = values(item.wires)
        if item.domain.labels is not None:
            found = np.fromiter(item.domain.labels, object)[found.ravel()].reshape(found.shape)
    elif isinstance(item, Constraint):
        found = values(item.truth()) != 0
    elif isinstance(item, Count):
        found = item.constant + sum(((values(w) != 0) * n).sum(axis=-1) for w, n in item.parts)
    elif isinstance(item, Rank):
        matrices, field = values(item.wires), item.wires.block.domains[0].field
        assert field is not None
        shape = matrices.shape[:-2]
        found = np.reshape([rank(field, matrices[at]) for at in np.ndindex(shape)], shape)
    else:
        raise InputError(f"expected an expression or a constraint; got {item!r:.80}")
    return found if np.ndim(found) else np.asarray(found).item()
