"""One call of `LinearCode.decode`: frames through a solver, a batch at a time."""

from __future__ import annotations

import contextlib
import functools
import time
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

import fgraph
from fgraph import FactorGraph, RefusalError, Result, Solver, Status, limits, plugins
from fgraph.arrays import FloatArray
from fgraph.protocols import BatchResult, Deadline, Task
from fgraph.solving import as_solver
from fgraph_models.linear_code.checks import Checks
from fgraph_models.linear_code.decoded import Decoded, failure_status, unresolved_erasures
from fgraph_models.linear_code.frames import DEFAULT_CROSSOVER, Frames

_STATES_PER_BATCH = 2**22  # bounds the memory, however many frames there are
_SEARCH_STEPS, _SEARCH_STEPS_IF_WIDE = 10**8, 10**6  # tenths of a second


@attrs.frozen(eq=False)
class Decoder:
    """`graph` holds `checks`. Its first `length` variables are the word."""

    checks: Checks
    graph: FactorGraph
    length: int
    frames: Frames
    solver: Solver
    task: Task
    time_limit: float | None
    options: Mapping[str, object]  # of `solve_batch`

    def decoded(self, started: float) -> Decoded:
        count, length = len(self.frames), self.length
        limits.check_memory("decoding", 64 * self._frame_size + 9 * count * length)
        words = np.empty((count, length), self.checks.field.dtype)
        unresolved = np.zeros((count, length), np.bool_)
        valid, iterations = np.zeros(count, np.bool_), np.zeros(count, np.int64)
        status = [Status.SOLVED] * count
        names, seed = [], 0
        for part, frames, batch in self._batches():
            if batch is None:
                words[part], unresolved[part] = (array[:, :length] for array in frames.hard())
                status[part] = [Status.TIMEOUT] * len(frames)
                continue
            guessed = unresolved_erasures(
                self.checks, frames.erased(), batch.values, batch.marginals
            )
            words[part], unresolved[part] = batch.values[:, :length], guessed[:, :length]
            valid[part] = batch.satisfied & ~guessed.any(axis=1)
            iterations[part], seed = batch.iterations, batch.seed
            for row in (~valid[part]).nonzero()[0].tolist():
                status[part.start + row] = failure_status(batch.status[row])
            names.append(batch.solver)
        one = self.frames.single
        return Decoded(
            words=words[0] if one else words,
            valid=bool(valid[0]) if one else valid,
            unresolved=unresolved[0] if one else unresolved,
            iterations=int(iterations[0]) if one else iterations,
            status=status[0] if one else status,
            solver=max(names, key=len) if names else plugins.name_of(self.solver),
            seconds=time.perf_counter() - started,
            find_posteriors=functools.partial(self._posteriors, self.frames.kept(), seed),
        )

    def _posteriors(self, frames: Frames, seed: int) -> FloatArray:
        """The same call on the frames that were kept, for marginals with no early stop."""
        options = {**self.options, "seed": seed, "observer": None, "early": False}
        frames = attrs.evolve(frames, is_listed=True)
        return attrs.evolve(self, frames=frames, task="mar", options=options).marginals()

    @property
    def _frame_size(self) -> int:
        """The numbers that a solver is given for one frame."""
        return self.checks.shape[1] * (self.checks.field.order if self.frames.is_listed else 1)

    def marginals(self) -> FloatArray:
        """Those of every frame, which are NaN where the solver gives none."""
        self.frames.check_unchanged()
        shape = len(self.frames), self.length, self.graph.domains[0].listable_size()
        limits.check_memory("the posteriors", 8 * shape[0] * shape[1] * shape[2])
        posteriors = np.full(shape, np.nan)
        for part, frames, batch in self._batches():
            if batch is not None and batch.marginals is not None:
                posteriors[part] = batch.marginals.reshape(frames.logs.shape)[:, : self.length]
        return posteriors[0] if self.frames.single else posteriors

    def _batches(self) -> Iterator[tuple[slice, Frames, BatchResult | None]]:
        """Some rows, their frames, and their result, which is None once time is out."""
        deadline, decoder = Deadline(self.time_limit), self
        # A power of two fills the lanes of a solver that runs frames side by side.
        most = _STATES_PER_BATCH // self._frame_size if self.frames.is_listed else 1
        step = 1 << max(0, most.bit_length() - 1)
        for first in range(0, len(self.frames), step):
            part = slice(first, first + step)
            frames = self.frames if self.frames.single else self.frames[part]
            if first and deadline.passed():
                yield part, frames, None
                continue
            time_limit = time_left(deadline) if first else self.time_limit
            try:
                batch = decoder._solve(frames, time_limit)
            except RefusalError:  # a solver for erasures alone cannot weigh errors
                if not frames.trusts_symbols:
                    raise
                batch = decoder._solve(frames.with_crossover(0.0), time_limit)
            if self.options.get("seed", 0) is None:
                decoder = attrs.evolve(self, options={**self.options, "seed": batch.seed})
            if frames.trusts_symbols:
                with contextlib.suppress(RefusalError):
                    decoder._allow_errors(batch, frames, deadline)
            yield part, frames, batch

    def _allow_errors(self, batch: BatchResult, frames: Frames, deadline: Deadline) -> None:
        """Decode again the frames whose symbols, taken as certain, fit no codeword."""
        rows = [row for row, status in enumerate(batch.status) if status == Status.INFEASIBLE]
        if not rows:
            return
        again = self._solve(frames[rows].with_crossover(DEFAULT_CROSSOVER), time_left(deadline))
        batch.values[rows], batch.satisfied[rows] = again.values, again.satisfied
        batch.iterations[rows] = again.iterations
        if batch.marginals is not None:
            batch.marginals[rows] = again.marginals
        for row, status in zip(rows, again.status, strict=True):
            batch.status[row] = status

    def _solve(self, frames: Frames, time_limit: float | None) -> BatchResult:
        options: dict[str, Any] = {**self.options, "time_limit": time_limit}
        if frames.is_listed:
            priors = frames.logs.reshape(len(frames), -1)
            return fgraph.solve_batch(self.graph, priors, self.solver, task=self.task, **options)
        del options["early"]
        result = solve_unlisted(graph := frames.graph(self.graph), self.solver, options)
        values = frames.hard()[0] if result.assignment is None else result.assignment.flat[None]
        return BatchResult(
            status=[result.status],
            values=values.copy(),
            satisfied=graph.satisfied(values),
            marginals=None,
            iterations=np.array([result.iterations]),
            exact=np.array([result.exact]),
            solver=result.solver,
            seed=result.seed,
            seconds=result.seconds,
        )


def solve_unlisted(frame: FactorGraph, solver: Solver, options: Mapping[str, Any]) -> Result:
    """The likeliest word of one frame. By default the search is short, as it is in a batch."""
    if all(group.has_equations() for group in frame.groups):
        return fgraph.solve(frame, solver, task="find", **options)
    if solver.batch_task == "map" and solver == type(solver)():
        steps = _SEARCH_STEPS_IF_WIDE if frame.is_wide else _SEARCH_STEPS
        solver = as_solver("osd", {"rounds": 1 + steps // frame.num_variables**3, "repeats": 4})
    return fgraph.solve(frame, solver, task="map", **options)


def time_left(deadline: Deadline) -> float | None:
    return None if deadline.seconds is None else max(deadline.remaining(), 1e-9)
