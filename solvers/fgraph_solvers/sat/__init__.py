"""Solver `sat`: hard constraints as a Boolean formula, solved in slices of conflicts."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Generator, Iterator
from typing import ClassVar

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Outcome, Solver, Status, limits, option, work
from fgraph.arrays import BoolArray, IntArray
from fgraph.errors import LimitError, PluginError, RefusalError
from fgraph.graph import circuit_seconds
from fgraph.graph.circuits import circuit_form, optional_form
from fgraph.graph.cnf.encoding import Encoding, encoding_size, sat_form, wire_size
from fgraph.graph.cnf.formula import Formula
from fgraph.graph.rewriting import arithmetic_form
from fgraph.lowrank import BilinearSystem, symmetric_system
from fgraph.processes import Worker
from fgraph.protocols import Task, from_solutions
from fgraph.protocols.solver import Trial
from fgraph.variables.wires import RANK
from fgraph_solvers.sat.symmetry import fix_basis
from fgraph_solvers.sat.worker import Instance

MAX_CLAUSES = 10_000_000
_BYTES_PER_CLAUSE = 150
_LONG_SEARCH = 100_000  # conflicts
_TRIAL = 5_000  # conflicts for one subset of the factors
_MANY_TRIALS = 100  # that a conflict among many factors may take
_FIRST_SLICE, _LONGEST_SLICE = 100, 2**30  # conflicts
# CryptoMiniSat does not report its conflicts, so each slice is charged in full. At this growth
# the last one is a third of the whole, and the search is as quick as in one long call.
_SLICE_GROWTH = 1.5


@attrs.frozen
class SAT(Solver):
    """CryptoMiniSat on hard constraints: finds an assignment, or proves that there is none.

    It is described by Soos, Nohl and Castelluccia (2009).
    """

    tasks: ClassVar[tuple[Task, ...]] = ("find", "map")

    max_conflicts: int | None = option(None, "conflicts before it gives up", minimum=1)
    break_symmetry: bool = option(True, "fix the basis in a graph of bilinear factors")

    def least_cost(self, graph: FactorGraph) -> float:
        return work.seconds(processes=1) + circuit_seconds(graph)

    def cost(self, graph: FactorGraph, task: Task) -> float:
        size = graph.derived(checked_size)
        if task == "map" and (soft := [group for group in graph.groups if not group.is_hard()]):
            raise RefusalError(f"it cannot weigh solutions, and {soft[0].describe()} is soft")
        # A bound on a rank is a product of unknown matrices, in which little propagates.
        each = 10 if RANK in circuit_form(graph).circuit.gates.kind else 1 / 3
        conflicts = min(each * size, _LONG_SEARCH, self.max_conflicts or math.inf)
        return _setup_seconds(size) + conflicts * _conflict_seconds(size)

    def is_complete(self, graph: FactorGraph) -> bool:
        return True

    def solutions(self, graph: FactorGraph, context: Context) -> Iterator[IntArray]:
        return self._search(graph, context, None, {})

    def projected_solutions(
        self, graph: FactorGraph, over: IntArray, context: Context
    ) -> Iterator[IntArray]:
        return self._search(graph, context, None, {}, over)

    @contextlib.contextmanager
    def trials(self, graph: FactorGraph, context: Context) -> Iterator[Trial | None]:
        """One formula under assumptions, unless solving each subset afresh should cost less."""
        size, conflicts = 0, min(_TRIAL, self.max_conflicts or _TRIAL)
        with contextlib.suppress(RefusalError):
            graph.derived(checked_size)
            optional, factors = optional_form(graph)
            size = _within_limits(encoding_size(form := arithmetic_form(optional)))
        afresh = min(graph.num_factors, _MANY_TRIALS) * circuit_seconds(graph)
        if not (size and len(factors)) or _setup_seconds(size) > afresh:
            yield None
            return

        def trial(chosen: BoolArray) -> Outcome | None:
            nonlocal conflicts
            context.spend(_FIRST_SLICE * _conflict_seconds(size))
            truth = encoding.formula.solve(conflicts, literals[chosen[factors]].tolist())
            if isinstance(truth, np.ndarray):
                return Outcome(Status.SOLVED, encoding.values(truth))
            if truth is None:  # this may be work for another solver
                conflicts = max(conflicts // 2, 1)
                return None
            core = factors[np.isin(abs(literals), instance.call("core")) & chosen[factors]]
            return Outcome(Status.INFEASIBLE, exact=True, details={"core": core})

        context.spend(_setup_seconds(size))
        with _instance(0) as instance:
            encoding = Encoding(graph, form, Formula(instance))
            literals = encoding.wires.digits(form.kept)[:, 0, 1]
            yield trial

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        details: dict[str, int] = {}
        system = symmetric_system(graph) if self.break_symmetry else None
        try:
            with contextlib.closing(self._search(graph, context, system, details)) as found:
                outcome = from_solutions(found, "find", context)
        except LimitError as error:
            outcome = Outcome(Status.NOT_FOUND, reason=str(error))
        return attrs.evolve(outcome, details=details)

    def _search(
        self,
        graph: FactorGraph,
        context: Context,
        system: BilinearSystem | None,
        details: dict[str, int],
        over: IntArray | None = None,
    ) -> Generator[IntArray, None, None]:
        """Every solution. With a `system` the first is in a fixed basis, and may come again."""
        size = graph.derived(checked_size)
        allowed = self.max_conflicts or math.inf
        context.spend(_setup_seconds(size))
        with _instance(int(context.rng.integers(2**31))) as instance:
            encoding = Encoding(graph, graph.derived(sat_form), formula := Formula(instance))
            if system is not None:
                fix_basis(system, encoding)
            details.update(sat_variables=formula.num_variables, sat_clauses=formula.num_clauses)
            spent, length = 0, float(_FIRST_SLICE)
            while True:
                if spent >= allowed:
                    raise LimitError(f"no answer within {spent:,} conflicts; allow more")
                conflicts = math.ceil(min(length, allowed - spent))
                context.spend(conflicts * _conflict_seconds(size))
                truth = formula.solve(conflicts)
                spent, length = spent + conflicts, min(_SLICE_GROWTH * length, _LONGEST_SLICE)
                if truth is False:
                    return
                if isinstance(truth, np.ndarray):
                    yield encoding.values(truth)
                    if system is not None:
                        break
                    encoding.forbid(truth, over)
                    length = _FIRST_SLICE
        # The model's test may depend on the basis, so after a rejection all bases are open.
        yield from self._search(graph, context, None, details)


@contextlib.contextmanager
def _instance(seed: int) -> Iterator[Worker]:
    try:
        with Worker(Instance, seed, standalone=True) as instance:
            yield instance
    except (ChildProcessError, MemoryError) as error:
        message = f"CryptoMiniSat failed ({error}); it may have run out of memory"
        raise PluginError(message) from None


def checked_size(graph: FactorGraph) -> int:
    """The size of the encoding. A quick lower bound spares a hopeless graph its circuit."""
    size = sum(d.size * d.domain.width * wire_size(d.domain) for d in graph.declarations)
    hard = [group for group in graph.groups if group.may_be_zero()]
    size += sum(group.count * sum(domain.width for domain in group.domains) for group in hard)
    if size <= MAX_CLAUSES:
        form = graph.derived(sat_form)
        if form.opaque:
            name = form.opaque[0].describe()
            raise LimitError(f"{name} has no equations, and its table is too large")
        size = encoding_size(form)
    return _within_limits(size)


def _within_limits(size: int) -> int:
    if size > MAX_CLAUSES:
        raise LimitError(
            f"it would take {limits.count_text(size)} clauses or more, "
            f"and the limit is {MAX_CLAUSES:,}"
        )
    limits.check_memory("the clauses", size * _BYTES_PER_CLAUSE)
    return size


def _setup_seconds(size: int) -> float:
    return work.seconds(processes=1, calls=size / 2)


def _conflict_seconds(size: int) -> float:
    """It rises quickly to four times that on a small formula; see `make bench ONLY=prices`."""
    return work.seconds(conflicts=1 + min(size / 1000, 3) + size / 50_000)
