"""The messages of Σ cᵢ·xᵢ = b.

The distribution of a sum is the convolution ⊛ of those of its terms, so the message to xᵢ is
(⊛ of the other terms)[b − cᵢ·xᵢ]. Every rule finds "the others" as a prefix ⊛ a suffix.
"""

from __future__ import annotations

import attrs
import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray, first_alike
from fgraph.compiled import exp, kernel, log, vectors
from fgraph.factors.bijection_rule import bijection_rule
from fgraph.factors.min_sum_rule import min_sum_rule
from fgraph.factors.rule import ZERO, CompiledRule, Semiring, Tile
from fgraph.factors.walsh_rule import RESOLUTION, walsh_rule
from fgraph.fields import Field, scalar
from fgraph.fields.tables import Tables

_SUM, _WALSH, _MAX, _LOG_SUM = range(4)  # the ways to convolve; the last two are on logs
_LARGEST_DIRECT_SUM = 16  # up to this odd order, q² steps beat a transform in NumPy
_RANKED = 32  # from this order on, ranking the states is quicker than trying all pairs
_LONG = 32  # from this order on, a transform is quicker along the states than across factors
_LARGEST_DIRECT_MAX, _LARGEST_LOG_SUM = 2048, 1024


def parity_rule(values: IntArray, arity: int, semiring: Semiring) -> CompiledRule:
    """The rule of x₁ + x₂ + ... = b over GF(2)."""
    if semiring == "sum":
        return CompiledRule(_sum_parity, reals=values, work=2, steps=6.0 * arity)
    return CompiledRule(_max_parity, values, work=2, logs=True, steps=6.0 * arity, on_odds=_min_sum)


def convolution_rule(
    field: Field,
    coefficients: IntArray,
    values: IntArray,
    semiring: Semiring,
    careful: bool = False,
    kept: int | None = None,
) -> CompiledRule | None:
    """The rule for any coefficients, or None if the field is too large for this semiring."""
    order, arity = field.order, coefficients.shape[1]
    if arity == 2 and order >= 8 and coefficients.all():
        return _pair_rule(field, coefficients, values)
    if semiring == "sum" and not careful and field.characteristic == 2 and order >= _LONG:
        return walsh_rule(field, coefficients, values)
    is_ranked = field.characteristic == 2 and _RANKED <= order <= _LARGEST_DIRECT_MAX
    if semiring == "max" and is_ranked and arity > 2 and coefficients.all():
        return min_sum_rule(field, coefficients, values, kept or order)
    steps = order * (3 * order + 12)
    if semiring == "max":
        method, largest = _MAX, _LARGEST_DIRECT_MAX
    elif careful:
        method, largest, steps = _LOG_SUM, _LARGEST_LOG_SUM, 20 * steps
    elif field.characteristic == 2 and order > 4:
        method, largest, steps = _WALSH, order, order * (2 * field.degree + 12)
    else:
        method, largest = _SUM, _LARGEST_DIRECT_SUM
    if order > largest:
        return None
    tables = field.tables
    if field.degree == 1:  # its own tables are empty
        powers, logs = field.unchecked.powers_of_generator(), np.zeros(order, np.int64)
        logs[powers] = np.arange(order - 1)
        tables = tables._replace(exp=np.tile(powers, 2), log=logs)
    header = [method, tables.prime, order, len(tables.exp), len(tables.log), len(tables.zech)]
    equations = np.column_stack([coefficients, values]).ravel()
    integers = np.concatenate([header, tables.exp, tables.log, tables.zech, equations])
    rule = CompiledRule(_linear, (), integers, (arity + 3) * order, method >= _MAX, steps * arity)
    return attrs.evolve(rule, resolution=RESOLUTION) if method == _WALSH else rule


def _pair_rule(field: Field, coefficients: IntArray, values: IntArray) -> CompiledRule:
    """a·x + b·y = c pairs off the states, as y = c/b − (a/b)·x."""
    alike, choices = np.unique(first_alike(coefficients, values), return_inverse=True)
    (a, b), arithmetic = coefficients[alike].T, field.unchecked
    slopes, which = np.unique(arithmetic.divide(a, b), return_inverse=True)
    multiples = arithmetic.multiply(slopes[:, None], np.arange(field.order))
    offsets = arithmetic.divide(values[alike], b)
    return bijection_rule(arithmetic.subtract(offsets[:, None], multiples[which]), choices)


