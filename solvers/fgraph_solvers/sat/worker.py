"""The script that holds one CryptoMiniSat instance. It starts in milliseconds: no NumPy here.

A request is three 32-bit integers (a kind, an argument, a length) and then that many more. A
reply is a verdict byte, and after `SATISFIED` one byte for each variable.
"""

from __future__ import annotations

import os
import sys
import threading
from array import array
from typing import Any, BinaryIO

CLAUSES, XORS, SOLVE = range(3)
SATISFIED, REFUTED, UNDECIDED = b"S", b"R", b"U"


def serve(requests: BinaryIO, replies: BinaryIO, solver: Any) -> None:
    while len(header := requests.read(12)) == 12:
        kind, argument, length = array("i", header)
        numbers = array("i", requests.read(4 * length))
        if kind == CLAUSES:  # each ends in a zero
            solver.add_clauses(numbers)
        elif kind == XORS:  # rows of `argument` numbers: the parity, variables, padding zeros
            for start in range(0, length, argument):
                variables = [v for v in numbers[start + 1 : start + argument] if v]
                solver.add_xor_clause(variables, bool(numbers[start]))
        else:  # reading goes on meanwhile, to notice if the parent has gone
            threading.Thread(target=_answer, args=(replies, solver, argument)).start()


def _answer(replies: BinaryIO, solver: Any, conflicts: int) -> None:
    try:
        verdict, model = solver.solve(confl_limit=conflicts)
        if verdict:
            replies.write(SATISFIED + bytes(map(bool, model[1:])))
        else:
            replies.write(UNDECIDED if verdict is None else REFUTED)
        replies.flush()
    except BaseException:
        os._exit(1)


if __name__ == "__main__":
    _, folder, seed = sys.argv
    sys.path.append(folder)
    import pycryptosat

    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever CryptoMiniSat prints stays out of the replies
    serve(sys.stdin.buffer, channel, pycryptosat.Solver(options={"seed": seed}))
    os._exit(0)
