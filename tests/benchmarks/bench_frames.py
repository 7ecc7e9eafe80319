"""Everyday decoding and sweeps, each beside a peer or a floor, in processor time on one thread."""

from __future__ import annotations

import contextlib
import io
import resource
import tempfile
import time
from functools import partial
from importlib.util import find_spec

import numpy as np
import scipy.linalg
import scipy.sparse
from measuring import SEED, verdict
from threadpoolctl import threadpool_limits

import fgraph
from fgraph import cli
from fgraph.experiments import pools
from fgraph_models import LinearCode
from fgraph_models.linear_code.channels import gaussian

MIN_SUM = {"task": "map", "scaling": 0.8, "threads": 1}
SWEEPS = 5


def clock():
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def spent(run):
    started = clock()
    run()
    return clock() - started


def least(run):
    """The seconds of the quickest of a few runs, of which the first warms up."""
    return min(spent(run) for _ in range(4))


def report(job, ours, peer, theirs, most):
    print(
        f"{job}: {1e6 * ours:.3g} µs; {peer} {1e6 * theirs:.3g} µs; "
        f"{ours / theirs:.2f} of its time (target {most:.2g}: {verdict(ours <= most * theirs)})"
    )


def received(code, count, ebn0):
    rng = np.random.default_rng(SEED)
    sent = code.encode(rng.integers(2, size=(count, code.dimension)))
    return gaussian(rng, code.field, sent, ebn0, code.dimension / code.length)["llr"]


def ldpc_seconds(code, llr):
    """For a frame: from LLRs to a word, and inside `decode` alone."""
    from ldpc import BpDecoder

    matrix = scipy.sparse.csr_matrix(code.matrix, dtype=np.uint8)
    options = {"bp_method": "minimum_sum", "ms_scaling_factor": 0.8, "schedule": "parallel"}
    peer = BpDecoder(
        matrix, error_rate=0.1, max_iter=50, input_vector_type="received_vector", **options
    )

    def run(decodes):
        for frame in llr:
            peer.update_channel_probs(1 / (1 + np.exp(np.abs(frame))))
            bits = (frame < 0).astype(np.uint8)
            if decodes:
                peer.decode(bits)

    whole, around = (least(partial(run, decodes)) / len(llr) for decodes in (True, False))
    return whole, whole - around


def binary(code, ebn0):
    llr, options = received(code, 4000, ebn0), MIN_SUM | {"max_iterations": 50}
    whole, inside = ldpc_seconds(code, llr[:300])
    print(f"{code} at {ebn0} dB")
    for name, chosen in (("min-sum", options), ("the default", {})):
        ours = least(lambda chosen=chosen: [code.decode(frame, **chosen) for frame in llr[:300]])
        report(f"  one frame by {name}", ours / 300, "ldpc", whole, 1)
    ours = least(partial(code.decode, llr, **options)) / len(llr)
    report("  min-sum in a batch", ours, "ldpc", whole, 0.1)
    report("  min-sum in a batch", ours, "ldpc's decode alone", inside, 0.1)
    clean = least(partial(code.decode, np.abs(llr), **options)) / len(llr)
    print(f"  a frame with no error: {1e6 * clean:.1f} µs")


def numpy_sum_product(code, priors):
    """Flooding on a (3,6) code, by the Walsh transform as a matrix product."""
    q, entries = code.field.order, code.matrix.tocoo()
    walsh, terms = (
        scipy.linalg.hadamard(q, float),
        code.field.multiply(entries.data[:, None], range(q)),
    )
    inverse, edges = terms.argsort(axis=1), np.arange(len(terms))[:, None]
    by_symbol = entries.col.argsort(kind="stable").reshape(-1, 3)
    for prior in priors:
        to_symbols = np.ones(terms.shape)
        for _ in range(SWEEPS):
            to_checks = (prior * to_symbols[by_symbol].prod(axis=1))[entries.col] / to_symbols
            to_checks /= to_checks.sum(axis=1, keepdims=True)
            spectra = (to_checks[edges, inverse] @ walsh).reshape(-1, 6, q)
            others = (spectra.prod(axis=1, keepdims=True) / spectra).reshape(-1, q)
            to_symbols = (others @ walsh)[edges, terms].clip(min=1e-15)


def larger_field(order, most=None):
    code = LinearCode.regular(960, 3, 6, field=order)
    priors = 0.1 + np.random.default_rng(SEED).random((256 // order, 960, order))
    decode = partial(code.decode, probabilities=priors, max_iterations=SWEEPS, tolerance=0)
    updates = len(priors) * SWEEPS * 2880
    ours, job = least(partial(decode, threads=1)) / updates, f"An edge over GF({order})"
    if most:
        with threadpool_limits(1):  # or else BLAS's waiting threads would count against NumPy
            floor = least(partial(numpy_sum_product, code, priors)) / updates
        return report(job, ours, "NumPy", floor, most)
    for kept in (None, 16):
        maxima = least(partial(decode, truncation=kept, **MIN_SUM)) / updates
        report(f"{job} by min-sum, truncation {kept}", maxima, "sum-product", ours, 3)


def sweep_of_frames(length=576, ebn0=3.0, trials=5000):
    code = LinearCode.regular(length, 3, 6)
    batch = least(lambda: code.decode(received(code, trials, ebn0), threads=1)) / trials
    for solver in ("bp", "auto", "osd"):
        sweep = partial(fgraph.sweep, "linear_code", {"n": length, "ebn0": ebn0}, solver, workers=1)
        _, few, many = (spent(partial(sweep, trials=count)) for count in (500, 500, 500 + trials))
        report(f"A trial by {solver}", (many - few) / trials, "a frame in a batch", batch, 5)


def command(code, count=2000):
    with tempfile.TemporaryDirectory() as folder:
        checks, frames, words = (f"{folder}/{name}" for name in ("H.npz", "llr.txt", "words.txt"))
        scipy.sparse.save_npz(checks, code.matrix)
        np.savetxt(frames, received(code, count, 3.0), "%.4f")

        def decode():
            with contextlib.suppress(SystemExit), contextlib.redirect_stderr(io.StringIO()):
                cli.main(["decode", checks, frames, "-o", words])

        floor = least(lambda: np.savetxt(words, np.loadtxt(frames) < 0, "%d"))
        report("A line of a file", least(decode) / count, "loadtxt and savetxt", floor / count, 2)


def planning():
    def interrupt(*_):
        raise KeyboardInterrupt

    dispatch, pools.dispatch, started = pools.dispatch, interrupt, clock()
    try:
        fgraph.sweep("completion", {"n": 10, "rank": 1, "p": 1.0}, trials=10**6, workers=1)
    except KeyboardInterrupt:
        seconds = clock() - started
        print(f"Planning a million trials: {seconds:.2f} s (target 1: {verdict(seconds <= 1)})")
    finally:
        pools.dispatch = dispatch


def main() -> None:
    planning()
    if find_spec("ldpc"):
        binary(LinearCode.regular(576, 3, 6), 2.5)
        binary(LinearCode.regular(720, 3, 18), 4.25)
    larger_field(4, 1 / 3)
    larger_field(16, 1 / 2.5)
    larger_field(256)
    sweep_of_frames()
    command(LinearCode.regular(576, 3, 6))


if __name__ == "__main__":
    main()