def fourier_messages(
    field: Field, coefficients: IntArray, values: IntArray, incoming: list[FloatArray]
) -> list[FloatArray]:
    """Sum-product messages by the Fourier transform of the additive group, which is (Z/p)^m."""
    count, arity = coefficients.shape
    images = field.unchecked.multiply(coefficients.T[..., None], np.arange(field.order))
    slots = images + field.order * np.arange(arity * count).reshape(arity, count, 1)
    terms = np.bincount(slots.ravel(), np.ravel(incoming), slots.size)
    digits, axes = (field.characteristic,) * field.degree, range(2, 2 + field.degree)
    spectra = np.fft.rfftn(terms.reshape(arity, count, *digits), axes=axes)
    others = np.ones_like(spectra)
    others[1:] = np.cumprod(spectra[:-1], axis=0)
    others[:-1] *= np.cumprod(spectra[:0:-1], axis=0)[::-1]
    sums = np.fft.irfftn(others, digits, axes).reshape(images.shape)
    sums = np.maximum(sums, RESOLUTION * np.abs(sums.sum(axis=2, keepdims=True)))
    return list(np.take_along_axis(sums, field.unchecked.subtract(values[:, None], images), axis=2))


@kernel(allocates=False)
def strike_broken(
    field: Tables,
    scopes: IntArray,
    coefficients: IntArray,
    values: IntArray,
    frames: IntArray,
    alive: BoolArray,
) -> None:
    """Clear `alive` for each frame that breaks an equation. No coefficients stand for parities."""
    for row in range(len(frames)):
        frame = frames[row]
        for k in range(len(scopes) if alive[row] else 0):
            scope, total = scopes[k], 0
            if len(coefficients):
                for i in range(len(scope)):
                    x = frame[np.uint64(scope[i])]
                    if not 0 <= x < field.order:
                        total = -1
                        break
                    total = scalar.add(field, total, scalar.multiply(field, coefficients[k, i], x))
            else:
                for i in range(len(scope)):
                    total ^= frame[np.uint64(scope[i])]
            if total != values[k]:
                alive[row] = False
                break


@kernel(allocates=False, forceinline=True)
def _plus(a: float, b: float, maximum: bool) -> float:
    if maximum:
        return a if a > b else b
    return a + b


@kernel(allocates=False, forceinline=True)
def _mix(e: float, a: float, o: float, b: float, maximum: bool) -> float:
    """e·a + o·b, or on logs the larger of the two products."""
    return _plus(e + a, o + b, True) if maximum else e * a + o * b


@kernel(allocates=False, forceinline=True)
def _parity_prefixes(tile: Tile, maximum: bool) -> None:
    """Start each outgoing message as its prefix.

    (even, odd) ⊛ (m₀, m₁) = (even·m₀ + odd·m₁, even·m₁ + odd·m₀), in which nothing cancels.
    """
    lanes, last = len(tile.factors), 2 * len(tile.wanted) - 2
    incoming, outgoing = tile.incoming, tile.outgoing
    even, odd = outgoing[0], outgoing[1]
    for k in range(lanes):
        value = tile.reals[np.uint64(tile.factors[k])]
        even[k], odd[k] = (ZERO * value, ZERO * (1.0 - value)) if maximum else (1.0 - value, value)
    for row in range(0, last, 2):
        zero, one = incoming[row], incoming[row + 1]
        even, odd = outgoing[row], outgoing[row + 1]
        next_even, next_odd = outgoing[row + 2], outgoing[row + 3]
        for k in range(lanes):
            e, o, a, b = even[k], odd[k], zero[k], one[k]
            next_even[k] = _mix(e, a, o, b, maximum)
            next_odd[k] = _mix(e, b, o, a, maximum)


@kernel(allocates=False, forceinline=True)
def _parity_suffixes(tile: Tile, maximum: bool) -> None:
    """Join each prefix to its suffix."""
    lanes, last = len(tile.factors), 2 * len(tile.wanted) - 2
    suffix_even, suffix_odd = tile.work[0], tile.work[1]
    zero, one = tile.incoming[last], tile.incoming[last + 1]
    for k in range(lanes):
        suffix_even[k], suffix_odd[k] = zero[k], one[k]
    for row in range(last - 2, -1, -2):
        zero, one = tile.incoming[row], tile.incoming[row + 1]
        even, odd = tile.outgoing[row], tile.outgoing[row + 1]
        for k in range(lanes):
            e, o, a, b = even[k], odd[k], zero[k], one[k]
            s, t = suffix_even[k], suffix_odd[k]
            even[k], odd[k] = _mix(e, s, o, t, maximum), _mix(e, t, o, s, maximum)
            suffix_even[k] = _mix(s, a, t, b, maximum)
            suffix_odd[k] = _mix(s, b, t, a, maximum)


