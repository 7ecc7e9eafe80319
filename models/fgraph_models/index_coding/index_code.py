"""A scalar linear index code: what is sent, and how each receiver decodes."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TypeVar, cast

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fgraph import Field, InputError, views
from fgraph.arrays import IntArray
from fgraph.errors import UnknownNameError
from fgraph.options import suggestion

Name = TypeVar("Name", bound=Hashable)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class IndexCode:
    """The sender broadcasts y = transmissions·x, where x[i] is the message for `receivers[i]`.

    `matrix` = decoding·transmissions has 1 on its diagonal, and is otherwise 0 wherever a receiver
    does not know a message. So receiver i forms decoding[i]·y, and subtracts what it knows.
    No scalar linear code over this field is shorter than `lower_bound`.

    Example:
        >>> from fgraph_models import minrank
        >>> code = minrank([("a", "b"), ("b", "a")])
        >>> code.decode("a", code.encode({"a": 1, "b": 0}), known={"b": 0})
        1
    """

    field: Field
    receivers: Sequence[Hashable]
    matrix: IntArray
    transmissions: IntArray
    decoding: IntArray
    lower_bound: int

    @property
    def rank(self) -> int:
        """The number of transmissions."""
        return len(self.transmissions)

    @property
    def proved(self) -> bool:
        """Whether no scalar linear code over this field is shorter."""
        return self.rank == self.lower_bound

    def encode(self, messages: ArrayLike | Mapping[Name, ArrayLike]) -> IntArray:
        """The broadcast of `messages`, given by receiver or in the order of `receivers`.

        Each is one symbol, or a row of symbols that are coded side by side.
        """
        if isinstance(messages, Mapping):
            messages = cast(ArrayLike, [_message(messages, name) for name in self.receivers])
        return self.field.matmul(self.transmissions, self.field.elements(messages, "message"))

    def decode(
        self, receiver: Hashable, broadcast: ArrayLike, known: Mapping[Name, ArrayLike]
    ) -> IntArray | int:
        """The message for `receiver`, from what `encode` gave and those `known`, by receiver."""
        field, (weights, side) = self.field, self._rule(receiver)
        total = field.matmul(weights, field.elements(broadcast, "symbol"))
        for j in np.flatnonzero(side).tolist():
            message = field.elements(_message(known, self.receivers[j]), "message")
            if message.shape != total.shape:
                raise InputError(f"expected messages of shape {total.shape}; got {message.shape}")
            total = field.add(total, field.multiply(side[j], message))
        return total if total.ndim else int(total)

    def rule(self, receiver: Hashable) -> str:
        """How `receiver` decodes, as text such as `x[2] = y[0] + x[1]`."""
        weights, side = self._rule(receiver)
        terms = _terms("y", range(self.rank), weights) + _terms("x", self.receivers, side)
        return f"x[{receiver}] = {' + '.join(terms)}"

    def _rule(self, receiver: Hashable) -> tuple[IntArray, IntArray]:
        """The weights that `receiver` gives to the broadcast, and to the messages."""
        if receiver not in self.receivers:
            hint = suggestion(receiver, map(str, self.receivers), "receivers")
            raise UnknownNameError(f"there is no receiver {receiver!r}{hint}")
        i = self.receivers.index(receiver)
        side = self.field.negative(self.matrix[i])
        side[i] = 0
        return self.decoding[i], side

    def __str__(self) -> str:
        return "\n".join([*self._sent(), *map(self.rule, self.receivers)])

    def __repr__(self) -> str:
        return f"<IndexCode of {self._summary()}>"

    def _repr_html_(self) -> str:
        rules = ((str(name), self.rule(name)) for name in self.receivers)
        return (
            views.html_text("IndexCode", self._summary())
            + views.html_table(["broadcast"], zip(self._sent()), self.rank)
            + views.html_table(["receiver", "decodes"], rules, len(self.receivers))
        )

    def _sent(self) -> Iterator[str]:
        for t, row in enumerate(self.transmissions):
            yield f"y[{t}] = {' + '.join(_terms('x', self.receivers, row))}"

    def _summary(self) -> str:
        bound = "proved shortest" if self.proved else f"lower bound {self.lower_bound}"
        return f"length {self.rank} over {self.field}, {bound}"


def _message(messages: Mapping[Name, ArrayLike], name: Hashable) -> ArrayLike:
    try:
        return messages[cast(Name, name)]
    except (LookupError, TypeError):
        raise InputError(f"the message for {name!r} is needed, and was not given") from None


def _terms(letter: str, names: Sequence[Hashable], weights: IntArray) -> list[str]:
    return [
        f"{letter}[{name}]" if weight == 1 else f"{weight}*{letter}[{name}]"
        for name, weight in zip(names, weights.tolist(), strict=True)
        if weight
    ]
