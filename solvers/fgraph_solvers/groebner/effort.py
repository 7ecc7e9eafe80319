"""Counted work, and a race between methods whose costs are only estimated."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from fgraph import LimitError, limits, racing
from fgraph.arrays import IntArray
from fgraph.clock import check_time
from fgraph.work import seconds

Points: TypeAlias = Iterator[IntArray]
"""Solutions, in arrays with a row for each. No array is empty."""

_LEAST_TRIAL = 0.01  # nominal seconds that the favourite has to itself
HOPELESS = 100.0  # an estimate above this says nothing, as only some structure can save the run


@attrs.define
class Effort:
    """What a run may use, and the nominal seconds that it has used."""

    rng: np.random.Generator
    threads: int = 1
    wants_all: bool = False
    spent: float = 0.0
    stage: str = "the start"
    """The largest piece of work so far, for the reason of a run that does not finish."""
    _largest: float = 0.0

    def spend(self, **counts: float) -> None:
        """Pay for work before it is done, in the units of `fgraph.work`."""
        self.spent += (amount := seconds(**counts))
        racing.spend(amount)

    def reach(self, size: float, stage: str) -> None:
        if size >= self._largest:
            self._largest, self.stage = size, stage


class Odds(Enum):
    """How far the estimate of a method can be trusted."""

    FAIR = auto()
    LUCKY = auto()  # structure often makes it far cheaper
    GAMBLE = auto()  # it succeeds soon, or hardly ever


class Method(NamedTuple):
    """A way to list all solutions. It may raise `LimitError`, which leaves the race to the rest."""

    cost: float  # the estimate to its first solution, or to its end if there is none
    start: Callable[[], Points]
    odds: Odds = Odds.FAIR


def race(methods: Iterable[Method]) -> Points:
    """The solutions of whichever method first finds one, or finds that there is none.

    The race is over before the first is yielded, so the caller may go on from any thread.
    """
    favourite, *others = sorted(methods, key=lambda method: method.cost)
    yield from _winner([favourite, *others]) if others else favourite.start()


def _winner(methods: list[Method]) -> Points:
    with racing.Race[Points | LimitError]() as contest:
        method_of = {contest.add(functools.partial(_started, each)): each for each in methods}
        while True:
            favourite = method_of[contest.runners[0]]
            for runner in contest.runners:
                runner.share = _share(method_of[runner], runner.spent, favourite, contest.spent)
            runner = next(contest.turns())
            if runner.is_done and not isinstance(runner.result, LimitError):
                return runner.result
            if not contest.runners:
                raise LimitError(str(runner.result))


def _started(method: Method) -> Points | LimitError:
    """Its solutions once it has reached the first, or why it gave up."""
    try:
        points = method.start()
        return itertools.chain(list(itertools.islice(points, 1)), points)
    except LimitError as error:
        return error.with_traceback(None)  # whose frames hold the method's memory


def _share(method: Method, spent: float, favourite: Method, total: float) -> float:
    """A lucky method has a short head start, and then the favourite runs alone.

    Once that is well past its estimate, all run: most slowly, those that are unlikely to be done.
    """
    is_hopeless = favourite.cost > HOPELESS
    if not is_hopeless and total < _LEAST_TRIAL + 4 * favourite.cost:
        if method is favourite:
            return 1.0
        is_starting = method.odds is Odds.LUCKY and spent + _LEAST_TRIAL / 16 < favourite.cost / 16
        return math.inf if is_starting else 0.0
    is_due = is_hopeless or method.odds is Odds.LUCKY or method.cost <= total
    share = 1.0 if is_due and method.odds is not Odds.GAMBLE else 1 / 16
    return 2 * share if method is favourite else share


def shuffled_tuples(order: int, length: int, rng: np.random.Generator) -> Iterator[IntArray]:
    """Each tuple of `length` numbers below `order` once, lazily, in a scattered order.

    The zero tuple is early, since a degenerate system often has no other solution.
    """
    total, stride = order**length, 0
    while math.gcd(stride, total) != 1:
        stride = int.from_bytes(rng.bytes(total.bit_length() // 8 + 8))
    first = -1 - int(rng.integers(16))
    for step in range(first, first + total):
        code, digits = step * stride % total, []
        for _ in range(length):
            code, digit = divmod(code, order)
            digits.append(digit)
        yield np.array(digits, np.int64)


def free_points(order: int, length: int, effort: Effort) -> Points:
    """All points, in batches that grow."""
    tuples, size = shuffled_tuples(order, length, effort.rng), 1
    while batch := list(itertools.islice(tuples, size)):
        effort.spend(calls=size * (1 + length / 16))
        yield np.array(batch)
        size = min(4 * size, 256)


def product(factors: list[tuple[IntArray, Points]], width: int) -> Points:
    """Every way to take one solution from each factor, which fills the columns beside it.

    The first factor changes fastest, a whole batch at a time.
    """
    wheels = []
    for place, (columns, points) in enumerate(factors):
        if (first := next(points, None)) is None:
            return
        wheels.append(_Wheel(columns, [first], points, repeats=place + 1 < len(factors)))
    (fastest, *slower), row = wheels, np.zeros(width, np.int64)
    moved: int | None = len(slower)
    while moved is not None:
        check_time()
        for wheel in slower[:moved]:
            row[wheel.columns] = wheel.seen[wheel.batch][wheel.index]
        rows = np.repeat(row[None], len(fastest.seen[fastest.batch]), axis=0)
        rows[:, fastest.columns] = fastest.seen[fastest.batch]
        yield rows
        fastest.index = len(rows) - 1
        moved = next((place for place, wheel in enumerate(wheels) if wheel.turn()), None)


@attrs.define
class _Wheel:
    """A place in the solutions of one factor. They are kept if it goes round more than once."""

    columns: IntArray
    seen: list[IntArray]
    points: Points
    repeats: bool
    batch: int = 0
    index: int = 0
    _bytes: int = 0

    def turn(self) -> bool:
        """Move on, and say whether that was possible without going back to the start."""
        self.index = (self.index + 1) % len(self.seen[self.batch])
        if self.index:
            return True
        if self.batch + 1 == len(self.seen) and (more := next(self.points, None)) is not None:
            if not self.repeats:
                self.seen = [more]
                return True
            self.seen.append(more)
            self._bytes += more.nbytes + 200
            limits.check_memory("the solutions of an independent part", 2 * self._bytes)
        self.batch = (self.batch + 1) % len(self.seen)
        return self.batch > 0
