"""What was received, in any of its forms, as log weights on the symbols."""

from __future__ import annotations

import numbers
import zlib
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fgraph import FactorGraph, Field, InputError, LimitError, limits
from fgraph.arrays import Array, BoolArray, FloatArray, IntArray, log
from fgraph.compiled import kernel, slices
from fgraph.fields import as_field
from fgraph.graph import with_priors
from fgraph_models.linear_code.checks import Checks

DEFAULT_CROSSOVER = 0.05
Symbols: TypeAlias = ArrayLike | Sequence[float | None] | Sequence[Sequence[float | None]]

_COPIED_BYTES = 2**20


class StatedLLRs(np.ndarray):  # type: ignore[type-arg,unused-ignore]
    """Values that a user has called LLRs in so many words, even if they look like bits."""


@attrs.frozen(eq=False, slots=False)
class Frames:
    """Checked input, one row a frame. Log weights take q times the room, so they come in parts."""

    field: Field
    received: Sequence[Array]  # what `to_logs` takes
    to_logs: Callable[..., FloatArray]
    syndromes: Sequence[Array]  # none or one
    count: int  # an array with one row serves all frames
    single: bool  # whether it was one frame with no leading axis
    trusts_symbols: bool = False  # whether some frame has a crossover of 0 that nobody asked for
    unsent: int = 0  # so many first symbols are an error pattern, of which nothing was received
    checksums: Sequence[int] = ()
    is_listed: bool = True  # whether they are decoded from `logs`, or else one by one from `graph`

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, rows: slice | list[int]) -> Frames:
        received, syndromes = (
            [array if len(array) == 1 else array[rows] for array in arrays]
            for arrays in (self.received, self.syndromes)
        )
        count = len(range(self.count)[rows] if isinstance(rows, slice) else rows)
        return attrs.evolve(self, received=received, syndromes=syndromes, count=count)

    @cached_property
    def logs(self) -> FloatArray:
        """Shape (frames, symbols, q). The symbols of a syndrome follow those of the word."""
        logs = [self.to_logs(*self.received)]
        logs += [_symbol_logs(self.field, symbols, np.zeros((1, 1))) for symbols in self.syndromes]
        return self._side_by_side(logs)

    def hard(self) -> tuple[IntArray, BoolArray]:
        """The likeliest value of each symbol, and those of which nothing is known."""
        if self.is_listed:
            return self.logs.argmax(axis=2), self.erased()
        symbols = self._side_by_side([self.received[0], *self.syndromes])
        lost = symbols != symbols
        return self.field.elements(np.where(lost, 0, symbols)), lost

    def erased(self) -> BoolArray:
        if not self.is_listed:
            return self.hard()[1]
        marks = np.empty(self.logs.shape[:2], np.bool_)
        _mark_flat(np.ascontiguousarray(self.logs).reshape(-1), marks.reshape(-1))
        marks[:, : self.unsent] = False  # any likeliest pattern will do, even among equals
        return marks

    def graph(self, code: FactorGraph) -> FactorGraph:
        """The graph of a code, with what the first frame says of its variables."""
        if self.is_listed:
            return with_priors(code, self.logs[0].ravel())
        frame, ((symbols, *_), (lost, *_)) = code.copy(), self.hard()
        chances = np.zeros(len(symbols))
        chances[: self.received[0].shape[1]] = self.received[1][0]
        for chance in np.unique(chances[~lost]).tolist():
            places = np.flatnonzero(~lost & (chances == chance))
            sent, seen = frame.at(places), self.field(symbols[places])
            frame.require(sent != seen if chance == 1 else sent == seen, noise=chance % 1)
        return frame

    def _side_by_side(self, parts: list[Array]) -> Array:
        if len(parts) == 1 and len(parts[0]) == self.count:
            return parts[0]
        flat = [np.broadcast_to(a.reshape(len(a), -1), (self.count, a[0].size)) for a in parts]
        return np.concatenate(flat, axis=1).reshape(self.count, -1, *parts[0].shape[2:])

    def with_crossover(self, chance: float) -> Frames:
        """The same hard decisions, with this crossover in every frame."""
        received = [self.received[0], np.full((1, 1), chance)]
        return attrs.evolve(self, received=received, trusts_symbols=not chance)

    def kept(self) -> Frames:
        """The same, safe to use later: a small array is copied, and a large one gets a checksum."""
        received, syndromes = (
            [array.copy() if array.nbytes <= _COPIED_BYTES else array for array in arrays]
            for arrays in (self.received, self.syndromes)
        )
        checksums = [_checksum(array) for array in received + syndromes]
        return attrs.evolve(self, received=received, syndromes=syndromes, checksums=checksums)

    def check_unchanged(self) -> None:
        if [_checksum(array) for array in (*self.received, *self.syndromes)] != self.checksums:
            raise InputError(
                "the input has been changed since it was decoded; "
                "read the posteriors before that, or decode a copy"
            )


