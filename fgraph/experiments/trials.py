"""One trial of a sweep, and the parcel that tells a worker how to run it."""

from __future__ import annotations

import functools
import hashlib
import json
import math
import pickle
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from fgraph import plugins
from fgraph.errors import FgraphError, InputError, PluginError
from fgraph.experiments.entrants import Attempt, attempt, fault_text, warm_up
from fgraph.experiments.parameters import Value
from fgraph.protocols import Model, Planted, Result, Solver, Task

Row: TypeAlias = dict[str, Any]
Finished: TypeAlias = list[tuple[Row, float]]
"""Each trial's outcome, and the seconds that it took with planting and scoring."""

# A row has the first of these, the parameters, the second of these, and the model's scores.
LEADING = ("format", "sweep", "model")
TRAILING = ("solver", "trial", "seed", "status", "success", "iterations", "seconds", "reason")


class Trial(NamedTuple):
    """One solver on one random instance."""

    point: Mapping[str, Value]
    solver: str
    number: int
    seed: int


def digest(content: object) -> str:
    """Twelve hex digits that depend on neither the order of keys nor the spelling of numbers."""
    plain = json.loads(json.dumps(content), parse_float=_whole_if_possible)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:12]


def trial_seed(seed: int, point: Mapping[str, Value], number: int) -> int:
    """The seed of an instance. It has 15 digits at most, which a spreadsheet keeps."""
    return int(digest([seed, point, number]), 16)


def outcome(run: Attempt, scores: Mapping[str, Value] | None = None) -> Row:
    """The columns of a row that come from running the trial."""
    scores = dict(scores or {"success": False})
    return {
        "status": run.status,
        "success": bool(scores.pop("success")),
        "iterations": run.iterations,
        "seconds": round(run.seconds, 6),
        "reason": run.reason,
        **{name: _number(value) for name, value in sorted(scores.items())},
    }


@attrs.frozen
class Job:
    """What all trials of a sweep share."""

    model: type[Model]
    solvers: Mapping[str, Solver]
    task: Task | None
    time_limit: float | None

    def run(self, trials: Sequence[Trial]) -> Finished:
        """Trials of one solver at one point. The model may solve some of them together."""
        started, solver = time.perf_counter(), self.solvers[trials[0].solver]
        instances = [self._plant(trial) for trial in trials]
        problems = [each.problem for each in instances if isinstance(each, Planted)]
        results: list[Result | None] = [None] * len(trials)
        if len(problems) == len(trials) > 1:
            try:
                results = self.model.solve_together(problems, solver, self.task, self.time_limit)
            except FgraphError:
                pass  # each trial alone then gets the refusal or the error that is its own
            except Exception as error:
                fault = Attempt(trials[0].solver, "error", reason=fault_text(error))
                instances = [fault for _ in trials]
        shared, finished = (time.perf_counter() - started) / len(trials), []
        for trial, planted, result in zip(trials, instances, results, strict=True):
            started = time.perf_counter()
            try:
                row = self._row(trial, planted, result)
            except Exception as error:
                row = outcome(Attempt(trial.solver, "error", reason=fault_text(error)))
            finished.append((row, shared + time.perf_counter() - started))
        return finished

    def _plant(self, trial: Trial) -> Planted | Attempt:
        try:
            return self.model.plant(np.random.default_rng(trial.seed), **trial.point)
        except Exception as error:
            status = "invalid" if isinstance(error, FgraphError) else "error"
            return Attempt(trial.solver, status, reason=fault_text(error))

    def _row(self, trial: Trial, planted: Planted | Attempt, result: Result | None) -> Row:
        if isinstance(planted, Attempt):
            return outcome(planted)
        if result is None:
            settings = {"task": self.task, "time_limit": self.time_limit, "threads": 1}
            # With the instance's own seed, a solver's first random draws would be the truth's.
            solver, seed = self.solvers[trial.solver], trial.seed + 1
            run = attempt(planted.problem, trial.solver, solver, seed=seed, **settings)
        else:
            status = str(result.status)
            run = Attempt(trial.solver, status, result.seconds, result.iterations, result=result)
        if run.result is None:
            return outcome(run)
        scores = planted.score(run.result)
        if "success" not in scores:
            raise PluginError("a planted instance's score must have the key 'success'")
        if taken := (scores.keys() - {"success"}) & {*LEADING, *TRAILING, *trial.point}:
            scores = {f"score_{k}" if k in taken else k: value for k, value in scores.items()}
        return outcome(run, scores)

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


def run_batch(parcel: bytes, batch: Sequence[Trial]) -> Finished:
    """What a worker does."""
    job = _open(parcel)
    finished: dict[int, tuple[Row, float]] = {}
    alike: dict[tuple[int, str], list[int]] = {}
    for place, trial in enumerate(batch):
        alike.setdefault((id(trial.point), trial.solver), []).append(place)
    for places in alike.values():
        finished.update(zip(places, job.run([batch[place] for place in places]), strict=True))
    return [finished[place] for place in range(len(batch))]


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


def _whole_if_possible(text: str) -> int | float:
    return int(value) if (value := float(text)).is_integer() else value


def _number(value: Value | np.floating | np.integer | np.bool_) -> Value:
    if value is None or isinstance(value, bool | np.bool_):
        return None if value is None else bool(value)
    if isinstance(value, int | np.integer):
        return int(value)
    if isinstance(value, str):
        return " ".join(value.split())
    return None if math.isnan(value) else float(value)
