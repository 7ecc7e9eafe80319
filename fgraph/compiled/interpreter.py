"""Runs a kernel without compiling it, and gives the bits that its compiled code would.

Its source is rewritten so that numbers follow Numba's rules, loops watch the clock, and writes
are noted. If time runs out, or the kernel does anything whose result might differ, the writes are
undone, and the caller compiles it after all.
"""

from __future__ import annotations

import ast
import functools
import inspect
import linecache
import math
import operator
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from types import FunctionType

import numpy as np

from fgraph.compiled import intrinsics, numbers, vectors
from fgraph.compiled.numbers import AGREED, FROM_NUMPY, STAND_INS, WRITING_METHODS, Value


class NotInterpretedError(Exception):
    """The kernel has to be compiled. Its arguments are as they were."""


class _Run(threading.local):
    until = math.inf
    writes: list[tuple[Value, Value, Value]] | None = None  # None if there is no going back


_run = _Run()


def interpret(function: FunctionType, arguments: tuple[Value, ...], seconds: float) -> Value:
    """What a kernel returns. With infinite `seconds` it never gives up, and errors pass through."""
    _run.until, _run.writes = time.monotonic() + seconds, [] if seconds < math.inf else None
    try:
        with np.errstate(all="ignore"):
            return _to_python(_translated(function)(*map(_value, arguments)))
    except Exception as error:
        if _run.writes is None:
            raise
        for target, index, old in reversed(_run.writes):
            target[index] = old
        raise NotInterpretedError from error
    finally:
        _run.writes = None


def _to_python(result: Value) -> Value:
    if type(result) in (tuple, list):
        return type(result)(map(_to_python, result))
    kind = {numbers.Unsigned: int, numbers.Single: float}.get(type(result))
    return kind(result) if kind else result


def _doubt(what: object) -> None:
    if _run.writes is not None:
        raise NotImplementedError(f"compiled code may treat this differently: {what}")


def _note(target: Value, index: Value) -> None:
    if _run.writes is not None and type(target) in _VIEWS:  # no argument holds a list or a dict
        old = target[index]
        _run.writes.append((target, index, old.copy() if type(old) in _VIEWS else old))


_VIEWS = (np.ndarray, np.void)


class _Target:
    """An array or a record that is being written to, or a record whose field is being read."""

    __slots__ = ("_data",)

    def __init__(self, data: Value) -> None:
        object.__setattr__(self, "_data", data._data if type(data) is _Target else data)

    def __getitem__(self, index: Value) -> Value:
        item = self._data[index]
        return item.copy() if type(item) is np.ndarray else _value(item)

    def __setitem__(self, index: Value, value: Value) -> None:
        data = self._data
        _note(data, index)
        try:
            data[index] = value
        except OverflowError:
            data[index] = np.uint64(value % 2**64).astype(data[index].dtype)

    def __getattr__(self, field: str) -> Value:
        return _value(self._data[field])

    __setattr__ = __setitem__


_CONVERSIONS = {**FROM_NUMPY, np.void: _Target}


def _value(x: Value) -> Value:
    convert = _CONVERSIONS.get(type(x))
    return convert(x) if convert else x


def _constant(x: Value) -> Value:
    return numbers.Unsigned(x) if type(x) is int and x >= 2**63 else _value(x)


def _result(x: Value) -> Value:
    """The result of arithmetic."""
    kind = type(x)
    if kind is int and not -0x8000000000000000 <= x <= 0x7FFFFFFFFFFFFFFF:
        return numbers.signed(x)
    if kind is np.ndarray and x.itemsize < 8 and x.dtype != bool:
        _doubt("arithmetic on a whole array of a narrow type")
    return x


def _in_place(name: str, x: Value, y: Value) -> Value:
    if type(x) is np.ndarray:
        _note(x, ...)
    elif name == "itruediv":
        return numbers.divide(x, y)
    return _result(getattr(operator, name)(x, y))


def _in_time() -> bool:
    if time.monotonic() > _run.until:
        raise TimeoutError
    return True


def _each(items: Iterable[Value]) -> Iterable[Value]:
    if type(items) is range and len(items) < 1000 and _in_time():
        return items
    if type(items) is set:
        _doubt("the order of a set")
    return _converted(items)


def _converted(items: Iterable[Value]) -> Iterator[Value]:
    for item in items:
        _in_time()
        yield tuple(_converted(item)) if type(item) is tuple else _value(item)


def _callee(function: Callable[..., Value]) -> Callable[..., Value]:
    if getattr(function, "is_plugin", False):
        _doubt("a plugin's kernel")
    owner = getattr(function, "__self__", None)
    if isinstance(owner, np.ndarray) and function.__name__ in WRITING_METHODS:
        _note(owner, ...)
    elif isinstance(owner, np.ndarray | list | dict | set):
        if not numbers.is_agreed_method(owner, function.__name__):
            _doubt(function)
    elif known := _known(function):
        return known
    else:
        _doubt(function)
    return function


