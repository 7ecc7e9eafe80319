"""Algebraic codes by `auto`, beside decoders that are told the code; and a long encoding."""

from functools import partial

import numpy as np
from measuring import SEED, in_fresh_process, median_seconds, timed, verdict

import fgraph
import structured_codes as codes
from fgraph import Field
from fgraph_models import LinearCode

TRIALS, LIMIT = 10, 1.0


def hamming(order, length, dimension, form, rng):
    field, radius = Field(order), (length - dimension) // 2
    checks = codes.reed_solomon(field, length, length - dimension, rng)
    noise = codes.error_of_weight(field, length, radius, rng)
    graph, error = codes.posed(field, checks, noise, form, rng)
    graph.require(fgraph.hamming_weight(error) <= radius)
    return lambda: (np.asarray(fgraph.solve(graph).value(error)) == noise).all()


def gabidulin(degree, radius, rng):
    field = Field(2**degree)
    checks = codes.gabidulin(field, degree, 2 * radius, rng)
    noise = codes.error_of_rank(field, degree, radius, rng)
    graph, error = codes.posed(field, checks, noise, "generator", rng)
    graph.require(codes.rank_of(error) <= radius)
    return lambda: (np.asarray(fgraph.solve(graph).value(error)) == noise).all()


def bch(rng):
    code = LinearCode(codes.bch(9, 511, 19, rng))
    sent = code.encode(code.field.random(rng, code.dimension))
    seen = sent ^ codes.error_of_weight(code.field, 511, 9, rng)
    return lambda: (code.decode(symbols=seen, crossover=0.02).words == sent).all()


def by_flint(order, length, dimension, rng):
    """Berlekamp and Welch: Q(x) = y·E(x) at each point is linear in Q and in a monic E."""
    import flint

    field, radius = Field(order), (length - dimension) // 2
    powers = field.power(np.arange(1, length + 1)[:, None], np.arange(dimension + radius))
    message = field.random(rng, dimension)
    noise = codes.error_of_weight(field, length, radius, rng)
    seen = field.add(field.dot(powers[:, :dimension], message), noise)
    rows = np.hstack([powers, field.multiply(seen[:, None], powers[:, : radius + 1])]).tolist()

    def decode():
        reduced, _ = flint.fmpz_mod_mat(rows, flint.fmpz_mod_ctx(field.order)).rref()
        last = [reduced[i, dimension + 2 * radius] for i in range(dimension + 2 * radius)]
        ring = flint.fmpz_mod_poly_ctx(field.order)
        found = ring(last[:-radius]) // ring([*(-c for c in last[-radius:]), 1])
        assert found == ring(message.tolist())

    return "FLINT", median_seconds(decode)


def by_galois(kind, length, dimension, rng):
    import galois

    code = getattr(galois, kind)(length, dimension)
    noise = codes.error_of_weight(Field(code.field.order), length, code.t, rng)
    assert not code.decode(code.field(noise)).any()
    return "galois", median_seconds(partial(code.decode, code.field(noise)))


ROWS = {
    "100 shares over GF(2^31 - 1), 33 wrong": (
        partial(hamming, 2**31 - 1, 100, 34, "generator"),
        partial(by_flint, 2**31 - 1, 100, 34),
    ),
    "The same over BN254": (
        partial(hamming, "bn254", 100, 34, "generator"),
        partial(by_flint, "bn254", 100, 34),
    ),
    "Reed-Solomon (255, 223), 16 errors": (
        partial(hamming, 256, 255, 223, "syndrome"),
        partial(by_galois, "ReedSolomon", 255, 223),
    ),
    "BCH (511, 430), 9 errors": (bch, partial(by_galois, "BCH", 511, 430)),
    "Gabidulin (16, 8), rank 4": (partial(gabidulin, 16, 4), None),
}


def first_encoding(length):
    code = LinearCode.regular(length)
    word, seconds = timed(lambda: code.encode(np.ones(code.dimension, int)))
    assert not code.syndrome(word).any()
    return seconds


def main():
    rng = np.random.default_rng(SEED)
    print(f"Seed {SEED}. By auto, in a random basis; the target is 9 of 10 within {LIMIT:g} s")
    for name, (make, peer) in ROWS.items():
        found, seconds = np.array([timed(make(rng)) for _ in range(1 + TRIALS)][1:]).T
        quick = int(found @ (seconds <= LIMIT))
        beside = "; {} {:.4f} s".format(*peer(rng)) if peer else ""
        print(
            f"  {name}: {quick} ({verdict(quick >= 9)}); median {np.median(seconds):.3f} s{beside}"
        )
    seconds, peak = in_fresh_process(first_encoding, 64_800)
    print(
        f"The first encoding of 64,800 bits: {seconds:.1f} s, {peak:.2f} GB ({verdict(peak <= 1)})"
    )


if __name__ == "__main__":
    main()
