"""Sharing out work between plain functions, which pause wherever they `spend` some.

Work is counted in nominal seconds and never timed, so the order of the turns depends on the seed
alone. Races nest: what a runner spends also counts against each runner that it lies inside.
"""

from __future__ import annotations

import contextvars
import math
from collections.abc import Callable, Iterator
from typing import Generic, Self, TypeVar

import greenlet

from fgraph import limits
from fgraph.clock import check_time

T = TypeVar("T")

_SHORTEST_TURN = 1e-3  # nominal seconds, beside which choosing and switching cost little
_TURN_GROWTH = 1 / 8  # of the work so far, so that long runs keep their data in the CPU's cache
_WORK_TO_FILL_MEMORY = 0.05  # nominal seconds; a shorter turn allocates too little to look

_enclosing: contextvars.ContextVar[tuple[Runner[object], ...]] = contextvars.ContextVar(
    "runners", default=()
)


def spend(seconds: float) -> None:
    """Pay for the work that comes next, and wait here while it is another runner's turn.

    Never call it inside `thread_team`, which holds a lock.

    Raises:
        TimeoutError: The time limit has passed.
    """
    check_time()
    runners = _enclosing.get()
    while runners:
        # A large sum is paid a turn at a time, so that a race counts only what its shares allow.
        part = min(seconds, *(runner.turn_left for runner in runners))
        for runner in runners:
            runner.spent += part
        if _wait_for_turn():
            check_time()
        if part == seconds:
            return
        seconds -= part


def _wait_for_turn() -> bool:
    """Pause if the turn of any enclosing runner is over. Returns whether it was."""
    is_over = any(runner.is_paused for runner in _enclosing.get())
    if is_over and (driver := greenlet.getcurrent().parent) is not None:
        driver.switch()
    return is_over


class Runner(Generic[T]):
    """A call of `job` that proceeds only while it is advanced, on the thread that began it."""

    result: T
    """What the job returned, once it `is_done`."""

    def __init__(self, job: Callable[[], T], share: float = 1.0) -> None:
        self.share, self.spent, self.is_done = share, 0.0, False
        self._job, self._until = job, 0.0
        self._greenlet: greenlet.greenlet | None = None

    @property
    def is_paused(self) -> bool:
        return self.spent >= self._until

    @property
    def turn_left(self) -> float:
        return max(0.0, self._until - self.spent)

    @property
    def has_begun(self) -> bool:
        return self._greenlet is not None

    def advance(self, work: float = math.inf) -> bool:
        """Run until the job has spent this much more, or returns, or raises. Returns `is_done`."""
        if self._greenlet is None:
            self._greenlet = greenlet.greenlet(self._run)
            self._greenlet.gr_context = contextvars.copy_context()
        self._until = self.spent + work
        while not (self.is_done or self.is_paused):
            self._greenlet.parent = greenlet.getcurrent()
            self._greenlet.switch()
            _wait_for_turn()
        return self.is_done

    def pause(self) -> None:
        """End the turn here. It is for the job to call, at any depth."""
        self._until = self.spent
        _wait_for_turn()

    def close(self) -> None:
        """Abandon the job, which runs its `finally` blocks and frees its memory."""
        while self._greenlet:
            self._greenlet.parent = greenlet.getcurrent()
            self._greenlet.throw()

    def _run(self) -> None:
        _enclosing.set((*_enclosing.get(), self))  # type: ignore[arg-type]
        self.result, self.is_done = self._job(), True


class Race(Generic[T]):
    """Runners that take turns. The next goes to the least work spent for its share.

    Runners may be added and dropped, and their shares changed, between turns. One with a share of
    zero waits. Leaving the `with` block closes all that are left.
    """

    def __init__(self) -> None:
        self.runners: list[Runner[T]] = []
        self.spent = 0.0

    def add(self, job: Callable[[], T], share: float = 1.0) -> Runner[T]:
        self.runners.append(runner := Runner(job, share))
        return runner

    def drop(self, runner: Runner[T]) -> None:
        if runner in self.runners:
            self.runners.remove(runner)
            runner.close()

    def turns(self) -> Iterator[Runner[T]]:
        """Each runner after a turn of its own, until none can run. A job's error ends them."""
        while ready := [runner for runner in self.runners if runner.share > 0]:
            runner = min(ready, key=lambda each: (each.spent + _SHORTEST_TURN) / each.share)
            before = runner.spent
            if runner.advance(max(_SHORTEST_TURN, _TURN_GROWTH * before)):
                self.drop(runner)
            self.spent += runner.spent - before
            if runner.spent > _WORK_TO_FILL_MEMORY and limits.is_memory_short():
                self._make_room()
            yield runner

    def finishers(self) -> Iterator[Runner[T]]:
        """Each runner whose job returns, in the order in which they do."""
        return (runner for runner in self.turns() if runner.is_done)

    def _make_room(self) -> None:
        holding = [runner for runner in self.runners if runner.has_begun]
        if len(holding) > 1:
            self.drop(min(holding, key=lambda runner: runner.share))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        while self.runners:
            self.drop(self.runners[-1])