@functools.lru_cache(maxsize=4096)
def _known(function: Value) -> Callable[..., Value] | None:
    if function in (intrinsics.call, intrinsics.claim, vectors.store):  # these write
        return _translated(function)
    if isinstance(inner := getattr(function, "function", None), FunctionType):  # a kernel
        return _translated(inner)
    if getattr(function, "__name__", "") == "prange":
        return range
    is_ours = getattr(function, "__module__", "") in (intrinsics.__name__, vectors.__name__)
    is_record = isinstance(function, type) and issubclass(function, tuple)
    if is_ours or is_record or function in AGREED:
        return function  # type: ignore[no-any-return]
    return functools.partial(_stand_in, function) if function in STAND_INS else None


def _stand_in(function: Value, *arguments: Value, **keywords: Value) -> Value:
    try:
        return STAND_INS[function](*arguments, **keywords)
    except TypeError:
        _doubt(function)
        return function(*arguments, **keywords)


_HELPERS = (_callee, _constant, _each, _in_place, _in_time, _result, _Target, _value)
_HELPERS += (numbers.divide, numbers.invert)  # type: ignore[assignment]
_IN_PLACE = {
    **{ast.Add: "iadd", ast.Sub: "isub", ast.Mult: "imul", ast.Div: "itruediv", ast.Pow: "ipow"},
    **{ast.FloorDiv: "ifloordiv", ast.Mod: "imod", ast.LShift: "ilshift", ast.RShift: "irshift"},
    **{ast.BitAnd: "iand", ast.BitOr: "ior", ast.BitXor: "ixor"},
}


def _through(helper: Callable[..., object], *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(f"<{helper.__name__}>", ast.Load()), list(arguments), [])


def _rewrite(node: ast.AST) -> ast.AST:
    """One node, whose children are done, with the helpers put in."""
    match node:
        case ast.Subscript(ctx=ast.Load()) | ast.Attribute(ctx=ast.Load()):
            return _through(_value, node)
        case ast.Subscript() | ast.Attribute():
            node.value = _through(_Target, node.value)
        case ast.Call():
            node.func = _through(_callee, node.func)
            return _through(_value, node)
        case ast.Constant(int(value)) if value >= 2**63:
            return _through(_constant, node)
        case ast.BinOp(left, ast.Div(), right):
            return _through(numbers.divide, left, right)
        case ast.BinOp():
            return _through(_result, node)
        case ast.UnaryOp(ast.Invert(), operand):
            return _through(numbers.invert, operand)
        case ast.AugAssign(ast.Name(name) as target, op, operand):
            kind, before = ast.Constant(_IN_PLACE[type(op)]), ast.Name(name, ast.Load())
            return ast.Assign([target], _through(_in_place, kind, before, operand))
        case ast.Assign([ast.Tuple()], source) if not isinstance(source, ast.Tuple):
            node.value = _through(_each, source)
        case ast.For() | ast.comprehension():
            node.iter = _through(_each, node.iter)
        case ast.While():
            node.test = ast.BoolOp(ast.And(), [_through(_in_time), node.test])
        case ast.arg():
            node.annotation = None
    return node


class _Rewriter(ast.NodeTransformer):
    def visit(self, node: ast.AST) -> ast.AST:
        return ast.copy_location(_rewrite(self.generic_visit(node)), node)


@functools.lru_cache(maxsize=4096)
def _translated(function: FunctionType) -> Callable[..., Value]:
    code = function.__code__
    lines = linecache.getlines(code.co_filename, function.__globals__)[code.co_firstlineno - 1 :]
    source = "".join(inspect.getblock(lines))
    module = ast.parse(f"if True:\n{source}" if source[:1].isspace() else f"\n{source}")
    definition = next((n for n in ast.walk(module) if isinstance(n, ast.FunctionDef)), None)
    if definition is None or definition.name != code.co_name:
        _doubt("a function without its source")
        return function
    definition.decorator_list, definition.returns, definition.args.defaults = [], None, []
    module.body = [definition]
    module = ast.increment_lineno(module, code.co_firstlineno - 2)
    cells = (cell.cell_contents for cell in function.__closure__ or ())
    names = {**function.__globals__, **dict(zip(code.co_freevars, cells, strict=True))}
    names = {name: _constant(value) for name, value in names.items()}
    names |= {f"<{helper.__name__}>": helper for helper in _HELPERS}
    made: dict[str, FunctionType] = {}
    _Rewriter().visit(module)
    exec(compile(ast.fix_missing_locations(module), code.co_filename, "exec"), names, made)
    made[code.co_name].__defaults__ = function.__defaults__
    return made[code.co_name]
