"""A sweep's results, and their file: a line for each trial, as CSV or, if so named, JSON lines.

A line counts once its line end is written. Whatever follows the last one is a torn write.
"""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import json
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import attrs

from fgraph.errors import FormatError, InputError
from fgraph.experiments.parameters import Value, literal
from fgraph.experiments.rates import Rate, success_rate
from fgraph.experiments.trials import LEADING, TRAILING, Row, key_of
from fgraph.formats.document import Document, Source
from fgraph.output import atomic_write, check_writable, write_errors_named
from fgraph.views.figures import html_figure
from fgraph.views.tables import html_table, text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
_TEXTS = {"sweep", "model", "solver", "status", "reason"}
_CSV_START, _JSON_START = ",".join(LEADING), '{"format": '


@attrs.frozen(eq=False, repr=False)
class SweepResults:
    """What `sweep` found, as `rows` that pandas takes. It prints as a table of success rates."""

    rows: list[Row]

    @classmethod
    def read(cls, source: Source) -> SweepResults:
        """The rows in a results file, which may be of a sweep that is still running."""
        document = Document.read(source)
        rows = _parse(document.data, document.name)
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
                numbers = [f"{one.successes}/{one.trials}", f"{one.rate:.4g}"]
                numbers += [f"{one.low:.3g} to {one.high:.3g}", f"{one.seconds:.3f}"]
            point = [str(one.parameters[name]) for name in varying]
            lines.append([*point, one.solver, *numbers, one.note])
        return lines


def _parse(data: bytes, name: str) -> list[Row]:
    """The rows in the whole lines of a results file."""
    text = data.decode("utf-8-sig", errors="replace")
    is_json, rows = text.startswith("{"), []
    start = _JSON_START if is_json else _CSV_START
    if not start.startswith((text if is_json else text.replace('"', ""))[: len(start)]):
        raise FormatError("this is not the results file of a sweep", name)
    lines = re.split("\r\n?|\n", text)[:-1]
    heading = [] if is_json or not lines else next(csv.reader(lines))
    for number, line in enumerate(lines, 1):
        if not line.strip() or (number == 1 and not is_json):
            continue
        try:
            row = json.loads(line) if is_json else _from_cells(heading, line)
            version = row["format"]
            whole = row.keys() >= {*LEADING, *TRAILING} and _is_sound(row)
        except (ValueError, KeyError, TypeError, csv.Error):
            version, whole = FORMAT, False
        if isinstance(version, int) and version != FORMAT:
            raise FormatError(f"expected format {FORMAT}, got {version!r}; update fgraph", name)
        if version != FORMAT or not whole:
            raise FormatError(
                "this line is damaged; delete it to run its trial again", name, number
            )
        rows.append(row)
    return rows


def _from_cells(heading: list[str], line: str) -> Row:
    cells = zip(heading, next(csv.reader([line])), strict=True)
    return {key: text if key in _TEXTS else literal(text) for key, text in cells}


def _is_sound(row: Row) -> bool:
    kinds = {"trial": int, "seed": int, "success": bool, "seconds": (int, float), "solver": str}
    return all(isinstance(row[key], kind) for key, kind in kinds.items())  # type: ignore[arg-type]


class Store:
    """The results file of a sweep, locked against a second run until it is closed.

    Args:
        path: The file.
        check: Given the rows that it holds, raises if they are those of another sweep.
    """

    def __init__(self, path: str | os.PathLike[str], check: Callable[[list[Row]], None]) -> None:
        import filelock

        check_writable(path)
        self._path, target = Path(path), Path(os.path.realpath(path))
        if os.fspath(path) == "-" or (self._path.exists() and not self._path.is_file()):
            raise InputError(f"results are read again to resume, so {path} must be a regular file")
        self._lock = filelock.FileLock(target.with_name(f".{target.name}.lock"))
        with write_errors_named(path):
            try:
                self._lock.acquire(blocking=False)
            except filelock.Timeout:
                raise InputError(f"another sweep is writing to {path}; let it end") from None
        try:
            with write_errors_named(path), self._path.open("a+b") as stream:
                stream.seek(0)
                self.rows = _parse(data := stream.read(), str(path))
                check(self.rows)
                whole = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1 if self.rows else 0
                if whole < len(data):
                    stream.truncate(whole)
        except BaseException:
            self.close()
            raise
        named_json = self._path.suffix.lower() in (".jsonl", ".ndjson", ".json")
        self._is_json = (
            data.removeprefix(codecs.BOM_UTF8).startswith(b"{") if self.rows else named_json
        )
        self._columns = list(self.rows[0]) if self.rows else []

    def append(self, rows: Sequence[Row]) -> None:
        """Add rows. A CSV file that lacks one of their columns is replaced by a wider one."""
        self.rows += rows
        if self._is_json or all(row.keys() <= set(self._columns) for row in rows):
            with write_errors_named(self._path), self._path.open("ab") as stream:
                stream.write(self._lines(rows))
        else:
            self.replace(self.rows)

    def replace(self, rows: Sequence[Row]) -> None:
        """Make these the file's rows, in one step."""
        self.rows = list(rows)
        self._columns = list({key: None for row in rows for key in row})
        heading = [{key: key for key in self._columns}] if rows and not self._is_json else []
        with atomic_write(self._path, "wb") as stream:
            stream.write(self._lines([*heading, *rows]))

    def close(self) -> None:
        with contextlib.suppress(OSError):  # Windows keeps an open file, and filelock removes it
            Path(self._lock.lock_file).unlink()
        self._lock.release()

    def _lines(self, rows: Sequence[Row]) -> bytes:
        text = io.StringIO()
        if self._is_json:
            text.writelines(json.dumps(row) + "\n" for row in rows)
        else:
            csv.DictWriter(text, self._columns, lineterminator="\n").writerows(rows)
        return text.getvalue().encode(errors="replace")
