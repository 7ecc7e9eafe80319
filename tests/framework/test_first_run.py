"""Small work is interpreted while the cache is cold, and gives what compiled code gives."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core.errors import TypingError

import fgraph
import small_problems
from fgraph import testing
from fgraph.compiled import kernel
from fgraph.compiled.interpreter import NotInterpretedError, interpret
from fgraph.protocols import CompiledRule

PAIR = np.dtype([("size", np.int64), ("weight", np.float32)])


def awkward_numbers(small, words, singles, records):
    out = np.zeros(12)
    out[0], out[1] = small[0] * small[1], (small[0] - 300) // 7
    mixed = words[0] * np.uint64(0x9E3779B97F4A7C15)
    words[1] = mixed ^ (mixed >> np.uint64(31))
    words[2] = ~words[0] + 5
    out[2] = ((np.int64(words[0]) * 6364136223846793005 + 2**62) << 3) >> 40
    out[3], out[4] = singles[0] * singles[1], singles[0] * 0.1
    out[5], out[6] = 1.0 / out[11], np.log(out[11])
    out[7] = (out[0] > 0) + (out[0] > 1) + ~(out[0] > 2)
    small[2] += 250
    small[3] = -3
    a, b = small[:2]
    for i, entry in enumerate(small):
        out[8] += entry * entry * a * b + i
    record = records[1]
    record.size += 7
    out[9], out[10] = record.weight / singles[1], np.exp(0.3) + np.int8(small[0])
    stack, seen = [7], {3: 4}
    while stack:
        top = stack.pop()
        seen[top] = seen.get(top // 2, 0) + np.argsort(small, kind="mergesort")[top % 4]
        stack.extend([top - 1] if top else stack[:0])
    out[11] = np.sum(np.array(sorted(seen.values())) / 7)
    return out


def test_the_interpreter_follows_numbas_rules():
    def arguments():
        small, words = np.array([200, 199, 9, 0], np.uint8), np.array([2**64 - 5, 0, 0], np.uint64)
        return small, words, np.float32([0.1, 0.7]), np.array([(1, 0.5), (2, 0.3)], PAIR)

    compiled, plain = arguments(), arguments()
    expected = kernel(awkward_numbers).dispatcher(*compiled)
    assert interpret(awkward_numbers, plain, 60).tolist() == expected.tolist()
    assert all(map(np.array_equal, compiled, plain))


def endless(values):
    values[1:] += 1
    values.sort()
    while True:
        values[0] += 1


def random(values):
    values[0] = 9
    return np.random.random()  # noqa: NPY002


@pytest.mark.parametrize("function", [endless, random])
def test_giving_up_leaves_the_arguments_as_they_were(function):
    values = np.array([3, 2, 1])
    with pytest.raises(NotInterpretedError):
        interpret(function, (values,), 0.01)
    assert values.tolist() == [3, 2, 1]


def test_long_work_is_compiled_after_all(monkeypatch, tmp_path):
    monkeypatch.delenv("FGRAPH_COMPILE")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    @kernel
    def count(total, n):
        for _ in range(n):
            total[0] += 1

    count.is_plugin = False
    total = np.zeros(1, np.int64)
    count(total, 10)
    assert (total[0], len(count.dispatcher.signatures)) == (10, 0)
    count(total, 10**9)
    assert (total[0], len(count.dispatcher.signatures)) == (10 + 10**9, 1)
    assert interpret(count.function, (total, 0), math.inf) is None


def test_time_spent_interpreting_adds_up_over_processes(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "FGRAPH_COMPILE": ""}
    script = """
import itertools, sys, types
from fgraph.compiled import exp
module = sys.modules["fgraph.compiled.kernel"]
module._PATIENCE_PER_KERNEL = 12 * module._RECURRENCE
module.time = types.SimpleNamespace(monotonic=itertools.count(0, 10).__next__)
print(exp(0.0), len(exp.dispatcher.signatures))
"""
    command = [sys.executable, "-c", script]
    runs = [subprocess.run(command, env=env, capture_output=True, text=True) for _ in range(3)]
    assert [run.stdout for run in runs] == ["1.0 0\n", "1.0 0\n", "1.0 1\n"]


def test_what_a_compiling_run_interpreted_is_compiled_in_the_next(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "FGRAPH_COMPILE": ""}
    script = """
