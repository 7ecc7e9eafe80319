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
from fgraph.factors.parity_rule import plus
from fgraph.factors.rule import ZERO, CompiledRule, Semiring, Tile
from fgraph.factors.walsh_rule import RESOLUTION, walsh_rule
from fgraph.fields import Field, scalar
from fgraph.fields.tables import Tables

_SUM, _WALSH, _MAX, _LOG_SUM = range(4)  # the ways to convolve; the last two are on logs
_LARGEST_DIRECT_SUM = 16  # up to this odd order, q² steps beat a transform in NumPy
_RANKED = 32  # from this order on, ranking the states is quicker than trying all pairs
_LONG = 32  # from this order on, a transform is quicker along the states than across factors
_LARGEST_DIRECT_MAX, _LARGEST_LOG_SUM = 2048, 1024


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
    rule = CompiledRule(
        _linear, (), integers, (arity + 3) * order + 1, method >= _MAX, steps * arity
    )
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
    """Clear `alive` for each frame that breaks an equation."""
    for row in range(len(frames)):
        if not alive[row]:
            continue
        frame = frames[row]
        for k in range(len(scopes)):
            scope, total = scopes[k], 0
            for i in range(len(scope)):
                x = frame[np.uint64(scope[i])]
                if not 0 <= x < field.order:
                    total = -1
                    break
                total = scalar.add(field, total, scalar.multiply(field, coefficients[k, i], x))
            if total != values[k]:
                alive[row] = False
                break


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
        _distribution(tile, field, equations, i, term, sums)
        if i + 1 < arity:
            _convolve(field, method, prefixes[i * q :], term, prefixes[(i + 1) * q :], sums, lanes)
    for i in range(arity - 1, -1, -1):
        if tile.wanted[i]:
            _convolve(field, method, prefixes[i * q :], suffix, spare, sums, lanes)
            _send(tile, field, equations, i, spare, suffix, sums)
        if i:
            _convolve(field, method, suffix, terms[i * q :], spare, sums, lanes)
            suffix, spare = spare, suffix


@kernel(allocates=False, forceinline=True)
def _unpacked(data: IntArray) -> tuple[Tables, IntArray]:
    """The field and the equations that `convolution_rule` packed."""
    logs, zech, start = 6 + data[3], 6 + data[3] + data[4], 6 + data[3] + data[4] + data[5]
    return Tables(data[1], data[2], data[6:logs], data[logs:zech], data[zech:start]), data[start:]


@kernel(allocates=False, forceinline=True)
def _distribution(
    tile: Tile, field: Tables, equations: IntArray, i: int, term: FloatArray, spare: FloatArray
) -> None:
    """term = the distribution of cᵢ·xᵢ, or its spectrum."""
    method, q, lanes = tile.integers[0], field.order, len(tile.factors)
    if _list_powers(tile, field, equations, i, False):
        _rotate(field, tile.incoming[i * q :], term, spare, tile.work[-1, :lanes])
    else:
        term[:] = ZERO if method >= _MAX else 0.0
        for k in range(lanes):
            coefficient = equations[tile.factors[k] * (len(tile.wanted) + 1) + i]
            for x in range(q):
                y = scalar.multiply(field, coefficient, x)
                a, b = term[y, k], tile.incoming[i * q + x, k]
                term[y, k] = plus(a, b, method >= _MAX)
                if method == _LOG_SUM and coefficient == 0:
                    term[y, k] += log(1.0 + exp(-abs(a - b)))
    if method == _WALSH:
        _walsh_hadamard(term, lanes)


@kernel(allocates=False, forceinline=True)
def _send(
    tile: Tile,
    field: Tables,
    equations: IntArray,
    i: int,
    others: FloatArray,
    suffix: FloatArray,
    spare: FloatArray,
) -> None:
    """outgoing[i][x] = others[b − cᵢ·x], in place of the prefix that waited there."""
    method, q, arity, lanes = tile.integers[0], field.order, len(tile.wanted), len(tile.factors)
    sent = tile.outgoing[i * q :]
    if method == _WALSH:  # entry 0 of a spectrum is the total mass
        _walsh_hadamard(others, lanes)
        for x in range(q):
            for k in range(lanes):
                others[x, k] = max(others[x, k] * (1.0 / q), RESOLUTION * sent[0, k] * suffix[0, k])
    elif method >= _MAX:
        flat = others.reshape(-1)
        for at in range(len(flat)):
            flat[at] = max(flat[at], ZERO)
    if _list_powers(tile, field, equations, i, True):
        _rotate(field, others, sent, spare, tile.work[-1, :lanes])
        return
    for k in range(lanes):
        row = tile.factors[k] * (arity + 1)
        minus, value = scalar.negative(field, equations[row + i]), equations[row + arity]
        for x in range(q):
            sent[x, k] = others[scalar.add(field, value, scalar.multiply(field, minus, x)), k]


@kernel(allocates=False, forceinline=True)
def _list_powers(tile: Tile, field: Tables, equations: IntArray, i: int, sends: bool) -> bool:
    """Put the logarithm of each −cᵢ, or 1/cᵢ, in the last row of work, if `_rotate` can serve."""
    powers, arity, is_plain = tile.work[-1], len(tile.wanted), len(tile.factors) >= 8
    for k in range(len(tile.factors)):
        row = np.uint64(tile.factors[k] * (arity + 1))
        coefficient = equations[row + np.uint64(i)]
        is_plain &= coefficient != 0 and not (sends and equations[row + np.uint64(arity)] != 0)
        power = field.log[np.uint64(scalar.negative(field, coefficient) if sends else coefficient)]
        powers[k] = power if sends or power == 0 else field.order - 1 - power
    return bool(is_plain)


@kernel(allocates=False)
def _rotate(
    field: Tables, source: FloatArray, target: FloatArray, spare: FloatArray, powers: FloatArray
) -> None:
    """target[x, k] = source[g^powers[k]·x, k], by one choice for each bit of the power."""
    stages, width = 1, source.shape[1]
    while 1 << stages < field.order - 1:
        stages += 1
    for start in range(0, len(powers), 8):
        k, given = min(start, len(powers) - 8), source
        left = vectors.load(powers, k, 8)
        vectors.store(target, k, vectors.load(source, k, 8))
        for stage in range(stages - 1, -1, -1):
            made, step = spare if stage & 1 else target, vectors.broadcast(1.0 * (1 << stage), left)
            multiples = field.exp[1 << stage :]
            for power in range(field.order - 1):
                at = field.exp[power] * width + k
                moved = vectors.load(given, multiples[power] * width + k, 8)
                vectors.store(
                    made, at, vectors.where_less(left, step, vectors.load(given, at, 8), moved)
                )
            left, given = vectors.where_less(left, step, left, left - step), made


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
        _convolve_four(left, right, out, lanes, method == _MAX)
        return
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
                    total[k] = plus(total[k], a[k] + b[k], True)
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
