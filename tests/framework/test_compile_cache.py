"""The compile cache is never stale and never fatal. Fresh modules stand for fresh processes."""

import importlib
import logging
import os
import sys
import threading

import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock

from fgraph.clock import Deadline
from fgraph.compiled import compile_seconds, kernel, loader, stopwatch

HEAD = """
from typing import NamedTuple
import numba, numpy as np
from numba.extending import intrinsic, overload
from fgraph.compiled import kernel
"""
INNER = """
CONSTANT = 1
TABLE = np.array([0, 10])
class Pair(NamedTuple):
    a: int
    b: int
def _emit(context):
    return context.get_constant(numba.int64, 100)
@intrinsic
def builtin(typing):
    return numba.int64(), lambda context, *_: _emit(context)
@numba.njit
def jitted():
    return 1000
@kernel
def deepest():
    return 10000
@kernel
def called():
    return deepest()
@kernel
def unrelated():
    return 7
"""
OUTER = """
import inner
from inner import called
@kernel
def outer(pair):
    return inner.CONSTANT + inner.TABLE[1] + inner.builtin() + inner.jitted() + called() + pair.a
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Write the two modules, and import them anew."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "own"))

    def load(inner=INNER, outer=OUTER):
        for name, text in (("inner", inner), ("outer", outer)):
            (tmp_path / f"{name}.py").write_text(HEAD + text)
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module("outer")

    yield load
    del sys.modules["inner"], sys.modules["outer"]


def called(each, *arguments):
    """The result, and whether it had to be compiled."""
    return each(*arguments), "dispatcher" in vars(each)


def run(module):
    return called(module.outer, module.inner.Pair(0, 100000))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("CONSTANT = 1", "CONSTANT = 2"),
        ("[0, 10]", "[0, 20]"),
        ("int64, 100", "int64, 200"),
        ("return 1000\n", "return 2000\n"),
        ("return 10000", "return 20000"),
        ("@kernel\ndef deepest", "@kernel(boundscheck=True)\ndef deepest"),
    ],
)
def test_an_edit_of_anything_reached_changes_the_fingerprint(load, old, new):
    assert load().outer.fingerprint != load(INNER.replace(old, new)).outer.fingerprint


def test_only_what_depends_on_an_edit_is_compiled_again(load):
    assert run(load()) == (11111, True)
    before = load().inner.called.fingerprint
    assert run(load()) == (11111, False)
    assert load(outer=OUTER + "EDITED = 1").inner.called.fingerprint == before
    assert run(load(INNER.replace("return 10000", "return 20000"))) == (21111, True)
    assert run(load(INNER.replace("a: int\n    b: int", "b: int\n    a: int"))) == (111111, True)


def test_an_upgrade_is_compiled_again(load, monkeypatch):
    assert load().inner.unrelated() == 7
    monkeypatch.setattr(loader.llvmlite, "__version__", "99")
    monkeypatch.setattr(loader, "toolchain", loader.toolchain.__wrapped__)
    assert called(load().inner.unrelated) == (7, True)


SHAPES = """
@kernel
def corner(values, shift=1):
    return values[0, 1] + shift
@kernel
def first(items):
    return items[0]
@kernel
def size(record):
    return record.size
@kernel
def last(*items):
    return items[-1]
@kernel
def constant(n):
    return numba.literally(n)
