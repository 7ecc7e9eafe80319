"""Deciding the published SMT-LIB problems, beside cvc5, and reading the circuit of SHA-256."""

import os
import time
from pathlib import Path

from cvc5_peer import by_cvc5

import fgraph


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
        peer = by_cvc5(path.read_text().replace("QF_FFA", "QF_FF"))  # it takes A for arrays
        print(f"{path.stem[:32]:33}{status:11}{seconds:5.2f} s (target: 3); cvc5 {peer}")
    start = time.process_time()
    circuit = fgraph.read(data / "r1cs/sha256_2.r1cs.xz")
    print(f"reading {circuit.num_factors:,} constraints: {time.process_time() - start:.2f} s")


if __name__ == "__main__":
    main()
