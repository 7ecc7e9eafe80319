"""What a sweep found: its rows, and success rates with their confidence intervals."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs

from fgraph.errors import FormatError, InputError
from fgraph.experiments.parameters import Value
from fgraph.experiments.trials import LEADING, Row, key_of
from fgraph.formats.document import Document, Source
from fgraph.views.figures import html_figure
from fgraph.views.tables import html_table, text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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


@attrs.frozen(eq=False, repr=False)
class SweepResults:
    """What `sweep` found, as `rows` that pandas takes. It prints as a table of success rates."""

    rows: list[Row]

    @classmethod
    def read(cls, source: Source) -> SweepResults:
        """The rows in a results file, which may be of a sweep that is still running."""
        from fgraph.experiments.store import parse

        document = Document.read(source)
        rows = parse(document.data, document.name)
        sweeps = {row["sweep"] for row in rows}
        # In a sweep that fgraph 0.1 began, the first rows lack the last part, for its input files.
        sweeps -= {sweep.rpartition("-")[0] for sweep in sweeps}
        if len(sweeps) != 1:
            raise FormatError(f"expected the rows of one sweep, got {len(sweeps)}", str(source))
        return cls(list({key_of(row): row for row in rows}.values()))

    @property
    def grid(self) -> dict[str, list[Value]]:
        """The values of each parameter."""
        columns = list(self.rows[0])
        names = columns[len(LEADING) : columns.index("solver")]
        return {name: list(dict.fromkeys(row[name] for row in self.rows)) for name in names}

    def rates(self, confidence: float = 0.95) -> list[Rate]:
        """The success rate of each solver at each point, with its Wilson interval."""
        if not 0 < confidence < 1:
            raise InputError(f"the confidence must be above 0 and below 1; got {confidence!r}")
        names = list(self.grid)
        cells: dict[tuple[Value, ...], list[Row]] = {}
        for row in self.rows:
            cells.setdefault(tuple(row[key] for key in (*names, "solver")), []).append(row)
        return [_rate(names, rows, confidence) for rows in cells.values()]

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        style: str | None = None,
        x: str | None = None,
        y: str | None = None,
    ) -> Figure:
        """Draw the rates, as a matplotlib figure.

        Args:
            path: A picture file to write.
            style: "phase" (a diagram over `x` and `y`), "success" (curves over `x`) or "failure"
                (the same on a log scale). The default is "phase" if two parameters vary.
            x: The parameter along the horizontal axis; by default the first that varies.
            y: That along the vertical axis of a phase diagram; by default the second.
        """
        from fgraph.experiments.plots import plot_sweep

        return plot_sweep(self.grid, self.rates(), path, style, x, y)

    def __repr__(self) -> str:
        return text_table(self._lines())

    def _repr_html_(self) -> str:
        heading, *lines = self._lines()
        try:
            picture = html_figure(self.plot(), "The success rates")
        except InputError:  # the grid has no shape that can be plotted
            picture = ""
        return picture + html_table(heading, lines, len(lines))

    def _lines(self) -> list[list[str]]:
        varying = [name for name, values in self.grid.items() if len(values) > 1]
        lines = [[*varying, "solver", "successes", "rate", "95% interval", "seconds", "note"]]
        for one in self.rates():
            numbers = ["-"] * 4
            if one.trials:
                numbers = [f"{one.successes}/{one.trials}", f"{one.rate:.4g}"]
                numbers += [f"{one.low:.3g} to {one.high:.3g}", f"{one.seconds:.3f}"]
            point = [str(one.parameters[name]) for name in varying]
            lines.append([*point, one.solver, *numbers, one.note])
        return lines


def wilson_interval(successes: int, trials: int, confidence: float) -> tuple[float, float]:
    """The rates p with |successes/trials − p| ≤ z·√(p(1 − p)/trials)."""
    from statistics import NormalDist

    z = NormalDist().inv_cdf((1 + confidence) / 2)
    spread = z * math.sqrt(successes * (trials - successes) / trials + z * z / 4)
    low, high = ((successes + z * z / 2 + sign * spread) / (trials + z * z) for sign in (-1, 1))
    return low if successes else 0.0, high if successes < trials else 1.0


def _rate(names: list[str], rows: list[Row], confidence: float) -> Rate:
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
