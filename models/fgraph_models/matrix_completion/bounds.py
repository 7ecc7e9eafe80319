"""When Saunderson's method is sure to complete a random n x n matrix over GF(2).

The equations are those of Soleymani, Liu, Mahdavifar and Balzano (arXiv 2308.11078). Their plots
follow other formulas, which `convention="figure"` selects. Logarithms are natural.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from fgraph.arrays import FloatArray, log, log_sum_exp
from fgraph.errors import InputError
from fgraph.limits import check_count
from fgraph.options import whole_number

Convention: TypeAlias = Literal["equation", "figure"]

_MAX_LENGTH = 1_000_000
_LN2 = math.log(2)
_DIGITS = 64  # 2^−64 is lost beside 1


def gilbert_varshamov_distance(k: int, n: int) -> float:
    """n·H⁻¹(1 − k/n), the typical minimum distance of a random binary [n, k] code."""
    from scipy.optimize import brentq
    from scipy.special import entr

    _check_code(k, n)
    return n * float(brentq(lambda x: (entr(x) + entr(1 - x)) / _LN2 - (1 - k / n), 0, 0.5))


def log_saunderson_bound(p: float, k: int, n: int, distance: float | None = None) -> float:
    """Saunderson's lemma: ln of 2^k·e^(−p·d), and 0 where that is above 1.

    It bounds the chance that a nonzero word of an [n, k] code is zero at all places that are kept,
    each with probability `p`. The `distance` d defaults to that of a random code.
    """
    _check_code(k, n)
    _check_probability(p, "p")
    if distance is None:
        distance = gilbert_varshamov_distance(k, n)
    elif not 0 <= distance <= n:
        raise InputError(f"the distance must be from 0 to n = {n}; got {distance!r}")
    return min(0.0, k * _LN2 - p * distance)


def log_erasure_error(p: float, k: int, n: int, convention: Convention = "equation") -> float:
    """Equation 2: ln of the chance that a random [n, k] code fails at erasure rate ε = 1 − `p`.

    The generator matrix is uniform, and a tie is a failure. In the figures it has full rank, and
    the decoder guesses among ties.

    >>> round(math.exp(log_erasure_error(1.0, 1, 3)), 6)
    0.125
    """
    _check_probability(p, "p")
    return _erasure_curve(k, n, convention)(p)


def improved_threshold(
    rank: int, n: int, theta: float = 0.1, convention: Convention = "equation"
) -> float | None:
    """p̃, the p that solves n^(r+1)·P(p^(r+1)) = θ with P from equation 2; None if there is none.

    Observing entries with a higher probability recovers the matrix with probability 1 − 3θ or
    more. The figures have the exponent r in place of r + 1.

    >>> round(improved_threshold(2, 50), 6)
    0.805393
    """
    return _threshold(_erasure_curve(rank, n, convention), rank, n, theta, convention)


def saunderson_threshold(
    rank: int, n: int, theta: float = 0.1, convention: Convention = "equation"
) -> float | None:
    """p′, which is `improved_threshold` with P from Saunderson's lemma."""
    distance = gilbert_varshamov_distance(rank, n)
    return _threshold(
        lambda p: log_saunderson_bound(p, rank, n, distance), rank, n, theta, convention
    )


def uniqueness_threshold(rank: int, n: int, theta: float = 0.1) -> float | None:
    """The appendix's p₀ = (r²·ln 2 + ln(1/θ))/d², with d as in the lemma; None if above 1.

    Above it, the true row and column spaces leave one matrix with probability 1 − θ or more.
    """
    _check_theta(theta)
    needed, area = rank**2 * _LN2 - math.log(theta), gilbert_varshamov_distance(rank, n) ** 2
    return needed / area if needed <= area else None


