"""Bits and ranges in large fields by `auto`, beside FLINT's LLL called directly, or cvc5."""

import time
from functools import partial

import numpy as np
from cvc5_peer import by_cvc5
from flint import fmpz_mat, fmpz_mod_ctx, fmpz_mod_mat
from measuring import SEED, verdict

import fgraph
from integer_models import between, knapsack, known_number, noisy_equations, truncated_outputs

SEEDS = 10
WORD, LARGE, BN254 = map(fgraph.Field, (2**31 - 1, 2**127 - 1, "bn254"))


def close_vector(prime, bound, matrix, seen):
    """Whether LLL finds errors within the bound, with the noisy vector as one more row."""
    (height, width), ring = matrix.shape, fmpz_mod_ctx(prime)
    code = [list(map(int, row)) for row in fmpz_mod_mat(matrix.T.tolist(), ring).rref()[0].tolist()]
    rows = [*code, *(prime * np.eye(height, dtype=object)[width:]).tolist()]
    reduced = fmpz_mat([*([*row, 0] for row in rows), [*seen.tolist(), bound]]).lll().tolist()
    return any(row[-1] and max(map(abs, row)) <= bound for row in reduced)


def subset(prime, weights, total):
    """Whether LLL finds a vector of signs, in the lattice of Coster and others."""
    count, unit = len(weights), np.eye(len(weights), dtype=object)
    rows = [[*2 * row, 0, count * weight] for row, weight in zip(unit, weights, strict=True)]
    rows += [[0] * (count + 1) + [count * prime], [1] * (count + 1) + [count * total]]
    return any(
        set(map(abs, row[:-1])) == {1} and not row[-1] for row in fmpz_mat(rows).lll().tolist()
    )


def measured(job, cases):
    """How many cases the job gets right, and the CPU seconds that 9 in 10 of them keep within."""
    runs = []
    for case in cases:
        started = time.process_time()
        runs.append((bool(job(*case)), time.process_time() - started))
    right, seconds = zip(*runs[1:], strict=True)  # the first warms up
    return sum(right), sorted(seconds)[SEEDS * 9 // 10 - 1]


def row(name, target, make, count=None, peer=None):
    cases = [make(np.random.default_rng([SEED, trial])) for trial in range(SEEDS + 1)]
    cases = cases if peer else [(graph,) for graph in cases]

    def ours(graph, *_):
        settings = {"time_limit": 10, "threads": 1}
        return (
            fgraph.count(graph, **settings) == count
            if count
            else fgraph.solve(graph, **settings).solved
        )

    right, seconds = measured(ours, cases)
    if peer:
        other = "FLINT {} of 10 in {:.3f} s".format(*measured(peer, [case[1:] for case in cases]))
    else:
        other = "" if count == 1 else f"cvc5, one solution: {by_cvc5(cases[0][0])}"
    met = verdict(right >= 9 and seconds <= target)
    print(f"{name:38} {right} of 10 in {seconds:.3f} s (target {target} s: {met}); {other}")


if __name__ == "__main__":
    for field, width in ((WORD, 30), (BN254, 253)):
        make = partial(known_number, field=field, width=width)
        row(f"{width} bits of a number", 0.5, make)
        row("their count", 0.5, make, count=1)
    row("count between two 64-bit bounds", 0.5, partial(between, field=BN254, width=64), count=5)
    errors = partial(noisy_equations, field=fgraph.Field(3329), unknowns=30, equations=80, error=2)
    row("80 equations with errors up to 2", 1, errors, peer=partial(close_vector, 3329, 2))
    outputs = partial(truncated_outputs, field=LARGE, outputs=24, hidden=119)
    row(
        "24 outputs, 8 of 127 bits each",
        1,
        outputs,
        peer=partial(close_vector, LARGE.order, 2**118),
    )
    row(
        "subset sum of 48",
        1,
        partial(knapsack, field=LARGE, count=48),
        peer=partial(subset, LARGE.order),
    )
