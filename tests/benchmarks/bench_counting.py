"""Large linear systems, key searches and counts by `auto`, each beside the specialist's way."""

import ctypes
import itertools

import numpy as np
import scipy.sparse
from bench_elimination import call, library
from flint import nmod_mat
from measuring import SEED, in_fresh_process, timed, verdict

import fgraph
from fgraph.graph import linear_part
from keyed_models import feistel, substitution_network

SEEDS, PRIME, BIT = 10, 65521, fgraph.Field(2)


def band(rng, size=60_000):
    graph, (below, middle, above) = fgraph.FactorGraph(), rng.integers(1, PRIME, (3, size))
    matrix = scipy.sparse.diags_array(
        [below[1:], middle, above[:-1]], offsets=[-1, 0, 1], dtype=int
    )
    sides = matrix @ rng.integers(PRIME, size=size) % PRIME
    graph.require(matrix @ graph.variables("x", size, fgraph.Field(PRIME)) == sides)

    def shooting():
        """Each unknown is slope·x₀ + shift, and the last equation gives x₀."""
        lines = [(0, 0), (1, 0)]
        for a, b, c, side in np.column_stack([below, middle, above, sides]).tolist():
            (s, t), (u, v), scale = *lines[-2:], pow(c, -1, PRIME)
            lines.append((-(a * s + b * u) * scale % PRIME, (side - a * t - b * v) * scale % PRIME))
        first = -lines[-1][1] * pow(lines[-1][0], PRIME - 2, PRIME)
        return [(slope * first + shift) % PRIME for slope, shift in lines[1:-1]]

    return graph, shooting


def right_hand_sides(rng):
    graph, field = fgraph.FactorGraph(), fgraph.Field(PRIME)
    matrix = field.random(rng, (300, 300))
    sides = field.matmul(matrix, field.random(rng, (300, 100)))
    graph.require(matrix @ graph.variables("x", sides.shape, field) == sides)
    return graph, lambda: nmod_mat(matrix.tolist(), PRIME).solve(nmod_mat(sides.tolist(), PRIME))


