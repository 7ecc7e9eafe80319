"""Keeping a pool busy: which trials go out together, and what follows a worker's death."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

from fgraph.experiments.entrants import Attempt
from fgraph.experiments.pools import Pool
from fgraph.experiments.trials import Finished, Row, Trial, outcome

_BATCH_SECONDS = 0.05  # quick trials travel together, up to about this much work
_LIVES = 3


def dispatch(pool: Pool, trials: Sequence[Trial]) -> Iterator[list[tuple[Trial, Row]]]:
    """The outcome of every trial, once, a batch at a time as they finish."""
    waiting, suspects = deque(trials), deque[Trial]()
    running: dict[Future[Finished], list[Trial]] = {}
    pace: dict[tuple[int, str], float] = {}
    deaths: Counter[tuple[int, str]] = Counter()

    def expected(trial: Trial) -> float:
        return pace.get((id(trial.point), trial.solver), math.inf)

    def next_batch() -> list[Trial]:
        if suspects:
            return [suspects.popleft()]
        batch = [waiting.popleft()]
        seconds = expected(batch[0])
        while waiting and (seconds := seconds + expected(waiting[0])) < _BATCH_SECONDS:
            batch.append(waiting.popleft())
        return batch

    while waiting or suspects or running:
        room = pool.size()
        while (waiting or suspects) and len(running) < room:
            batch = next_batch()
            running[pool.submit(batch)] = batch
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            batch = running.pop(future)
            try:
                finished = future.result()
            except BrokenExecutor:
                first = batch[0]
                deaths[first.seed, first.solver] += len(batch) == 1
                if deaths[first.seed, first.solver] < _LIVES:
                    suspects.extend(batch)
                else:
                    reason = f"its worker died {_LIVES} times, perhaps for lack of memory"
                    yield [(first, outcome(Attempt(first.solver, "error", reason=reason)))]
                continue
            for trial, (_, seconds) in zip(batch, finished, strict=True):
                # One quick success says little about the next trial, so the estimate falls slowly.
                key = id(trial.point), trial.solver
                pace[key] = max(seconds, 0.9 * pace.get(key, _BATCH_SECONDS))
            yield [(trial, row) for trial, (row, _) in zip(batch, finished, strict=True)]
