"""How a model wants its graph drawn. Variables and factors are numbered as in `graph.edges`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import attrs

from fgraph.arrays import FloatArray, IntArray


@attrs.frozen(eq=False)
class Layer:
    """One row of the drawing, from left to right: some variables, and then some factors."""

    title: str
    variables: Sequence[int] = ()
    factors: Sequence[int] = ()


@attrs.frozen(eq=False)
class Board:
    """The answer as a grid of whole numbers that fills in during a run. A blank is -1."""

    title: str
    given: IntArray
    """What is known before the run, in two dimensions."""
    fill: Callable[[IntArray, FloatArray], IntArray]
    """The grid, from each variable's most likely state and the probability of that state."""


@attrs.frozen(eq=False, kw_only=True)
class Layout:
    """What `Model.layout` returns. Every part is optional.

    Either `layers` or `positions` places all the variables. A factor that is not placed goes
    between its variables, or beside its only one.
    """

    title: str = ""
    layers: Sequence[Layer] = ()
    positions: FloatArray | None = None
    """An (x, y) for each variable, with y downwards."""
    captions: Mapping[int, str] = attrs.Factory(dict)
    """A character or two to draw in a factor's square, in place of its name."""
    meanings: Mapping[int, str] = attrs.Factory(dict)
    """What a factor says, such as `x + y = 0`."""
    board: Board | None = None
