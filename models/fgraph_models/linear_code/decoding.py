"""`Decoding`: one received frame as a model, for traces, comparisons and sweeps."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

import fgraph
from fgraph import FactorGraph, InputError, Model, Planted, Result, Solver, Status, plugins
from fgraph.arrays import FloatArray, IntArray
from fgraph.formats import Document, Source
from fgraph.passing import MessagePassing
from fgraph.protocols import Assignment, Board, Layer, Layout, Marginals, Solve, Task
from fgraph_models.linear_code import channels
from fgraph_models.linear_code.code import LinearCode
from fgraph_models.linear_code.decoded import TIE, Decoded, failure_status, unresolved_erasures
from fgraph_models.linear_code.decoder import solve_unlisted, time_left
from fgraph_models.linear_code.frames import DEFAULT_CROSSOVER, Symbols, as_frames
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
        frames = as_frames(
            code._checks, code.punctured, llr, symbols, probabilities, syndrome, crossover
        )
        if len(frames) != 1:
            raise InputError(f"expected one frame; got {len(frames)}, which code.decode takes")
        self.code = code
        self._checks, self._graph = code._layout(syndrome is not None)
        if frames.trusts_symbols:
            trusting = code.decode(symbols=symbols, syndrome=syndrome, crossover=0.0)
            if Status.INFEASIBLE in np.ravel(trusting.status):
                frames = frames.with_crossover(DEFAULT_CROSSOVER)
        self._frame, self._erased = frames, frames.erased()
        self.task = "mar" if frames.is_listed else "map"

    def graph(self) -> FactorGraph:
        return self._frame.graph(self._graph)

    def _needs_decoding(self) -> bool:
        """Whether the frame has an erasure, or fails a check, as it was received."""
        symbols, erased = self._frame.hard()
        return bool(erased.any() or self._checks.times(symbols).any())

    def search(self, solve: Solve) -> Result:
        is_stepwise = getattr(solve.observer, "stepwise", False)
        if solve.solver.batch_task != "map" or solve.task not in ("mar", "map") or is_stepwise:
            result = solve(self)
        else:
            result = self._decoded_by(solve)
        if (decoded := self.answer(result)) is None:
            return result
        if decoded.valid:
            return attrs.evolve(result, status=Status.SOLVED, reason="", answer=decoded)
        reason = "the most likely symbols do not form a codeword"
        if guesses := int(decoded.unresolved.sum()):
            reason = f"{guesses:,} of the erasures cannot be resolved"
        reason = result.reason or reason
        return attrs.evolve(result, status=decoded.status, reason=reason, assignment=None)

    @classmethod
    def solve_together(
        cls, problems: Sequence[Any], solver: Solver, task: Task | None, time_limit: float | None
    ) -> list[Result | None]:
        """The frames that messages soon decode. How the others end may depend on rounding."""
        results: list[Result | None] = [None] * len(problems)
        first, task = problems[0], task or problems[0].task
        graph, is_listed = first._graph, first._frame.is_listed
        is_shared = is_listed and all(each._graph is graph for each in problems)
        is_plain = cls is Decoding and plugins.name_of(solver) == "bp"
        if not (is_shared and is_plain and isinstance(solver, MessagePassing)):
            return results
        settings = solver.settings(graph, task)
        is_random = settings.random_start or settings.restarts or not settings.schedule.fixed
        if task == "pr" or is_random or settings.searches(graph):
            return results
        limit = min(settings.max_iterations, _STEADY_SWEEPS)
        priors = np.concatenate([each._frame.logs for each in problems]).reshape(len(problems), -1)
        options: dict[str, Any] = {"time_limit": time_limit, "max_iterations": limit, "threads": 1}
        batch = fgraph.solve_batch(graph, priors, solver, task=task, **options)
        erased = np.concatenate([each._erased for each in problems])
        guessed = unresolved_erasures(first._checks, erased, batch.values, batch.marginals)
        ended = (batch.iterations > 0) & (batch.iterations < limit + (limit < _STEADY_SWEEPS))
        for row in np.flatnonzero(batch.satisfied & ended & ~guessed.any(axis=1)).tolist():
            if batch.status[row] != Status.TIMEOUT:
                shared: dict[str, Any] = {
                    "status": Status.SOLVED,
                    "solver": batch.solver,
                    "iterations": int(batch.iterations[row]),
                    "seconds": batch.seconds / len(problems),
                }
                word = Decoded(
                    words=batch.values[row], valid=True, unresolved=guessed[row], **shared
                )
                results[row] = Result(
                    task=task, seed=batch.seed, graph=graph, answer=word, **shared
                )
        return results

    def _decoded_by(self, solve: Solve) -> Result:
        """The word that `LinearCode.decode` gives, and for the task mar its posteriors too."""
        code = self._graph if solve.evidence is None else self._graph.given(solve.evidence)
        graph = self._frame.graph(code)
        options: dict[str, Any] = {
            "seed": solve.seed,
            "threads": solve.threads,
            "observer": solve.observer,
        }
        if not self._frame.is_listed and solve.task == "map":
            options["time_limit"] = time_left(solve.deadline)
            return solve_unlisted(graph, solve.solver, options)
        code.domains[0].listable_size()
        priors = self._frame.logs.reshape(1, -1)
        run = functools.partial(fgraph.solve_batch, code, priors, solve.solver, **options)
        words = last = run(task="map", early=True, time_limit=time_left(solve.deadline))
        marginals = None
        if solve.task == "mar":
            last = run(task="mar", time_limit=time_left(solve.deadline))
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
        guessed = unresolved_erasures(self._checks, self._erased, word[None], guide)[0]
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
        length, (symbols, erased) = self.code.length, self._frame.hard()
        names = list(graph.names())
        rows = [row for rows, _, _ in self._checks.by_degree() for row in rows.tolist()]
        scopes = [scope for group in graph.groups for scope in group.scopes.tolist()]
        texts = [self._checks.equation_text(row, names) for row in rows]
        texts += [f"channel {names[variable]}" for (variable,) in scopes[len(rows) :]]

        def folded(word: IntArray) -> IntArray:
            width = min(length, _LINE)
            return np.pad(word[:length], (0, -length % width), constant_values=-1).reshape(
                -1, width
            )

        def fill(states: IntArray, sureness: FloatArray) -> IntArray:
            return folded(np.where(sureness > 1 / self.code.field.order + TIE, states, -1))

        received = np.where(erased[0], -1, symbols[0])
        return Layout(
            title=f"Decoding a code of length {length} over {self._checks.field}",
            layers=[
                Layer("checks", factors=range(len(rows))),
                Layer("symbols", range(graph.num_variables)),
            ],
            meanings=dict(enumerate(texts)),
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
            changed = path.stat().st_mtime_ns if (path := Path(alist)).is_file() else None
            code = _read(alist, changed, None if field == 2 else field, poly, exponents)
        sent = code.encode(code.field.random(rng, code.dimension))
        problem = cls(code, **channels.received(rng, code, sent, ebn0, crossover, erasure))
        return Planted(problem, sent, functools.partial(problem._score, sent))

    def _score(self, sent: IntArray, result: Result) -> dict[str, float]:
        decoded = result.answer or self.answer(result)
        wrong = 1.0
        if decoded is not None:
            wrong = np.count_nonzero((decoded.words != sent) | decoded.unresolved) / len(sent)
        success = bool(result.solved and not wrong)
        return {"success": success, "frame_error": float(not success), "symbol_error": float(wrong)}


_regular = functools.lru_cache(maxsize=4)(LinearCode.regular)


@functools.lru_cache(maxsize=4)
def _read(
    path: str,
    changed: int | None,
    field: int | str | None,
    poly: str | None,
    exponents: bool | None,
) -> LinearCode:
    """The code in a file, read again only if the time at which it changed differs."""
    return LinearCode.read(path, field=field, poly=poly, exponents=exponents)