def as_frames(
    checks: Checks,
    punctured: IntArray,
    llr: ArrayLike | None,
    symbols: Symbols | None,
    probabilities: ArrayLike | None,
    syndrome: Symbols | None,
    crossover: ArrayLike | None,
) -> Frames:
    """The frames that the arguments of `LinearCode.decode` describe."""
    field, (height, length) = checks.field, checks.shape
    given = sum(form is not None for form in (llr, symbols, probabilities))
    if given > 1 or (given == 0 and syndrome is None):
        raise InputError("give exactly one of llr, symbols and probabilities, or a syndrome")
    syndromes = [] if syndrome is None else [_symbols(field, syndrome, "a syndrome", height)]
    if llr is None and probabilities is None:
        hard = _symbols(field, np.zeros(length) if symbols is None else symbols, "symbols", length)
        chances = _crossovers(crossover, hard, punctured)
        frames = _joined(field, [hard, chances], partial(_symbol_logs, field), syndromes)
        trusts = crossover is None and not chances.rows.all()
        is_listed = not field.is_wide and field.order <= limits.MAX_STATES
        return attrs.evolve(
            frames, trusts_symbols=trusts, unsent=0 if given else length, is_listed=is_listed
        )
    if crossover is not None:
        raise InputError("a crossover probability goes with hard symbols or a syndrome")
    if field.is_wide or field.order > limits.MAX_STATES:
        raise LimitError(f"soft input lists every value, and {field} has too many; give symbols")
    if llr is not None:
        return _joined(field, [_llrs(field, llr, length)], partial(_llr_logs, field), syndromes)
    return _joined(
        field, [_probabilities(field, probabilities, length)], _probability_logs, syndromes
    )


def _joined(
    field: Field, received: list[_Part], to_logs: Callable[..., FloatArray], syndromes: list[_Part]
) -> Frames:
    several = [part for part in received + syndromes if not part.single]
    count = len(several[0].rows) if several else 1
    for rows, _, what in several:
        if len(rows) != count:
            raise InputError(f"expected {what} for each of {count} frames; got {len(rows)}")
    arrays, syndrome_arrays = ([part.rows for part in parts] for parts in (received, syndromes))
    return Frames(field, arrays, to_logs, syndrome_arrays, count, single=not several)


def _checksum(array: Array) -> int:
    """A digest of the sums of the bits in each frame and in each place, which is quick to take."""
    if array.nbytes <= _COPIED_BYTES:
        return 0
    is_plain = array.itemsize <= 8 and not array.dtype.hasobject
    bits = array.view(f"u{array.itemsize}") if is_plain else array != 0
    return zlib.crc32(b"".join(bits.sum(axis, dtype=bits.dtype).tobytes() for axis in (0, 1)))


class _Part(NamedTuple):
    """One argument, with a leading axis of frames."""

    rows: Array
    single: bool
    what: str


def _rows(given: Symbols | None, what: str, shape: tuple[int, ...], is_wide: bool = False) -> _Part:
    """`given` as numbers with a leading axis of frames, and NaN for None or a masked entry."""
    try:
        array = np.asarray(given, object if is_wide else None)
        if np.ma.isMaskedArray(given):
            array = np.where(np.ma.getmaskarray(given), np.nan, array)
        if is_wide:  # a float would lose digits
            array = np.where(array == np.array(None), np.nan, array)
        elif array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"expected {what} as an array of numbers: {error}") from None
    if array.dtype.kind not in "biufO":
        raise InputError(f"expected {what} as real numbers; got {array.dtype.name}")
    if shape not in (array.shape, array.shape[1:]):
        sizes = ", ".join(map(str, shape))
        raise InputError(
            f"expected {what} of shape {shape} or (frames, {sizes}); got {array.shape}"
        )
    single = array.shape == shape
    return _Part(array[None] if single else array, single, what)


def _llrs(field: Field, given: ArrayLike, length: int) -> _Part:
    if field.characteristic != 2:
        raise InputError(f"symbols of {field} are not made of bits; give symbols or probabilities")
    data, *_ = part = _rows(given, "LLRs, one for each bit,", (length * field.degree,))
    if not isinstance(given, StatedLLRs) and _are_bits(data):
        raise InputError(
            "every value is 0 or 1, so these seem to be bits and not LLRs; give hard decisions as "
            "symbols=..., and beliefs that are really so weak as probabilities=..."
        )
    return part


