"""Where the nodes of a graph go. Node v is variable v, and the factors follow the variables."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import attrs
import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph.errors import InputError, PluginError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.protocols import Layout, Model

if TYPE_CHECKING:
    from networkx import Graph

MAX_VARIABLES = 150
MAX_FACTORS = 500
MAX_EDGES = 1_000
_LONGEST_ROW = 56  # a longer layer is staggered
_ROUNDS = 80  # of settling the springs, and then of parting the nodes


@attrs.frozen(eq=False)
class Placement:
    points: FloatArray
    """An (x, y) for each node, with y downwards. Neighbours are about 1 apart, unless in layers."""
    titles: list[tuple[str, float]] = attrs.Factory(list)
    """The title and the y of each layer. Layers may be stretched to any shape."""


def too_large(graph: FactorGraph) -> str:
    """Why a graph cannot be drawn, or "" if it can."""
    for what, count, limit in (
        ("variables", graph.num_variables, MAX_VARIABLES),
        ("factors", graph.num_factors, MAX_FACTORS),
        ("edges", sum(group.count * group.arity for group in graph.groups), MAX_EDGES),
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
    titles = []
    if layout.layers:
        titles = _in_layers(points, count, layout, scopes)
    elif layout.positions is not None:
        points[:count] = _rescaled(layout.positions, count)
    elif (cells := _grid(graph, scopes)) is not None:
        points[:count] = 2 * cells
        for node, scope in enumerate(scopes, count):
            if len(scope) == 1:
                points[node] = _vacant(points[scope[0]] - 0.85, points)
    elif len(points):
        _by_structure(points, count, scopes)
    for node, scope in enumerate(scopes, count):
        if np.isnan(points[node, 0]) and len(scope) > 1:
            points[node] = _vacant(points[scope].mean(axis=0), points)
    links = np.column_stack([edges.variable, count + edges.factor])
    for node, scope in enumerate(scopes, count):
        if np.isnan(points[node, 0]):
            anchor = points[scope[0]] if len(scope) else np.zeros(2)
            points[node] = (
                _outside(anchor, points, titles[-1][1])
                if titles
                else _beside(anchor, points, links)
            )
    return Placement(points, titles)


def _in_layers(
    points: FloatArray, count: int, layout: Layout, scopes: list[IntArray]
) -> list[tuple[str, float]]:
    variables = sorted(v for layer in layout.layers for v in layer.variables)
    factors = [f for layer in layout.layers for f in layer.factors]
    if variables != list(range(count)) or not set(factors) <= set(range(len(scopes))):
        raise InputError("a layout's layers must hold each variable once, and only real factors")
    titles = []
    for y, layer in enumerate(layout.layers):
        nodes = [*layer.variables, *(count + factor for factor in layer.factors)]
        places, rows = np.arange(len(nodes)), 1 + len(nodes) // _LONGEST_ROW
        points[nodes, 0] = 10 * (places + 0.5) / len(nodes)
        points[nodes, 1] = 2 * y + (places % rows - (rows - 1) / 2) * min(0.4, 1.2 / rows)
        titles.append((layer.title, 2.0 * y))
    return titles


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


def _by_structure(points: FloatArray, count: int, scopes: list[IntArray]) -> None:
    """Lay out each connected part, and put the parts in rows, like words on a page."""
    import networkx as nx
    from scipy.sparse.csgraph import shortest_path

    network: Graph[int] = nx.empty_graph(count)
    for node, scope in enumerate(scopes, count):
        network.add_edges_from((node, v) for v in scope.tolist() if len(scope) > 1)
    x = y = bottom = 0.0
    for members in nx.connected_components(network):
        nodes = sorted(members)
        part = network.subgraph(nodes).copy()
        hops = shortest_path(nx.to_scipy_sparse_array(part, nodes), unweighted=True)
        local = _tree(part, nodes, hops) if nx.is_tree(part) else _springs(hops)
        local -= local.min(axis=0)
        if x and x + local[:, 0].max() > max(12, 2 * len(network) ** 0.5):
            x, y = 0.0, bottom + 2
        points[nodes] = local + np.array([x, y])
        x, bottom = points[nodes, 0].max() + 2, max(bottom, points[nodes, 1].max())


def _tree(tree: Graph[int], nodes: list[int], hops: FloatArray) -> FloatArray:
    """From left to right, with a row for each leaf. A long chain winds to and fro."""
    import networkx as nx

    root = nodes[hops.max(axis=1).argmax()]
    depth, children = nx.shortest_path_length(tree, root), nx.dfs_successors(tree, root)
    rows: dict[int, float] = {}
    leaves = itertools.count()
    for node in nx.dfs_postorder_nodes(tree, root):
        below = [rows[child] for child in children.get(node, ())]
        rows[node] = (min(below) + max(below)) / 2 if below else 1.7 * next(leaves)
    points = np.array([(depth[node], rows[node]) for node in nodes], np.float64)
    if next(leaves) == 1 and len(nodes) > 11:
        width = 2 * int(np.ceil(np.sqrt(len(nodes)) * 0.9))
        line, along = np.divmod(points[:, 0], width)
        x = np.minimum(along, width - 2)
        y = 2 * line + (along > x)
        return np.column_stack([np.where(line % 2, width - 2 - x, x), y])
    return points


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
    from scipy.spatial.distance import cdist

    return np.asarray(cdist(some, others))


def _clearance(spots: FloatArray, points: FloatArray) -> FloatArray:
    """The distance from each spot to the nearest placed node."""
    return np.asarray(_gaps(spots, points[~np.isnan(points[:, 0])]).min(axis=1, initial=np.inf))


def _around(centre: FloatArray, radius: float) -> FloatArray:
    """Spots on a circle, in order of preference: above, below, the corners, and then the rest."""
    angles = np.radians([0, 180, -45, 45, -135, 135, -90, 90, *np.arange(22.5, 360, 45)])
    return np.asarray(centre + radius * np.column_stack([np.sin(angles), -np.cos(angles)]))


def _vacant(wanted: FloatArray, points: FloatArray) -> FloatArray:
    """The wanted spot, or a near one if that is taken."""
    radius = 0.0
    while True:
        spots = _around(wanted, radius)
        if len(free := spots[_clearance(spots, points) > 0.55]):
            return np.asarray(free[0])
        radius += 0.3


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
    spots = _around(anchor, 0.95)
    room = np.minimum(_clearance(spots, points), 1.3 * _clearance(spots, np.concatenate(marks)))
    return _vacant(spots[room.clip(max=0.85).round(2).argmax()], points)