@kernel(allocates=False)
def _sum_parity(tile: Tile) -> None:
    _parity_prefixes(tile, False)
    _parity_suffixes(tile, False)


@kernel(allocates=False)
def _max_parity(tile: Tile) -> None:
    _parity_prefixes(tile, True)
    _parity_suffixes(tile, True)


@kernel(allocates=False)
def _min_sum(tile: Tile) -> None:
    """`_max_parity` on log-odds: the least of the others in size, times all their signs."""
    given, taken, lanes = tile.incoming, tile.outgoing, len(tile.factors)
    stop, signs = len(tile.wanted) * lanes, tile.work[0]
    flip = 1.0 if len(tile.wanted) % 2 == 0 else -1.0
    for k in range(lanes):
        signs[k] = flip - 2.0 * flip * tile.reals[np.uint64(tile.factors[k])]
    for k in range(0, lanes, 8):
        sign = vectors.load(signs, k, 8)
        least = second = vectors.broadcast(-ZERO, sign)
        for at in range(k, stop, lanes):
            odds = vectors.load(given, at, 8)
            sign, size = vectors.times_sign(sign, odds), vectors.magnitude(odds)
            second = vectors.minimum(second, vectors.maximum(least, size))
            least = vectors.minimum(least, size)
        to_others, to_least = vectors.times_sign(least, sign), vectors.times_sign(second, sign)
        for at in range(k, stop, lanes):
            odds = vectors.load(given, at, 8)
            sent = vectors.where_less(least, vectors.magnitude(odds), to_others, to_least)
            vectors.store(taken, at, vectors.times_sign(sent, odds))


@kernel(allocates=False)
def _linear(tile: Tile) -> None:
    """outgoing[i][x] = (prefix[i] ⊛ suffix[i])[b − cᵢ·x], over the terms cⱼ·xⱼ."""
    (field, equations), lanes, arity = _unpacked(tile.integers), len(tile.factors), len(tile.wanted)
    method, q = tile.integers[0], field.order
    terms, prefixes = tile.work[3 * q :], tile.outgoing
    suffix, spare, sums = tile.work[:q], tile.work[q : 2 * q], tile.work[2 * q : 3 * q]
    nothing, one = (ZERO, 0.0) if method >= _MAX else (0.0, 1.0)
    for x in range(q):
        for k in range(lanes):
            prefixes[x, k] = suffix[x, k] = one if x == 0 or method == _WALSH else nothing
    for i in range(arity):
        term = terms[i * q : (i + 1) * q]
        _distribution(tile, field, equations, i, term)
        if i + 1 < arity:
            _convolve(field, method, prefixes[i * q :], term, prefixes[(i + 1) * q :], sums, lanes)
    for i in range(arity - 1, -1, -1):
        if tile.wanted[i]:
            _convolve(field, method, prefixes[i * q :], suffix, spare, sums, lanes)
            _send(tile, field, equations, i, spare, suffix)
        if i:
            _convolve(field, method, suffix, terms[i * q :], spare, sums, lanes)
            suffix, spare = spare, suffix


@kernel(allocates=False, forceinline=True)
def _unpacked(data: IntArray) -> tuple[Tables, IntArray]:
    """The field and the equations that `convolution_rule` packed."""
    logs, zech, start = 6 + data[3], 6 + data[3] + data[4], 6 + data[3] + data[4] + data[5]
    return Tables(data[1], data[2], data[6:logs], data[logs:zech], data[zech:start]), data[start:]


@kernel(allocates=False, forceinline=True)
def _distribution(tile: Tile, field: Tables, equations: IntArray, i: int, term: FloatArray) -> None:
    """term = the distribution of cᵢ·xᵢ, or its spectrum."""
    method, q, lanes = tile.integers[0], field.order, len(tile.factors)
    heard = tile.incoming[i * q :]
    for k in range(np.uint64(lanes)):
        coefficient = equations[np.uint64(tile.factors[k] * (len(tile.wanted) + 1) + i)]
        term[0, k], first = heard[0, k], np.uint64(field.log[np.uint64(coefficient)])
        if coefficient:
            for power in range(np.uint64(q - 1)):
                x, y = np.uint64(field.exp[power]), np.uint64(field.exp[first + power])
                term[y, k] = heard[x, k]
            continue
        for state in range(1, q):
            a, b, term[state, k] = term[0, k], heard[state, k], ZERO if method >= _MAX else 0.0
            term[0, k] = _plus(a, b, method >= _MAX)
            if method == _LOG_SUM:
                term[0, k] += log(1.0 + exp(-abs(a - b)))
    if method == _WALSH:
        _walsh_hadamard(term, lanes)