def _threshold(
    log_error: Callable[[float], float], rank: int, n: int, theta: float, convention: Convention
) -> float | None:
    from scipy.optimize import brentq

    _check_theta(theta)
    size = rank if _is_figure(convention) else rank + 1

    def excess(p: float) -> float:
        # The floor keeps the root bracketed where an error is impossible, and its log is −∞.
        return max(size * math.log(n) + log_error(p**size) - math.log(theta), -1e6)

    if excess(1.0) > 0:
        return None
    return 0.0 if excess(0.0) <= 0 else float(brentq(excess, 0, 1, xtol=1e-14))


def _erasure_curve(k: int, n: int, convention: Convention) -> Callable[[float], float]:
    """ln P as a function of p: the binomial mean of the failure given the number kept."""
    from scipy.special import gammaln, xlog1py, xlogy

    _check_code(k, n)
    kept = np.arange(n + 1)
    failure = _log_wrong_guess(k, n) if _is_figure(convention) else _log_rank_defect(k, n)
    fixed = failure + gammaln(n + 1) - gammaln(kept + 1) - gammaln(n - kept + 1)
    return lambda p: min(0.0, float(log_sum_exp(fixed + xlogy(kept, p) + xlog1py(n - kept, -p))))


def _log_rank_defect(k: int, n: int) -> FloatArray:
    """For s = 0 … n: ln(1 − Π_{i = s−k+1}^{s} (1 − 2^−i)), that s columns have rank below k."""
    spare = np.arange(n + 1) - k
    logs = math.log1p(-(2.0**-k)) - _LN2 * spare  # the product's first-order term
    logs[spare < 0] = 0.0
    near = (spare >= 0) & (spare < _DIGITS)
    powers = spare[near, None] + np.arange(1, min(k, _DIGITS) + 1)
    logs[near] = np.log(-np.expm1(np.log1p(-(2.0**-powers)).sum(axis=1)))
    return logs


def _log_wrong_guess(k: int, n: int) -> FloatArray:
    """For s = 0 … n: ln E[1 − 2^−j], where j dimensions of the code lie in the n − s erasures.

    P(j) = 2^((n−s−j)(k−j))·[n−s, j]·[s, k−j] / [n, k] in Gaussian binomials, and falls as 2^(−j²).
    """
    log_phi = np.concatenate([[0.0], np.cumsum(np.log1p(-(2.0 ** -np.arange(1, _DIGITS))))])

    def binomial(a: np.ndarray | int, b: np.ndarray | int) -> FloatArray:
        """ln [a, b] without its factor 2^(b(a − b))."""
        top, first, second = (log_phi[np.clip(x, 0, _DIGITS - 1)] for x in (a, b, a - b))
        return np.where((b >= 0) & (b <= a), top - first - second, -np.inf)

    s = np.arange(n + 1)
    total = np.full(n + 1, -np.inf)
    for extra in range(10):
        j = np.maximum(1, k - s) + extra
        chance = binomial(n - s, j) + binomial(s, k - j) - binomial(n, k) - _LN2 * j * (s - k + j)
        total = np.logaddexp(total, chance + log(1 - 2.0**-j))
    return total


def _is_figure(convention: str) -> bool:
    if convention not in ("equation", "figure"):
        raise InputError(f"the convention must be equation or figure; got {convention!r}")
    return convention == "figure"


def _check_code(k: int, n: int) -> None:
    if whole_number(k, "the rank", minimum=1) > whole_number(n, "n", minimum=1):
        raise InputError(f"the rank must be at most n = {n}; got {k}")
    check_count("rows for a bound", n, _MAX_LENGTH)


def _check_probability(value: float, name: str) -> None:
    if not (isinstance(value, numbers.Real) and 0 <= float(value) <= 1):
        raise InputError(f"{name} must be from 0 to 1; got {value!r}")


def _check_theta(theta: float) -> None:
    if not (isinstance(theta, numbers.Real) and 0 < float(theta) < 1):
        raise InputError(f"theta must be above 0 and below 1; got {theta!r}")
