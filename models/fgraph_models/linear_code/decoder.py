"""Frames through a solver, a batch at a time."""

from __future__ import annotations

import contextlib
import functools
import time
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

import fgraph
from fgraph import FactorGraph, InputError, RefusalError, Solver, Status, limits, plugins
from fgraph.arrays import FloatArray
from fgraph.protocols import BatchResult, Deadline, Task
from fgraph.solving import as_solver
from fgraph_models.linear_code.checks import Checks
from fgraph_models.linear_code.decoded import Decoded, failure_status, unresolved_erasures
from fgraph_models.linear_code.frames import DEFAULT_CROSSOVER, Frames

# A batch stays in the cache if enough frames fit there to keep a solver's lanes busy.
_CACHED_STATES, _ENOUGH_FRAMES, _STATES_PER_BATCH = 2**20, 512, 2**22
_SEARCH_STEPS, _SEARCH_STEPS_IF_WIDE = 10**8, 10**6  # tenths of a second


@attrs.define(eq=False)
class Decoder:
    """A solver and its settings, on the `graph` that holds `checks`."""

    checks: Checks
    graph: FactorGraph
    solver: Solver
    task: Task
    early: bool
    options: Mapping[str, Any]  # the seed, the threads and the observer
    time_limit: float | None
    _deadline: Deadline | None = attrs.field(default=None, init=False)  # from the first batch on

    def decoded(self, frames: Frames, length: int, started: float) -> Decoded:
        """The words are the first `length` variables."""
        count = frames.count
        limits.check_memory("decoding", 64 * self._size_of(frames) + 9 * count * length)
        words = np.empty((count, length), frames.field.dtype)
        unresolved = np.zeros((count, length), np.bool_)
        valid, iterations = np.zeros(count, np.bool_), np.zeros(count, np.int64)
        status, solver = [Status.SOLVED] * count, ""
        for part, some, batch in self._batches(frames):
            if batch is None:
                words[part], unresolved[part] = some.hard()[:, :length], some.erased()[:, :length]
                status[part] = [Status.TIMEOUT] * some.count
                continue
            words[part], valid[part] = batch.values[:, :length], batch.satisfied
            iterations[part], solver = batch.iterations, max(solver, batch.solver, key=len)
            if np.count_nonzero(erased := some.erased()):
                guessed = unresolved_erasures(self.checks, erased, batch.values, batch.marginals)
                unresolved[part] = guessed[:, :length]
                valid[part] &= ~guessed.any(axis=1)
            for row in (~valid[part]).nonzero()[0].tolist():
                status[part.start + row] = failure_status(batch.status[row])
        one, self._deadline = frames.single, None
        vars(frames).pop("logs", None)  # the result keeps the frames, for the posteriors
        return Decoded(
            words=words[0] if one else words,
            valid=valid.item() if one else valid,
            unresolved=unresolved[0] if one else unresolved,
            iterations=iterations.item() if one else iterations,
            status=status[0] if one else status,
            solver=solver or plugins.name_of(self.solver),
            seconds=time.perf_counter() - started,
            find_posteriors=functools.partial(self._posteriors, frames, length, frames.checksum()),
        )

    def _posteriors(self, frames: Frames, length: int, checksum: int) -> FloatArray:
        """The same call for marginals, with no early stop. They are NaN where it gives none."""
        if frames.checksum() != checksum:
            raise InputError(
                "the input has been changed since it was decoded; "
                "read the posteriors before that, or decode a copy"
            )
        self.graph.domains[0].listable_size()
        frames, options = attrs.evolve(frames, is_listed=True), {**self.options, "observer": None}
        decoder = attrs.evolve(self, task="mar", early=False, options=options)
        shape = frames.count, length, frames.field.order
        limits.check_memory("the posteriors", 8 * shape[0] * shape[1] * shape[2])
        posteriors = np.full(shape, np.nan)
        for part, some, batch in decoder._batches(frames):
            if batch is not None and batch.marginals is not None:
                posteriors[part] = batch.marginals.reshape(some.logs.shape)[:, :length]
        return posteriors[0] if frames.single else posteriors

    def _size_of(self, frames: Frames) -> int:
        """The numbers that a solver is given for one frame."""
        return self.checks.shape[1] * (frames.field.order if frames.is_listed else 1)

    def _batches(self, frames: Frames) -> Iterator[tuple[slice, Frames, BatchResult | None]]:
        """Some rows, their frames, and their result, which is None once time is out."""
        size = self._size_of(frames)
        most = min(_STATES_PER_BATCH // size, max(_CACHED_STATES // size, _ENOUGH_FRAMES))
        step = 1 << max(0, most.bit_length() - 1) if frames.is_listed else 1
        for first in range(0, frames.count, step):
            part = slice(first, first + step)
            some = frames if frames.count <= step else frames[part]
            if self._deadline is not None and self._deadline.passed():
                yield part, some, None
            else:
                yield part, some, self._doubting(some) if some.trusts_symbols else self.solve(some)

    def _doubting(self, frames: Frames) -> BatchResult:
        """`solve`, and again for the frames whose symbols, taken as certain, fit no codeword."""
        try:
            batch = self.solve(frames)
        except RefusalError:  # a solver for erasures alone cannot weigh errors
            return self.solve(frames.with_crossover(0.0))
        if rows := [row for row, status in enumerate(batch.status) if status == Status.INFEASIBLE]:
            with contextlib.suppress(RefusalError):
                again = self.solve(frames[rows].with_crossover(DEFAULT_CROSSOVER))
                batch.values[rows], batch.satisfied[rows] = again.values, again.satisfied
                batch.iterations[rows] = again.iterations
                if batch.marginals is not None:
                    batch.marginals[rows] = again.marginals
                for row, status in zip(rows, again.status, strict=True):
                    batch.status[row] = status
        return batch

    def solve(self, frames: Frames) -> BatchResult:
        """One batch, or one frame that is not listed. Its search is by default as short."""
        solver, options = self.solver, {**self.options, "time_limit": self.time_limit}
        if self._deadline is not None:
            options["time_limit"] = max(self._deadline.remaining(), 1e-9)
        elif self.time_limit is not None:
            self._deadline = Deadline(self.time_limit)
        if frames.is_listed:
            priors = frames.logs.reshape(frames.count, -1)
            options["task"], options["early"] = self.task, self.early
            return fgraph.solve_batch(self.graph, priors, solver, **options)
        graph = frames.graph(self.graph)
        is_hard = all(group.has_equations() for group in graph.groups)
        if not is_hard and solver.batch_task == "map" and solver == type(solver)():
            steps = _SEARCH_STEPS_IF_WIDE if graph.is_wide else _SEARCH_STEPS
            solver = as_solver("osd", {"rounds": 1 + steps // graph.num_variables**3, "repeats": 4})
        result = fgraph.solve(graph, solver, task="find" if is_hard else "map", **options)
        values = frames.hard() if result.assignment is None else result.assignment.flat[None].copy()
        rows = [result.status], values, np.array([result.iterations]), np.array([result.exact])
        return BatchResult(*rows, None, graph.satisfied(values), result.solver)
