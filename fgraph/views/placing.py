"""Where the nodes of a graph go. Node v is variable v, and the factors follow the variables."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy  # which loads its parts only when they are used
from threadpoolctl import threadpool_limits

from fgraph.arrays import FloatArray, IntArray
from fgraph.errors import InputError, PluginError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.protocols import Layout, Model

_MAX_VARIABLES, _MAX_FACTORS, _MAX_EDGES = 150, 500, 1_000
_LONGEST_ROW = 56  # a longer layer is staggered
_ROUNDS = 80  # of settling the springs, and then of parting the nodes
# The sides of a node, in order of preference: above, below, the corners, and then the rest.
_ANGLES = np.radians([0, 180, -45, 45, -135, 135, -90, 90, *np.arange(22.5, 360, 45)])
_SIDES = np.column_stack([np.sin(_ANGLES), -np.cos(_ANGLES)])


class Placement(NamedTuple):
    points: FloatArray
    """An (x, y) for each node, with y downwards. Neighbours are about 1 apart, unless in layers."""
    titles: list[tuple[str, float]]
    """The title and the y of each layer. Layers may be stretched to any shape."""


def too_large(graph: FactorGraph) -> str:
    """Why a graph cannot be drawn, or "" if it can."""
    for what, count, limit in (
        ("variables", graph.num_variables, _MAX_VARIABLES),
        ("factors", graph.num_factors, _MAX_FACTORS),
        ("edges", sum(group.count * group.arity for group in graph.groups), _MAX_EDGES),
    ):
        if count > limit:
            return f"the graph has {count:,} {what}, and at most {limit:,} can be drawn"
    return ""


def layout_of(problem: Model | FactorGraph, graph: FactorGraph) -> Layout:
    layout = problem.layout(graph) if isinstance(problem, Model) else None
    if not isinstance(layout, Layout | None):
        raise PluginError(f"{type(problem).__name__}.layout must give a Layout; got {layout!r}")
    return layout or Layout()


def place(graph: FactorGraph, layout: Layout) -> Placement:
    """The model's placement; or else a grid for a grid, a tidy tree for a tree, or springs."""
    count, edges = graph.num_variables, graph.edges
    scopes = np.split(edges.variable, edges.factor_start[1:-1]) if graph.num_factors else []
    points = np.full((count + len(scopes), 2), np.nan)
    links, titles = np.column_stack([edges.variable, count + edges.factor]), []
    if layout.layers:
        titles = _in_layers(points, count, layout)
    elif layout.positions is not None:
        points[:count] = _rescaled(layout.positions, count)
    elif (cells := _grid(graph, scopes)) is not None:
        points[:count] = 2 * cells
    elif count:
        with threadpool_limits(1, "blas"):  # on a busy machine, its threads are five times slower
            _by_structure(points, count, links[edges.arity[edges.factor] > 1])
    # A factor on one variable comes last, and takes the room that is left.
    for node, scope in sorted(enumerate(scopes, count), key=lambda item: len(item[1]) < 2):
        if not np.isnan(points[node, 0]):
            continue
        centre = points[scope].sum(axis=0) / max(1, len(scope))
        if len(scope) > 1:
            points[node] = _vacant(centre, points)
        elif titles:
            points[node] = _outside(centre, points, titles[-1][1])
        else:
            points[node] = _beside(centre, points, links)
    return Placement(points, titles)


def _in_layers(points: FloatArray, count: int, layout: Layout) -> list[tuple[str, float]]:
    variables = sorted(v for layer in layout.layers for v in layer.variables)
    factors = [f for layer in layout.layers for f in layer.factors]
    if variables != list(range(count)) or not set(factors) <= set(range(len(points) - count)):
        raise InputError("a layout's layers must hold each variable once, and only real factors")
    for y, layer in enumerate(layout.layers):
        nodes = [*layer.variables, *(count + factor for factor in layer.factors)]
        places, rows = np.arange(len(nodes)), 1 + len(nodes) // _LONGEST_ROW
        points[nodes, 0] = 10 * (places + 0.5) / len(nodes)
        points[nodes, 1] = 2 * y + (places % rows - (rows - 1) / 2) * min(0.4, 1.2 / rows)
    return [(layer.title, 2.0 * y) for y, layer in enumerate(layout.layers)]


def _rescaled(positions: FloatArray, count: int) -> FloatArray:
    """A model's positions, with the nearest two variables 2 apart."""
    given = np.asarray(positions, np.float64)
    if given.shape != (count, 2) or not np.isfinite(given).all():
        raise InputError(f"a layout needs a finite (x, y) for each of {count} variables")
    gaps = _gaps(given, given)[np.triu_indices(count, 1)]
    if not gaps.all():
        raise InputError("a layout puts two variables in one place")
    return given * 2 / float(gaps.min()) if len(gaps) else given


def _grid(graph: FactorGraph, scopes: list[IntArray]) -> FloatArray | None:
    """The cells of the variables, if they form one matrix in which only neighbours are joined."""
    if len(graph.declarations) != 1 or len(shape := graph.declarations[0].shape) != 2:
        return None
    cells = np.indices(shape, np.float64).reshape(2, -1).T[:, ::-1]
    local = all(np.ptp(cells[scope], axis=0).max() <= 1 for scope in scopes if len(scope))
    return cells if local else None


