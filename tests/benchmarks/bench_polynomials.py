"""Polynomial systems and MinRank by `auto` without msolve, beside msolve and CryptoMiniSat.

BENCH_PEER_SECONDS limits each run of a peer, and 0 leaves the peers out.
"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from measuring import SEED, timed, verdict

import fgraph
from fgraph.clock import Deadline, within
from fgraph.processes import run_program
from fgraph_solvers import msolve
from fgraph_solvers.groebner import Groebner
from fgraph_solvers.groebner.branching import ideal
from fgraph_solvers.groebner.lowering import whole_system
from fgraph_solvers.minors import Minors

sys.path.insert(0, str(Path(__file__).parents[1]))
from polynomial_systems import dense, eigenvalue, minrank, sensing

SEEDS, LIMIT = 10, 10.0
PEER_LIMIT = float(os.environ.get("BENCH_PEER_SECONDS", 3))

QUADRATIC = [
    *((order, 12, 24) for order in (31, 251, 65521)),
    *((order, 10, 20) for order in (16, 27, 256)),
    *[(2**31 - 1, 8, 16), (2, 30, 60), (3, 14, 28), (65521, 6, 6), (251, 20, 5), (251, 35, 680)],
]
SYSTEMS = {
    **{f"GF({q}), {n} unknowns, {m} quadrics": partial(dense, q, n, m) for q, n, m in QUADRATIC},
    "GF(251), 8 unknowns, 16 cubics": partial(dense, 251, 8, 16, degree=3),
    "GF(65521), 4 unknowns, 4 cubics": partial(dense, 65521, 4, 4, degree=3),
    "GF(2), 24 unknowns, 30 cubics": partial(dense, 2, 24, 30, degree=3),
    "GF(251), 8 unknowns, 16 quadrics, infeasible": partial(dense, 251, 8, 16, planted=False),
}
PENCILS = [*((order, 10, 16) for order in (16, 251, 65521)), (251, 7, 8), (2, 12, 24)]
RANKS = {
    **{
        f"GF({q}), {n} x {n}, k = {k}, r = 3": partial(minrank, q, (n, n), k, 3)
        for q, n, k in PENCILS
    },
    "GF(251), 10 x 10, k = 16, r = 3, as L @ R": partial(
        minrank, 251, (10, 10), 16, 3, factored=True
    ),
    "GF(31), 10 x 10, r = 2, 78 measurements": partial(sensing, 31, 10, 2, 78),
    "GF(31), the same, as L @ R": partial(sensing, 31, 10, 2, 78, factored=True),
    "GF(65521), an eigenvalue of 40 x 40": partial(eigenvalue, 65521, 40),
}


def by_auto(name, make, solver):
    expected, runs = "infeasible" if "infeasible" in name else "solved", []
    with mock.patch.object(msolve, "_installed", lambda: None):
        fgraph.solve(make([SEED, SEEDS]), time_limit=LIMIT)  # compiles
        for trial in range(SEEDS):
            result, seconds = timed(partial(fgraph.solve, make([SEED, trial]), time_limit=LIMIT))
            runs.append((result.status == expected and seconds <= LIMIT, seconds))
    good, seconds = np.transpose(runs)
    return (
        f"{name}: {good.sum():.0f} of {SEEDS} ({verdict(good.sum() >= 9)}), median "
        f"{np.median(seconds):.3f} s, longest {seconds.max():.3f} s, "
        f"estimate {solver.cost(make([SEED, 0]), 'find'):.3f} s"
    )


def by_msolve(graph):
    """The program alone, on one thread, to the basis: with x^q = x where `groebner` adds it."""
    system = whole_system(graph).system
    if msolve._installed() is None or system.field.degree > 1:
        return "not run"
    with tempfile.TemporaryDirectory() as folder:
        given = Path(folder, "system.ms")
        given.write_text(msolve.system_text(ideal(system)))
        try:
            with within(Deadline(PEER_LIMIT)):
                command = [msolve.program(), "-f", given, "-g", "1"]
                return f"{timed(partial(run_program, command))[1]:.2f} s"
        except TimeoutError:
            return f"over {PEER_LIMIT:g} s"


def by_sat(graph):
    if graph.domains[0].field.characteristic > 2:  # it has native sums only there
        return "not run"
    try:
        result, seconds = timed(partial(fgraph.solve, graph, "sat", time_limit=PEER_LIMIT))
    except fgraph.RefusalError:
        return "refused"
    return (
        f"{seconds:.2f} s"
        if result.status in ("solved", "infeasible")
        else f"over {PEER_LIMIT:g} s"
    )


def main() -> None:
    print(f"seed {SEED}; the target is 9 of {SEEDS} within {LIMIT:g} s each")
    for name, make in SYSTEMS.items():
        print(by_auto(name, make, Groebner()))
        if PEER_LIMIT:
            graph = make([SEED, 0])
            print(f"    msolve: {by_msolve(graph)}; CryptoMiniSat: {by_sat(graph)}")
    for name, make in RANKS.items():
        print(by_auto(name, make, Minors()))


if __name__ == "__main__":
    main()
