"""The messages of Σ cᵢ·xᵢ = b.

The distribution of a sum is the convolution ⊛ of those of its terms, so the message to xᵢ is
(⊛ of the other terms)[b − cᵢ·xᵢ]. Every rule finds "the others" as a prefix ⊛ a suffix.
"""

from __future__ import annotations

import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray, first_alike
from fgraph.compiled import exp, kernel, log, vectors
from fgraph.factors.lookup import bijection_rule
from fgraph.factors.min_sum_rule import min_sum_rule
from fgraph.factors.rule import ZERO, CompiledRule, Semiring, Tile
from fgraph.factors.walsh_rule import RESOLUTION, packed_terms, walsh_rule
from fgraph.fields import Field, scalar
from fgraph.fields.tables import Tables

_SUM, _MAX, _LOG_SUM = range(3)  # the ways to convolve; the last two are on logs
_LARGEST_DIRECT_SUM = 15  # up to this order, q² steps beat a transform
_RANKED = 32  # from this order on, ranking the states is quicker than trying all pairs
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
    if (
        semiring == "sum"
        and not careful
        and field.characteristic == 2
        and order > _LARGEST_DIRECT_SUM
    ):
        return walsh_rule(field, coefficients, values)
    is_ranked = field.characteristic == 2 and _RANKED <= order <= _LARGEST_DIRECT_MAX
    if semiring == "max" and is_ranked and arity > 2 and coefficients.all():
        return min_sum_rule(field, coefficients, values, kept or order)
    steps = order * (3 * order + 12)
    if semiring == "max":
        method, largest = _MAX, _LARGEST_DIRECT_MAX
    elif careful:
        method, largest, steps = _LOG_SUM, _LARGEST_LOG_SUM, 20 * steps
    else:
        method, largest = _SUM, _LARGEST_DIRECT_SUM
    if order > largest:
        return None
    tables = field.tables
    header = [method, tables.prime, order, len(tables.exp), len(tables.log), len(tables.zech)]
    labels = packed_terms(field, coefficients, values, with_negatives=True)
    integers = np.concatenate([header, tables.exp, tables.log, tables.zech, labels])
    work = (2 * arity + 4) * order
    return CompiledRule(_linear, (), integers, work, method != _SUM, steps * arity)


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
    """outᵢ(x) = (prefixᵢ ⊛ suffixᵢ)[−tᵢ], for the terms of `packed_terms`."""
    field, labels = _unpacked(tile.integers)
    method, q, last = tile.integers[0], field.order, len(tile.wanted) - 1
    rows = tile.work[: (2 * last + 6) * q].reshape((2 * last + 6, q, len(tile.factors)))
    terms, prefixes, sums, others = rows[4 : last + 5], rows[last + 5 :], rows[2], rows[3]
    for i in range(last + 1):
        _relabel(tile, labels, q, i, tile.incoming[i * q :], terms[i], False)
        if i > 1:
            earlier = prefixes[i - 1] if i > 2 else terms[0]
            _convolve(field, method, earlier, terms[i - 1], prefixes[i], sums)
    suffix = terms[last]
    if not last:  # the sum of no others is 0
        suffix[:], suffix[0] = ZERO if method else 0.0, 0.0 if method else 1.0
    for i in range(last, -1, -1):
        prefix, is_inner = prefixes[i] if i > 1 else terms[0], 0 < i < last
        if tile.wanted[i]:
            if is_inner:
                _convolve(field, method, prefix, suffix, others, sums)
            source = others if is_inner else prefix if i else suffix
            _relabel(tile, labels, q, i, source, tile.outgoing[i * q :], True)
        if is_inner:
            _convolve(field, method, suffix, terms[i], rows[i & 1], sums)
            suffix = rows[i & 1]


@kernel(allocates=False, forceinline=True)
def _unpacked(data: IntArray) -> tuple[Tables, IntArray]:
    logs, zech, end = 6 + data[3], 6 + data[3] + data[4], 6 + data[3] + data[4] + data[5]
    return Tables(data[1], data[2], data[6:logs], data[logs:zech], data[zech:end]), data[end:]


