"""`draw`: a factor graph as a matplotlib figure."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import BoxStyle

from fgraph.arrays import Array, FloatArray
from fgraph.errors import InputError, LimitError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.protocols import Layout, Model, Result
from fgraph.protocols.checking import check_problem, graph_of
from fgraph.views import figures
from fgraph.views.labels import factor_labels
from fgraph.views.placing import Placement, layout_of, place, too_large
from fgraph.views.snapshots import FREE, Step

_BLUE, _ORANGE = figures.COLOURS[:2]
_INK, _GREY, _PALE = "#1d2733", "#9aa6b4", "#e3f0f9"
_ARROW: dict[str, Any] = {"angles": "xy", "units": "xy", "scale_units": "xy", "scale": 1}
_TEXT: dict[str, Any] = {"ha": "center", "va": "center", "parse_math": False, "zorder": 4}
_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
_MAX_BARS = 64
_MAX_NAME = 32
_READABLE_POINTS = 72 * 11  # the widest drawing that a page shows without shrinking it much
_MAX_POINTS = 72 * 40  # of the longer side; a larger drawing is shrunk


def draw(
    problem: Model | FactorGraph,
    path: str | os.PathLike[str] | None = None,
    *,
    show: Result | Step | None = None,
) -> Figure:
    """Draw a graph, or a model's graph in the model's layout, and save it if there is a path.

    A factor shows its name or its equation. In a crowded drawing it shows a sign for its kind.

    The format follows the path, as in `graph.png`, `graph.svg` or `graph.pdf`. `show` may be a
    result, whose marginals or assignment appear as bars, or a step, whose beliefs appear as bars
    and whose new messages appear as arrows.

    Raises:
        LimitError: The graph has over 150 variables, 500 factors or 1,000 edges.
    """
    check_problem(problem)
    if not isinstance(show, Result | Step | None):
        raise InputError(f"expected a Result or a Step to show; got {type(show).__name__}")
    graph = show.graph if show else graph_of(problem)
    if reason := too_large(graph):
        raise LimitError(reason)
    step = show if isinstance(show, Step) else None
    layout = Layout() if step and step.hidden else layout_of(problem, graph)
    bars, placement = _bars(graph, show), place(graph, layout)
    labels, boxes, scale = _fitted(graph, layout, placement, has_bars=bool(bars))
    points = placement.points * scale
    fixed = step.clamps != FREE if step else np.zeros(graph.num_variables, np.bool_)
    figure, axes, zoom = _canvas(points, boxes, placement.titles, scale[1])
    _draw_edges(axes, _lines(graph, points, boxes, layered=bool(placement.titles)), step)
    _draw_nodes(axes, points, boxes, fixed, labels, zoom)
    _draw_bars(axes, points, bars)
    return figures.save_figure(figure, path)


def _fitted(
    graph: FactorGraph, layout: Layout, placement: Placement, has_bars: bool
) -> tuple[list[str], FloatArray, FloatArray]:
    """The longest labels that keep the drawing readable, their boxes, and the scale."""
    count, factors = graph.num_variables, factor_labels(graph, layout)
    telling = [factor.name if factor.is_telling else factor.symbol for factor in factors]
    for factor_texts in (telling, [factor.symbol for factor in factors]):
        texts = (*graph.names(), *factor_texts)
        labels = [t if len(t) <= _MAX_NAME else t[: _MAX_NAME - 1] + "…" for t in texts]
        boxes = np.array([(max(18, 9 + 6.2 * len(label)), 18) for label in labels]).reshape(-1, 2)
        boxes[:count, 1] = 44 if has_bars else 32
        boxes[:count, 0] = np.maximum(boxes[:count, 0] + 6, boxes[:count, 1] + 4 * has_bars)
        scale = _spread(placement, boxes)
        if not labels or np.ptp(placement.points * scale, axis=0).max() <= _READABLE_POINTS:
            break
    return labels, boxes, scale


def _draw_edges(axes: Axes, lines: FloatArray, step: Step | None) -> None:
    axes.add_collection(LineCollection(list(lines), colors=_GREY, linewidths=1.2, zorder=1))
    if step:
        starts, ends = lines[step.edges].swapaxes(0, 1)
        axes.quiver(*starts.T, *(ends - starts).T, color=_ORANGE, width=2.4, zorder=1.5, **_ARROW)


def _draw_nodes(
    axes: Axes, spots: FloatArray, boxes: FloatArray, fixed: Array, labels: list[str], zoom: float
) -> None:
    """The variables, of which some may be `fixed`, and then the factors."""
    paths, dark = [], [_INK] * (len(spots) - len(fixed))
    for node, ((x, y), (width, height)) in enumerate(zip(spots, boxes, strict=True)):
        radius, colour = (16, _INK) if node < len(fixed) else (2, "white")
        paths.append(BoxStyle.Round(0, radius)(x - width / 2, y - height / 2, width, height, 1))
        if label := labels[node]:  # in a tall box it stands above the bars
            axes.text(x, y - 11 * (height > 40), label, color=colour, size=10 * zoom, **_TEXT)
    fills = [_PALE if is_fixed else "white" for is_fixed in fixed] + dark
    lines = [_INK if is_fixed else _BLUE for is_fixed in fixed] + dark
    axes.add_collection(PathCollection(paths, fc=fills, ec=lines, lw=1.6, zorder=2), autolim=False)


def _draw_bars(axes: Axes, points: FloatArray, bars: list[FloatArray]) -> None:
    """For each state of each variable a pale bar of full height, and its share in front."""
    outlines = []
    for (x, y), shares in zip(points[: len(bars)], bars, strict=True):
        if (size := len(shares)) <= _MAX_BARS:
            for state, share in enumerate(shares):
                foot = np.array([x - 14 + (28 * state + 2) / size, y + 16])
                outlines += [foot + _SQUARE * (24 / size, -19 * height) for height in (1, share)]
    axes.add_collection(PolyCollection(outlines, facecolors=[_PALE, _BLUE], zorder=3))


def _bars(graph: FactorGraph, show: Result | Step | None) -> list[FloatArray]:
    if show is None:
        return []
    beliefs = show.beliefs if isinstance(show, Step) else show.marginals
    if beliefs is not None:
        return np.split(beliefs.flat, graph.state_start[1:-1])
    if not isinstance(show, Result) or show.assignment is None:
        raise InputError("this result has no marginals and no assignment to show")
    states = graph.states_of_values(show.assignment.flat)
    return [1.0 * (np.arange(n) == state) for n, state in zip(graph.sizes, states, strict=True)]


def _spread(placement: Placement, boxes: FloatArray) -> FloatArray:
    """The points to a unit of x and of y, at which no two boxes touch."""
    gaps = np.abs(placement.points[:, None] - placement.points) + 1e-9
    needed = ((boxes[:, None] + boxes) / 2 + (3 if placement.titles else 12)) / gaps
    needed = needed[np.triu_indices(len(boxes), 1)]
    if placement.titles:
        return np.array([needed[needed[:, 1] > 62, 0].max(initial=56), 62])
    return np.full(2, needed.min(axis=1).max(initial=62))


def _canvas(
    points: FloatArray, boxes: FloatArray, titles: list[tuple[str, float]], row: float
) -> tuple[Figure, Axes, float]:
    """A figure that just holds the drawing, its axes in points, and how much it was shrunk."""
    low, high = np.zeros(2), np.zeros(2)
    if len(points):
        low, high = (points - boxes / 2).min(axis=0), (points + boxes / 2).max(axis=0)
    gutter = max((14 + 6 * len(title) for title, _ in titles), default=0)
    left, size = low[0] - gutter, high - low + (gutter + 24, 24)
    zoom = min(1.3, _MAX_POINTS / size.max())
    if size.max() > _READABLE_POINTS:  # a page shrinks it anyway, and pixels take most of the time
        zoom = min(zoom, 0.6)
    figure = figures.new_figure(*size * zoom / 72)
    figure.set_layout_engine(None)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(left - 12, high[0] + 12))
    axes.set_ylim(high[1] + 12, low[1] - 12)
    axes.set_axis_off()
    for title, y in titles:
        axes.text(left, y * row, title, size=10 * zoom, color=_INK, va="center", parse_math=False)
    return figure, axes, zoom


def _lines(graph: FactorGraph, points: FloatArray, boxes: FloatArray, layered: bool) -> FloatArray:
    """Each edge's two ends: on its factor, and then on the border of its variable."""
    ends = np.column_stack([graph.num_variables + graph.edges.factor, graph.edges.variable])
    lines, halves = points[ends], boxes[ends] / 2
    along = lines[:, 1] - lines[:, 0]
    if layered:  # from side to side, which clears the neighbours
        lines[..., 1] += np.sign(along[:, 1:]) * halves[..., 1] * (1, -1)
    else:
        inside = (halves[:, 1] / (np.abs(along) + 1e-9)).min(axis=1)
        corner = np.abs(along.prod(axis=1)) / np.linalg.norm(along, axis=1) ** 3 * 14
        lines[:, 1] -= along * (inside - corner)[:, None]
    return np.asarray(lines)
