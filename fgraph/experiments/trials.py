"""The trials of a sweep, and the parcel that tells a worker how to run them."""

from __future__ import annotations

import functools
import hashlib
import json
import math
import operator
import pickle
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from fgraph import plugins
from fgraph.errors import FgraphError, InputError, PluginError
from fgraph.experiments.entrants import Attempt, attempt, fault_text, warm_up
from fgraph.experiments.parameters import Value
from fgraph.protocols import Model, Planted, Result, Solver, Task

Row: TypeAlias = dict[str, Any]
Finished: TypeAlias = tuple[list[Row], float]
"""The rows of a batch, and the seconds that it took with planting and scoring."""

# A row has the first of these, the parameters, the second of these, and the model's scores.
LEADING = ("format", "sweep", "model")
TRAILING = ("solver", "trial", "seed", "status", "success", "iterations", "seconds", "reason")


class Batch(NamedTuple):
    """Trials of one solver at one point, each with its number and the seed of its instance."""

    point: Mapping[str, Value]
    solver: str
    trials: Sequence[tuple[int, int]]

    def row(self, place: int, run: Attempt, scores: Mapping[str, Any] | None = None) -> Row:
        """The columns of one trial, from the parameters on."""
        scores = {"success": False} if scores is None else scores
        if "success" not in scores:
            raise PluginError("a planted instance's score must have the key 'success'")
        ending = run.status, bool(scores["success"]), run.iterations, round(run.seconds, 6)
        cells = self.solver, *self.trials[place], *ending, run.reason
        row = {**self.point, **dict(zip(TRAILING, cells, strict=True))}
        for name in sorted(scores.keys() - {"success"}):
            row[f"score_{name}" if name in row or name in LEADING else name] = _cell(scores[name])
        return row


key_of = operator.itemgetter("seed", "trial", "solver")  # what tells a row from any other


def digest(content: object) -> str:
    """Twelve hex digits that depend on neither the order of keys nor the spelling of numbers."""
    return hashlib.sha256(_canonical(content).encode()).hexdigest()[:12]


def seeds_at(seed: int, point: Mapping[str, Value]) -> Callable[[int], int]:
    """From a trial's number to `digest([seed, point, number])`, which a spreadsheet can hold."""
    start = _canonical([seed, point]).removesuffix("]")
    return lambda number: int(hashlib.sha256(f"{start}, {number}]".encode()).hexdigest()[:12], 16)


def _canonical(content: object) -> str:
    def number(text: str) -> int | float:
        return int(value) if (value := float(text)).is_integer() else value

    return json.dumps(json.loads(json.dumps(content), parse_float=number), sort_keys=True)


@attrs.frozen
class Job:
    """What all trials of a sweep share."""

    model: type[Model]
    solvers: Mapping[str, Solver]
    task: Task | None
    time_limit: float | None

    def run(self, batch: Batch) -> list[Row]:
        """The row of each trial. The model may solve some of them together."""
        rows, planted = dict[int, Row](), dict[int, Planted]()
        for place, (_, seed) in enumerate(batch.trials):
            try:
                planted[place] = self.model.plant(np.random.default_rng(seed), **batch.point)
            except Exception as error:
                status = "invalid" if isinstance(error, FgraphError) else "error"
                rows[place] = batch.row(place, Attempt("", status, reason=fault_text(error)))
        problems, solver = [each.problem for each in planted.values()], self.solvers[batch.solver]
        results: Sequence[Result | None] = [None] * len(problems)
        try:
            if problems:
                results = self.model.solve_together(problems, solver, self.task, self.time_limit)
        except FgraphError:
            pass  # each trial alone then gets the refusal or the error that is its own
        except Exception as error:
            return failed(batch, fault_text(error))
        for (place, instance), result in zip(planted.items(), results, strict=True):
            try:
                run = self._attempt(instance.problem, solver, batch.trials[place][1], result)
                scores = instance.score(run.result) if run.result else None
                rows[place] = batch.row(place, run, scores)
            except Exception as error:
                rows[place] = batch.row(place, Attempt("", "error", reason=fault_text(error)))
        return [rows[place] for place in range(len(rows))]

    def _attempt(self, problem: Model, solver: Solver, seed: int, known: Result | None) -> Attempt:
        if known is not None:
            return Attempt("", str(known.status), known.seconds, known.iterations, result=known)
        settings = {"task": self.task, "time_limit": self.time_limit, "threads": 1}
        # With the instance's own seed, a solver's first random draws would be the truth's.
        return attempt(problem, "", solver, seed=seed + 1, **settings)

    def parcel(self) -> bytes:
        """The job for another process, with what a script registered, which `auto` may use."""
        import cloudpickle

        added = [*plugins.registered("solver").items(), *plugins.registered("schedule").items()]
        names = {*map(plugins.name_of, self.solvers.values())} & {*plugins.names("solver")}
        try:
            return bytes(cloudpickle.dumps((self, added, sorted(names))))
        except Exception as error:
            raise InputError(
                f"the model or a solver cannot be sent to a worker ({fault_text(error)}); "
                "define it in a module that the workers can import"
            ) from error


def failed(batch: Batch, reason: str) -> list[Row]:
    """The rows of trials that one error has ended."""
    return [batch.row(k, Attempt("", "error", reason=reason)) for k in range(len(batch.trials))]


def run_batch(parcel: bytes, batch: Batch) -> Finished:
    """What a worker does."""
    job, started = _open(parcel), time.perf_counter()
    return job.run(batch), time.perf_counter() - started


@functools.lru_cache(maxsize=1)
def _open(parcel: bytes) -> Job:
    try:
        job, added, names = pickle.loads(parcel)  # from the hiring process, not from a file
    except Exception as error:
        raise PluginError(
            f"a worker cannot load the model or a solver ({fault_text(error)}); "
            "install it where the workers run, or define it in the main script"
        ) from None
    for name, target in added:
        plugins.register(name)(target)
    for name in names:  # so that messages call a solver what the hiring process does
        plugins.load("solver", name)
    warm_up()
    assert isinstance(job, Job)
    return job


def _cell(score: Any) -> Value:
    value = score.item() if isinstance(score, np.generic) else score
    if isinstance(value, str):
        return " ".join(value.split())
    if value is None or isinstance(value, int):
        return value
    return None if math.isnan(value) else float(value)