@kernel(allocates=False, forceinline=True)
def _send(
    tile: Tile, field: Tables, equations: IntArray, i: int, others: FloatArray, suffix: FloatArray
) -> None:
    """outgoing[i][x] = others[b − cᵢ·x], in place of the prefix that waited there."""
    method, q, arity = tile.integers[0], field.order, len(tile.wanted)
    if method == _WALSH:
        _walsh_hadamard(others, len(tile.factors))
    for k in range(len(tile.factors)):
        scale, floor = 1.0, ZERO if method >= _MAX else 0.0
        if method == _WALSH:  # entry 0 of a spectrum is the total mass
            scale, floor = 1.0 / q, RESOLUTION * tile.outgoing[i * q, k] * suffix[0, k]
        row = tile.factors[k] * (arity + 1)
        minus, value = scalar.negative(field, equations[row + i]), equations[row + arity]
        if minus and not value:
            sent, lane = tile.outgoing[i * q :], np.uint64(k)
            sent[0, lane], first = max(scale * others[0, lane], floor), np.uint64(field.log[minus])
            for power in range(np.uint64(q - 1)):
                to, of = np.uint64(field.exp[power]), np.uint64(field.exp[first + power])
                sent[to, lane] = max(scale * others[of, lane], floor)
            continue
        for x in range(q):
            y = scalar.add(field, value, scalar.multiply(field, minus, x))
            tile.outgoing[i * q + x, k] = max(scale * others[y, k], floor)


@kernel(allocates=False)
def _convolve(
    field: Tables,
    method: int,
    left: FloatArray,
    right: FloatArray,
    out: FloatArray,
    sums: FloatArray,
    lanes: int,
) -> None:
    """out[z] = Σ left[x]·right[y] over x + y = z; for spectra, out[z] = left[z]·right[z].

    On logs, a second pass adds up the terms as shares of the largest.
    """
    if method in (_SUM, _MAX) and field.order == 4 and lanes >= 8:
        return _convolve_four(left, right, out, lanes, method == _MAX)
    nothing = -np.inf if method >= _MAX else 0.0
    a, b, flat = left.reshape(-1), right.reshape(-1), out[: field.order].reshape(-1)
    for i in range(len(flat)):
        flat[i] = a[i] * b[i] if method == _WALSH else nothing
    if method == _WALSH:
        return
    for x in range(field.order):
        for y in range(field.order):
            a, b, total = left[x], right[y], out[scalar.add(field, x, y)]
            if method == _SUM:
                for k in range(lanes):
                    total[k] += a[k] * b[k]
            else:
                for k in range(lanes):
                    total[k] = _plus(total[k], a[k] + b[k], True)
    if method != _LOG_SUM:
        return
    for z in range(field.order):
        peak, total = out[z], sums[z]
        for k in range(lanes):
            total[k] = 0.0
        for x in range(field.order):
            a, b = left[x], right[scalar.add(field, z, scalar.negative(field, x))]
            for k in range(lanes):
                total[k] += exp(a[k] + b[k] - peak[k])
        for k in range(lanes):
            peak[k] += log(max(total[k], 1.0))


@kernel(allocates=False, forceinline=True)
def _convolve_four(
    left: FloatArray, right: FloatArray, out: FloatArray, lanes: int, maximum: bool
) -> None:
    """`_convolve` over GF(4), in registers. The last 8 lanes may overlap those before them."""
    width = out.shape[1]
    for start in range(0, lanes, 8):
        k = min(start, lanes - 8)
        for z in range(4):
            total = vectors.broadcast(-np.inf if maximum else 0.0, vectors.load(left, k, 8))
            for x in range(4):
                a = vectors.load(left, x * width + k, 8)
                b = vectors.load(right, (x ^ z) * width + k, 8)
                total = vectors.maximum(total, a + b) if maximum else total + a * b
            vectors.store(out, z * width + k, total)


@kernel(allocates=False)
def _walsh_hadamard(rows: FloatArray, lanes: int) -> None:
    """rows[y] ← Σ (−1)^⟨x, y⟩·rows[x], where x and y are vectors of bits."""
    half = 1
    while half < len(rows):
        for x in range(len(rows)):
            if not x & half:
                low, high = rows[x], rows[x + half]
                for k in range(0, lanes - 7, 8):
                    a, b = vectors.load(low, k, 8), vectors.load(high, k, 8)
                    vectors.store(low, k, a + b)
                    vectors.store(high, k, a - b)
                for k in range(lanes // 8 * 8, lanes):
                    low[k], high[k] = low[k] + high[k], low[k] - high[k]
        half *= 2