def twister_outputs(state):
    """The top bytes of 2,496 outputs of MT19937. A word is a row of bits, lowest first."""

    def masked(words, mask):
        return words * (mask >> np.arange(32) & 1)

    def moved(words, up, mask=2**32 - 1):
        return masked(
            np.roll(words, up, -1), mask & (2**32 - 1 << up if up > 0 else 2**32 - 1 >> -up)
        )

    for _ in range(2496 // 208):
        joined = np.concatenate([state[1:209, :31], state[:208, 31:]], axis=1)
        fresh = state[397:605] ^ moved(joined, -1) ^ masked(joined[:, :1], 0x9908B0DF)
        state = np.concatenate([state[208:], fresh])
        for step in [(-11,), (7, 0x9D2C5680), (15, 0xEFC60000), (-18,)]:
            fresh = fresh ^ moved(fresh, *step)
        yield fresh[:, 24:]


def twister(rng):
    graph = fgraph.FactorGraph()
    states = graph.variables("state", (624, 32), BIT), BIT.random(rng, (624, 32))
    for bits, seen in zip(*map(twister_outputs, states), strict=True):
        graph.require(bits == seen)

    def m4ri():
        system, shared = linear_part(graph).systems[BIT], library("m4ri")
        shape = len(system.values), system.num_unknowns
        theirs = call(shared, "mzd_init", *shape)
        words = np.ctypeslib.as_array(
            ctypes.cast(theirs, ctypes.POINTER(M4riMatrix)).contents.data,
            (shape[0], shape[1] // 64),
        )
        np.bitwise_or.at(words, (system.rows, system.columns // 64), 1 << system.columns % 64)
        assert shared.mzd_echelonize_m4ri(theirs, 1, 0) == 19_937
        shared.mzd_free(theirs)

    return graph, m4ri


class M4riMatrix(ctypes.Structure):
    _fields_ = (("header", ctypes.c_char * 56), ("data", ctypes.POINTER(ctypes.c_int64)))


def feistel_key(rng):
    def numpy_loop():
        """The same work: 2²⁴ keys through 32 rounds, on 16-bit words."""
        for high in range(256):
            keys = np.arange(2**16, dtype=np.uint16), *np.full(3, high, np.uint16)
            left = right = np.zeros(2**16, np.uint16)
            for key in itertools.islice(itertools.cycle(keys), 32):
                a, b, c = (left << k | left >> 16 - k for k in (1, 8, 2))
                left, right = right ^ key ^ c ^ (a & b), left

    return feistel(rng, 32, 24), numpy_loop


def byte_key(rng):
    def numpy_loop():
        """The same work: 2¹⁶ keys through 10 rounds, by a table for each byte."""
        tables = rng.integers(2**63, size=(16, 256, 2))
        state = keys = rng.integers(256, size=(2**16, 16), dtype=np.uint8)
        for _ in range(10):
            parts = [table[column] for table, column in zip(tables, (state ^ keys).T, strict=True)]
            state = np.bitwise_xor.reduce(parts).view(np.uint8)

    return substitution_network(rng, 10, 2), numpy_loop


def curve(rng, prime=1_000_003):
    graph, (a, b) = fgraph.FactorGraph(), rng.integers(prime, size=2).tolist()
    x, y = graph.variables("point", 2, fgraph.Field(prime))
    graph.require(y**2 == x**3 + a * x + b)

    def table_of_squares():
        each = np.arange(prime)
        return np.bincount(each**2 % prime, minlength=prime)[(each**3 + a * each + b) % prime].sum()

    return graph, table_of_squares


def clauses(rng):
    graph, signs = fgraph.FactorGraph(), rng.integers(2, size=(140, 3))
    scopes = rng.random((140, 55)).argsort()[:, :3]
    graph.require((graph.variables("x", 55, BIT)[scopes] == signs).any(axis=1))

    def ganak():
        import pyganak

        counter = pyganak.Counter()
        counter.new_vars(55)
        counter.add_clauses(((scopes + 1) * (2 * signs - 1)).tolist())
        return counter.count()

    return graph, ganak


def row(name, target, make, peer_name, counts=False):
    """The time that 9 of 10 instances keep within. Each count is compared with the peer's."""
    ours, theirs = [], []
    for trial in range(SEEDS + 1):
        graph, peer = make(np.random.default_rng([SEED, trial]))
        answer, seconds = timed(lambda: (fgraph.count if counts else fgraph.solve)(graph))  # noqa: B023
        expected, peers_seconds = timed(peer) if counts or trial < 3 else (None, None)
        assert answer == expected if counts else answer.solved
        ours.append(seconds)
        theirs += [peers_seconds] * (peers_seconds is not None)
    seconds = sorted(ours[1:])[SEEDS * 9 // 10 - 1]  # the first warms up
    met = f"target {target} s: {verdict(seconds <= target)}"
    print(f"{name:36} {seconds:.2f} s ({met}); {peer_name} {np.median(theirs):.2f} s")


def solve_twister():
    return fgraph.solve(twister(np.random.default_rng(SEED))[0]).solved


if __name__ == "__main__":
    row("a band of 60,000 unknowns", 1, band, "a Python loop")
    row("100 right-hand sides, 300 x 300", 0.5, right_hand_sides, "FLINT")
    row("the state of MT19937", 2, twister, "M4RI")
    _, gigabytes = in_fresh_process(solve_twister)
    print(f"{'its memory':36} {gigabytes:.2f} GB (target 1 GB: {verdict(gigabytes <= 1)})")
    row("24 key bits of a Feistel cipher", 1, feistel_key, "a NumPy loop")
    row("2 key bytes of a byte cipher", 1, byte_key, "a NumPy loop")
    row("the points of a curve", 0.5, curve, "NumPy", counts=True)
    row("the models of 140 clauses", 2, clauses, "Ganak", counts=True)
