"""Breaking the symmetry (L, R) → (L·G, G⁻¹·R) of a graph of bilinear factors.

Some G brings any list of rows of L into reduced column echelon form: each row either lies in the
span of the unit vectors that came before, or is the next unit vector. Requiring that form loses
no product L·R, and spares a refutation from being repeated in every basis.
"""

from __future__ import annotations

import numpy as np

from fgraph.graph.cnf.encoding import Encoding
from fgraph.graph.cnf.formula import FALSE
from fgraph.lowrank import BilinearSystem, overlapping_lines

_MAX_RANK = 64  # the clauses grow with the cube of the rank
_SPARE_ROWS = 16


def fix_basis(system: BilinearSystem, encoding: Encoding) -> None:
    """Require echelon form of some rows, or columns, that share many observations."""
    formula, rank = encoding.formula, system.rank
    if not len(system.rows) or rank > _MAX_RANK:
        return
    rows = overlapping_lines(system.observations, rank + _SPARE_ROWS)
    digits = encoding.digits(system.variables[rows], system.graph.domains[0])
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
