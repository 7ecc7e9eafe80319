"""What was received, in any of its forms, as log weights on the symbols."""

from __future__ import annotations

import numbers
import zlib
from collections.abc import Sequence
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fgraph import FactorGraph, Field, InputError, LimitError, limits
from fgraph.arrays import Array, BoolArray, FloatArray, IntArray
from fgraph.compiled import kernel, slices
from fgraph.fields import as_field
from fgraph.graph import with_priors
from fgraph.variables.domains import remembered
from fgraph_models.linear_code.checks import Checks

DEFAULT_CROSSOVER = 0.05
Symbols: TypeAlias = ArrayLike | Sequence[float | None] | Sequence[Sequence[float | None]]

_COPIED_BYTES = 2**20  # a larger argument stays the caller's, and gets a checksum


class StatedLLRs(np.ndarray):  # type: ignore[type-arg,unused-ignore]
    """Values that a user has called LLRs in so many words, even if they look like bits."""


@attrs.define(eq=False, slots=False)
class Frames:
    """Checked input. Log weights take q times the room, so take them from a part at a time."""

    field: Field
    given: dict[str, Array]  # arguments of `decode`, with a row for each frame or one for all
    is_listed: bool  # whether they are decoded from `logs`, or else one by one from `graph`
    count: int = 1
    single: bool = True  # whether it was one frame with no leading axis
    trusts_symbols: bool = False  # whether some frame has a crossover of 0 that nobody asked for
    unsent: int = 0  # so many first symbols are an error pattern, of which nothing was received

    @classmethod
    def of(
        cls,
        checks: Checks,
        llr: ArrayLike | None,
        symbols: Symbols | None,
        probabilities: ArrayLike | None,
        syndrome: Symbols | None,
        crossover: ArrayLike | None,
    ) -> Frames:
        """The frames that the arguments of `LinearCode.decode` describe."""
        forms = (llr is not None) + (symbols is not None) + (probabilities is not None)
        if forms > 1 or (not forms and syndrome is None):
            raise InputError("give exactly one of llr, symbols and probabilities, or a syndrome")
        field, (height, length) = checks.field, checks.shape
        frames = cls(field, {}, not field.is_wide and field.order <= limits.MAX_STATES)
        if llr is None and probabilities is None:
            frames.given["symbols"], frames.unsent = np.zeros((1, length)), 0 if forms else length
            if symbols is not None:
                frames._add_symbols("symbols", symbols, length)
            frames._add_crossovers(crossover, checks.punctured)
        elif crossover is not None:
            raise InputError("a crossover probability goes with hard symbols or a syndrome")
        elif not frames.is_listed:
            raise LimitError(f"soft input lists every value: {field} has too many, so give symbols")
        elif llr is not None:
            frames._add_llrs(llr, length)
        else:
            frames._add_probabilities(probabilities, length)
        if syndrome is not None:
            frames._add_symbols("syndrome", syndrome, height)
        return frames

    def __getitem__(self, rows: slice | list[int]) -> Frames:
        given = {k: array if len(array) == 1 else array[rows] for k, array in self.given.items()}
        count = len(range(self.count)[rows] if isinstance(rows, slice) else rows)
        return attrs.evolve(self, given=given, count=count)

    @remembered
    def logs(self) -> FloatArray:
        """Shape (frames, symbols, q), and 0 at the likeliest value. A syndrome follows its word."""
        field, given, soft = self.field, self.given, None
        if "symbols" not in given:
            is_llr = "llr" in given
            soft = _llr_logs(field, given["llr"]) if is_llr else _log_shares(given["probabilities"])
            if "syndrome" not in given:
                return soft
        length = (given["symbols"] if soft is None else soft).shape[1]
        syndrome = given.get("syndrome", np.zeros((1, 0)))
        logs = np.empty((self.count, length + syndrome.shape[1], field.order))
        if soft is None:
            _weigh(_reals(given["symbols"]), _reals(given["crossover"]), logs, 0)
        else:
            logs[:, :length] = soft
        _weigh(_reals(syndrome), np.zeros((1, 1)), logs, length)
        return logs

    def hard(self) -> IntArray:
        """The likeliest value of each symbol."""
        if self.is_listed:
            return np.asarray(self.logs.argmax(axis=2))
        return self.field.elements(np.where(self.erased(), 0, self._symbols()))

    def erased(self) -> BoolArray:
        """The symbols of which nothing is known."""
        if not self.is_listed:
            return np.asarray(self._symbols() != self._symbols())
        marks: BoolArray = np.minimum(self.logs[..., 0], self.logs[..., 1]) == 0
        if self.field.order > 2:
            marks[marks] = ~self.logs[marks].any(axis=1)
        marks[:, : self.unsent] = False  # any likeliest pattern will do, even among equals
        return marks

    def graph(self, code: FactorGraph) -> FactorGraph:
        """The graph of a code, with what the first frame says of its variables."""
        if self.is_listed:
            return with_priors(code, self.logs[0].ravel())
        frame, symbols, known = code.copy(), self.hard()[0], ~self.erased()[0]
        chances = np.zeros(len(symbols))
        chances[: self.given["symbols"].shape[1]] = self.given["crossover"][0]
        for chance in np.unique(chances[known]).tolist():
            places = np.flatnonzero(known & (chances == chance))
            sent, seen = frame.at(places), self.field(symbols[places])
            frame.require(sent != seen if chance == 1 else sent == seen, noise=chance % 1)
        return frame

    def with_crossover(self, chance: float) -> Frames:
        """The same hard decisions, with this crossover in every frame."""
        given = {**self.given, "crossover": np.full((1, 1), chance)}
        return attrs.evolve(self, given=given, trusts_symbols=not chance)

    def checksum(self) -> int:
        """Of the large arrays, from the sums of their bits in each frame and in each place."""
        digest = 0
        for array in self.given.values():
            if array.nbytes > _COPIED_BYTES:
                is_plain = array.itemsize <= 8 and not array.dtype.hasobject
                bits = array.view(f"u{array.itemsize}") if is_plain else array != 0
                for axis in (0, 1):
                    digest = zlib.crc32(bits.sum(axis, dtype=bits.dtype).tobytes(), digest)
        return digest

    def _symbols(self) -> Array:
        """Of a frame that is not listed, and so comes alone."""
        return np.hstack([self.given[k] for k in ("symbols", "syndrome") if k in self.given])

    def _add_llrs(self, given: ArrayLike, length: int) -> None:
        if (field := self.field).characteristic != 2:
            raise InputError(
                f"symbols of {field} are not made of bits; give symbols or probabilities"
            )
        rows = self._add("llr", given, "LLRs, one for each bit,", (length * field.degree,))
        if not isinstance(given, StatedLLRs) and _are_bits(rows):
            raise InputError(
                "every value is 0 or 1, so these seem to be bits and not LLRs; give hard decisions "
                "as symbols=..., and beliefs that are really so weak as probabilities=..."
            )

    def _add_probabilities(self, given: ArrayLike | None, length: int) -> None:
        rows = self._add("probabilities", given, "probabilities", (length, self.field.order))
        least = rows.min(initial=1)
        if not (least >= 0 and rows.max(initial=0) < np.inf and (least or rows.any(axis=2).all())):
            raise InputError(
                "probabilities must be finite, not negative, and not all 0 for a symbol"
            )

    def _add_symbols(self, name: str, given: Symbols, length: int) -> None:
        as_field(self.field, given)
        rows = self._add(name, given, "a syndrome" if name == "syndrome" else name, (length,))
        known = rows if rows.dtype.kind in "biu" else np.where(rows != rows, 0, rows)
        try:
            self.field.elements(known[0] if len(known) == 1 else known, "symbol")
        except InputError as error:
            raise InputError(f"{error}; an erasure is NaN, None or masked") from None

    def _add_crossovers(self, given: ArrayLike | None, punctured: IntArray) -> None:
        """By default, a frame that has lost a symbol is first taken to have no errors."""
        symbols = self.given["symbols"]
        if given is None:
            is_erased = np.delete(symbols != symbols, punctured, axis=1).any(axis=1, keepdims=True)
            rows = self.given["crossover"] = np.where(is_erased, 0.0, DEFAULT_CROSSOVER)
            self.trusts_symbols = bool(is_erased.any())
        elif isinstance(given, numbers.Number | str) or getattr(given, "shape", None) == ():
            rows = self._add("crossover", np.array([given]), "the crossover", (1,))
        else:
            rows = self._add("crossover", given, "a crossover for each symbol,", symbols.shape[1:])
        if len(wrong := rows[~((rows >= 0) & (rows <= 1))]):
            raise InputError(f"the crossover must be from 0 to 1; got {wrong[0]}")

    def _add(self, name: str, given: Symbols | None, what: str, shape: tuple[int, ...]) -> Array:
        """Keep an argument as numbers, with a leading axis of frames and NaN for a gap."""
        is_wide = self.field.is_wide and name != "crossover"  # a float would lose digits
        try:
            array = np.asarray(given, object if is_wide else None)
            if hasattr(given, "mask") and np.ma.isMaskedArray(given):
                array = np.where(np.ma.getmaskarray(given), np.nan, array)
            if is_wide:
                array = np.where(array == np.array(None), np.nan, array)
            elif array.dtype.kind == "O":
                array = array.astype(np.float64)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"expected {what} as an array of numbers: {error}") from None
        if array.dtype.kind not in "biufO":
            raise InputError(f"expected {what} as real numbers; got {array.dtype.name}")
        if array.shape == shape:
            array = array[None]
        elif array.shape[1:] != shape:
            sizes = ", ".join(map(str, shape))
            raise InputError(
                f"expected {what} of shape {shape} or (frames, {sizes}); got {array.shape}"
            )
        elif not self.single and self.count != len(array):
            raise InputError(f"expected {what} for each of {self.count} frames; got {len(array)}")
        else:
            self.count, self.single = len(array), False
        self.given[name] = array.copy() if array.nbytes <= _COPIED_BYTES else array
        return array


