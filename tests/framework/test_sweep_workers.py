"""Sweeps on real worker processes and on a real Dask cluster, some of which are killed."""

import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import types
from pathlib import Path

import psutil
import pytest

import fgraph

SCRIPT = """
import os, signal, sys, time
import attrs, fgraph

@fgraph.register("coin")
class Coin(fgraph.Model):
    def graph(self):
        graph = fgraph.FactorGraph()
        graph.variable("side", 2)
        return graph

    def answer(self, result):
        return result.assignment["side"]

    @classmethod
    def plant(cls, rng, *, bias: float):
        side = int(rng.random() < bias)
        return fgraph.Planted(cls(), side, lambda result: {"success": result.answer == side})

@fgraph.register("guess")
@attrs.frozen
class Guess(fgraph.Solver):
    crash: bool = fgraph.option(False, "End the process")

    def cost(self, graph, task):
        return 0.0

    def run(self, graph, task, context):
        if self.crash:
            os.kill(os.getpid(), signal.SIGKILL)
        print("a plugin may print")
        time.sleep(0.01)
        threads = os.environ["NUMBA_NUM_THREADS"] + os.environ["OPENBLAS_NUM_THREADS"]
        side = context.rng.integers(2, size=1)
        return fgraph.Outcome("solved", side, iterations=int(threads))

solver, trials, workers, output = sys.argv[1:]
settings = {"trials": int(trials), "workers": int(workers), "output": output}
fgraph.sweep("coin", {"bias": [0.2, 0.5]}, solver, **settings)
"""


def start(folder, *arguments):
    (folder / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py", *map(str, arguments)]
    threads = {"NUMBA_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    return subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, env=os.environ | threads)


def finish(process):
    """Workers share its standard error, so this returns only once they have all ended."""
    errors = process.communicate(timeout=120)[1]
    return process.returncode, errors.decode()


def wait_for_rows(path, count):
    patience = time.monotonic() + 120
    while not path.exists() or path.read_bytes().count(b"\n") <= count:
        assert time.monotonic() < patience
        time.sleep(0.002)


def timeless(path):
    rows = fgraph.SweepResults.read(path).rows
    assert len(rows) == path.read_text().count("\n") - 1
    return [{**row, "seconds": 0} for row in rows]


def test_a_killed_sweep_leaves_no_worker_and_resumes_to_the_same_rows(tmp_path):
    alone, path = start(tmp_path, "guess", 60, 1, "alone.csv"), tmp_path / "killed.csv"
    for how, rows in ((signal.SIGKILL, random.randint(1, 30)), (signal.SIGINT, 50)):
        process = start(tmp_path, "guess", 60, 2, path)
        wait_for_rows(path, rows)
        process.send_signal(how)
        assert finish(process)[0] == -how
        assert rows <= len(timeless(path)) < 120
    assert finish(start(tmp_path, "guess", 60, 2, path))[0] == finish(alone)[0] == 0
    assert timeless(path) == timeless(tmp_path / "alone.csv")
    assert {(row["status"], row["iterations"]) for row in timeless(path)} == {("solved", 11)}


def test_a_trial_that_always_kills_its_worker_becomes_a_row(tmp_path):
    assert finish(start(tmp_path, "guess:crash=true", 1, 2, "out.csv"))[0] == 0
    assert [row["reason"][:23] for row in timeless(tmp_path / "out.csv")] == [
        "its worker died 3 times"
    ] * 2


def test_a_solver_that_cannot_travel_fails_clearly(monkeypatch):
    class Stuck(fgraph.Solver):
        cost = run = None

    def sweep(solver):
        fgraph.sweep("completion", {"n": 3, "rank": 1, "p": 1}, solver, trials=1)

    (locked := Stuck()).lock = threading.Lock()
    with pytest.raises(fgraph.InputError, match="cannot be sent to a worker"):
        sweep(locked)
    Stuck.__module__, Stuck.__qualname__ = "only_here", "Stuck"
    monkeypatch.setitem(sys.modules, "only_here", types.ModuleType("only_here"))
    sys.modules["only_here"].Stuck = Stuck
    with pytest.raises(fgraph.PluginError, match="only_here"):
        sweep(Stuck())


def test_dask_gives_the_same_rows_though_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")

    def sweep(name, **where):
        grid = {"n": 30, "rank": 2, "p": [0.5, 0.6]}
        fgraph.sweep("completion", grid, "saunderson", trials=60, output=tmp_path / name, **where)
        return timeless(tmp_path / name)

    def kill(pid):
        wait_for_rows(tmp_path / "dask.csv", 5)
        os.kill(pid, signal.SIGKILL)
        at_kill.append((tmp_path / "dask.csv").read_text().count("\n"))

    at_kill = []
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **loopback
    ) as cluster:
        killer = threading.Thread(target=kill, args=(cluster.workers[0].pid,), daemon=True)
        killer.start()
        rows = sweep("dask.csv", scheduler=cluster.scheduler_address)
        killer.join()
    assert at_kill[0] < 120
    assert rows == sweep("local.csv", workers=1)
    assert {row["success"] for row in rows} == {True, False}


@pytest.fixture
def certificates(tmp_path):
    """The manual's own commands make them."""
    page = (Path(__file__).parents[2] / "docs/experiments.md").read_text()
    recipe = next(block for block in page.split("```") if "openssl" in block).removeprefix("sh")
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    script = f"cd {tmp_path}\n{recipe}\nenv -0"
    listed = subprocess.check_output(["sh", "-ec", script], env={**os.environ, "HOME": tmp_path})
    settings = dict(pair.split("=", 1) for pair in listed.decode().split("\0") if "DASK_" in pair)
    return page, os.environ | settings


def test_the_manuals_cluster_is_closed_to_others_and_heeds_its_memory(certificates, tmp_path):
    pytest.importorskip("distributed")
    page, environment = certificates
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    lines = [line.partition("#")[0] for line in page.replace("\\\n", "").splitlines()]
    scheduler, worker = (
        line.replace("head", "127.0.0.1").replace("8786", port).replace(":8787", ":0").split()
        for line in lines
        if line.startswith("dask ")
    )
    worker += ["--nworkers", "1", "--memory-limit", "800MB", "--host", "127.0.0.1"]

    def sweep(words, environment):
        command = [sys.executable, "-m", "fgraph", "sweep", "completion", *words.split()]
        command += ["--rank=2", "--trials=1", f"--scheduler=tls://127.0.0.1:{port}"]
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=90)

    quiet = {"env": environment, "cwd": tmp_path, "stderr": subprocess.DEVNULL}
    servers = [psutil.Popen([sys.executable, "-m", *w], **quiet) for w in (scheduler, worker)]
    try:
        assert "1 solved" in sweep("--n 6 --p 1 --solver sat", environment).stderr
        large = sweep("--n 420 --p 1 --field 3 --solver sat", environment)
        assert "600.0 MB can be used" in large.stdout
        assert "needs certificates" in sweep("--n 6 --p 1", os.environ).stderr
        everyone = [p for server in servers for p in (server, *server.children(recursive=True))]
        open_ports = [c for p in everyone for c in p.net_connections() if c.status == "LISTEN"]
        assert {connection.laddr.ip for connection in open_ports} == {"127.0.0.1"}
    finally:
        for server in servers:
            for process in (*server.children(recursive=True), server):
                process.kill()
            server.wait()
