"""Frame error rates beside published ones, and decoding speed beside the `ldpc` package."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import scipy.sparse
import scipy.stats
from measuring import interleaved_medians, timed, verdict

from fgraph_models import LinearCode
from fgraph_models.linear_code.channels import gaussian

# AFF3CT's sum-product results for BPSK over AWGN, each from at least 100 frame errors.
PUBLISHED = [
    ("WIMAX_288_576", "flooding", 100, {1.0: 0.477, 1.5: 0.116, 2.0: 0.0172}),
    ("CCSDS_64_128", "sequential", 50, {2.0: 0.333, 3.0: 0.0496}),
]
THEIR_ERRORS, OUR_ERRORS = 100, 300
LENGTH, FRAMES, ITERATIONS, TARGET = 10_000, 32, 50, 5.0


def interval(errors: int, frames: int) -> tuple[float, float]:
    """The exact 95% interval of a rate."""
    low, high = scipy.stats.binomtest(errors, frames).proportion_ci()
    return low, high


def error_rates(folder: Path) -> None:
    print("Frame error rates, with 95% intervals (the published ones taken as 100 errors)")
    rng = np.random.default_rng(0)
    for name, schedule, iterations, points in PUBLISHED:
        code = LinearCode.from_alist(folder / f"{name}.alist")
        for ebn0, published in points.items():
            frames = round(OUR_ERRORS / published)
            sent = code.encode(code.field.random(rng, (frames, code.dimension)))
            received = gaussian(rng, code.field, sent, ebn0, code.dimension / code.length)
            decoded = code.decode(**received, schedule=schedule, max_iterations=iterations)
            # As in AFF3CT, a frame is wrong if a bit of its message is.
            errors = int((decoded.words != sent)[:, code.message_positions].any(axis=1).sum())
            low, high = interval(errors, frames)
            their_low, their_high = interval(THEIR_ERRORS, round(THEIR_ERRORS / published))
            finding = "agree" if low <= their_high and their_low <= high else "DISAGREE"
            print(
                f"  {name} {schedule} {ebn0} dB: {errors / frames:.4f} ({low:.4f} to {high:.4f}, "
                f"{frames:,} frames); published {published} ({their_low:.4f} to {their_high:.4f}); "
                f"{finding}; {1e3 * decoded.seconds / frames:.2f} ms a frame"
            )


def speed() -> None:
    from ldpc import BpDecoder

    code = LinearCode.regular(LENGTH, 3, 6)
    # Below the threshold no frame decodes, so neither side can stop early.
    zeros = np.zeros((FRAMES, LENGTH), np.int64)
    llr = gaussian(np.random.default_rng(0), code.field, zeros, 0.5, 0.5)["llr"]
    peer = BpDecoder(
        scipy.sparse.csr_matrix(code.matrix, dtype=np.uint8),
        error_rate=0.1,
        max_iter=ITERATIONS,
        bp_method="product_sum",
        schedule="parallel",
        input_vector_type="received_vector",
    )

    inside: list[float] = []  # the seconds of each call of the peer's `decode`

    def theirs() -> np.ndarray:
        iterations = []
        for frame in llr[:8]:
            peer.update_channel_probs(1 / (1 + np.exp(np.abs(frame))))
            started = time.perf_counter()
            peer.decode((frame < 0).astype(np.uint8))
            inside.append(time.perf_counter() - started)
            iterations.append(peer.iter)
        return np.array(iterations)

    print(f"Sum-product, flooding, {ITERATIONS} iterations, (3,6) code of length {LENGTH:,}")
    options = {"schedule": "flooding", "max_iterations": ITERATIONS, "tolerance": 0.0}

    def ours(threads: int | None = None) -> np.ndarray:
        return code.decode(llr, threads=threads, **options).iterations

    runs = [theirs, lambda: ours(1), ours]
    counts = [run() for run in runs]
    assert all((iterations == ITERATIONS).all() for iterations in counts)
    reference, single, threaded = interleaved_medians(runs, 7) / [len(c) for c in counts]
    ratio = reference / threaded
    print(
        f"  a frame: ldpc {1e3 * reference:.1f} ms, fgraph {1e3 * threaded:.1f} ms "
        f"({1e3 * single:.1f} ms on one thread); {ratio:.1f} times as fast "
        f"(target {TARGET:g}: {verdict(ratio >= TARGET)}), "
        f"and {np.median(inside) / threaded:.1f} times its `decode` alone"
    )


def min_sum(code: LinearCode, name: str, ebn0: float = 2.5, frames: int = 10_000) -> None:
    """Both sides go from LLRs to words. `ldpc` runs under each of its two schedules."""
    from ldpc import BpDecoder

    rng = np.random.default_rng(0)
    sent = code.encode(code.field.random(rng, (frames, code.dimension)))
    llr = gaussian(rng, code.field, sent, ebn0, code.dimension / code.length)["llr"]

    inside: dict[str, list[float]] = {}  # the seconds of each run within the peer's `decode`

    def theirs(schedule: str) -> Callable[[], np.ndarray]:
        peer = BpDecoder(
            scipy.sparse.csr_matrix(code.matrix, dtype=np.uint8),
            error_rate=0.1,
            max_iter=ITERATIONS,
            bp_method="minimum_sum",
            ms_scaling_factor=0.8,
            schedule=schedule,
            input_vector_type="received_vector",
        )

        def run() -> np.ndarray:
            words, chances = np.empty(llr.shape, np.uint8), 1 / (1 + np.exp(np.abs(llr)))
            seconds = 0.0
            for frame, bits in enumerate((llr < 0).astype(np.uint8)):
                peer.update_channel_probs(chances[frame])
                started = time.perf_counter()
                word = peer.decode(bits)
                seconds += time.perf_counter() - started
                words[frame] = word
            inside.setdefault(schedule, []).append(seconds)
            return words

        return run

    def ours(**more: object) -> Callable[[], np.ndarray]:
        options = {"scaling": 0.8, "schedule": "sequential", "max_iterations": ITERATIONS, **more}
        return lambda: code.decode(llr, task="map", threads=1, **options).words

    print(f"Normalised min-sum, {frames:,} frames of {name} at {ebn0} dB, one thread")
    runs = {"ldpc, flooding": theirs("parallel"), "ldpc, serial": theirs("serial")}
    runs |= {"fgraph": ours(), "fgraph, single precision": ours(precision="single")}
    ours()(), ours(precision="single")()
    rounds = [[timed(run) for run in runs.values()] for _ in range(3)]
    seconds = np.median([[each[1] for each in one] for one in rounds], axis=0)
    errors = [int((words != sent).any(axis=1).sum()) for words, _ in rounds[0]]
    for label, each, wrong in zip(runs, seconds, errors, strict=True):
        speed = frames * code.dimension / each / 1e6
        print(
            f"  {label}: {1e6 * each / frames:.1f} µs a frame, {speed:.1f} Mbit/s, {wrong} errors"
        )
    peer = int(np.argmin(seconds[:2]))
    ratio = seconds[peer] / seconds[2]
    met = ratio >= 10 and errors[2] <= errors[peer]
    print(f"  {ratio:.1f} times the faster of ldpc's (target 10, no more errors: {verdict(met)})")
    ratio = min(map(np.median, inside.values())) / seconds[2]
    print(f"  {ratio:.1f} times its `decode` alone (target 10: {verdict(ratio >= 10)})")


def main() -> None:
    if shared := os.environ.get("FGRAPH_SHARED"):
        error_rates(Path(shared) / "data/alist")
    else:
        print("Frame error rates: skipped, because FGRAPH_SHARED does not name the reference data")
    if find_spec("ldpc"):
        speed()
        if shared:
            min_sum(
                LinearCode.from_alist(Path(shared) / "data/alist/WIMAX_288_576.alist"),
                "WiMAX (576, 288)",
            )
        else:
            min_sum(LinearCode.regular(576, 3, 6), "a (3,6) code of length 576")
    else:
        print("Speed: skipped, because the ldpc package is not installed")


if __name__ == "__main__":
    main()