def _are_bits(rows: Array) -> bool:
    """Whether all known values are 0 or 1. Floats that are all 0 are just erasures."""
    if rows.size and abs(rows.item(0) - 0.5) > 0.5:
        return False
    if not all(((some == 0) | (some == 1) | np.isnan(some)).all() for some in (rows[:1], rows)):
        return False
    return bool((rows == 1).any() if rows.dtype.kind == "f" else rows.size)


def _llr_logs(field: Field, llrs: Array) -> FloatArray:
    """Each bit costs |LLR| if it goes against the sign, so that infinite LLRs never meet."""
    logs = np.empty((len(llrs), llrs.shape[1] // field.degree, field.order))
    _weigh_bits(_reals(llrs).ravel(), logs.ravel(), field.degree)
    return logs


@kernel(allocates=False)
def _weigh_bits(llrs: FloatArray, logs: FloatArray, degree: int) -> None:
    """Each bit doubles the values of its symbol that have a log weight. NaN says nothing."""
    if degree == 1:  # this loop vectorises
        for i in range(len(llrs)):
            llr = llrs[i]
            logs[2 * i], logs[2 * i + 1] = llr if llr < 0 else 0.0, -llr if llr > 0 else 0.0
        return
    for symbol in range(len(llrs) // degree):
        own = logs[symbol << degree :]
        own[0] = 0.0
        for bit, llr in enumerate(llrs[symbol * degree : (symbol + 1) * degree]):
            for value in range(1 << bit):
                own[value + (1 << bit)] = own[value] - (llr if llr > 0 else 0.0)
                own[value] += llr if llr < 0 else 0.0


def _log_shares(probabilities: Array) -> FloatArray:
    """Their logs, which are 0 at each symbol's likeliest value."""
    shares = np.array(probabilities, np.float64, order="C")
    _divide_by_peaks(shares.reshape(-1, shares.shape[2]))
    with np.errstate(divide="ignore"):
        return np.log(shares, out=shares)


@kernel(allocates=False)
def _divide_by_peaks(rows: FloatArray) -> None:
    for i in range(len(rows)):
        peak = slices.peak(rows[i], 0, rows.shape[1])
        for state in range(rows.shape[1]):
            rows[i, state] /= peak


@kernel(allocates=False)
def _weigh(symbols: FloatArray, crossovers: FloatArray, logs: FloatArray, first: int) -> None:
    """A symmetric channel: a symbol is wrong with its crossover probability, and then uniform.

    It fills `logs` from the symbol `first` on. An axis of length 1 serves all frames or symbols.
    """
    chance, odds, order = 0.0, -np.inf, logs.shape[2]
    for frame in range(len(logs)):
        seen, chances = symbols[frame % len(symbols)], crossovers[frame % len(crossovers)]
        for i in range(len(seen)):
            if chances[min(i, len(chances) - 1)] != chance:
                chance = chances[min(i, len(chances) - 1)]
                odds = np.log(chance / (order - 1)) - np.log(1 - chance)
            against, own = 0.0 if np.isnan(seen[i]) else odds, logs[frame, first + i]
            for value in range(order):
                own[value] = min(-against if value == seen[i] else against, 0.0)


def _reals(array: Array) -> FloatArray:
    """As one type of array, so that a kernel is compiled once."""
    return array.astype(np.float64, "C", copy=not array.flags.writeable)
