"""Choosing among candidate checks by a linear program. The formulation is this project's.

Each missing entry x is relaxed to [0, 1], and each check c holds to a degree z_c in [0, 1]. The
program maximises Σ support_c·z_c. For each line that crosses c, and each filling v of its missing
entries there that has the wrong parity, ‖x − v‖₁ ≥ z_c. At z_c = 1 that is the parity polytope.
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from fgraph import PluginError
from fgraph.arrays import Array, FloatArray, IntArray
from fgraph.processes import run_apart
from fgraph_solvers.saunderson.checks import Checks

LAYERS = 3  # disjoint bases of checks that compete
_SHORT = 50_000  # inequalities; such a program takes about as long as a process takes to start
_MAX_GAPS = 2  # a crossing with more missing entries rarely binds, and doubles the rows for each


def degrees_of_truth(
    matrix: Array, of_rows: Checks, of_columns: Checks
) -> tuple[FloatArray, FloatArray]:
    """z for the checks of the rows and of the columns."""
    support = np.concatenate([of_rows.support, of_columns.support])
    entry = len(support) + np.arange(matrix.size).reshape(matrix.shape)
    blocks = [
        *_inequalities(matrix, entry, of_rows.members, 0),
        *_inequalities(matrix.T, entry.T, of_columns.members, len(of_rows.support)),
    ]
    degrees = np.ones(len(support))
    if count := sum(len(terms) for terms, _, _ in blocks):
        variables, columns = np.unique(
            np.concatenate([terms.ravel() for terms, _, _ in blocks]), return_inverse=True
        )
        lengths = np.concatenate([np.full(len(terms), len(signs)) for terms, signs, _ in blocks])
        data = np.concatenate([np.tile(signs, len(terms)) for terms, signs, _ in blocks])
        is_check = variables < len(support)
        gain = np.zeros(len(variables))
        gain[is_check] = support[variables[is_check]]
        bounds = np.concatenate([np.full(len(terms), bound) for terms, _, bound in blocks])
        program = gain, (data, (np.repeat(np.arange(count), lengths), columns)), bounds
        try:  # HiGHS ignores Ctrl-C and the time limit
            best = _maximise(*program) if count <= _SHORT else run_apart(_maximise, *program)
        except ChildProcessError as error:
            raise PluginError(f"HiGHS failed ({error}); try without lp") from None
        degrees[variables[is_check]] = best[is_check]
    return degrees[: len(of_rows.support)], degrees[len(of_rows.support) :]


def _maximise(gain: Array, entries: Any, bounds: Array) -> FloatArray:
    """The x in [0, 1] with the greatest gain·x for which A·x ≤ bounds, given A's sparse entries."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    matrix: Any = coo_array(entries)
    best = linprog(-gain, A_ub=matrix, b_ub=bounds, bounds=(0, 1), method="highs")
    if not best.success or best.x is None:
        raise ChildProcessError(best.message)
    return np.asarray(best.x, np.float64)


def _inequalities(
    matrix: Array, entry: IntArray, members: IntArray, first: int
) -> list[tuple[IntArray, FloatArray, int]]:
    """Blocks (variables, signs, bound) of the rows z + Σ_{v=1} x − Σ_{v=0} x ≤ |v|."""
    # The padding −1 of a check picks this extra row, which is observed and zero.
    crossings = np.vstack([matrix, np.zeros_like(matrix[:1])])[members].transpose(0, 2, 1)
    gaps, parity = (crossings < 0).sum(axis=2), (crossings == 1).sum(axis=2) % 2
    blocks = []
    for count in range(1, _MAX_GAPS + 1):
        for filling in itertools.product((0, 1), repeat=count):
            check, line = np.nonzero((gaps == count) & (parity != sum(filling) % 2))
            missing = members[check][crossings[check, line] < 0].reshape(-1, count)
            terms = np.column_stack([first + check, entry[missing, line[:, None]]])
            blocks.append((terms, np.array([1.0, *(2.0 * v - 1 for v in filling)]), sum(filling)))
    return blocks
