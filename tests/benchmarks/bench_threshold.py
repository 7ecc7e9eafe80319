"""The fewest observations for GF(2), rank 5 and n = 1,000, and which ways to start BP help."""

import sys

import numpy as np
from bench_completion import success, warm_up
from measuring import SEED, planted
from scipy.sparse import coo_array
from scipy.sparse.linalg import svds

import fgraph
from fgraph.lowrank import Effort, overlapping_lines
from fgraph.lowrank.growth.cores import Grower
from fgraph.lowrank.passing.walsh import WalshMessages

CASE = {"field": 2, "rank": 5, "n": 1000}
INSTANCES, SWEEPS = 8, 600
UNITS = 2 ** np.arange(5)[::-1]


def overlap(data, messages, rng):
    messages.pins[overlapping_lines(data, 5, rng)] = UNITS


def core(data, messages, rng):
    """Pin the largest invertible block that turns up, and lines that overlap it."""
    grower = Grower(data, 5, Effort(0.02, rng))
    blocks = iter(lambda: grower.block(np.ones(data.lines, bool)).tolist(), [])
    block = max(blocks, key=len, default=overlapping_lines(data, 1, rng).tolist())
    while len(block) < 5:
        overlaps = np.bincount(data.neighbours(data.neighbours(np.array(block))))
        overlaps[block] = 0
        block.append(overlaps.argmax())
    messages.pins[block] = UNITS


def spectral(data, messages, rng):
    """For one sweep, pin each row to its signs in 5 mixes of the 31 leading singular vectors."""
    signs = coo_array((1.0 - 2 * data.values, (data.rows, data.cols)), data.shape)
    bits = svds(signs, 31, random_state=rng)[0] @ rng.normal(size=(31, 5)) > 0
    messages.pins[: len(bits)] = bits @ UNITS
    messages.sweep()
    messages.pins[:] = -1


def restarted(start, drop_early=False):
    """Whether attempts of 150 sweeps from this start order the beliefs around a near fit."""

    def run(problem):
        data, rng = problem.observations, np.random.default_rng(SEED)
        messages, history = WalshMessages(fgraph.lowrank.bilinear_system(problem.graph()), 2), []
        for _ in range(SWEEPS):
            if not history:
                messages.reset()
                start(data, messages, rng)
            messages.sweep()
            history.append(messages.purities.mean())
            if history[-1] > 0.6:
                messages.pins[:] = -1
                if data.misfits(messages.beliefs.argmax(1)[:, None] // UNITS % 2).mean() < 0.01:
                    return True
            stalled = len(history) > 12 and abs(history[-1] / history[-5] - 1) < 0.02
            if len(history) == 150 or (drop_early and stalled):
                history.clear()
        return False

    return run


def nucleation(problem):
    return fgraph.solve(problem, "nucleation", max_iterations=SWEEPS, restarts=0).solved


METHODS = {
    "five overlapping pins": restarted(overlap),
    "the same, dropping hopeless starts": restarted(overlap, drop_early=True),
    "pins from an algebraic core": restarted(core, drop_early=True),
    "a spectral start": restarted(spectral, drop_early=True),
    "nucleation": nucleation,
}


def main(parts):
    warm_up()
    if "auto" in parts:
        print(f"Completed by auto (BENCH_SEED={SEED})")
        for kappa in (1.9, 1.8, 1.7, 1.65, 1.6):
            success(CASE | {"kappa": kappa}, 19 if kappa >= 1.7 else 0, 20)
    if "starts" in parts:
        print(
            f"Of {INSTANCES} instances, those fitted in {SWEEPS} sweeps, at kappa 1.9, 1.8 and 1.7"
        )
        for name, run in METHODS.items():
            fitted = [
                sum(run(planted(k, **CASE, kappa=kappa).problem) for k in range(INSTANCES))
                for kappa in (1.9, 1.8, 1.7)
            ]
            print(f"  {name}: {fitted}")


if __name__ == "__main__":
    main(sys.argv[1:] or ["auto", "starts"])
