"""Counted work, and a race between methods whose costs are only estimated."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from enum import Enum, auto
from typing import Generic, NamedTuple, TypeVar

import attrs
import numpy as np

from fgraph import Field, LimitError, limits, racing
from fgraph.fields.linalg import product_seconds
from fgraph.work import seconds

T = TypeVar("T")

_LEAST_TRIAL = 0.01  # nominal seconds that the favourite has to itself
_LEAST_PAYMENT = 3e-4  # to the racer, whose own work would show beside less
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
    _paid: float = 0.0

    def spend(self, amount: float = 0.0, **counts: float) -> None:
        """Pay for work before it is done: in nominal seconds, or in the units of `fgraph.work`."""
        self.spent += amount + seconds(**counts)
        if (due := self.spent - self._paid) > _LEAST_PAYMENT:
            self._paid = self.spent
            racing.spend(due)

    def pay_for_products(self, field: Field, height: int, depth: int, width: int) -> None:
        """Pay for a dense product, and refuse it if the result will not fit in memory."""
        check_dense(height, width)
        self.spend(product_seconds(field, height, depth, width))

    def pay_for_elimination(self, field: Field, height: int, width: int) -> None:
        self.pay_for_products(field, height, min(height, width), width)

    def reach(self, size: float, stage: str) -> None:
        if size >= self._largest:
            self._largest, self.stage = size, stage


def check_dense(height: int, width: int, entry_bytes: int = 32) -> None:
    """Refuse a matrix that will not fit in memory with the copies that elimination makes."""
    if height * width > 10**5:
        what = f"elimination on a {height:,} x {width:,} matrix"
        limits.check_memory(what, entry_bytes * height * width)


class Odds(Enum):
    """How far the estimate of a method can be trusted."""

    FAIR = auto()
    LUCKY = auto()  # structure often makes it far cheaper
    GAMBLE = auto()  # it succeeds soon, or hardly ever


class Method(NamedTuple, Generic[T]):
    """A way to an answer. It may raise `LimitError`, which leaves the race to the rest."""

    cost: float
    start: Callable[[], T]
    odds: Odds = Odds.FAIR


def race(methods: Iterable[Method[Iterator[T]]]) -> Iterator[T]:
    """The solutions of whichever method first finds one, or finds that there is none.

    The race is over before the first is yielded, so the caller may go on from any thread.
    """
    yield from first_answer(
        Method(cost, functools.partial(_begun, start), odds) for cost, start, odds in methods
    )


def first_answer(methods: Iterable[Method[T]]) -> T:
    """What the method that finishes first returns. The favourite has the lowest estimate."""
    ranked = sorted(methods, key=lambda method: method.cost)
    if len(ranked) == 1:
        return ranked[0].start()
    with racing.Race[T | LimitError]() as contest:
        method_of = {contest.add(functools.partial(_answer, each)): each for each in ranked}
        while contest.runners:
            favourite = method_of[contest.runners[0]]
            for runner in contest.runners:
                runner.share = _share(method_of[runner], runner.spent, favourite, contest.spent)
            runner = next(contest.turns())
            if runner.is_done and not isinstance(runner.result, LimitError):
                return runner.result
    raise LimitError(str(runner.result))


def _begun(start: Callable[[], Iterator[T]]) -> Iterator[T]:
    solutions = start()
    return itertools.chain(list(itertools.islice(solutions, 1)), solutions)


def _answer(method: Method[T]) -> T | LimitError:
    try:
        return method.start()
    except LimitError as error:
        return error.with_traceback(None)  # whose frames hold the method's memory


def _share(method: Method[T], spent: float, favourite: Method[T], total: float) -> float:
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
