"""Arithmetic on arrays beside galois, and the rank of a matrix beside FLINT, M4RI and M4RIE.

The last two are called directly, in the libraries that the wheel passagemath-m4ri-m4rie carries.
Their times leave out building their own matrices, and ours include checking and packing ours.
"""

import ctypes
import sys
from pathlib import Path

import galois
import numpy as np
from flint import nmod_mat
from measuring import SEED, interleaved_medians, median_seconds, timed, verdict

from fgraph import Field, fields


def library(name):
    for folder in sys.path:
        for path in Path(folder).glob(f"passagemath_m4ri_m4rie.libs/lib{name}-*"):
            return ctypes.CDLL(str(path))
    return None


def call(shared, name, *arguments):
    function = getattr(shared, name)
    function.restype = ctypes.c_void_p
    return ctypes.c_void_p(function(*arguments))


def flint(matrix, order):
    theirs = nmod_mat(matrix.tolist(), order)
    return timed(theirs.rank)[1]


def m4ri(matrix, order):
    """The faster of its two methods, on a random matrix of its own."""
    shared, times = library("m4ri"), []
    for method, options in (("m4ri", (0, 0)), ("pluq", (0,))):
        theirs = call(shared, "mzd_init", *matrix.shape)
        shared.mzd_randomize(theirs)
        function = getattr(shared, f"mzd_echelonize_{method}")
        rank, seconds = timed(lambda: function(theirs, *options))  # noqa: B023
        assert rank > len(matrix) - 30
        shared.mzd_free(theirs)
        times.append(seconds)
    return min(times)


def m4rie(matrix, order):
    shared = library("m4rie")
    field = call(shared, "gf2e_init", ctypes.c_uint64(Field(order).poly))
    theirs = call(shared, "mzed_init", field, *matrix.shape)
    shared.mzed_randomize(theirs)
    rank, seconds = timed(lambda: shared.mzed_echelonize(theirs, 0))
    assert rank > len(matrix) - 5
    shared.mzed_free(theirs)
    return seconds


CASES = [
    (65521, 2000, flint, 2.0),
    (256, 2000, m4rie, 1.0),
    (2, 8000, m4ri, 1 / 1.5),
    (3, 2000, flint, None),
    (2**31 - 1, 2000, flint, None),
    (2**16, 2000, None, None),
    (27, 2000, None, None),
]


def arithmetic(order):
    field, theirs = Field(order), galois.GF(order)
    a, b = np.random.default_rng(SEED).integers(1, order, (2, 1000, 1000))
    x, y = theirs(a), theirs(b)
    jobs = {
        "add": (lambda: field.add(a, b), lambda: x + y),
        "multiply": (lambda: field.multiply(a, b), lambda: x * y),
        "divide": (lambda: field.divide(a, b), lambda: x / y),
        "power": (lambda: field.power(a, 5), lambda: x**5),
        "dot": (lambda: field.dot(a, b), lambda: (x * y).sum(axis=-1)),
    }
    for name, both in jobs.items():
        own, other = 1e3 * interleaved_medians(both, 3)
        print(f"  {field}, {name}, a million elements: {own:.1f} ms, galois {other:.1f} ms")


def main():
    for order in (65521, 256):
        arithmetic(order)
    for order, n, peer, target in CASES:
        field = Field(order)
        matrix = field.random(np.random.default_rng(SEED), (n, n))
        own = median_seconds(lambda: fields.rank(field, matrix), 3)  # noqa: B023
        line = f"  {field}, {n} x {n}: {own:.3f} s"
        if peer is flint or (peer and library(peer.__name__)):
            theirs = min(peer(matrix, order) for _ in range(2))
            line += f", {peer.__name__} {theirs:.3f} s, {theirs / own:.1f} times as fast"
            line += f" (target {target:.2f}: {verdict(theirs / own >= target)})" if target else ""
        print(line)
    field, small = Field(251), np.arange(25).reshape(5, 5) ** 3 % 251
    seconds = median_seconds(lambda: [fields.rank(field, small) for _ in range(1000)])
    print(f"  {field}, 5 x 5: {1e3 * seconds:.0f} µs")


if __name__ == "__main__":
    main()
