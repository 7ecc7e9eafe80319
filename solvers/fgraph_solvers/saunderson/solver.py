"""The meta-algorithm of the paper's appendix: checks, the spaces they allow, one linear solve."""

from __future__ import annotations

import math
from typing import ClassVar

import attrs
import numpy as np

from fgraph import Context, FactorGraph, LimitError, Outcome, RefusalError, Solver, Status, fields
from fgraph.arrays import Array, IntArray
from fgraph.clock import short_steps
from fgraph.limits import check_count, check_memory, count_text
from fgraph.lowrank import BilinearSystem, bilinear_system
from fgraph.options import option
from fgraph.protocols import Task
from fgraph.racing import spend
from fgraph.work import seconds
from fgraph_solvers.saunderson import checks, relaxation

_MAX_CROSSINGS = 500_000  # of a candidate check with a line, in the linear program


@attrs.frozen
class Saunderson(Solver):
    """Completion over GF(2) from the parity checks among at most r + 1 rows, and columns.

    A matrix of rank r is U·C·Vᵀ, where U and V span what its checks allow. A false check spoils
    the run, so a failure proves nothing. Lines with no observation are left out, and set to zero.

    `details["unique_given_checks"]` says whether the checks that were taken allow just one matrix.

    The method is that of Saunderson, Fazel and Hassibi (2016), as arXiv 2308.11078 states it.
    """

    tasks: ClassVar[tuple[Task, ...]] = ("find", "map")

    rule: str = option(
        "best",
        "best: checks in order of support, up to the rank; literal: all, as in the paper",
        choices=("best", "literal"),
    )
    lp: bool = option(False, "Order the checks by a linear program first")
    max_subsets: float = option(
        2e10, "Refuse more subsets than this, each counted once for every 64 entries", minimum=1
    )

    def cost(self, graph: FactorGraph, task: Task) -> float:
        system = bilinear_system(graph)
        if system.field.order != 2:
            raise RefusalError(f"it works over GF(2) only, and the field is {system.field}")
        if system.noise:
            raise RefusalError("its parity checks need exact observations, and these are noisy")
        system.require_symmetry()
        if self.lp and self.rule == "literal":
            raise RefusalError("the literal rule takes every check, so lp has nothing to choose")
        m, n = (int(np.count_nonzero(np.bincount(line))) for line in (system.rows, system.cols))
        size, sides = system.rank + 1, ((m, n), (n, m))
        tests = sum(checks.subset_count(a, size) * checks.words(b) for a, b in sides)
        if tests > self.max_subsets:
            subsets = count_text(checks.subset_count(m, size) + checks.subset_count(n, size))
            raise LimitError(
                f"it would test {subsets} subsets of up to {size} rows or columns, in "
                f"{count_text(tests)} steps, and max_subsets allows "
                f"{count_text(self.max_subsets)}"
            )
        check_memory("its tables", 4 * m * n + max(m, n) ** 2 / 4 + 16 * len(system.rows))
        density = min(1.0, len(system.rows) / max(1, m * n))
        steps = sum(self._visits(a, b, size, density) * (checks.words(b) + 1) for a, b in sides)
        work = seconds(calls=1000, steps=2 * steps + 20 * (m * m + n * n))
        if self.lp:
            crossings = 2 * relaxation.LAYERS * m * n
            check_count("pairs of a check and a line for lp", crossings, _MAX_CROSSINGS)
            work += _program_seconds(m, n)
        # Where r + 1 lines rarely share an entry, a false check is likely, and the time is wasted.
        return work * (1 + 1 / max(0.01, min(m, n) * density**size))

    def _visits(self, height: int, width: int, size: int, density: float) -> float:
        """About how many sets are tested, if entries are missing at random."""
        sets = [math.comb(height, k) for k in range(1, min(size, height) + 1)]
        if self.rule == "literal":
            return float(sum(sets))

        def above(k: int, floor: int) -> float:  # the chance that k rows have more support
            mean = width * density**k
            spread = math.sqrt(2 * mean * (1 - density**k)) + 0.1
            return math.erfc((floor + 0.5 - mean) / spread) / 2 if floor >= 0 else 1.0

        def passing(floor: int) -> float:
            share = 2.0 ** (1 - size) + 2.0 ** -(floor + 1)
            return share * sum(count * above(k + 1, floor) for k, count in enumerate(sets))

        floor, step = -1, max(1, width // 200)
        while floor < width and passing(floor + step) > 30 * height:
            floor += step
        return sum(count * above(k, floor) for k, count in enumerate(sets))

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        system = bilinear_system(graph)
        rows, cols = np.split(system.observations.degrees > 0, system.shape[:1])
        context.spend(seconds(calls=1000, steps=20 * (rows.sum() ** 2 + cols.sum() ** 2)))
        matrix = np.full((rows.sum(), cols.sum()), -1, np.int8)
        matrix[(rows.cumsum() - 1)[system.rows], (cols.cumsum() - 1)[system.cols]] = system.values
        spaces = self._spaces(matrix, system.rank)
        left, right = (
            np.zeros((n, u.shape[1]), np.int64) for n, u in zip(system.shape, spaces, strict=True)
        )
        left[rows], right[cols] = spaces
        outcome = _fit(system, left, right, whole=matrix.shape == system.shape)
        # All factors are hard, so every fit is a heaviest assignment.
        return attrs.evolve(outcome, exact=task == "map" and outcome.status == Status.SOLVED)

    def _spaces(self, matrix: Array, rank: int) -> list[IntArray]:
        """Bases of the column space and of the row space."""
        sides = matrix, matrix.T
        wanted = [len(side) - (0 if self.rule == "literal" else rank) for side in sides]
        layers = relaxation.LAYERS if self.lp else 1
        found = [
            checks.best_checks(side, rank + 1, count, layers)
            for side, count in zip(sides, wanted, strict=True)
        ]
        ranked = [best.members for best in found]
        if self.lp:
            spend(_program_seconds(*matrix.shape))
            degrees = relaxation.degrees_of_truth(matrix, found[0], found[1])
            orders = [np.argsort(-z.round(6), kind="stable") for z in degrees]
            ranked = [members[order] for members, order in zip(ranked, orders, strict=True)]
        return list(map(checks.allowed_space, ranked, matrix.shape, wanted))


def _program_seconds(m: int, n: int) -> float:
    return seconds(steps=40 * (2 * relaxation.LAYERS * m * n) ** 1.5)


def _fit(system: BilinearSystem, left: IntArray, right: IntArray, whole: bool) -> Outcome:
    """Solve (left·C·rightᵀ)[observed] = values for C. `whole` says that no line was left out."""
    dimensions = left.shape[1], right.shape[1]
    details: dict[str, object] = {"dimensions": dimensions}
    if max(dimensions) > system.rank:
        reason = f"its checks leave {max(dimensions)} dimensions, more than the rank"
        return Outcome(Status.NOT_FOUND, details=details, reason=reason)
    unknowns = math.prod(dimensions)
    reduced, pivots = np.zeros((0, unknowns + 1), np.int64), np.zeros(0, np.int64)
    for some in short_steps(len(system.values), longest=1 + 2**21 // (1 + unknowns), first=2**12):
        rows, cols = system.rows[some], system.cols[some]
        terms = (left[rows, :, None] * right[cols, None, :]).reshape(len(rows), unknowns)
        equations = np.vstack([reduced, np.column_stack([terms, system.values[some]])])
        reduced, pivots = fields.row_reduce(system.field, equations)
    if unknowns in pivots:
        reason = "no matrix fits both the observations and the checks that it took"
        return Outcome(Status.NOT_FOUND, details=details, reason=reason)
    core = np.zeros(unknowns, np.int64)
    core[pivots] = reduced[:, -1]
    details["unique_given_checks"] = whole and len(pivots) == unknowns
    spare = ((0, 0), (0, system.rank - dimensions[1]))
    vectors = np.pad(np.concatenate([left @ core.reshape(dimensions) % 2, right]), spare)
    return Outcome(Status.SOLVED, system.flat(vectors), details=details)
