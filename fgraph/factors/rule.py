"""What a message rule is given, and how a factor describes one to the engine."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import attrs
from numpy.typing import ArrayLike

from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.compiled import Kernel

ZERO = -(2.0**24)
"""Stands for log 0 where -inf would not do. It is finite, so it can be subtracted again, and a
contradiction leaves the states that break the fewest constraints instead of NaN."""

Semiring: TypeAlias = Literal["sum", "max"]
ArrayRule: TypeAlias = Callable[[IntArray, list[FloatArray]], Sequence[FloatArray]]


class Tile(NamedTuple):
    """What a compiled rule works on: some factors of one group, side by side.

    Column k belongs to `factors[k]`; columns beyond `len(factors)` are padding. The rows from
    `starts[i]` to `starts[i + 1]` are the states of the variable at place i of the scope. Loop
    over k innermost, and LLVM will vectorise it.

    Attributes:
        factors: The numbers of the factors in their group.
        starts: The first row of each place of the scope, and then the number of rows.
        wanted: Whether the message to each place is needed.
        incoming: The messages from the variables.
        outgoing: The messages to the variables, which the rule fills in.
        work: Scratch space.
        reals: The rule's own real parameters.
        integers: Its own integer parameters.
    """

    factors: IntArray
    starts: IntArray
    wanted: BoolArray  # by place; the rule may leave the other outgoing messages unset
    incoming: FloatArray  # a message is set only if another place is wanted
    outgoing: FloatArray
    work: FloatArray
    reals: FloatArray
    integers: IntArray


@attrs.frozen(eq=False)
class CompiledRule:
    """A message rule, whose `function` is a kernel that takes one `Tile` and fills its `outgoing`.

    `reals` and `integers` reach it flattened, and `work` as that many rows of scratch space.
    With `logs`, messages come and go as logs, so that they can span more than a float's range.
    `steps` is the rough number of operations for one factor. Without `logs`, `resolution` is the
    least share of a message that it can tell from zero: about 1e-15 for a rule that subtracts.

    With `by_factor`, the rows of each place hold its messages one after another instead: that of
    the k-th factor begins at the flat index starts[i]·len(factors) + k·size. That suits a rule
    that vectorises along the states, and needs at least 8 of them at each place.

    `on_odds` is a second kernel for bits, which gives one row for each place: the odds P(1)/P(0).
    With `logs` it takes and gives log-odds, one row for each place, in a multiple of 8 columns.
    """

    function: Kernel
    reals: ArrayLike = ()
    integers: ArrayLike = ()
    work: int = 0
    logs: bool = False
    steps: float = 0.0
    resolution: float = 1e-300
    by_factor: bool = False
    on_odds: Kernel | None = None
