"""Unknowns with few values modulo a prime, and sums of them as integers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fgraph import racing, work

_MOST_SOLUTIONS = 8


class Window(NamedTuple):
    """The values start + step·d for the digits d from 0 to `span`, or only those it `lists`."""

    start: int
    step: int
    span: int
    lists: tuple[int, ...] = ()

    @classmethod
    def around(cls, values: Sequence[int], prime: int) -> Window:
        """A short progression that holds these values, of which there is at least one."""

        def along(step: int) -> Window:
            inverse = pow(step, -1, prime)
            places = sorted(value * inverse % prime for value in values)
            before = [places[-1] - prime, *places]
            gap, first = max((b - a, b) for a, b in itertools.pairwise(before))
            return cls(first * step % prime, step, prime - gap, tuple(values))

        steps = [1, *((value - values[0]) % prime for value in values[1:64])]
        return min(map(along, steps), key=lambda window: window.span)

    def holds(self, value: int, prime: int) -> bool:
        if self.lists:
            return value in self.lists
        return (value - self.start) * pow(self.step, -1, prime) % prime <= self.span


def centred(value: int, modulus: int) -> int:
    """The integer nearest to zero that has this residue."""
    return (value + modulus // 2) % modulus - modulus // 2


def best_scale(weights: Sequence[int], prime: int) -> int:
    """The multiplier that makes the weights least as integers, of 1 and their inverses."""
    racing.spend(work.seconds(calls=5 * len(weights)))
    best, least = 1, sum(abs(centred(weight, prime)) for weight in weights)
    for divisor in dict.fromkeys(filter(None, weights)):
        scale, total = pow(divisor, -1, prime), 0
        for weight in weights:
            if (total := total + abs(centred(weight * scale, prime))) >= least:
                break
        else:
            best, least = scale, total
    return best


def digit_solutions(
    weights: Sequence[int], digits: Sequence[range], target: int, prime: int
) -> tuple[list[list[int]], bool]:
    """Some d with Σ weights·d = target modulo the prime, and whether those are all.

    It chooses the heaviest digit first, and goes back only a few times. That is enough wherever
    each weight exceeds what the lighter ones can make together, as in a numeral.
    """
    scale = best_scale(weights, prime)
    signed = [centred(weight * scale, prime) for weight in weights]
    order = sorted(range(len(signed)), key=lambda k: -abs(signed[k]))
    rests = _reaches([(signed[k], digits[k]) for k in order])

    def choices(depth: int, wanted: int) -> Iterator[int]:
        k, weight = order[depth], signed[order[depth]]
        low, high = sorted((wanted - end for end in rests[depth + 1][:2]), reverse=weight < 0)
        least, most = max(digits[k][0], -(-low // weight)), min(digits[k][-1], high // weight)
        for digit in range(least, most + 1):
            chosen[k] = digit
            yield wanted - weight * digit

    first = rests[0][0] + (target * scale - rests[0][0]) % prime
    stack: list[Iterator[int]] = [iter(range(first, rests[0][1] + 1, prime))]
    chosen, found = [0] * len(order), list[list[int]]()
    for _ in range(2 * _MOST_SOLUTIONS * (len(order) + 8)):
        if not stack or len(found) > _MOST_SOLUTIONS:
            break
        if (wanted := next(stack[-1], None)) is None:
            stack.pop()
        elif len(stack) > len(order):
            found.append(chosen.copy())
        elif wanted % rests[len(stack) - 1][2] == 0:
            stack.append(choices(len(stack) - 1, wanted))
    return found, not stack


def _reaches(terms: list[tuple[int, range]]) -> list[tuple[int, int, int]]:
    """For the terms from each one on, their least and greatest sum, and what divides every sum."""
    reaches = [(0, 0, 0)]
    for weight, digits in reversed(terms):
        (least, most, divisor), ends = reaches[-1], (weight * digits[0], weight * digits[-1])
        reaches.append((least + min(ends), most + max(ends), math.gcd(divisor, weight)))
    return reaches[::-1]