@kernel(allocates=False, forceinline=True)
def _relabel(
    tile: Tile,
    labels: IntArray,
    q: int,
    i: int,
    source: FloatArray,
    target: FloatArray,
    sends: bool,
) -> None:
    """target[tᵢ] = source[x], or if it `sends`, target[x] = source[−tᵢ]."""
    factors, width, has_zero = tile.factors, len(tile.factors), False
    in_eights = width % 8 == 0 and factors[0] == factors[7]  # as frames of one factor lie
    for k in range(width * in_eights):
        in_eights &= factors[k] == factors[np.uint64(k & -8)]
    for k in range(0, width, 8 if in_eights else 1):
        first = labels[np.uint64(factors[np.uint64(k)] * len(tile.wanted) + i)] + q * sends
        has_zero |= labels[np.uint64(first)] == labels[np.uint64(first + 1)]
        for x in range(q):
            y = labels[np.uint64(first + x)]
            at, to = (y * width + k, x * width + k) if sends else (x * width + k, y * width + k)
            if in_eights:
                vectors.store(target, to, vectors.load(source, at, 8))
            else:
                vectors.store(target, to, vectors.load(source, at, 1))
    if has_zero and not sends:
        _add_up_zeros(tile, labels, i, source, target)


@kernel(allocates=False)
def _add_up_zeros(
    tile: Tile, labels: IntArray, i: int, source: FloatArray, target: FloatArray
) -> None:
    """Where the coefficient is 0, all states give the same term."""
    method, arity, q = tile.integers[0], len(tile.wanted), len(target)
    for k, factor in enumerate(tile.factors):
        terms = labels[labels[factor * arity + i] :]
        if terms[0] == terms[1]:
            peak, total = -np.inf, 0.0
            for x in range(q):
                peak, target[x, k] = max(peak, source[x, k]), ZERO if method else 0.0
            for x in range(q):
                total += exp(source[x, k] - peak) if method else source[x, k]
            total = peak + (method == _LOG_SUM) * log(total) if method else total
            target[terms[0], k] = total


@kernel(allocates=False)
def _convolve(
    field: Tables,
    method: int,
    left: FloatArray,
    right: FloatArray,
    out: FloatArray,
    sums: FloatArray,
) -> None:
    """out[z] = Σ left[x]·right[z − x]. On logs, it is at least `ZERO`."""
    (q, lanes), nothing = out.shape, ZERO if method else 0.0
    if q == 4:  # constants let the loops unroll, where their set-up would cost more than their work
        _convolve_eights(Tables(2, 4, field.exp, field.log, field.zech), method, left, right, out)
    else:
        _convolve_eights(field, method, left, right, out)
    for z in range(q):
        for k in range(lanes // 8 * 8, lanes):
            total = nothing
            for x in range(q):
                u, v = left[x, k], right[scalar.add(field, z, scalar.negative(field, x)), k]
                total = max(total, u + v) if method else total + u * v
            out[z, k] = total
        if method == _LOG_SUM:
            _add_shares(field, left, right, z, out[z], sums[0])


@kernel(allocates=False, forceinline=True)
def _convolve_eights(
    field: Tables, method: int, left: FloatArray, right: FloatArray, out: FloatArray
) -> None:
    """The sums or the maxima for all lanes that fill a vector."""
    lanes = out.shape[1]
    for k in range(0, lanes - 7, 8):
        for z in range(field.order):
            eight = vectors.broadcast(ZERO if method else 0.0, vectors.load(left, k, 8))
            for x in range(field.order):
                y = scalar.add(field, z, scalar.negative(field, x))
                a, b = vectors.load(left, x * lanes + k, 8), vectors.load(right, y * lanes + k, 8)
                eight = vectors.maximum(eight, a + b) if method else eight + a * b
            vectors.store(out, z * lanes + k, eight)


@kernel(allocates=False)
def _add_shares(
    field: Tables, left: FloatArray, right: FloatArray, z: int, peak: FloatArray, shares: FloatArray
) -> None:
    """From the log of the largest term for z to that of their sum."""
    shares[:] = 0.0
    for x in range(field.order):
        first, second = left[x], right[scalar.add(field, z, scalar.negative(field, x))]
        for k in range(len(peak)):
            shares[k] += exp(first[k] + second[k] - peak[k])
    for k in range(len(peak)):
        peak[k] += log(max(shares[k], 1.0))
