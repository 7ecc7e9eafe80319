"""The machine code of `intrinsics` and `vectors`. Importing this module imports Numba.

None of it uses fast-math or an instruction that some processors lack, so it gives the bits that
the plain definitions give, everywhere.
"""

from __future__ import annotations

import inspect
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending
from numba.core import cgutils, datamodel

from fgraph.compiled import intrinsics, vectors

types: Any = extending.types
Type: TypeAlias = Any  # a Numba type, or an LLVM one; neither library has annotations
Value: TypeAlias = Any  # an LLVM value


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Type, length: int) -> None:
        self.dtype, self.length = dtype, length
        super().__init__(f"vector({length} x {dtype})")


@extending.register_model(VectorType)
class _VectorModel(datamodel.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: datamodel.DataModelManager, kind: VectorType) -> None:
        entry = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(entry, kind.length))


class _Site:
    """One call that is being compiled."""

    def __init__(self, context: Value, builder: ir.IRBuilder, signature: Type) -> None:
        self.context, self.builder, self.signature = context, builder, signature
        self.result = context.get_value_type(signature.return_type)

    def address(self, array: Value, at: Value, pointee: Type = None) -> Value:
        """Where an entry lies, for a call whose first two arguments are these."""
        data = self.context.make_array(self.signature.args[0])(self.context, self.builder, array)
        pointer = self.builder.gep(data.data, [self.integer(at, 1)])
        return pointer if pointee is None else self.builder.bitcast(pointer, pointee.as_pointer())

    def integer(self, value: Value, place: int) -> Value:
        return self.context.cast(self.builder, value, self.signature.args[place], types.int64)

    def pick(self, a: Value, b: Value, entries: range | list[int]) -> Value:
        mask = ir.VectorType(ir.IntType(32), len(entries))(list(entries))
        return self.builder.shuffle_vector(a, b, mask)

    def resize(self, vector: Value, entry: Type) -> Value:
        """A vector of floats with entries of another width."""
        kind = ir.VectorType(entry, vector.type.count)
        if kind == vector.type:
            return vector
        convert = self.builder.fpext if entry == ir.DoubleType() else self.builder.fptrunc
        return convert(vector, kind)

    def where_less(self, a: Value, b: Value, then: Value, otherwise: Value) -> Value:
        return self.builder.select(self.builder.fcmp_ordered("<", a, b), then, otherwise)

    def sign_bits(self, vector: Value) -> tuple[Value, Value]:
        """A vector of floats as integers, and their sign bits alone."""
        width = 64 if vector.type.element == ir.DoubleType() else 32
        kind = ir.VectorType(ir.IntType(width), vector.type.count)
        bits = self.builder.bitcast(vector, kind)
        return bits, self.builder.and_(bits, kind([-(2 ** (width - 1))] * kind.count))

    def fold(self, vector: Value, combine: Callable[[Value, Value], Value]) -> Value:
        while (n := vector.type.count) > 1:
            halves = (self.pick(vector, vector, part) for part in (range(n // 2), range(n // 2, n)))
            vector = combine(*halves)
        entry = self.builder.extract_element(vector, ir.IntType(32)(0))
        return self.context.cast(self.builder, entry, self.signature.args[0].dtype, types.float64)


def _lower(
    plain: Callable[..., object], typer: Callable[..., Type], emit: Callable[..., Value]
) -> None:
    """In kernels, `plain` has the result type that `typer` gives, and the code that `emit` does."""

    def generate(context: Value, builder: ir.IRBuilder, signature: Type, values: Value) -> Value:
        result = emit(_Site(context, builder, signature), *values)
        return context.get_dummy_value() if signature.return_type == types.none else result

    extending.type_callable(plain)(lambda _: typer)
    kinds = [types.Any if inspect.isfunction(plain) else VectorType] * typer.__code__.co_argcount
    extending.lower_builtin(plain, *kinds)(generate)


def _is_flat(array: Type, at: Type) -> bool:
    return getattr(array, "layout", "") == "C" and isinstance(at, types.Integer)


def _same(*kinds: Type) -> Type:
    return kinds[0] if isinstance(kinds[0], VectorType) and len(set(kinds)) == 1 else None


def _prefetch(site: _Site, array: Value, at: Value) -> None:
    address, flag = site.address(array, at, ir.IntType(8)), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
    function = cgutils.get_or_insert_function(site.builder.module, kind, "llvm.prefetch.p0")
    site.builder.call(function, [address, flag(0), flag(3), flag(1)])  # to read, keep, data


def _claim(site: _Site, flags: Value, index: Value) -> Value:
    one = ir.IntType(64)(1)
    before = site.builder.atomic_rmw("xchg", site.address(flags, index), one, "monotonic")
    return site.builder.icmp_signed("!=", before, one)


def _call(site: _Site, addresses: Value, index: Value, argument: Value) -> None:
    builder, convention, kinds = site.builder, site.context.call_conv, [site.signature.args[2]]
    pointer = convention.get_function_type(types.none, kinds).as_pointer()
    function = builder.inttoptr(builder.load(site.address(addresses, index)), pointer)
    status, _ = convention.call_function(builder, function, types.none, kinds, [argument])
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)


def _load_type(array: Type, at: Type, length: Type) -> Type:
    known = _is_flat(array, at) and isinstance(length, types.IntegerLiteral)
    return VectorType(array.dtype, length.literal_value) if known else None


def _store(site: _Site, array: Value, at: Value, vector: Value) -> None:
    vector = site.resize(vector, site.context.get_data_type(site.signature.args[0].dtype))
    site.builder.store(vector, site.address(array, at, vector.type), align=1)


def _broadcast(site: _Site, value: Value, like: Value) -> Value:
    given, kind = site.signature.args
    entry = site.context.cast(site.builder, value, given, kind.dtype)
    first = site.builder.insert_element(like, entry, ir.IntType(32)(0))
    return site.pick(first, first, [0] * kind.length)


def _times_sign(site: _Site, a: Value, b: Value) -> Value:
    return site.builder.bitcast(
        site.builder.xor(site.sign_bits(a)[0], site.sign_bits(b)[1]), a.type
    )


def _interleave(site: _Site, a: Value, b: Value) -> Value:
    n = a.type.count
    order = [i // 2 + n * (i % 2) for i in range(2 * n)]
    halves = [site.pick(a, b, order[:n]), site.pick(a, b, order[n:])]
    return site.context.make_tuple(site.builder, site.signature.return_type, halves)


def _lower_operator(function: Callable[..., object], instruction: str) -> None:
    _lower(
        function, lambda a, b: _same(a, b), lambda s, a, b: getattr(s.builder, instruction)(a, b)
    )


_lower(intrinsics.float_bits, lambda x: types.int64, lambda s, x: s.builder.bitcast(x, s.result))
_lower(intrinsics.bits_float, lambda x: types.float64, lambda s, x: s.builder.bitcast(x, s.result))
_lower(intrinsics.popcount, lambda x: types.int64, lambda s, x: s.builder.ctpop(s.integer(x, 0)))
_lower(
    intrinsics.trailing_zeros,
    lambda x: types.int64,
    lambda s, x: s.builder.cttz(s.integer(x, 0), cgutils.false_bit),
)
_lower(intrinsics.prefetch, lambda array, at: types.none, _prefetch)
_lower(intrinsics.claim, lambda flags, index: types.boolean, _claim)
_lower(intrinsics.call, lambda kernels, index, argument: types.none, _call)

_lower(
    vectors.load,
    _load_type,
    lambda s, array, at, _: s.builder.load(s.address(array, at, s.result), align=1),
)
_lower(vectors.store, lambda array, at, v: types.none if _is_flat(array, at) else None, _store)
_lower(
    vectors.widen,
    lambda v: VectorType(types.float64, v.length),
    lambda s, v: s.resize(v, ir.DoubleType()),
)
_lower(vectors.broadcast, lambda value, like: _same(like), _broadcast)
_lower(vectors.minimum, lambda a, b: _same(a, b), lambda s, a, b: s.where_less(a, b, a, b))
_lower(vectors.maximum, lambda a, b: _same(a, b), lambda s, a, b: s.where_less(b, a, a, b))
_lower(vectors.where_less, lambda a, b, c, d: _same(a, b, c, d), _Site.where_less)
_lower(vectors.magnitude, lambda v: _same(v), lambda s, v: _times_sign(s, v, v))
_lower(vectors.times_sign, lambda a, b: _same(a, b), _times_sign)
_lower(vectors.interleave, lambda a, b: _same(a, b) and types.UniTuple(a, 2), _interleave)
_lower(vectors.total, lambda v: types.float64, lambda s, v: s.fold(v, s.builder.fadd))
_lower(
    vectors.peak,
    lambda v: types.float64,
    lambda s, v: s.fold(v, lambda a, b: s.where_less(b, a, a, b)),
)
for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _lower_operator(getattr(operator, _name), _instruction)
for _name in ("xor", "and_", "or_"):
    _lower_operator(getattr(operator, _name), _name)
