"""The real command in a process of its own: signals, memory caps, pipes and terminals."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import fgraph
from fgraph.formats import write_entries
from fgraph_models import MatrixCompletion

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs signals, caps and terminals")

DEMO = str(Path(__file__).parents[1] / "docs" / "examples" / "demo.csv")
COMMAND = [sys.executable, "-m", "fgraph"]
PATIENCE = 120  # seconds, enough to compile; each of the long runs below would take far more
NEVER_DONE = {"restarts": 10**9}
LONG_RUNS = {
    "auto": ("auto", 8, {}),
    "algebraic": ("algebraic", 12, {"work": 1e9}),
    "bp": ("bp", 5, NEVER_DONE),
    "bpgd": ("bpgd", 5, NEVER_DONE),
    "pinned": ("pinned", 5, NEVER_DONE),
    "sp": ("sp", 2, NEVER_DONE),
    "sat": ("sat", 14, {}),
    "saunderson": ("saunderson", 12, {"max_subsets": 1e30}),
    "saunderson-lp": ("saunderson", 2, {"lp": True}),
}


def hard_problem(case):
    """Random bits, which no low rank fits; for the linear program, data with many checks."""
    rng = np.random.default_rng(0)
    if case == "saunderson-lp":
        return MatrixCompletion.plant(rng, n=280, rank=2, p=0.3).problem
    n, p = (100, 1) if case == "saunderson" else (200, 0.15)
    bits, missing = rng.integers(2, size=(n, n)), rng.random((n, n)) >= p
    return MatrixCompletion(bits, 2, LONG_RUNS[case][1], mask=missing)


def complete(*arguments, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.run(
        [*COMMAND, "complete", *map(str, arguments)], timeout=PATIENCE, **streams | options
    )


def cap_memory():
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))


@pytest.mark.parametrize("case", LONG_RUNS)
def test_every_solver_obeys_the_time_limit(case):
    solver, _, options = LONG_RUNS[case]
    result = fgraph.solve(hard_problem(case), solver, time_limit=0.3, **options)
    assert result.status == "timeout" or (solver, result.status) == ("auto", "not_found")


# The command, with a line on standard output once a short run has loaded the compiled loops.
ANNOUNCING = """
import fgraph, fgraph.cli

def announced(*arguments, solve=fgraph.solve, **options):
    solve(*arguments, time_limit=0.5)
    print("started", flush=True)
    return solve(*arguments, **options)

fgraph.solve = announced
fgraph.cli.main()
"""


def long_run(case, folder):
    (solver, rank, options), data = LONG_RUNS[case], hard_problem(case).observations
    write_entries(folder / "hard.csv", data.rows, data.cols, data.values, data.shape)
    flags = [f"--set={name}={value}" for name, value in options.items()]
    flags += [f"--solver={solver}", f"--rank={rank}", "--field=2", "--time-limit=100000"]
    return ["complete", str(folder / "hard.csv"), "-o", str(folder / "out.csv"), *flags]


def start(command, **streams):
    return subprocess.Popen(
        command,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **streams,
    )


@pytest.mark.parametrize("case", LONG_RUNS)
def test_every_solver_obeys_ctrl_c(case, tmp_path):
    command = [sys.executable, "-c", ANNOUNCING, *long_run(case, tmp_path)]
    with start(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        try:
            assert child.stdout.readline() == b"started\n"
            time.sleep(0.5)
            os.killpg(child.pid, signal.SIGINT)  # as a terminal does
            out, err = child.communicate(timeout=30)
        finally:
            child.kill()
    assert (child.returncode, out) == (130, b"")
    assert b"Traceback" not in err
    assert [path.name for path in tmp_path.iterdir()] == ["hard.csv"]


def test_a_long_run_shows_a_bar_on_a_terminal(tmp_path):
    import select

    screen, terminal = os.openpty()
    shown, environment = b"", os.environ | {"TERM": "xterm"}
    with start([*COMMAND, *long_run("bpgd", tmp_path)], stderr=terminal, env=environment) as child:
        try:
            end = time.monotonic() + PATIENCE
            while b"bpgd: iteration" not in shown and time.monotonic() < end:
                shown += os.read(screen, 4096) if select.select([screen], [], [], 1)[0] else b""
        finally:
            child.kill()
            os.close(screen), os.close(terminal)
    assert b"bpgd: iteration" in shown


@pytest.mark.parametrize(
    ("size", "rank", "message"),
    [(10**12, 1, "the limit is"), (2 * 10**7, 1, "would need"), (9, 10**6, "the limit is")],
)
def test_absurd_sizes_are_refused_under_a_memory_cap(size, rank, message, tmp_path):
    file = tmp_path / "claim.mtx"
    file.write_text(f"%%MatrixMarket matrix coordinate integer general\n{size} {size} 1\n1 1 0\n")
    flags = "--field=5", f"--rank={rank}", "--entry=1,1", "--unlisted=missing"
    ended = complete(file, *flags, preexec_fn=cap_memory)
    assert (ended.returncode, len(ended.stderr.splitlines())) == (2, 1)
    assert message in ended.stderr


def test_an_ordinary_run_reads_standard_input_and_fits_under_the_cap():
    ended = complete("-", "--field=5", input=Path(DEMO).read_text(), preexec_fn=cap_memory)
    assert (ended.returncode, len(ended.stdout.splitlines())) == (0, 12)


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_is_quiet_and_is_not_taken_for_a_failure(unbuffered):
    reader, writer = os.pipe()
    os.close(reader)
    ended = subprocess.run(
        [*COMMAND, "generate", "--n=300", "--rank=1", "--p=1"],
        stdout=writer,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
    )
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (141, b"")


def test_a_full_disk_gets_one_line():
    with Path("/dev/full").open("w") as full:
        ended = complete(DEMO, "--field=5", "--rank=0", "--json", stdout=full)
    assert (ended.returncode, len(ended.stderr.splitlines())) == (2, 1)


def test_with_standard_error_closed_the_summary_stays_out_of_the_answer():
    ended = complete(DEMO, "--field=5", "--rank=0", preexec_fn=lambda: os.close(2))
    assert (ended.returncode, ended.stdout) == (1, "")


def test_an_install_with_nowhere_to_keep_compiled_code_still_runs(tmp_path):
    copy = tmp_path / "fgraph"
    shutil.copytree(
        Path(fgraph.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__")
    )
    for module in copy.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()  # a file in the way stops even root
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "XDG_"))}
    ended = subprocess.run(
        [*COMMAND, "generate", "--n=4", "--rank=2", "--field=5", "--p=1"],
        cwd=tmp_path,
        env=environment | {"HOME": os.devnull},
        capture_output=True,
        text=True,
    )
    assert (ended.returncode, len(ended.stdout.splitlines())) == (0, 4)
    assert "compiling" in ended.stderr
