"""Moving and adding scattered slices of a flat array. Importing this module imports Numba.

LLVM does not vectorise a transposition, nor keep a sum of many short rows in registers, so these
are written in its vector types. It splits those to fit whatever registers the machine has. The
flat array may hold 32-bit floats.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fgraph.arrays import Array, FloatArray, IntArray
from fgraph.compiled.kernel import kernel


@kernel(allocates=False)
def load(rows: FloatArray, source: Array, first: IntArray) -> None:
    """rows[s, k] = source[first[k] + s]."""
    size, width = len(rows), len(first)
    for k in range(0, width - 7, 8):
        for s in range(0, size - 7, 8):
            _load_block(rows, source, first, s, k)
    for s in range(size):  # what the blocks left; unsigned indices spare a test for negatives
        for k in range(width // 8 * 8 if s < size // 8 * 8 else 0, width):
            rows[s, np.uint64(k)] = source[np.uint64(first[np.uint64(k)] + s)]


@kernel(allocates=False)
def store(rows: FloatArray, target: Array, first: IntArray) -> None:
    """target[first[k] + s] = rows[s, k]."""
    size, width = len(rows), len(first)
    for k in range(0, width - 7, 8):
        for s in range(0, size - 7, 8):
            _store_block(rows, target, first, s, k)
    for s in range(size):
        for k in range(width // 8 * 8 if s < size // 8 * 8 else 0, width):
            target[np.uint64(first[np.uint64(k)] + s)] = rows[s, np.uint64(k)]


@kernel(allocates=False, forceinline=True)
def add(total: FloatArray, initial: FloatArray, source: Array, first: IntArray) -> None:
    """total[s] = initial[s] + Σ_k source[first[k] + s], added in the order of k."""
    s, size = 0, len(total)
    while s + 32 <= size:
        s = _add_32(total, initial, source, first, s)
    while s + 8 <= size:
        s = _add_8(total, initial, source, first, s)
    while s + 2 <= size:
        s = _add_2(total, initial, source, first, s)
    if s < size:
        _add_1(total, initial, source, first, s)


class _Vectors:
    """Emits loads and stores of `length` doubles."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any, length: int):
        self.builder, self.kind = builder, ir.VectorType(ir.DoubleType(), length)
        self.arguments = [
            context.make_array(kind)(context, builder, value) if hasattr(kind, "ndim") else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        self._element = {
            id(array): context.get_data_type(kind.dtype)
            for kind, array in zip(signature.args, self.arguments, strict=True)
            if hasattr(kind, "ndim")
        }

    def index(self, array: Any, at: Any) -> Any:
        return self.builder.load(self.builder.gep(array.data, [at]))

    def load(self, array: Any, at: Any) -> Any:
        vector = self.builder.load(self._pointer(array, at), align=4)
        return vector if vector.type == self.kind else self.builder.fpext(vector, self.kind)

    def store(self, vector: Any, array: Any, at: Any) -> None:
        stored = ir.VectorType(self._element[id(array)], self.kind.count)
        vector = vector if stored == self.kind else self.builder.fptrunc(vector, stored)
        self.builder.store(vector, self._pointer(array, at), align=4)

    def transposed(self, vectors: list[Any]) -> list[Any]:
        """Three rounds of interleaving transpose eight vectors of eight."""
        lanes = ir.VectorType(ir.IntType(32), 8)
        masks = [lanes([4 * half + i // 2 + 8 * (i % 2) for i in range(8)]) for half in range(2)]
        for _ in range(3):
            pairs = zip(vectors[:4], vectors[4:], strict=True)
            vectors = [self.builder.shuffle_vector(a, b, mask) for a, b in pairs for mask in masks]
        return vectors

    def _pointer(self, array: Any, at: Any) -> Any:
        kind = ir.VectorType(self._element[id(array)], self.kind.count)
        return self.builder.bitcast(self.builder.gep(array.data, [at]), kind.as_pointer())


def _block_mover(loading: bool) -> Any:
    """`load` or `store` for the 8 x 8 block of `rows` whose corner is (s, k)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = _Vectors(context, builder, signature, arguments, 8)
        rows, flat, first, s, k = emit.arguments
        pitch, steps = builder.extract_value(rows.shape, 1), [s.type(i) for i in range(8)]
        across = [(rows, builder.add(builder.mul(builder.add(s, i), pitch), k)) for i in steps]
        down = [(flat, builder.add(emit.index(first, builder.add(k, i)), s)) for i in steps]
        sources, targets = (down, across) if loading else (across, down)
        vectors = emit.transposed([emit.load(*place) for place in sources])
        for vector, place in zip(vectors, targets, strict=True):
            emit.store(vector, *place)
        return context.get_dummy_value()

    def move(typing: Any, rows: Any, flat: Any, first: Any, s: Any, k: Any) -> Any:
        assert rows.layout == flat.layout == first.layout == "C"
        return types.none(rows, flat, first, types.int64, types.int64), generate

    return intrinsic(move)


def _adder(length: int) -> Any:
    """`add` for `length` entries from s on. It returns the s that follows them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = _Vectors(context, builder, signature, arguments, length)
        total, initial, source, first, s = emit.arguments
        running = cgutils.alloca_once_value(builder, emit.load(initial, s))
        with cgutils.for_range(builder, first.nitems) as loop:
            term = emit.load(source, builder.add(emit.index(first, loop.index), s))
            builder.store(builder.fadd(builder.load(running), term), running)
        emit.store(builder.load(running), total, s)
        return builder.add(s, s.type(length))

    def add(typing: Any, total: Any, initial: Any, source: Any, first: Any, s: Any) -> Any:
        assert total.layout == initial.layout == source.layout == first.layout == "C"
        return types.int64(total, initial, source, first, types.int64), generate

    return intrinsic(add)


_load_block, _store_block = _block_mover(True), _block_mover(False)
_add_32, _add_8, _add_2, _add_1 = map(_adder, (32, 8, 2, 1))