def _are_bits(rows: Array) -> bool:
    """Whether all known values are 0 or 1. Floats that are all 0 are just erasures."""
    if rows.size and abs(rows.flat[0] - 0.5) > 0.5:
        return False
    if not all(((some == 0) | (some == 1) | np.isnan(some)).all() for some in (rows[:1], rows)):
        return False
    return bool((rows == 1).any() if rows.dtype.kind == "f" else rows.size)


def _llr_logs(field: Field, llrs: Array) -> FloatArray:
    """Each bit costs |LLR| if it goes against the sign, so that infinite LLRs never meet."""
    bits = np.empty((*llrs.shape, 2))
    _split(np.require(llrs, np.float64, ["C", "W"]).reshape(-1), bits.reshape(-1))
    if field.order == 2:
        return bits
    bits, states = bits.reshape(len(llrs), -1, field.degree, 2), np.arange(field.order)
    with np.errstate(over="ignore"):
        return np.asarray(sum(bits[:, :, bit, states >> bit & 1] for bit in range(field.degree)))


@kernel(allocates=False)
def _split(llrs: FloatArray, logs: FloatArray) -> None:
    """logs[2i] = min(llr, 0) and logs[2i + 1] = min(−llr, 0), which are both 0 for NaN."""
    for i in range(len(llrs)):
        llr = llrs[i]
        logs[2 * i], logs[2 * i + 1] = llr if llr < 0 else 0.0, -llr if llr > 0 else 0.0


@kernel(allocates=False)
def _mark_flat(logs: FloatArray, marks: BoolArray) -> None:
    """marks[i] = whether all values of the i-th symbol have the same weight."""
    order = len(logs) // max(1, len(marks))
    if order == 2:  # this loop vectorises
        for i in range(len(marks)):
            marks[i] = logs[2 * i] == logs[2 * i + 1]
        return
    for i in range(len(marks)):
        state = 1
        while state < order and logs[i * order + state] == logs[i * order]:
            state += 1
        marks[i] = state == order


def _probabilities(field: Field, given: ArrayLike | None, length: int) -> _Part:
    data, *_ = part = _rows(given, "probabilities", (length, field.order))
    least = data.min(initial=1)
    if not (least >= 0 and data.max(initial=0) < np.inf and (least or data.any(axis=2).all())):
        raise InputError("probabilities must be finite, not negative, and not all 0 for a symbol")
    return part


def _probability_logs(probabilities: Array) -> FloatArray:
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


def _symbols(field: Field, given: Symbols, what: str, length: int) -> _Part:
    as_field(field, given)
    data, single, _ = part = _rows(given, what, (length,), field.is_wide)
    try:
        known = np.where(data != data, 0, data)
        field.elements(known[0] if single else known, "symbol")
    except InputError as error:
        raise InputError(f"{error}; an erasure is NaN, None or masked") from None
    return part


def _crossovers(given: ArrayLike | None, symbols: _Part, punctured: IntArray) -> _Part:
    """By default, a frame that has lost a symbol is first taken to have no errors."""
    if given is None:
        lost = symbols.rows != symbols.rows
        lost[:, punctured] = False
        chances = np.where(lost.any(axis=1, keepdims=True), 0.0, DEFAULT_CROSSOVER)
        return _Part(chances, symbols.single, "crossovers")
    if isinstance(given, numbers.Number | str) or getattr(given, "shape", None) == ():
        part = _rows(np.reshape(given, 1), "the crossover", (1,))
    else:
        part = _rows(given, "a crossover for each symbol,", symbols.rows.shape[1:])
    if len(wrong := part.rows[~((part.rows >= 0) & (part.rows <= 1))]):
        raise InputError(f"the crossover must be from 0 to 1; got {wrong[0]}")
    return part._replace(what="crossovers")


def _symbol_logs(field: Field, symbols: Array, crossovers: Array) -> FloatArray:
    """A symmetric channel: a symbol is wrong with its crossover probability, and then uniform."""
    chances = crossovers.astype(np.float64)
    odds = log(chances / (field.order - 1)) - log(1 - chances)
    symbols, odds = np.broadcast_arrays(symbols, odds)
    logs = np.empty((*symbols.shape, field.order))
    _weigh(symbols.astype(np.float64).ravel(), odds.flatten(), logs.reshape(-1, field.order))
    return logs


@kernel(allocates=False)
def _weigh(symbols: FloatArray, odds: FloatArray, logs: FloatArray) -> None:
    """Give each wrong value these log-odds against the symbol received, with 0 for the likelier."""
    for i in range(len(symbols)):
        against = 0.0 if np.isnan(symbols[i]) else odds[i]
        right, wrong = min(-against, 0.0), min(against, 0.0)
        for value in range(logs.shape[1]):
            logs[i, value] = right if value == symbols[i] else wrong