"""


def test_each_kind_of_argument_gets_its_own_code(load):
    square = np.arange(16).reshape(4, 4)
    arrays = [square, square.T, square[::2, ::2], square / 2, np.broadcast_to(square[1], (4, 4))]
    for is_compiled in (True, False):
        inner = load(INNER + SHAPES).inner
        for values in arrays:
            assert called(inner.corner, values) == (values[0, 1] + 1, is_compiled)
        assert called(inner.corner, square[:1].copy(), np.int64(5)) == (6, is_compiled)
        for items in ([1], [1.5], "a", (2, 0.5), (2**63,)):
            assert called(inner.first, items) == (items[0], is_compiled)
    records = [np.ones(1, [("size", kind)])[0] for kind in (np.int8, np.float64)]
    assert [inner.size(record) for record in records] == [1, 1]
    assert (inner.last(1, 2), inner.constant(3), inner.constant(4)) == (2, 3, 4)


def test_a_damaged_cache_is_replaced(load, tmp_path):
    load().inner.unrelated()
    (file,) = (tmp_path / "cache").rglob("*.code")
    whole = file.read_bytes()
    for damaged in (b"", whole[:-9], whole[:999] + bytes([whole[999] ^ 1]) + whole[1000:]):
        file.write_bytes(damaged)
        for is_compiled in (True, False):
            assert called(load().inner.unrelated) == (7, is_compiled)


def test_a_cache_that_cannot_be_read_or_written_is_done_without(load, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert load().inner.unrelated() == 7


def test_another_librarys_compiling_is_not_announced(load, caplog):
    module = load()
    module.inner.unrelated()
    before = compile_seconds()
    caplog.clear()
    with caplog.at_level(logging.WARNING):
        assert module.inner.jitted() == 1000
    assert (compile_seconds(), caplog.records) == (before, [])


def test_a_file_that_is_edited_after_its_import_leaves_no_stale_code(load, tmp_path):
    old, edited = load().inner, INNER.replace("return 7", "return 8")
    (tmp_path / "inner.py").write_text(HEAD + edited)
    assert (old.unrelated(), load(edited).inner.unrelated()) == (7, 8)


def test_a_global_that_is_set_later_leaves_no_stale_code(load):
    text = INNER + "@kernel\ndef shifted(x):\n    return x + CONSTANT\n"
    inner = load(text).inner
    assert inner.shifted(1) == 2
    inner.CONSTANT = 5
    inner.shifted(0.5)
    assert load(text).inner.shifted(0.5) == 1.5


def test_closures_and_cells_of_a_notebook_are_told_apart(load):
    def adder(step):
        return kernel(lambda x: x + step)

    def cell(body, step):
        exec(f"f = kernel(lambda x: {body})", names := {"kernel": kernel, "step": step})
        return names["f"]

    load()
    kernels = [adder(1), adder(2), cell("x + step", 3), cell("x + step", 4), cell("x - step", 4)]
    assert [each(0) for each in kernels] == [1, 2, 3, 4, -4]


def test_a_moved_package_keeps_its_fingerprint(load, tmp_path, monkeypatch):
    before = load().outer.fingerprint
    (moved := tmp_path / "moved").mkdir()
    for name in ("inner", "outer"):
        (tmp_path / f"{name}.py").rename(moved / f"{name}.py")
        del sys.modules[name]
    monkeypatch.syspath_prepend(moved)
    assert importlib.import_module("outer").outer.fingerprint == before


@pytest.mark.parametrize("opened", ["cache", "cache/fgraph", "cache/fgraph/*.code"])
@pytest.mark.parametrize("bit", [0o020, 0o002], ids=["group", "others"])
def test_code_that_others_can_write_to_is_not_loaded(load, tmp_path, opened, bit):
    load().inner.unrelated()
    (path,) = tmp_path.glob(opened)
    path.chmod(path.stat().st_mode | bit)
    assert called(load().inner.unrelated) == (7, True)


def test_code_beside_a_shared_script_is_kept_in_the_users_own_folder(load, tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    tmp_path.chmod(0o1777)
    usual = os.umask(0o002)
    try:
        load().inner.unrelated()
    finally:
        os.umask(usual)
    assert [file.parent for file in tmp_path.rglob("*.code")] == [tmp_path / "own/fgraph/kernels"]
    assert called(load().inner.unrelated) == (7, False)


@pytest.mark.parametrize("is_helper", [False, True])
def test_a_time_limit_runs_on_while_another_thread_compiles_unless_it_helps(is_helper):
    deadline, started, done = Deadline(0.1), threading.Event(), threading.Event()

    def compile_():
        with stopwatch.running():
            started.set()
            done.wait()

    work = stopwatch.on_my_time(compile_) if is_helper else compile_
    (thread := threading.Thread(target=work)).start()
    started.wait()
    before = deadline.remaining()
    done.wait(0.05)
    spent = before - deadline.remaining()
    done.set()
    thread.join()
    assert (spent < 0.05) == is_helper


def test_waiting_for_the_compiler_counts_as_compiling(load):
    unrelated, waited = load().inner.unrelated, []

    def wait():
        unrelated()
        waited.append(stopwatch.of_this_thread().read())

    before = compile_seconds()
    with global_compiler_lock:
        (thread := threading.Thread(target=wait)).start()
        while compile_seconds() < before + 0.05:
            thread.join(0.01)
        assert not waited
    thread.join()
    assert waited[0] >= 0.04


def test_ctrl_c_while_a_result_is_handed_back_stays_an_interrupt():
    def interrupted():
        raise SystemError from KeyboardInterrupt()

    (stopped := kernel(lambda: None))._calls[()] = interrupted
    with pytest.raises(KeyboardInterrupt):
        stopped()
