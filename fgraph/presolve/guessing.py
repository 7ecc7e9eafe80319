"""Looking for a solution as a circuit computes one: guess a value, and deduce what follows."""

from __future__ import annotations

import copy
import itertools
import random
from collections.abc import Iterable, Iterator, Mapping

from fgraph import racing, work
from fgraph.presolve.deduction import Deduction


def guessed(
    start: Deduction,
    pins: Mapping[int, int],
    first: Iterable[int],
    rng: random.Random,
    boldness: float,
) -> Mapping[int, int] | None:
    """Values for the atoms in equations, with these `pins`, or None if it gets stuck.

    It guesses the atoms `first`, and then others. `boldness` is the chance that it tries a random
    value before 0 and 1. Gates are not evaluated, so check the result.
    """
    state = _assuming(start, pins)
    for atom in first:
        if state.holds and atom not in state.known:
            state = _guess(state, [atom], rng, boldness)
    while state.holds and (atoms := _frontier(state, rng)):
        state = _guess(state, atoms, rng, boldness)
    return state.known if state.holds else None


def _assuming(state: Deduction, values: Mapping[int, int]) -> Deduction:
    racing.spend(work.seconds(calls=10, entries=2 * len(state.equations)))
    twin = copy.copy(state)
    twin.equations, twin.known = dict(state.equations), dict(state.known)
    twin.waiting, twin.queued = [], set()
    for atom, value in values.items():
        twin.learn(atom, value)
    twin.run()
    return twin


def _guess(state: Deduction, atoms: list[int], rng: random.Random, boldness: float) -> Deduction:
    """The first guess that leads to no clash, or else the last."""
    for atom in atoms:
        for value in _candidates(state, atom, rng, boldness):
            if (trial := _assuming(state, {atom: value})).holds:
                return trial
    return trial


def _candidates(state: Deduction, atom: int, rng: random.Random, boldness: float) -> Iterator[int]:
    """Signals often have ranges that no window shows, so 0 and 1 are always tried."""
    modulus = state.relations.modulus(atom)
    start, step, span, listed = state.relations.windows.get(atom, (0, 1, modulus - 1, ()))
    for number in state.users.get(atom, ()):
        if state.equations[number].atoms == {atom}:
            listed = tuple(state.relations.roots(state.equations[number])) or listed
    digits = rng.sample([0, 1], 2)
    digits.insert(0 if rng.random() < boldness else 2, rng.randint(0, span))
    yield from rng.sample(listed, len(listed)) or [(start + step * d) % modulus for d in digits]


def _frontier(state: Deduction, rng: random.Random) -> list[int]:
    """Some atoms of a short equation near the newest values. Those that fix the rest go first."""
    racing.spend(work.seconds(calls=len(state.equations) / 4))
    near = (number for atom in reversed([*state.known]) for number in state.users.get(atom, ()))
    unsolved = filter(None, map(state.equations.get, itertools.chain(near, state.equations)))
    windows, nearest = state.relations.windows, itertools.islice(unsolved, rng.randint(1, 8))
    equation = min(nearest, key=lambda poly: len(poly) + 2 * rng.random(), default=())
    degrees = {atom: len(m) + rng.random() for m in sorted(equation, key=len) for atom in m}
    return sorted(degrees, key=lambda atom: (atom not in windows, -degrees[atom]))[:3]
