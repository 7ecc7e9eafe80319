import math
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from fgraph.compiled import intrinsics, slices


@given(st.floats(-700, 700))
@example(0.0)
def test_exp_agrees_with_the_library(x):
    assert intrinsics.exp(x) == pytest.approx(math.exp(x), rel=1e-13, abs=0)


@given(st.floats(1e-307, 1e307))
@example(1.0)
def test_log_agrees_with_the_library(x):
    assert intrinsics.log(x) == pytest.approx(math.log(x), rel=1e-14, abs=0)


def test_exp_of_a_very_negative_number_is_zero():
    assert intrinsics.exp(-701.0) == intrinsics.exp(-math.inf) == 0


def python(script, **env):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, env=os.environ | env, capture_output=True, text=True, check=True)


def test_only_a_first_run_says_that_it_is_compiling(tmp_path):
    script = "from fgraph import Field, fields; print(fields.rank(Field(2), [[1]]))"
    first, second = (python(script, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stderr.count("compiling") == 1
    assert (second.stdout, second.stderr) == ("1\n", "")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_solving_from_threads_and_after_a_fork():
    script = """
import os, fgraph
from concurrent.futures import ThreadPoolExecutor
graph = fgraph.FactorGraph()
s = graph.variables("s", (80, 80), 2)
for a, b in ((s[1:], s[:-1]), (s[:, 1:], s[:, :-1])):
    graph.add(fgraph.Table([a, b], [[1.2, 1], [1, 1]]))
def log_z(_):
    return fgraph.solve(graph, "bp", schedule="flooding").log_z
expected = log_z(0)
with ThreadPoolExecutor(3) as pool:
    assert set(pool.map(log_z, range(6))) == {expected}
if (child := os.fork()) == 0:
    os._exit(log_z(0) != expected)
print(os.waitpid(child, 0)[1])
"""
    assert python(script).stdout == "0\n"


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@given(st.integers(1, 45), st.integers(0, 20), st.randoms())
def test_slices_move_and_add_as_numpy_does(kind, size, count, random):
    rng = np.random.default_rng(random.getrandbits(32))
    flat, first = rng.random(21 * size).astype(kind), rng.permutation(21)[:count] * size
    where = first + np.arange(size)[:, None]
    rows, total, target = np.empty((size, count)), np.empty(size), np.zeros_like(flat)
    slices.load(rows, flat, first)
    slices.store(rows, target, first)
    slices.add(total, np.ones(size), flat, first)
    assert np.array_equal(rows, flat[where])
    assert np.array_equal(target, np.where(np.isin(np.arange(len(flat)), where), flat, 0))
    assert total == pytest.approx(1 + rows.sum(axis=1))
