"""Block growth over large fields, and what judging a huge fit costs."""

import time

import numpy as np

import fgraph
from fgraph_models import MatrixCompletion
from fgraph_models.matrix_completion import Completion


def plant(seed, **parameters):
    return MatrixCompletion.plant(np.random.default_rng(seed), **parameters)


def main() -> None:
    fgraph.solve(plant(0, n=30, rank=2, kappa=2).problem, "algebraic").answer.summary()  # compiles
    for field, rank, n, kappa in [(256, 8, 200, 5.5), (65521, 4, 1000, 12)]:
        runs = []
        for seed in range(100, 120):
            planted = plant(seed, field=field, rank=rank, n=n, kappa=kappa)
            result = fgraph.solve(planted.problem, "algebraic")
            runs.append((planted.score(result)["success"], result.seconds))
        successes, seconds = np.transpose(runs)
        print(
            f"algebraic, GF({field}), r = {rank}, n = {n:,}, kappa = {kappa}: "
            f"{successes.sum():.0f} of 20, median {np.median(seconds):.3f} s, "
            f"longest {seconds.max():.2f} s (target: 18 of 20, 5 s each)"
        )

    result = fgraph.solve(plant(0, m=100_000, n=90, field=256, rank=5, p=0.5).problem, "algebraic")
    print(f"algebraic, GF(256), r = 5, 100,000 x 90, half observed: {result.summary()}")

    planted = plant(0, n=100_000, rank=5, kappa=4.5)
    vectors = np.concatenate([planted.truth[0], planted.truth[1].T])
    started = time.perf_counter()
    Completion(planted.problem.observations, vectors, asked=5).summary()
    seconds = time.perf_counter() - started
    print(f"certainty and minimality, GF(2), r = 5, n = 100,000, kappa = 4.5: {seconds:.1f} s")


if __name__ == "__main__":
    main()
