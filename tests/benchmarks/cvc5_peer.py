"""cvc5 on a graph, in a child process, since it overruns its own time limit."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import fgraph

LIMIT = float(os.environ.get("BENCH_PEER_SECONDS", 2))


def by_cvc5(problem):
    """The verdict and the seconds of the quicker of its two solvers, on a graph or a text."""
    answers = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.smt2")
        if isinstance(problem, str):
            path.write_text(problem)
        else:
            fgraph.write(problem, path)
        for method in ("gb", "split") if LIMIT else ():
            try:
                command = [sys.executable, __file__, path, method]
                reply = subprocess.check_output(command, text=True, timeout=LIMIT + 0.3).split()
                answers.append((float(reply[1]), reply[0]))
            except subprocess.TimeoutExpired:
                continue
    return "{1} in {0:.2f} s".format(*min(answers)) if answers else f"over {LIMIT:g} s"


if __name__ == "__main__":
    import cvc5

    started, solver = time.process_time(), cvc5.Solver(cvc5.TermManager())
    solver.setOption("ff-solver", sys.argv[2])
    parser, replies = cvc5.InputParser(solver), ""
    parser.setFileInput(cvc5.InputLanguage.SMT_LIB_2_6, sys.argv[1])
    while not (command := parser.nextCommand()).isNull():
        replies += command.invoke(solver, parser.getSymbolManager())
    print(replies.split()[-1], time.process_time() - started)