def _by_structure(points: FloatArray, count: int, links: IntArray) -> None:
    """Lay out each connected part, and put the parts in rows, like words on a page."""
    joined, parts = np.zeros((len(points),) * 2), []
    joined[*links.T] = 1
    hops = scipy.sparse.csgraph.shortest_path(joined, "D", directed=False)
    for first in np.unique(np.isfinite(hops[:count]).argmax(axis=1)):
        nodes = np.flatnonzero(np.isfinite(hops[first]))
        own = hops[np.ix_(nodes, nodes)]
        local = _tree(own) if (own == 1).sum() < 2 * len(nodes) else _springs(own)
        parts.append((nodes, local - local.min(axis=0), np.ptp(local, axis=0) + 2))
    x = y = bottom = 0.0
    margin = max(14, sum(size.prod() for _, _, size in parts) ** 0.5)
    for nodes, local, (width, height) in parts:
        if x and x + width > margin:
            x, y = 0.0, bottom
        points[nodes] = local + np.array([x, y])
        x, bottom = x + width, max(bottom, y + height)


def _tree(hops: FloatArray) -> FloatArray:
    """From left to right, with a row for each leaf. A long chain winds to and fro."""
    depth = hops[root := hops.max(axis=1).argmax()]
    is_below = depth[:, None] + hops == depth
    order = scipy.sparse.csgraph.depth_first_order(hops == 1, int(root))[0]
    leaves = order[is_below.sum(axis=1)[order] == 1]
    if len(leaves) == 1 and len(hops) > 11:
        width = 2 * np.ceil(np.sqrt(len(hops)) * 0.9)
        line, along = np.divmod(depth, width)
        x = np.minimum(along, width - 2)
        return np.column_stack([np.where(line % 2, width - 2 - x, x), 2 * line + (along > x)])
    above = is_below[:, leaves]
    return np.column_stack([depth, 1.7 * above @ np.arange(len(leaves)) / above.sum(axis=1)])


def _springs(hops: FloatArray) -> FloatArray:
    """Nodes as far apart as their `hops` say, with the long side level and no two too close.

    Kamada and Kawai's energy is lowered by stress majorisation, from a start by classical scaling.
    """
    squares = hops**2 - (hops**2).mean(axis=0)
    values, vectors = np.linalg.eigh(squares.mean(axis=1, keepdims=True) - squares)
    points = vectors[:, -2:] * np.sqrt(values[-2:].clip(0) / 2)
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)  # parts twins
    stiffness = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    # Adding 1 pins the centre, without which the Laplacian has no inverse.
    inverse, pull = np.linalg.inv(np.diag(stiffness.sum(axis=1)) - stiffness + 1), stiffness * hops
    for _ in range(_ROUNDS):
        points = inverse @ _repulsion(points, pull / (_gaps(points, points) + 1e-9))
    points /= np.median(_gaps(points, points)[hops == 1])
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    for _ in range(_ROUNDS):
        points += 0.3 * _repulsion(points, (0.95 / (_gaps(points, points) + 1e-9) - 1).clip(0))
    return np.asarray(points * np.where(points[0] > 0, -1, 1))  # the first variable at top left


def _repulsion(points: FloatArray, strengths: FloatArray) -> FloatArray:
    """For each point, the weighted sum of its offsets from the others."""
    return np.asarray(strengths.sum(axis=1, keepdims=True) * points - strengths @ points)


def _gaps(some: FloatArray, others: FloatArray) -> FloatArray:
    return np.asarray(scipy.spatial.distance.cdist(some, others))


def _clearance(spots: FloatArray, points: FloatArray) -> FloatArray:
    """The distance from each spot to the nearest placed node."""
    return np.asarray(_gaps(spots, points[~np.isnan(points[:, 0])]).min(axis=1, initial=np.inf))


def _vacant(wanted: FloatArray, points: FloatArray) -> FloatArray:
    """The wanted spot, or a near one if that is taken."""
    spots, radius = wanted[None], 0.0
    while not len(free := spots[_clearance(spots, points) > 0.55]):
        radius += 0.3
        spots = wanted + radius * _SIDES
    return np.asarray(free[0])


def _outside(anchor: FloatArray, points: FloatArray, bottom: float) -> FloatArray:
    """The spot above or below a variable in a layer, on the side away from the middle."""
    step = np.array([0, 0.6 if anchor[1] > bottom / 2 else -0.6])
    spot: FloatArray = anchor + 1.5 * step
    while _clearance(spot[None], points)[0] < 0.05:
        spot = spot + step
    return spot


def _beside(anchor: FloatArray, points: FloatArray, links: IntArray) -> FloatArray:
    """The spot by a variable that is clearest of nodes and edges."""
    ends = points[links]
    marks = [share * ends[:, 0] + (1 - share) * ends[:, 1] for share in (0.25, 0.5, 0.75)]
    spots = anchor + 0.95 * _SIDES
    room = np.minimum(_clearance(spots, points), 1.3 * _clearance(spots, np.concatenate(marks)))
    return _vacant(spots[room.clip(max=0.85).round(2).argmax()], points)
