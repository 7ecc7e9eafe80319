"""Marginals and MAP on hard models, beside BP and toulbar2. Name `mar` or `map` to run one half."""

import contextlib
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec

import numpy as np
from hard_models import dense, diagnosis, grid, pedigree, potts
from measuring import SEED, verdict

import fgraph
from fgraph_solvers.exact import Exact

LIMIT, MAP_LIMIT, PEER_LIMIT, ERROR, GAP = 20.0, 3.0, 10.0, 0.05, 0.01

# Each is drawn again until `exact` would take from 0.02 to 60 nominal seconds.
CHECKABLE = {
    "grid 21 x 21, couplings to 2": partial(grid, side=21, strength=2),
    "torus 12 x 12, couplings to 5": partial(grid, side=12, strength=5, wrap=True),
    "pedigree, 20 people, 3 loci": partial(pedigree, people=20, loci=3, typed=0.5),
    "linkage, 10 people, 10 loci": partial(pedigree, people=10, loci=10, alleles=2, typed=0.5),
}
LARGE = {
    "grid 40 x 40, couplings to 5": partial(grid, side=40, strength=5),
    "pedigree, 80 people, 6 loci": partial(pedigree, people=80, loci=6, alleles=5, typed=0.4),
    "linkage, 24 people, 12 loci": partial(pedigree, people=24, loci=12, alleles=4),
    "noisy-or, 300 diseases": partial(diagnosis, diseases=300, findings=150),
    "dense, 150 spins": partial(dense, count=150, density=0.3),
    "120 variables of 12 states": partial(potts, count=120, states=12, degree=10),
}


def checkable(make, rng):
    for _ in range(200):
        with contextlib.suppress(fgraph.RefusalError):
            if 0.02 <= Exact().cost(graph := make(rng), "mar") <= 60:
                return graph
    raise SystemExit("no model of this kind fits this machine's memory")


def marginals(name, graph):
    truth = fgraph.solve(graph, "exact", task="mar")

    def error(solver, **options):
        result = fgraph.solve(graph, solver, task="mar", threads=1, **options)
        gaps = abs(result.marginals.flat - truth.marginals.flat)
        return np.maximum.reduceat(gaps, graph.state_start[:-1]).mean(), result

    (plain, _), (small, _) = error("bp"), error("gbp", size=12, max_iterations=50)
    (sampled, _), (best, auto) = error("anneal", time_limit=8), error("auto", time_limit=LIMIT)
    print(
        f"  {name} (exact: {truth.seconds:.1f} s): bp {plain:.3f}; gbp at size 12 {small:.3f}; "
        f"anneal {sampled:.3f}; "
        f"auto {best:.3f} by {auto.solver} in {auto.seconds:.1f} s ({verdict(best < ERROR)})"
    )


def heaviest(graph, solver, limit):
    result = fgraph.solve(graph.copy(), solver, task="map", time_limit=limit, threads=1)
    return graph.log_weight(result.assignment.flat) if result.solved else -np.inf


def main(halves):
    rng = np.random.default_rng(SEED)
    large = {name: make(rng) for name, make in LARGE.items() if "map" in halves}
    if large and not find_spec("pytoulbar2"):
        print("MAP: skipped, because the extra toulbar2 is not installed")
        large = {}
    with ThreadPoolExecutor(1) as pool:  # toulbar2 runs meanwhile, in a process of its own
        peers = [pool.submit(heaviest, graph, "toulbar2", PEER_LIMIT) for graph in large.values()]
        if "mar" in halves:
            print(f"Seed {SEED}. The mean, over variables, of the largest error of a marginal")
            for name, make in CHECKABLE.items():
                marginals(name, checkable(make, rng))
        for (name, graph), peer in zip(large.items(), peers, strict=True):
            ours, theirs = heaviest(graph, "auto", MAP_LIMIT), peer.result()
            met = verdict(ours > -np.inf and ours >= theirs - GAP * abs(theirs))
            print(
                f"  {name}: the log weight of auto in {MAP_LIMIT:g} s is {ours:.1f}, "
                f"and of toulbar2 in {PEER_LIMIT:g} s {theirs:.1f} ({met})"
            )


if __name__ == "__main__":
    main(sys.argv[1:] or ["mar", "map"])
