"""Whether compiled circuits fix their outputs, reading included, beside cvc5 on two copies.

BENCH_PEER_SECONDS limits each run of cvc5, and 0 leaves it out.
"""

import os
import sys
import time
from pathlib import Path

import numpy as np
from cvc5_peer import by_cvc5
from measuring import verdict

import fgraph
from small_circuits import CIRCOM_VERDICTS


def two_copies(circuit):
    """A graph that has a solution just if the outputs are not determined."""
    graph, numbers = circuit.copy(), np.arange(circuit.num_variables)
    for name in ("outputs", "internal"):
        own = circuit[name]
        numbers[own.ids] = graph.variables(f"other {name}", own.shape, own.domain).ids
    for group in circuit.groups:
        graph.add(group.moved(graph, numbers))
    graph.require((graph["outputs"] != graph["other outputs"]).any())
    return graph


def decide(path):
    started = time.process_time()
    try:
        circuit = fgraph.read(path)
        answer = bool(fgraph.determined(circuit, "outputs", "inputs", time_limit=15, threads=1))
    except fgraph.RefusalError:
        answer = None
    return answer, time.process_time() - started


if __name__ == "__main__":
    if "FGRAPH_SHARED" not in os.environ:
        print("skipped: FGRAPH_SHARED does not name the folder of reference data")
        sys.exit()
    for name, truth in {**CIRCOM_VERDICTS, "num2bits_strict": True}.items():
        (path,) = Path(os.environ["FGRAPH_SHARED"]).glob(f"data/r1cs/{name}.r1cs*")
        target = 5 if name == "sha256_2" else 1
        answer, seconds = decide(path)
        if answer is not None:  # the first run pays for imports
            answer, seconds = decide(path)
        text = {True: "determined", False: "two solutions", None: "undecided"}[answer]
        met, peer = (
            verdict(answer == truth and seconds <= target),
            by_cvc5(two_copies(fgraph.read(path))),
        )
        print(f"{name:24} {text:14} {seconds:5.2f} s (target {target} s: {met}); cvc5 {peer}")
