"""How often one solver succeeds at one point of a sweep, and how sure that figure is."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping

import attrs

from fgraph.experiments.parameters import Value
from fgraph.experiments.trials import Row

_NOT_RUN = ("refused", "invalid")


@attrs.frozen
class Rate:
    """One solver at one point of the grid. The numbers are None if it ran no trial there.

    `trials` leaves out those that were refused, or that the model could not plant.
    """

    parameters: Mapping[str, Value]
    solver: str
    trials: int
    successes: int
    rate: float | None
    low: float | None
    high: float | None
    seconds: float | None
    """The mean for a trial."""
    note: str


def wilson_interval(successes: int, trials: int, confidence: float) -> tuple[float, float]:
    """The rates p with |successes/trials − p| ≤ z·√(p(1 − p)/trials)."""
    from statistics import NormalDist

    z = NormalDist().inv_cdf((1 + confidence) / 2)
    spread = z * math.sqrt(successes * (trials - successes) / trials + z * z / 4)
    low, high = ((successes + z * z / 2 + sign * spread) / (trials + z * z) for sign in (-1, 1))
    return low if successes else 0.0, high if successes < trials else 1.0


def success_rate(names: list[str], rows: list[Row], confidence: float) -> Rate:
    """The rate of these trials, whose parameters have these `names`."""
    run = [row for row in rows if row["status"] not in _NOT_RUN]
    counts = Counter(row["status"] for row in rows)
    reasons = {row["status"]: row["reason"] for row in reversed(rows)}
    notes = [f"{counts[s]} {s}: {reasons[s]}" for s in (*_NOT_RUN, "error") if counts[s]]
    notes += [f"{counts['timeout']} timed out"] * bool(counts["timeout"])
    successes = sum(row["success"] for row in run)
    low, high = wilson_interval(successes, len(run), confidence) if run else (None, None)
    return Rate(
        parameters={name: rows[0][name] for name in names},
        solver=rows[0]["solver"],
        trials=len(run),
        successes=successes,
        rate=successes / len(run) if run else None,
        low=low,
        high=high,
        seconds=sum(row["seconds"] for row in run) / len(run) if run else None,
        note="; ".join(notes),
    )
