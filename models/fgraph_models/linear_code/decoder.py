"""One call of `LinearCode.decode`: frames through a solver, a batch at a time."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

import fgraph
from fgraph import FactorGraph, RefusalError, Solver, Status, limits, plugins
from fgraph.arrays import FloatArray
from fgraph.protocols import BatchResult, Deadline, Task
from fgraph_models.linear_code.checks import Checks
from fgraph_models.linear_code.decoded import Decoded, failure_status, unresolved_erasures
from fgraph_models.linear_code.frames import DEFAULT_CROSSOVER, Frames

_STATES_PER_BATCH = 2**22  # bounds the memory, however many frames there are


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
        limits.check_memory("decoding", 64 * int(self.graph.state_start[-1]) + 9 * count * length)
        words, unresolved = np.empty((count, length), np.int64), np.zeros((count, length), np.bool_)
        valid, iterations = np.zeros(count, np.bool_), np.zeros(count, np.int64)
        status = [Status.SOLVED] * count
        names, seed = [], 0
        for part, logs, batch in self._batches():
            erased = self.frames.erased(logs)
            if batch is None:
                words[part], unresolved[part] = logs[:, :length].argmax(axis=2), erased[:, :length]
                status[part] = [Status.TIMEOUT] * len(logs)
                continue
            guessed = unresolved_erasures(self.checks, erased, batch.values, batch.marginals)
            words[part], unresolved[part] = batch.values[:, :length], guessed[:, :length]
            valid[part] = batch.satisfied & ~guessed.any(axis=1)
            iterations[part], seed = batch.iterations, batch.seed
            for row in np.flatnonzero(~valid[part]).tolist():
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
            find_posteriors=self._converging(seed).marginals,
        )

    def _converging(self, seed: int) -> Decoder:
        """The same call, made safe to repeat later, for marginals with no early stop."""
        options = {**self.options, "seed": seed, "observer": None, "early": False}
        return attrs.evolve(self, frames=self.frames.kept(), task="mar", options=options)

    def marginals(self) -> FloatArray:
        """Those of every frame, which are NaN where the solver gives none."""
        self.frames.check_unchanged()
        shape = len(self.frames), self.length, self.checks.field.order
        limits.check_memory("the posteriors", 8 * shape[0] * shape[1] * shape[2])
        posteriors = np.full(shape, np.nan)
        for part, logs, batch in self._batches():
            if batch is not None and batch.marginals is not None:
                posteriors[part] = batch.marginals.reshape(logs.shape)[:, : self.length]
        return posteriors[0] if self.frames.single else posteriors

    def _batches(self) -> Iterator[tuple[slice, FloatArray, BatchResult | None]]:
        """Some frames, their log weights, and their result, which is None once time is out."""
        deadline, decoder = Deadline(self.time_limit), self
        # A power of two fills the lanes of a solver that runs frames side by side.
        step = 1 << max(0, (_STATES_PER_BATCH // int(self.graph.state_start[-1])).bit_length() - 1)
        for first in range(0, len(self.frames), step):
            part = slice(first, first + step)
            logs = self.frames.logs(part)
            if first and deadline.passed():
                yield part, logs, None
                continue
            time_limit = time_left(deadline) if first else self.time_limit
            try:
                batch = decoder._solve(logs, time_limit)
            except RefusalError:  # a solver for erasures alone cannot weigh errors
                if not self.frames.trusts_symbols:
                    raise
                batch = decoder._solve(self.frames.with_crossover(0.0).logs(part), time_limit)
            decoder = attrs.evolve(self, options={**self.options, "seed": batch.seed})
            if self.frames.trusts_symbols:
                with contextlib.suppress(RefusalError):
                    decoder._allow_errors(batch, part, deadline)
            yield part, logs, batch

    def _allow_errors(self, batch: BatchResult, part: slice, deadline: Deadline) -> None:
        """Decode again the frames whose symbols, taken as certain, fit no codeword."""
        rows = [row for row, status in enumerate(batch.status) if status == Status.INFEASIBLE]
        if not rows:
            return
        logs = self.frames.with_crossover(DEFAULT_CROSSOVER).logs(part)
        again = self._solve(logs[rows], time_left(deadline))
        batch.values[rows], batch.satisfied[rows] = again.values, again.satisfied
        batch.iterations[rows] = again.iterations
        if batch.marginals is not None:
            batch.marginals[rows] = again.marginals
        for row, status in zip(rows, again.status, strict=True):
            batch.status[row] = status

    def _solve(self, logs: FloatArray, time_limit: float | None) -> BatchResult:
        priors, options = logs.reshape(len(logs), -1), {**self.options, "time_limit": time_limit}
        return fgraph.solve_batch(self.graph, priors, self.solver, task=self.task, **options)  # type: ignore[arg-type]


def time_left(deadline: Deadline) -> float | None:
    return None if deadline.seconds is None else max(deadline.remaining(), 1e-9)
