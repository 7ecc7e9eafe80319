"""A Boolean formula under construction, with arithmetic modulo a prime. All is on arrays.

A *literal* is a signed variable number. A *digit* of radix p is p literals along a last axis, of
which exactly one is true. For p = 2 they are (¬x, x), and sums are native XOR constraints.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import BoolArray, IntArray

TRUE, FALSE = 1, -1
_SIGNS: IntArray = np.array([-1, 1])
_PAIRWISE = 8  # above this many, "at most one" is cheaper as a ladder


class Instance(Protocol):
    """Takes "add_clauses" and "add_xors", as bytes of 32-bit integers, and perhaps "solve"."""

    def send(self, method: str, /, *arguments: Any) -> None: ...
    def call(self, method: str, /, *arguments: Any) -> Any: ...


class Formula:
    """Hands out variables, and passes constraints to an instance as they are made."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self.num_variables, self.num_clauses = 1, 0
        self._send_clauses([TRUE, 0])

    def solve(self, conflicts: int, assumed: Sequence[int] = ()) -> BoolArray | bool | None:
        """The truth of each variable; False if there is no solution; None if undecided."""
        last = self.num_variables
        self._send_clauses([last, -last, 0])  # makes every variable known
        reply: bytes | bool | None = self._instance.call("solve", conflicts, list(assumed))
        return np.frombuffer(reply, np.bool_, last) if isinstance(reply, bytes) else reply

    def _send_clauses(self, literals: ArrayLike) -> None:
        """They lie end to end, with a zero after each."""
        self._instance.send("add_clauses", np.asarray(literals, np.int32).tobytes())

    def literals(self, *shape: int) -> IntArray:
        """Fresh variables."""
        first = self.num_variables + 1
        self.num_variables += math.prod(shape)
        return np.arange(first, self.num_variables + 1).reshape(shape)

    def any_of(self, literals: IntArray) -> None:
        """Add a clause for each row along the last axis."""
        rows = literals.reshape(math.prod(literals.shape[:-1]), literals.shape[-1])
        rows = rows[~(rows == TRUE).any(axis=1)]
        flat = np.column_stack([rows, np.zeros(len(rows), np.int64)]).reshape(-1)
        if len(rows):
            self.num_clauses += len(rows)
            self._send_clauses(flat if rows.shape[1] else [FALSE, 0])

    def either(self, *literals: ArrayLike) -> None:
        """Add the clauses `literals[0] or literals[1] or ...`, with broadcasting."""
        self.any_of(np.stack(np.broadcast_arrays(*literals), axis=-1))

    def digits(self, shape: tuple[int, ...], radix: int) -> IntArray:
        """Fresh digits."""
        if radix == 2:
            return self.literals(*shape, 1) * _SIGNS
        digits = self.literals(*shape, radix)
        self.any_of(digits)
        self.at_most_one(digits)
        return digits

    def at_most_one(self, literals: IntArray) -> None:
        """Require that of each row along the last axis."""
        if literals.shape[-1] <= _PAIRWISE:
            low, high = np.triu_indices(literals.shape[-1], 1)
            self.either(-literals[..., low], -literals[..., high])
        else:
            reached = self.literals(*literals.shape)
            self.either(-literals, reached)
            self.either(-reached[..., :-1], reached[..., 1:])
            self.either(-reached[..., :-1], -literals[..., 1:])

    def require_all(self, results: IntArray, literals: IntArray) -> None:
        """Require each result to say whether its whole row along the last axis is true."""
        self.either(-results[..., None], literals)
        self.any_of(np.concatenate([results[..., None], -literals], axis=-1))

    def require_same(self, a: IntArray, b: IntArray) -> None:
        self.either(-a, b)
        self.either(a, -b)

    def require_product(self, a: IntArray, b: IntArray, c: IntArray) -> None:
        """Require a·b = c of digits."""
        prime = a.shape[-1]
        self.either(-a[..., 0], c[..., 0])
        self.either(-b[..., 0], c[..., 0])
        i, j = np.indices((prime - 1, prime - 1)).reshape(2, -1) + 1
        self.either(-a[..., i], -b[..., j], c[..., i * j % prime])
        if prime > 2:  # implied, but they let a product and one factor fix the other
            self.either(-a[..., i], b[..., j], -c[..., i * j % prime])
            self.either(a[..., i], -b[..., j], -c[..., i * j % prime])
            self.either(a[..., 0], b[..., 0], -c[..., 0])

    def require_sum(self, digits: IntArray, weights: IntArray, total: IntArray) -> None:
        """Require Σ_t weights[k, t]·digits[k, t] = total[k] for each k."""
        prime = digits.shape[-1]
        if prime == 2:
            self._xor(np.column_stack([np.where(weights, digits[..., 1], FALSE), total[:, 1]]))
            return
        # Zero terms go last, where those that no row needs are cut off.
        needed = max(1, (weights != 0).sum(axis=1).max(initial=0))
        order = np.argsort(weights == 0, axis=1, kind="stable")[:, :needed]
        index = np.arange(len(order))[:, None], order
        terms = _scaled(digits[index], weights[index])
        while terms.shape[1] > 2:
            pairs = terms.shape[1] // 2
            sums = self.digits((len(terms), pairs), prime)
            self._require_addition(terms[:, :pairs], terms[:, pairs : 2 * pairs], sums)
            terms = np.concatenate([sums, terms[:, 2 * pairs :]], axis=1)
        if terms.shape[1] == 2:
            self._require_addition(terms[:, 0], terms[:, 1], total)
        else:
            self.require_same(terms[:, 0], total)

    def _require_addition(self, a: IntArray, b: IntArray, c: IntArray) -> None:
        prime = a.shape[-1]
        i, j = np.indices((prime, prime)).reshape(2, -1)
        a, b, c = a[..., i], b[..., j], c[..., (i + j) % prime]
        self.either(-a, -b, c)
        self.either(-a, b, -c)
        self.either(a, -b, -c)

    def _xor(self, literals: IntArray) -> None:
        """Require an even number of true literals in each row."""
        known = np.abs(literals) == TRUE
        parities = np.where(known, literals == TRUE, literals < 0).sum(axis=1) % 2
        self.num_clauses += len(literals)
        rows = np.column_stack([parities, np.where(known, 0, np.abs(literals))])
        self._instance.send("add_xors", rows.astype(np.int32).tobytes(), rows.shape[1])


def constant(values: IntArray, radix: int) -> IntArray:
    """Digits that have these values."""
    return np.where(values[..., None] == np.arange(radix), TRUE, FALSE)


def digit_size(radix: int) -> int:
    """About how many clauses and variables a fresh digit takes."""
    return 1 if radix == 2 else 5 * radix


def digit_gate_size(prime: int) -> tuple[int, int]:
    """The same for one product of digits, and for one term of a sum."""
    if prime == 2:
        return 4, 1
    return 3 * (prime - 1) ** 2 + digit_size(prime), 3 * prime**2 + digit_size(prime)


def _scaled(digits: IntArray, weights: IntArray) -> IntArray:
    """Multiples of digits, which take no clause: their literals only change places."""
    prime = digits.shape[-1]
    multiples = np.full(digits.shape, FALSE)
    np.put_along_axis(multiples, weights[..., None] * np.arange(prime) % prime, digits, axis=-1)
    multiples[weights == 0, 0] = TRUE
    return multiples
