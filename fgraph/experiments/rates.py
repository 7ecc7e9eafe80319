"""What a sweep found: its rows, and success rates with their confidence intervals."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import attrs

from fgraph.errors import FormatError, InputError
from fgraph.experiments.parameters import Value
from fgraph.experiments.success import Rate, success_rate
from fgraph.experiments.trials import LEADING, Row
from fgraph.formats.document import Document, Source
from fgraph.views.figures import html_figure
from fgraph.views.tables import html_table, text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        return cls(list({(row["seed"], row["trial"], row["solver"]): row for row in rows}.values()))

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
        return [success_rate(names, rows, confidence) for rows in cells.values()]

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
                share, interval = (
                    f"{one.successes}/{one.trials}",
                    f"{one.low:.3g} to {one.high:.3g}",
                )
                numbers = [share, f"{one.rate:.4g}", interval, f"{one.seconds:.3f}"]
            lines.append(
                [*(str(one.parameters[k]) for k in varying), one.solver, *numbers, one.note]
            )
        return lines
