"""What was received, in any of its forms, as log weights on the symbols."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from functools import partial
from typing import Any

import attrs
import numpy as np

from fgraph import Field, InputError
from fgraph.arrays import Array, BoolArray, FloatArray, log
from fgraph.fields import as_field
from fgraph_models.linear_code.checks import Checks

DEFAULT_CROSSOVER = 0.05


@attrs.frozen(eq=False)
class Frames:
    """Checked input, one row a frame. Log weights take q times the room, so they come in parts."""

    field: Field
    data: Array
    to_logs: Callable[[Array], FloatArray]
    syndromes: Array | None
    single: bool  # whether it was one frame with no leading axis

    def __len__(self) -> int:
        return len(self.data)

    def logs(self, part: slice) -> FloatArray:
        """Shape (frames, symbols, q). The symbols of a syndrome follow those of the word."""
        logs = self.to_logs(self.data[part])
        if self.syndromes is None:
            return logs
        return np.concatenate([logs, _symbol_logs(self.field, 0.0, self.syndromes[part])], axis=1)


def as_frames(
    checks: Checks, llr: Any, symbols: Any, probabilities: Any, syndrome: Any, crossover: Any
) -> Frames:
    """The frames that the arguments of `LinearCode.decode` describe."""
    field, (height, length) = checks.field, checks.shape
    given = sum(form is not None for form in (llr, symbols, probabilities))
    if given > 1 or (given == 0 and syndrome is None):
        raise InputError("give exactly one of llr, symbols and probabilities, or a syndrome")
    if crossover is not None and (llr is not None or probabilities is not None):
        raise InputError("a crossover probability goes with hard symbols or a syndrome")
    if llr is not None:
        data, single = _llrs(field, llr, length)
        to_logs = partial(_llr_logs, field)
    elif probabilities is not None:
        data, single = _probabilities(field, probabilities, length)
        to_logs = partial(_probability_logs)
    else:
        data, single = _symbols(field, symbols if given else np.zeros(length), "symbols", length)
        to_logs = partial(_symbol_logs, field, _crossover(crossover, data))
    if syndrome is None:
        return Frames(field, data, to_logs, None, single)
    syndromes, one_syndrome = _symbols(field, syndrome, "a syndrome", height)
    if not (single or one_syndrome) and len(data) != len(syndromes):
        raise InputError(
            f"expected a syndrome for each of {len(data)} frames; got {len(syndromes)}"
        )
    count = len(syndromes) if single else len(data)
    data, syndromes = (np.broadcast_to(a, (count, *a.shape[1:])) for a in (data, syndromes))
    return Frames(field, data, to_logs, syndromes, single and one_syndrome)


def erased(logs: FloatArray) -> BoolArray:
    """The symbols of which nothing is known."""
    if logs.shape[-1] == 2:  # NumPy is slow along a very short axis
        return np.asarray(logs[..., 0] == logs[..., 1])
    return np.asarray((logs == logs[..., :1]).all(axis=-1))


def likeliest(logs: FloatArray) -> Array:
    """The hard decision on each symbol."""
    return np.asarray(logs[..., 1] > logs[..., 0] if logs.shape[-1] == 2 else logs.argmax(axis=-1))


def _rows(given: Any, what: str, shape: tuple[int, ...]) -> tuple[Array, bool]:
    """`given` as numbers with a leading axis of frames, and NaN for None or a masked entry."""
    try:
        if np.ma.isMaskedArray(given):
            given = np.where(np.ma.getmaskarray(given), np.nan, np.asarray(given))
        array = np.asarray(given)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"expected {what} as an array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"expected {what} as real numbers; got {array.dtype.name}")
    if shape not in (array.shape, array.shape[1:]):
        sizes = ", ".join(map(str, shape))
        raise InputError(
            f"expected {what} of shape {shape} or (frames, {sizes}); got {array.shape}"
        )
    single = array.shape == shape
    return (array[None] if single else array), single


def _llrs(field: Field, given: Any, length: int) -> tuple[Array, bool]:
    if field.characteristic != 2:
        raise InputError(f"symbols of {field} are not made of bits; give symbols or probabilities")
    data, single = _rows(given, "LLRs, one for each bit,", (length * field.degree,))
    if data.dtype.kind != "f" and data.size and (data.min(), data.max()) == (0, 1):
        raise InputError("these are bits and not LLRs; give them as symbols=..., or LLRs as floats")
    return data, single


def _llr_logs(field: Field, llrs: Array) -> FloatArray:
    """Each bit costs |LLR| if it goes against the sign, so that infinite LLRs never meet."""
    bits = np.empty((*llrs.shape, 2))
    np.fmin(llrs, 0.0, out=bits[..., 0])  # fmin turns NaN into an erasure
    np.negative(np.fmax(llrs, 0.0), out=bits[..., 1])
    if field.order == 2:
        return bits
    bits, states = bits.reshape(len(llrs), -1, field.degree, 2), np.arange(field.order)
    with np.errstate(over="ignore"):
        return np.asarray(sum(bits[:, :, bit, states >> bit & 1] for bit in range(field.degree)))


def _probabilities(field: Field, given: Any, length: int) -> tuple[Array, bool]:
    data, single = _rows(given, "probabilities", (length, field.order))
    if data.size and not (data.min() >= 0 and data.max() < np.inf and data.any(axis=2).all()):
        raise InputError("probabilities must be finite, not negative, and not all 0 for a symbol")
    return data, single


def _probability_logs(probabilities: Array) -> FloatArray:
    return log(probabilities / probabilities.max(axis=2, keepdims=True))


def _symbols(field: Field, given: Any, what: str, length: int) -> tuple[Array, bool]:
    as_field(field, given)
    data, single = _rows(given, what, (length,))
    try:
        known = np.where(np.isnan(data), 0, data)
        field.elements(known[0] if single else known, "symbol")
    except InputError as error:
        raise InputError(f"{error}; an erasure is NaN, None or masked") from None
    return data, single


def _crossover(given: Any, symbols: Array) -> float:
    if given is None:
        return 0.0 if np.isnan(symbols).any() else DEFAULT_CROSSOVER
    if not (isinstance(given, numbers.Real) and 0 <= float(given) < 1):
        raise InputError(f"the crossover must be at least 0 and below 1; got {given!r}")
    return float(given)


def _symbol_logs(field: Field, crossover: float, symbols: Array) -> FloatArray:
    """A symmetric channel: a symbol is wrong with probability `crossover`, and then uniform."""
    fits = (symbols[..., None] == np.arange(field.order)) | np.isnan(symbols)[..., None]
    return np.where(fits, 0.0, log(crossover / (field.order - 1) / (1 - crossover)))
