"""Marginals and MAP on hard models, beside BP and toulbar2. Name `mar` or `map` to run one half."""

import contextlib
import sys
from functools import partial
from importlib.util import find_spec

import numpy as np
from hard_models import dense, diagnosis, grid, pedigree, potts
from measuring import SEED, verdict

import fgraph
from fgraph_solvers.exact import Exact

LIMIT, PEER_LIMIT, ERROR, GAP = 20.0, 10.0, 0.05, 0.01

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
        result = fgraph.solve(graph, solver, task="mar", **options)
        gaps = abs(result.marginals.flat - truth.marginals.flat)
        return np.maximum.reduceat(gaps, graph.state_start[:-1]).mean(), result

    (plain, _), (small, _), (own, used) = (
        error("bp"),
        error("gbp", size=12, max_iterations=50),
        error("gbp"),
    )
    (sampled, _), (best, auto) = error("anneal", time_limit=8), error("auto", time_limit=LIMIT)
    print(
        f"  {name} (exact: {truth.seconds:.0f} s): bp {plain:.3f}; gbp at size 12 {small:.3f}; "
        f"gbp {own:.3f} at size {used.details['size']} in {used.seconds:.1f} s "
        f"({verdict(own <= plain / 2)}); anneal {sampled:.3f}; "
        f"auto {best:.3f} by {auto.solver} in {auto.seconds:.1f} s ({verdict(best < ERROR)})"
    )


def heaviest(name, graph):
    results = [
        fgraph.solve(graph, solver, task="map", time_limit=limit)
        for solver, limit in (("auto", LIMIT), ("toulbar2", PEER_LIMIT))
    ]
    ours, theirs = (graph.log_weight(r.assignment.flat) if r.solved else -np.inf for r in results)
    met = ours >= theirs - GAP * abs(theirs) and results[0].solved
    proof = ", proved" * results[1].exact
    print(f"  {name}: auto {ours:.1f}; toulbar2 {theirs:.1f}{proof} ({verdict(met)})")


def main(halves):
    rng = np.random.default_rng(SEED)
    if "mar" in halves:
        print(f"Seed {SEED}. The mean, over variables, of the largest error of a marginal")
        for name, make in CHECKABLE.items():
            marginals(name, checkable(make, rng))
    if "map" in halves and not find_spec("pytoulbar2"):
        print("MAP: skipped, because the extra toulbar2 is not installed")
    elif "map" in halves:
        print(f"Seed {SEED}. Log weight: auto after {LIMIT:g} s, toulbar2 after {PEER_LIMIT:g} s")
        for name, make in LARGE.items():
            heaviest(name, make(rng))


if __name__ == "__main__":
    main(sys.argv[1:] or ["mar", "map"])
