"""How much faster a sweep is on two local workers than on one. It needs two idle cores."""

from __future__ import annotations

import math
import time
from typing import Any

import fgraph

GRID = {"n": [60, 80, 100], "rank": 5, "kappa": [3, 4, 5]}
SECONDS = 30  # that one worker must take, at least


def timed(trials: int, workers: int) -> tuple[float, list[dict[str, Any]]]:
    started = time.perf_counter()
    rows = fgraph.sweep("completion", GRID, "saunderson", trials=trials, workers=workers).rows
    return time.perf_counter() - started, rows


def main() -> None:
    timed(1, 1)  # compiles
    seconds = sum(row["seconds"] for row in timed(4, 1)[1]) / 4
    trials = math.ceil(1.3 * SECONDS / seconds)
    (one, rows), (two, again) = timed(trials, 1), timed(trials, 2)
    same = all({**a, "seconds": 0} == {**b, "seconds": 0} for a, b in zip(rows, again, strict=True))
    print(f"sweep of {len(rows):,} trials: {one:.1f} s on one worker, {two:.1f} s on two")
    print(f"speed-up {one / two:.2f} (target 1.6); the same rows, times aside: {same}")


if __name__ == "__main__":
    main()
