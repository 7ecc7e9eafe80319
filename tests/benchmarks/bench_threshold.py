"""The fewest observations for GF(2), rank 5 and n = 1,000. Arguments are other values of κ."""

import sys

from bench_completion import success, warm_up
from measuring import SEED


def main(kappas):
    warm_up()
    print(f"Completed by auto (BENCH_SEED={SEED})")
    for kappa in kappas:
        wanted, allowed = (19, 20) if kappa >= 1.7 else (0, 10)  # a failure takes all its time
        success({"field": 2, "rank": 5, "n": 1000, "kappa": kappa}, wanted, allowed)


if __name__ == "__main__":
    main([*map(float, sys.argv[1:])] or [1.7, 1.6])
