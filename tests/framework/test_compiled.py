import contextlib
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from fgraph.compiled import threads


def python(script, **env):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, env=os.environ | env, capture_output=True, text=True, check=True)


def test_only_a_first_run_says_that_it_is_compiling(tmp_path):
    script = "from fgraph.compiled import exp; print(exp(0.0))"
    first, second = (python(script, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stderr.count("compiling") == 1
    assert (second.stdout, second.stderr) == ("1.0\n", "")


STORED = """
import sys, numpy as np
from fgraph.compiled import kernel, prange
@kernel
def total(values):
    return np.log(np.sort(values)[1:]).sum()
@kernel
def doubled(values):
    if not len(values):
        raise IndexError("no values")
    return 2 * values
@kernel(parallel=True)
def fill(values):
    for i in prange(len(values)):
        values[i] = i
values = np.array([3.0, 1, 2])
print(total(values), "numba" in sys.modules)
fill(values)
print(doubled(values))
try:
    doubled(values[:0])
except IndexError as error:
    print(error, [each.__name__ for each in (total, doubled, fill) if "dispatcher" in vars(each)])
import numba
print(numba.njit(lambda a: a + 1)(doubled(values)), numba._helperlib.__name__)
"""


def test_stored_code_runs_without_numba_and_beside_it(tmp_path):
    first, second = (python(STORED, NUMBA_CACHE_DIR=str(tmp_path)).stdout for _ in range(2))
    assert "[0. 2. 4.]\nno values ['total', 'doubled', 'fill']\n[1. 3. 5.]" in first
    assert second == first.replace("True", "False").replace("'total', 'doubled', 'fill'", "")


def test_a_full_disk_is_not_fatal(tmp_path):
    pytest.importorskip("resource")
    script = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999))\n"
    script += "from fgraph.compiled import exp; print(exp(0.0))"
    run = python(script, NUMBA_CACHE_DIR=str(tmp_path), PYTHONDONTWRITEBYTECODE="1")
    assert (run.stdout, [p for p in tmp_path.rglob("*") if p.is_file()]) == ("1.0\n", [])


@pytest.mark.skipif(sys.platform != "linux", reason="the danger is GNU OpenMP's")
def test_a_fork_after_another_library_used_threads():
    script = """
import os, numba
numba.njit(parallel=True)(lambda: None)()
numba.get_num_threads()
def in_child():
    if (child := os.fork()) == 0:
        from fgraph.compiled import thread_team
        with thread_team(2) as threads:
            os._exit(threads)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
before_import = in_child()
from fgraph.compiled import thread_team
with thread_team(2) as threads:
    pass
print(before_import, in_child(), threads)
"""
    assert python(script, NUMBA_NUM_THREADS="2").stdout == "1 1 2\n"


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


def test_a_team_that_keeps_its_caller_waiting_is_left_out_for_a_while(monkeypatch):
    now = SimpleNamespace(wall=0.0, used=0.0)
    clock = SimpleNamespace(perf_counter=lambda: now.wall, thread_time=lambda: now.used)
    monkeypatch.setattr(threads, "time", clock)
    monkeypatch.setattr(threads, "thread_team", contextlib.nullcontext)
    monkeypatch.setattr(threads, "_balance", 0.0)

    def teams(waiting):
        sizes = []
        for _ in range(1000):
            with threads.paced_team(2) as size:
                now.wall, now.used = now.wall + 1e-3 + waiting * (size > 1), now.used + 1e-3
            sizes.append(size)
        return sizes.count(2)

    assert teams(1e-4) == 1000
    assert teams(3e-3) < 20
    assert teams(1e-4) > 800
