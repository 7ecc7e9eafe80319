"""Child processes: what comes back from them, and that none is left behind."""

import fcntl
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import fgraph
from fgraph.clock import Deadline, within
from fgraph.experiments import store
from fgraph.processes import Worker, run_apart, run_program

# It holds a lock until it ends, which shows that without any waiting on process numbers.
HOLDER = "import fcntl, sys, time; f = open(sys.argv[1], 'w'); fcntl.flock(f, 2); "
HOLDER += "f.write('held'); f.flush(); time.sleep(99)"


def wait_until(condition):
    patience = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < patience
        time.sleep(0.01)


def is_free(path):
    with path.open() as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True


def test_results_and_errors_come_back():
    with Worker(list, b"ab") as numbers:
        numbers.send("extend", bytes(10**6))
        assert numbers.call("count", 0) == 10**6
        numbers.send("remove", 5)
        with pytest.raises(ValueError, match="not in list"):
            numbers.call("clear")
        assert numbers.call("index", 98) == 1
    assert run_apart(print, "this does not disturb the exchange") is None
    with pytest.raises(ChildProcessError, match="died"):
        run_apart(os._exit, 7)
    with pytest.raises(ValueError, match="literal"), Worker(int, "x") as never_made:
        never_made.call("bit_length")


def test_a_program_that_fails_says_why():
    with pytest.raises(ChildProcessError, match="code 1: no luck"):
        run_program([sys.executable, "-c", "import sys; sys.exit('no luck')"])
    with pytest.raises(FileNotFoundError):
        run_program(["/no/such/program"])


def test_the_deadline_ends_a_program(tmp_path):
    class OnceRunning(Deadline):
        def passed(self):
            return lock.exists() and lock.read_text() == "held"

    lock = tmp_path / "lock"
    with within(OnceRunning()), pytest.raises(TimeoutError):
        run_program([sys.executable, "-c", HOLDER, lock])
    wait_until(lambda: is_free(lock))


def test_a_program_does_not_outlive_a_parent_that_is_killed(tmp_path):
    lock = tmp_path / "lock"
    script = "import sys, fgraph.processes as p; p.run_program([sys.executable, *sys.argv[1:]])"
    with subprocess.Popen([sys.executable, "-c", script, "-c", HOLDER, lock]) as parent:
        wait_until(lambda: lock.exists() and lock.read_text())
        parent.kill()
    wait_until(lambda: is_free(lock))


def test_a_child_is_used_again_unless_it_is_dead(tmp_path, monkeypatch):
    child = run_apart(os.getpid)
    monkeypatch.chdir(tmp_path)
    assert (run_apart(os.getpid), run_apart(os.getcwd)) == (child, str(tmp_path))
    os.kill(child, signal.SIGKILL)
    wait_until(lambda: not psutil.pid_exists(child))
    assert run_apart(os.getpid) != child


def test_a_child_that_grows_keeps_its_object():
    with Worker(bytearray, b"x") as data:
        data.call("__len__")
        data.send("__imul__", 4 * 10**8)
        time.sleep(1.1)  # loky looks at the memory once a second
        data.send("append", 0)
        assert data.call("__len__") == data.call("__len__") == 4 * 10**8 + 1


UNGUARDED = """
import multiprocessing, os, sys
from fgraph.processes import Worker, run_apart
from fgraph_solvers.sat.worker import Instance

with Worker(Instance, 0, standalone=True) as instance:
    assert instance.call("solve", 1, []) == b""
assert not run_apart(eval, "'numpy' in __import__('sys').modules")

def child(_):
    return run_apart(os.getppid) == os.getpid()

forking = multiprocessing.get_context("fork")
with forking.Pool(1) as daemons:
    assert daemons.map(child, [0]) == [True]
(process := forking.Process(target=child, args=[0])).start()
process.join()
print("done")
"""


def test_a_script_needs_no_guard_and_its_own_processes_may_have_children(tmp_path):
    (script := tmp_path / "script.py").write_text(UNGUARDED)
    (folder := tmp_path / "work").mkdir()
    (folder / "random.py").write_text("raise SystemExit('the current folder was imported')")
    command = [sys.executable, "-W", "ignore::DeprecationWarning", script]
    ended = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)
    assert (ended.stdout, ended.stderr) == ("done\n", "")


def test_a_sweep_writes_resumes_and_locks_its_file(tmp_path):
    def sweep():
        grid = {"n": 4, "rank": 1, "p": 1}
        return fgraph.sweep("completion", grid, "sp", trials=2, workers=1, output=path).rows

    path = tmp_path / "results.csv"
    rows = sweep()
    path.write_text("".join(path.read_text().splitlines(keepends=True)[::2]))
    first = store.Store(path, lambda rows: None)
    with pytest.raises(fgraph.InputError, match="another sweep is writing"):
        sweep()
    first.close()
    assert [row["seed"] for row in sweep()] == [row["seed"] for row in rows]
    assert [row["success"] for row in fgraph.SweepResults.read(path).rows] == [True, True]
