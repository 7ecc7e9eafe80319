"""Pictures of a sweep: phase diagrams, and curves with their intervals."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fgraph.errors import InputError
from fgraph.experiments.parameters import Value
from fgraph.experiments.rates import Rate
from fgraph.limits import check_count, counted
from fgraph.options import suggestion
from fgraph.views.figures import line_style, new_figure, save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_STYLES = ("phase", "success", "failure")
_MAX_SERIES = 36
_NOT_RUN = "#9AD0F0"  # a colour, so that it cannot be taken for a rate


def choose_axes(
    grid: Mapping[str, Sequence[Value]], style: str | None, x: str | None, y: str | None
) -> tuple[str, list[str]]:
    """The style and the parameters on its axes, with the defaults filled in."""
    if style is not None and style not in _STYLES:
        raise InputError(f"the style must be one of {', '.join(_STYLES)}; got {style!r}")
    for name in filter(None, (x, y)):
        if name not in grid:
            raise InputError(f"the sweep has no {name!r}{suggestion(name, grid, 'parameters')}")
    varying = [name for name, values in grid.items() if len(values) > 1]
    style = style or ("phase" if y or len(varying) > 1 else "success")
    spare = [name for name in dict.fromkeys([*varying, *grid]) if name not in (x, y)]
    if y and (style != "phase" or x == y):
        raise InputError("only a phase diagram has a y parameter, and it must differ from x")
    wanted = [x, y] if style == "phase" else [x]
    if wanted.count(None) > len(spare):
        raise InputError(f"a {style} plot needs {len(wanted)} of the parameters; got {len(grid)}")
    return style, [name or spare.pop(0) for name in wanted]


def plot_sweep(
    grid: Mapping[str, Sequence[Value]],
    rates: Sequence[Rate],
    path: str | os.PathLike[str] | None,
    style: str | None,
    x: str | None,
    y: str | None,
) -> Figure:
    """A panel or a curve for each solver and each value of the parameters that are on no axis."""
    style, axes = choose_axes(grid, style, x, y)
    others = [name for name in grid if name not in axes]
    series: dict[str, list[Rate]] = {}
    for rate in rates:
        varying = [f"{name} = {rate.parameters[name]}" for name in others if len(grid[name]) > 1]
        series.setdefault(_literal(", ".join([rate.solver, *varying])), []).append(rate)
    check_count("panels or curves in one picture", len(series), _MAX_SERIES)
    values: dict[str, list[Any]] = {name: list(grid[name]) for name in axes}
    for numbers in filter(_are_numbers, values.values()):
        numbers.sort()
    figure = _phase(series, values) if style == "phase" else _curves(series, values, style)
    fixed = [f"{name} = {_short(grid[name][0])}" for name in others if len(grid[name]) == 1]
    most = max(rate.trials for rate in rates)
    trials = f"{counted(most, 'trial')} a point"
    figure.suptitle(_literal(", ".join([*fixed, trials])), fontsize="medium", wrap=True)
    return save_figure(figure, path)


def _phase(series: Mapping[str, list[Rate]], values: Mapping[str, list[Value]]) -> Figure:
    from matplotlib import colormaps
    from matplotlib.patches import Patch

    (x, across), (y, up) = values.items()
    columns = min(len(series), max(3, math.isqrt(len(series))))
    rows = -(-len(series) // columns)
    figure = new_figure(3.4 * columns + 1.2, 3.1 * rows + 0.7)
    shades, blank = colormaps["gray"].with_extremes(bad=_NOT_RUN), False
    for index, (label, rates) in enumerate(series.items()):
        pixels = np.full((len(up), len(across)), np.nan)
        for rate in rates:
            pixels[up.index(rate.parameters[y]), across.index(rate.parameters[x])] = rate.rate
        blank |= bool(np.isnan(pixels).any())
        panel = figure.add_subplot(rows, columns, index + 1, xlabel=x, ylabel=y)
        panel.set_title(label, fontsize="medium")
        image = panel.imshow(
            pixels, cmap=shades, vmin=0, vmax=1, origin="lower", aspect="auto", interpolation="none"
        )
        for axis, ticks, most in (panel.xaxis, across, 7), (panel.yaxis, up, 12):
            places = range(0, len(ticks), math.ceil(len(ticks) / most))
            axis.set_ticks(places, [_literal(_short(ticks[i])) for i in places])
    figure.colorbar(image, ax=figure.axes, label="success rate", fraction=0.15 / columns)
    if blank:
        key = Patch(color=_NOT_RUN, label="not run: refused, or no such instance")
        figure.legend(handles=[key], loc="outside lower center", frameon=False)
    return figure


def _curves(
    series: Mapping[str, list[Rate]], values: Mapping[str, list[Value]], style: str
) -> Figure:
    ((x, across),) = values.items()
    figure = new_figure(6.0, 3.9 + 0.12 * len(series))
    panel = figure.add_subplot(xlabel=x, ylabel=f"{style} rate, with its 95% interval")
    places = np.array(across if _are_numbers(across) else range(len(across)), float)
    if not _are_numbers(across):
        panel.set_xticks(places, [_literal(_short(value)) for value in across])
    if style == "failure":
        panel.set_yscale("log")
        panel.update_datalim([(places[0], 1.0), (places[-1], 0.1)])
    else:
        panel.set_ylim(-0.03, 1.03)
    handles: list[Any] = []  # the annotations of legend leave out error bars
    bounded = False
    for index, rates in enumerate(series.values()):
        table = np.full((3, len(across)), np.nan)
        for rate in rates:
            table[:, across.index(rate.parameters[x])] = rate.rate, rate.low, rate.high
        middle, low, high = table if style == "success" else 1 - table[[0, 2, 1]]
        look = line_style(index)
        if style == "failure" and (spotless := middle == 0).any():  # a log scale has no 0
            panel.plot(places[spotless], high[spotless], "v", color=look["color"], fillstyle="none")
            middle[spotless], bounded = np.nan, True
        errors = [middle - low, high - middle]
        handles.append(panel.errorbar(places, middle, errors, capsize=2, elinewidth=0.8, **look))
    if bounded:
        panel.set_title("▽ no failure seen: the top of the interval", fontsize="small", loc="right")
    panel.grid(alpha=0.3)
    figure.legend(handles, series, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _are_numbers(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) and abs(value) < math.inf for value in values)


def _short(value: Value) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).rpartition(os.sep)[2]


def _literal(text: str) -> str:
    """`text`, kept from being read as a formula."""
    return text.replace("$", r"\$")
