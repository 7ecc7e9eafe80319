"""Sum-product in matrix form: one belief for each line, and no message for any edge.

That is Algorithm 1 of Soleymani, Liu, Mahdavifar and Balzano, arXiv 2308.11078. A line sends its
whole belief, so it hears that belief come back. The *echo term*, Onsager's, subtracts it again.
"""

from __future__ import annotations

import math
import threading
from concurrent.futures import Future, wait

import numpy as np

from fgraph.arrays import FloatArray, IntArray, aligned
from fgraph.clock import check_time, short_steps
from fgraph.compiled import Kernel, stopwatch, thread_team
from fgraph.fields import radon
from fgraph.limits import check_memory
from fgraph.lowrank.passing import belief_kernels as kernels
from fgraph.lowrank.system import BilinearSystem
from fgraph.protocols import Arithmetic, Context
from fgraph.work import seconds

_IMPOSSIBLE = -1e300
_FAINTEST = -30.0  # the log of a belief in 32 bits; subnormal numbers are slow
_WORTH_A_THREAD = 1e-4  # nominal seconds
_SECONDS_PER_CALL = 0.05
_SET_UP = 3  # iterations that take as long as linking the lines and filling the arrays
_TOO_LONG = 0.25  # for one block, with no look at the clock


class BeliefMatrices:
    """The beliefs of the rows of L and the columns of R. It is a `MessageView` too.

    Each message has the share `smoothing` of uniform. `echo` subtracts the echo, and updates the
    rows and then the columns, in 32 bits. Otherwise all are updated at once, as in the paper.
    """

    whole_belief = True

    def __init__(
        self, system: BilinearSystem, context: Context, echo: bool = False, smoothing: float = 0.0
    ) -> None:
        self._iteration_cost = self.iteration_cost(system, echo)
        context.spend(_SET_UP * self._iteration_cost)
        self.arithmetic, self.iterations = Arithmetic(smoothing=smoothing), 0
        self._system, self._context = system, context
        data, q, (m, n) = system.observations, system.field.order, system.shape
        size, width, kind = q**system.rank, _width(system), np.float32 if echo else np.float64
        lanes = _lanes(max(m, n), size)
        first = np.concatenate([np.arange(0, m, lanes), np.arange(m, m + n, lanes), [m + n]])
        blocks = len(first) - 1
        self._sides = range(-(-m // lanes)), range(-(-m // lanes), blocks)
        self._line = np.empty(m + n, np.int64)  # of each variable
        self._line[system.variables] = np.arange(m + n)
        self._slot = self._line + (self._line >= m) * (-m % lanes)  # block·lanes + lane
        signal = (1 - smoothing) * (1 - system.noise * q / (q - 1))
        self._echo, self._block_seconds = echo, _sweep_seconds(system) / max(1, blocks)
        self._lanes, self._evidence = lanes, _log_evidence(system, self._slot, blocks, lanes)
        threads, longest = context.threads, int(np.diff(data.links.start[first]).max(initial=0))
        sent = aligned((m + n, q, width), kind)
        self._arrays = kernels.Arrays(
            plan=radon.plan(system.field, system.rank),
            **data.links._asdict(),
            nonzero_counts=data.nonzero_counts,
            first=first,
            noise=system.noise + smoothing * (1 - 1 / q - system.noise),
            echo=echo * (q - 1) * size / (size - 1) * signal**2,
            floor=_FAINTEST if echo else -math.inf,
            zeros=np.zeros(width, kind),
            priors=self._evidence,
            beliefs=np.zeros((blocks, size, lanes), kind),
            sent=sent,
            next=sent if echo else aligned(sent.shape, kind),
            changes=np.zeros((blocks, lanes)),
            spreads=np.zeros((blocks, lanes)),
            sums=aligned((threads, lanes, (q - 1) * width)),
            rows=aligned((threads, 2 * q * width, lanes)),
            logs=aligned((threads, size + 1, lanes)),
            places=np.zeros((threads, longest + kernels.AHEAD), np.int64),
        )

    @staticmethod
    def iteration_cost(system: BilinearSystem, echo: bool = False) -> float:
        """The nominal seconds of `iterate`. Raises `LimitError` if the beliefs would not fit."""
        states = system.graph.domains[0].listable_size() * sum(system.shape)
        sent = sum(system.shape) * system.field.order * _width(system)
        size = 4 * (states + sent) if echo else 16 * (states + sent)
        size += 8 * states * bool(system.unary) + 16 * len(system.values)
        check_memory("the beliefs", size)
        return seconds(calls=50) + _sweep_seconds(system)

    def reset(self, random_start: float = 0.0) -> None:
        """Free every line. Beliefs are the evidence, with this much relative noise."""
        self._context.spend(self._iteration_cost)
        arrays = self._arrays = self._arrays._replace(priors=self._evidence)
        for some in short_steps(len(arrays.beliefs), 2**10, 1):
            logs = self._evidence[some if len(self._evidence) > 1 else slice(1)]
            beliefs = arrays.beliefs[some]
            beliefs[:] = np.exp(logs - logs.max(axis=1, keepdims=True))
            if random_start:
                noise = self._context.rng.random(beliefs.shape, np.float32) - 0.5
                beliefs *= np.exp(math.sqrt(12) * random_start * noise)
            beliefs /= beliefs.sum(axis=1, keepdims=True)
        if self.iterations:
            arrays.sent[:] = 0.0
        self._context.notify("reset", iteration=self.iterations, view=self)
        self._run(range(len(arrays.beliefs)), kernels.RESEND)

    def iterate(self, decide: bool = False) -> float:
        """One iteration. Returns ‖U − U_old‖ + ‖Ũ − Ũ_old‖ (Frobenius).

        With `decide`, each line becomes certain of its best state.
        """
        self._context.spend(self._iteration_cost)
        self._arrays = self._arrays._replace(sent=self._arrays.next, next=self._arrays.sent)
        for blocks in self._sides if self._echo else [range(len(self._arrays.beliefs))]:
            self._run(blocks, kernels.DECIDE if decide else kernels.UPDATE)
            if self._context.stepwise:
                block = self._slot[self._system.graph.edges.variable] // self._lanes
                edges = np.flatnonzero((blocks.start <= block) & (block < blocks.stop))
                self._context.notify("batch", iteration=self.iterations, edges=edges, view=self)
        change = sum(math.sqrt(side.sum()) for side in self._by_side(self._arrays.changes))
        self.iterations += 1
        self._context.notify("sweep", iteration=self.iterations, residual=change, view=self)
        return change

    def fix(self, variable: int, state: int) -> None:
        """Clamp a variable until the next `reset`."""
        priors, beliefs = self._arrays.priors, self._arrays.beliefs
        if priors is self._evidence:
            priors = np.broadcast_to(priors, beliefs.shape).copy()
            self._arrays = self._arrays._replace(priors=priors)
        block, lane = divmod(int(self._slot[variable]), self._lanes)
        priors[block, :, lane], beliefs[block, :, lane] = _IMPOSSIBLE, 0.0
        priors[block, state, lane], beliefs[block, state, lane] = 0.0, 1.0
        self._run(range(block, block + 1), kernels.RESEND)
        fixed = {"variables": np.array([variable]), "states": np.array([state])}
        self._context.notify("decimate", iteration=self.iterations, view=self, **fixed)

    def sharpness(self) -> float:
        """The mean of ‖belief‖² over the observations' ends: 1/q^r if uniform, and 1 if certain."""
        degrees, spreads = self._system.observations.degrees, self._by_side(self._arrays.spreads)
        return 1 - float((np.concatenate(spreads) * degrees).sum()) / max(1, degrees.sum())

    def most_likely(self) -> tuple[IntArray, FloatArray]:
        """Each variable's best state, and its probability."""
        states, sureness = self._arrays.beliefs.argmax(axis=1), self._arrays.beliefs.max(axis=1)
        return states.take(self._slot), sureness.take(self._slot)

    def sample(self, variables: IntArray, rng: np.random.Generator) -> IntArray:
        """A state for each of these variables, drawn from its belief."""
        cumulative = self._of(variables).cumsum(axis=1)
        draws = rng.random((len(variables), 1)) * cumulative[:, -1:]
        return np.asarray((cumulative <= draws).sum(axis=1))

    def beliefs(self) -> FloatArray:
        return self._of(np.arange(len(self._slot))).reshape(-1)

    def to_variable(self, edges: int | IntArray) -> FloatArray:
        system, q, shape = self._system, self._system.field.order, (*np.shape(edges), -1)
        ends, groups, edges = system.graph.edges, system.graph.groups, np.atleast_1d(edges)
        index = ends.locate(ends.factor[edges[0]])[0]
        which = ends.factor[edges] - ends.group_start[index]
        if groups[index].arity == 1:
            return _probabilities(groups[index].log_tables(which)).reshape(shape)
        senders = groups[index].scopes[which, 1 - (edges - ends.factor_start[ends.factor[edges]])]
        values = system.values[which + sum(g.count for g in groups[:index] if g.arity > 1)]
        states = radon.unpack.function(self._arrays.plan).states.reshape(-1, q)[:, 1:]
        lines, logs = self._line[senders], np.zeros((len(edges), q**system.rank))
        quotients = system.field.divide(values[:, None], np.arange(1, q))
        logs[:, states] = self._arrays.sent[lines[:, None], quotients, : len(states)].swapaxes(1, 2)
        noise = self._arrays.noise  # the zero vector always gives 0
        at_zero = np.where(values, q * noise / (q - 1), q * (1 - noise)).clip(min=1e-304)
        logs[:, 0] = np.log(at_zero) * self._arrays.sent[lines].any(axis=(1, 2))
        return _probabilities(logs).reshape(shape)

    def _of(self, variables: IntArray) -> FloatArray:
        block, lane = np.divmod(self._slot[variables], self._lanes)
        return np.asarray(self._arrays.beliefs[block, :, lane], np.float64)

    def _by_side(self, by_slot: FloatArray) -> list[FloatArray]:
        pairs = zip(self._sides, self._system.shape, strict=True)
        return [by_slot[side.start : side.stop].reshape(-1)[:count] for side, count in pairs]

    def _run(self, blocks: range, mode: int) -> None:
        arrays, cost = self._arrays, self._block_seconds
        shared = len(blocks) > 1 and _WORTH_A_THREAD / len(blocks) < cost < _TOO_LONG
        with thread_team(self._context.threads if shared else 1) as threads:
            stride = threads * (1 + int(_SECONDS_PER_CALL / cost))
            for start in blocks[::stride]:
                stop = min(blocks.stop, start + stride)
                if threads > 1:
                    cuts = start + (stop - start) * np.arange(threads + 1) // threads
                    kernels.update_blocks_together(arrays, cuts, mode)
                elif cost < _TOO_LONG:
                    kernels.update_blocks(arrays, start, stop, mode, 0)
                else:
                    _wait_for(kernels.update_blocks, arrays, start, stop, mode, 0)
                check_time()


def _wait_for(kernel: Kernel, *arguments: object) -> None:
    """Run a kernel that cannot be split, but leave it behind at the time limit or at Ctrl-C."""
    done: Future[None] = Future()

    def work() -> None:
        try:
            done.set_result(kernel(*arguments))
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=stopwatch.on_my_time(work), daemon=True).start()
    while not wait([done], _SECONDS_PER_CALL).done:
        check_time()
    done.result()


def _log_evidence(system: BilinearSystem, slot: IntArray, blocks: int, lanes: int) -> FloatArray:
    evidence = np.zeros((blocks if system.unary else 1, system.field.order**system.rank, lanes))
    for group in system.unary:
        logs = np.maximum(group.log_tables(np.arange(group.count)), _IMPOSSIBLE / 2**30)
        block, lane = np.divmod(slot[group.scopes[:, 0]], lanes)
        np.add.at(evidence, (block, slice(None), lane), logs)  # type: ignore[arg-type]
    return evidence


def _probabilities(logs: FloatArray) -> FloatArray:
    logs = np.maximum(logs, _IMPOSSIBLE)
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def _width(system: BilinearSystem) -> int:
    """The directions and the spread, in whole vectors."""
    directions = radon.line_count(system.field.order, system.rank)
    return -(-(directions + 1) // 8) * 8 if system.rank > 1 else 2


def _lanes(count: int, size: int) -> int:
    """Up to 128, in whole vectors, so that a side's blocks are nearly full."""
    blocks = max(1, math.ceil(count / 128))
    return max(1, min(8 * math.ceil(count / blocks / 8), 2**19 // size))


def _sweep_seconds(system: BilinearSystem) -> float:
    q, lines, count = system.field.order, sum(system.shape), len(system.values)
    sent = (q - 1) * _width(system)
    vectorised = lines * (50 * sent + radon.steps(q, system.rank)) + count * sent
    # Each step of a transform is a loop over the lanes, which costs a few steps however short.
    loops = lines * radon.steps(q, system.rank) / _lanes(max(system.shape), q**system.rank)
    return seconds(lanes=vectorised, steps=5 * (q - 1) * count + 3 * loops + 1)
