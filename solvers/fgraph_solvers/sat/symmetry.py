"""Breaking the symmetry (L, R) → (L·G, G⁻¹·R) of a graph of bilinear factors.

Some G brings any list of rows of L into reduced column echelon form: each row either lies in the
span of the unit vectors that came before, or is the next unit vector. Requiring that form loses
no product L·R, and spares a refutation from being repeated in every basis.
"""

from __future__ import annotations

import numpy as np

from fgraph.arrays import IntArray
from fgraph.errors import RefusalError
from fgraph.graph.bilinear import BilinearSystem, bilinear_system
from fgraph.graph.factor_graph import FactorGraph
from fgraph_solvers.sat.encoding import Encoding
from fgraph_solvers.sat.formula import FALSE

_MAX_RANK = 64  # the clauses grow with the cube of the rank
_SPARE_ROWS = 16


def symmetric_system(graph: FactorGraph) -> BilinearSystem | None:
    """The matrix in `graph`, if there is one and its basis is free."""
    try:
        system = bilinear_system(graph)
        system.require_symmetry()
    except RefusalError:
        return None
    return system if len(system.rows) and system.rank <= _MAX_RANK else None


def fix_basis(system: BilinearSystem, encoding: Encoding) -> None:
    """Require echelon form of some rows that share many observed columns."""
    formula, rank = encoding.formula, system.rank
    rows = _overlapping_rows(system, rank + _SPARE_ROWS)
    digits = encoding.digits(system.left_ids[rows], system.graph.domains[0])
    zero, one = digits[..., 0], digits[..., 0].copy()  # (rows, rank, degree) literals
    one[..., 0] = digits[..., 0, 1]

    # used[t, j]: one of the rows up to t is not zero in coordinate j.
    used = formula.literals(len(rows), rank)
    before = np.vstack([np.full((1, rank), FALSE), used[:-1]])
    formula.either(zero, used[..., None])
    formula.either(-before, used)
    formula.either(-used[:, 1:], before[:, :-1])
    # The row that first uses a coordinate is that unit vector.
    unit = np.where(np.eye(rank, dtype=np.bool_)[..., None], one[:, None], zero[:, None])
    formula.either(-used[..., None, None], before[..., None, None], unit)


def _overlapping_rows(system: BilinearSystem, count: int) -> IntArray:
    """Rows chosen one by one, each for the observed columns that it shares with those before."""
    height, width = system.shape
    weights, chosen = np.ones(width), list[int]()
    for _ in range(min(count, height)):
        scores = np.bincount(system.rows, weights[system.cols], minlength=height)
        scores[chosen] = -1
        chosen.append(int(scores.argmax()))
        weights[system.cols[system.rows == chosen[-1]]] *= 3
    return np.array(chosen)
