"""`Decoding`: one received frame as a model, for traces, comparisons and sweeps."""

from __future__ import annotations

import functools
import os
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fgraph import FactorGraph, InputError, Model, Planted, Result, Solver, Status, plugins
from fgraph.arrays import FloatArray, IntArray
from fgraph.formats import Document, Source
from fgraph.passing import MessagePassing
from fgraph.protocols import Assignment, Board, Layer, Layout, Marginals, Solve, Task
from fgraph.solving import as_solver
from fgraph_models.linear_code import channels
from fgraph_models.linear_code.code import LinearCode
from fgraph_models.linear_code.decoded import TIE, Decoded, failure_status, unresolved_erasures
from fgraph_models.linear_code.decoder import Decoder
from fgraph_models.linear_code.frames import DEFAULT_CROSSOVER, Frames, Symbols
from fgraph_models.linear_code.received import read_frames

_LINE = 16  # symbols in a row of the board
_STEADY_SWEEPS = 60  # in a longer run, rounding may grow until it changes the number of sweeps


class Decoding(Model):
    """The decoding of one frame of a linear code, as a model to solve, trace or compare.

    A run is `solved` when its word is valid, whether or not the marginals have settled, and the
    answer is a `Decoded`. Give the frame in one of the forms that `LinearCode.decode` takes.

    Example:
        >>> import fgraph
        >>> from fgraph_models import LinearCode
        >>> frame = Decoding(LinearCode([[1, 1, 0], [0, 1, 1]]), [-2.0, 0.5, -1.0])
        >>> fgraph.solve(frame, "bp").answer.words.tolist()
        [1, 1, 1]
    """

    task: Task = "mar"
    _is_planted = False  # then it is searched with the seed 0, so that a sweep can batch it

    def __init__(
        self,
        code: LinearCode,
        llr: ArrayLike | None = None,
        *,
        symbols: Symbols | None = None,
        probabilities: ArrayLike | None = None,
        syndrome: Symbols | None = None,
        crossover: ArrayLike | None = None,
    ) -> None:
        if not isinstance(code, LinearCode):
            raise InputError(f"expected a LinearCode; got {type(code).__name__}")
        frames = Frames.of(code._checks, llr, symbols, probabilities, syndrome, crossover)
        if frames.count != 1:
            raise InputError(f"expected one frame; got {frames.count}, which code.decode takes")
        if frames.trusts_symbols:
            trusting = code.decode(symbols=symbols, syndrome=syndrome, crossover=0.0)
            if Status.INFEASIBLE in np.ravel(trusting.status):
                frames = frames.with_crossover(DEFAULT_CROSSOVER)
        self.code, self._frame, self.task = code, frames, "mar" if frames.is_listed else "map"
        self._checks, self._graph = code._layout(syndrome is not None)

    def graph(self) -> FactorGraph:
        return self._frame.graph(self._graph)

    def _needs_decoding(self) -> bool:
        """Whether the frame has an erasure, or fails a check, as it was received."""
        return bool(self._frame.erased().any() or self._checks.times(self._frame.hard()).any())

    def search(self, solve: Solve) -> Result:
        is_stepwise = getattr(solve.observer, "stepwise", False)
        is_batched = _is_batched(solve.solver, solve.task) and not is_stepwise
        result = self._decoded_by(solve) if is_batched else solve(self)
        if (decoded := self.answer(result)) is None:
            return result
        if decoded.valid:
            return attrs.evolve(result, status=Status.SOLVED, reason="", answer=decoded)
        reason = "the most likely symbols do not form a codeword"
        if guesses := int(decoded.unresolved.sum()):
            reason = f"{guesses:,} of the erasures cannot be resolved"
        reason = result.reason or reason
        return attrs.evolve(result, status=decoded.status, reason=reason, assignment=None)

    def _decoded_by(self, solve: Solve) -> Result:
        """The word that `LinearCode.decode` gives, and for the task mar its posteriors too."""
        code = self._graph if solve.evidence is None else self._graph.given(solve.evidence)
        if solve.task == "mar":
            code.domains[0].listable_size()
        frame, seed, marginals = self._frame, 0 if self._is_planted else solve.seed, None
        options = {"seed": seed, "threads": solve.threads, "observer": solve.observer}
        seconds = solve.deadline.seconds and max(solve.deadline.remaining(), 1e-9)
        decoder = Decoder(self._checks, code, solve.solver, "map", True, options, seconds)
        graph = frame.graph(code)
        words = last = decoder.solve(frame)
        if solve.task == "mar":
            decoder.task, decoder.early = "mar", False
            last = decoder.solve(frame)
            if last.marginals is not None and not np.isnan(last.marginals).any():
                marginals = Marginals(graph, last.marginals[0])
        solve.iterations += int(words.iterations[0])
        return Result(
            status=words.status[0],
            solver=words.solver,
            task=solve.task,
            seed=solve.seed,
            graph=graph,
            exact=bool(last.exact[0]),
            assignment=Assignment(graph, words.values[0]) if words.satisfied[0] else None,
            marginals=marginals,
        )

    @classmethod
    def solve_together(
        cls, problems: Sequence[Any], solver: Solver, task: Task | None, time_limit: float | None
    ) -> list[Result | None]:
        """The frames that a batch decodes, unless rounding could change what `solve` gives."""
        first, task = problems[0], task or problems[0].task
        graph, results = first._graph, list[Result | None]([None] * len(problems))
        is_shared = all(each._graph is graph and each._is_planted for each in problems)
        if cls is not Decoding or not (is_shared and first._frame.is_listed):
            return results
        is_batched = _is_batched(solver, task)
        if not (steady := solver if is_batched else _steady_passing(solver, graph, task)):
            return results
        parts = [each._frame.given for each in problems]
        given = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        frames = attrs.evolve(first._frame, given=given, count=len(problems))
        way = steady, "map" if is_batched else task, is_batched, {"threads": 1}, time_limit
        batch = Decoder(first._checks, graph, *way).solve(frames)
        guessed = unresolved_erasures(first._checks, frames.erased(), batch.values, batch.marginals)
        is_sound = batch.satisfied & ~guessed.any(axis=1)
        is_sound &= is_batched | ((batch.iterations > 0) & (batch.iterations < _STEADY_SWEEPS))
        if batch.marginals is not None:  # a tie could go either way
            is_sound &= np.count_nonzero(batch.marginals > 0.5 + TIE, axis=1) == graph.num_variables
        run: dict[str, Any] = {"solver": batch.solver, "seconds": batch.seconds / len(problems)}
        for row in np.flatnonzero(is_sound).tolist():
            if batch.status[row] != Status.TIMEOUT:
                run |= {"status": Status.SOLVED, "iterations": batch.iterations.item(row)}
                word = Decoded(words=batch.values[row], valid=True, unresolved=guessed[row], **run)
                results[row] = Result(task=task, seed=0, graph=graph, answer=word, **run)
        return results

    def answer(self, result: Result) -> Decoded | None:
        marginals = None
        if result.marginals is not None:
            marginals = result.marginals.flat.reshape(1, -1, self.code.field.order)
        if result.assignment is not None:
            word, guide = result.assignment.flat, None
        elif marginals is not None:
            word, guide = marginals[0].argmax(axis=1), marginals
        else:
            return None
        satisfied = result.graph.satisfied(word[None])
        guessed = unresolved_erasures(self._checks, self._frame.erased(), word[None], guide)[0]
        valid = bool(satisfied[0]) and not guessed.any()
        return Decoded(
            words=word[: self.code.length],
            valid=valid,
            unresolved=guessed[: self.code.length],
            iterations=result.iterations,
            status=Status.SOLVED if valid else failure_status(result.status),
            solver=result.solver,
            seconds=result.seconds,
            find_posteriors=None if marginals is None else marginals[0, : self.code.length].copy,
        )

    def layout(self, graph: FactorGraph) -> Layout:
        """The Tanner graph, with the word beside it. The factors start with the checks."""
        length, checks = self.code.length, self._graph.num_factors
        width = min(length, _LINE)
        heard = [v for group in graph.groups for v in group.scopes[:, 0].tolist()][checks:]

        def folded(word: IntArray) -> IntArray:
            padded = np.pad(word[:length], (0, -length % width), constant_values=-1)
            return padded.reshape(-1, width)

        def fill(states: IntArray, sureness: FloatArray) -> IntArray:
            return folded(np.where(sureness > 1 / self.code.field.order + TIE, states, -1))

        received = np.where(self._frame.erased(), -1, self._frame.hard())[0]
        return Layout(
            title=f"Decoding a code of length {length} over {self._checks.field}",
            layers=[
                Layer("checks", factors=range(checks)),
                Layer("symbols", range(graph.num_variables)),
            ],
            meanings={k: f"channel {graph.name_of(v)}" for k, v in enumerate(heard, checks)},
            board=Board("Each symbol's best guess", folded(received), fill),
        )

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        alist: str,
        field: int | str | None = None,
        poly: str | None = None,
        exponents: bool | None = None,
        crossover: float | None = None,
    ) -> Decoding:
        """The one frame of symbols or LLRs in a file, for the code in the file `alist`.

        The options are those of `LinearCode.read` and `LinearCode.decode`.
        """
        code = LinearCode.read(alist, field=field, poly=poly, exponents=exponents)
        form, frames = read_frames(code, document := Document.read(source))
        document.warn()
        return cls(code, **{form.value: frames}, crossover=crossover)

    @classmethod
    def plant(
        cls,
        rng: np.random.Generator,
        *,
        alist: str | None = None,
        poly: str | None = None,
        exponents: bool | None = None,
        n: int | None = None,
        column_degree: int = 3,
        row_degree: int = 6,
        field: int | str = 2,
        code_seed: int = 0,
        ebn0: float | None = None,
        crossover: float | None = None,
        erasure: float | None = None,
    ) -> Planted:
        """A random codeword sent over a noisy channel. A trial succeeds if that word comes back.

        The code is in the file `alist`, or is `LinearCode.regular` of length `n`. The channel is
        Gaussian at `ebn0` decibels, or has the chances `crossover` and `erasure`.
        """
        if (alist is None) == (n is None):
            raise InputError("give either alist, a file, or n, the length of a regular code")
        if alist is None:
            code = _regular(n, column_degree, row_degree, field=field, seed=code_seed)
        else:
            changed = os.path.getmtime(alist) if os.path.isfile(alist) else None  # noqa: PTH113, PTH204
            order = None if field == 2 else field
            code = _read(alist, changed, field=order, poly=poly, exponents=exponents)
        sent = code._encoder.encode(code.field.random(rng, code.dimension))
        problem = cls(code, **channels.received(rng, code, sent, ebn0, crossover, erasure))
        problem._is_planted = True
        return Planted(problem, sent, functools.partial(problem._score, sent))

    def _score(self, sent: IntArray, result: Result) -> dict[str, float]:
        decoded = result.answer or self.answer(result)
        wrong = 1.0
        if decoded is not None:
            wrong = np.count_nonzero((decoded.words != sent) | decoded.unresolved) / len(sent)
        success = bool(result.solved and not wrong)
        return {"success": success, "frame_error": float(not success), "symbol_error": float(wrong)}


def _is_batched(solver: Solver, task: Task) -> bool:
    """Whether the solver decodes even one frame best as a batch."""
    return solver.batch_task == "map" and task in ("mar", "map")


def _steady_passing(solver: Solver, graph: FactorGraph, task: Task) -> Solver | None:
    """`bp` with few enough sweeps, if these options leave nothing to chance."""
    if not (isinstance(solver, MessagePassing) and plugins.name_of(solver) == "bp"):
        return None
    settings = solver.settings(graph, task)
    is_random = settings.random_start or settings.restarts or not settings.schedule.fixed
    if task == "pr" or is_random or settings.searches(graph):
        return None
    return as_solver(solver, {"max_iterations": min(settings.max_iterations, _STEADY_SWEEPS)})


_regular = functools.lru_cache(maxsize=4)(LinearCode.regular)


@functools.lru_cache(maxsize=4)
def _read(path: str, changed: float | None, **options: Any) -> LinearCode:
    """The code in a file, read again only if the time at which it changed differs."""
    return LinearCode.read(path, **options)
