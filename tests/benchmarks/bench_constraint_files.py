"""Deciding the published SMT-LIB problems, beside cvc5, and reading the circuit of SHA-256."""

import os
import subprocess
import sys
import time
from pathlib import Path

import fgraph

CVC5 = """
import sys, time, cvc5
start, solver = time.process_time(), cvc5.Solver(cvc5.TermManager())
parser = cvc5.InputParser(solver)
text = open(sys.argv[1]).read().replace("QF_FFA", "QF_FF")
parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, text, "problem")
replies = ""
while not (command := parser.nextCommand()).isNull():
    replies += command.invoke(solver, parser.getSymbolManager())
print(f"{replies.split()[-1]} {time.process_time() - start:.2f} s")
"""


def by_cvc5(path: Path) -> str:
    try:
        command = [sys.executable, "-c", CVC5, path]
        done = subprocess.run(command, capture_output=True, text=True, timeout=5, check=False)
    except subprocess.TimeoutExpired:
        return "over 5 s"
    return done.stdout.strip() if "sat" in done.stdout else "needs the wheel cvc5-gpl"


def main() -> None:
    if "FGRAPH_SHARED" not in os.environ:
        print("skipped: FGRAPH_SHARED does not name the folder of reference data")
        return
    data = Path(os.environ["FGRAPH_SHARED"], "data")
    for path in sorted(data.glob("smt2/*.smt2")):
        try:
            for _ in range(2):  # the first pays for imports
                start = time.process_time()
                status = fgraph.solve(fgraph.read(path), time_limit=5, threads=1).status
        except fgraph.FormatError:
            continue
        seconds = time.process_time() - start
        print(f"{path.stem[:32]:33}{status:11}{seconds:5.2f} s (target: 3); cvc5 {by_cvc5(path)}")
    start = time.process_time()
    circuit = fgraph.read(data / "r1cs/sha256_2.r1cs.xz")
    print(f"reading {circuit.num_factors:,} constraints: {time.process_time() - start:.2f} s")


if __name__ == "__main__":
    main()