from fgraph.compiled import exp, log
print(exp(0.0), "dispatcher" in vars(exp))
log.dispatcher(1.0)
"""
    command = [sys.executable, "-c", script]
    runs = [subprocess.run(command, env=env, capture_output=True, text=True) for _ in range(2)]
    assert [run.stdout for run in runs] == ["1.0 False\n", "1.0 True\n"]


def test_a_plugins_kernel_is_compiled_even_where_a_built_in_one_calls_it(monkeypatch, tmp_path):
    monkeypatch.delenv("FGRAPH_COMPILE")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    flipped = kernel(lambda small: ~small[0])
    caller, small = kernel(lambda small: flipped(small)), np.array([5], np.uint8)
    caller.is_plugin = False
    assert caller(small) == flipped(small) == flipped.dispatcher(small)
    assert len(caller.dispatcher.signatures) == 1


def test_the_checks_compile_even_a_built_in_rule(monkeypatch):
    monkeypatch.delenv("FGRAPH_COMPILE")

    @kernel
    def rule(tile):
        mixed = [1.0]
        mixed.append(tile.starts)  # Python runs this, and Numba has no type for it
        tile.outgoing[:, :] = mixed[0]

    class Flat(fgraph.Factor):
        def weight(self, which, values):
            return np.ones(np.shape(values[0]))

        def compiled_rule(self, semiring):
            return CompiledRule(rule)

    rule.is_plugin = False
    with pytest.raises(TypingError):
        testing.check_factor(Flat([fgraph.FactorGraph().variable("x", 2)]), examples=1)


@pytest.mark.parametrize("setting", [{}, {"NUMBA_DISABLE_JIT": "1"}], ids=["cold", "no jit"])
def test_every_solver_gives_the_same_answer_without_compiling(setting, tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "FGRAPH_COMPILE": "", **setting}
    # A busy machine must not turn this into a timed test.
    script = "import sys, runpy, fgraph.compiled\n"
    script += "sys.modules['fgraph.compiled.kernel']._PATIENCE_PER_KERNEL = 60\n"
    script += f"runpy.run_path({str(Path(small_problems.__file__))!r}, run_name='__main__')"
    run = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, check=True)
    assert (run.stderr, list(tmp_path.rglob("*.code"))) == (b"", [])
    cold, warm = json.loads(run.stdout), small_problems.answers()
    assert {name.split()[0] for name in cold} == set(small_problems.solvers())
    assert cold == warm


EVERY_PATH = """
import json, sys, numpy as np, fgraph, fgraph.compiled
from fgraph_models import LinearCode

sys.modules["fgraph.compiled.kernel"]._PATIENCE_PER_KERNEL = 60
rng, code, found = np.random.default_rng(0), LinearCode.regular(8, 2, 4), []
priors = rng.normal([1, 0] * 8, size=(9, 16))
for options in ({"task": "mar"}, {"task": "map", "scaling": 0.8}):
    batch = fgraph.solve_batch(code.graph(), priors, "bp", early=True, max_iterations=3, **options)
    found += [batch.values, batch.iterations, batch.marginals]
graph = fgraph.FactorGraph()
x, y = graph.variables("x", 4, fgraph.Field(32)), graph.variables("y", 3, 8)
graph.require([x[0] + x.field(3) * x[1] == x[2], x[3] == fgraph.lookup(rng.permutation(32), x[2])])
graph.add(fgraph.Table([x], rng.random((4, 32))))
graph.add(fgraph.Table([y[:2], y[1:]], rng.random((2, 8, 8))))
graph.add(fgraph.Table([x[0], y[0]], rng.random((32, 8)).round(1)))
result = fgraph.solve(graph, "bp", task="mar")
answer = json.dumps([np.asarray(a).tolist() for a in (*found, result.marginals.flat, result.log_z)])
"""


def test_streams_and_long_messages_are_the_same_without_compiling(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "FGRAPH_COMPILE": ""}
    command = [sys.executable, "-c", EVERY_PATH + "print(answer, end='')"]
    run = subprocess.run(command, env=env, capture_output=True, text=True, check=True)
    assert (run.stderr, list(tmp_path.rglob("*.code"))) == ("", [])
    exec(EVERY_PATH.replace("._PATIENCE_PER_KERNEL = 60", ""), warm := {})
    assert run.stdout == warm["answer"]
