"""`sweep`: a grid of a model's parameters × solvers × trials, in parallel and resumably."""

from __future__ import annotations

import hashlib
import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path

import attrs
import numpy as np

from fgraph import plugins
from fgraph.compiled import available_threads
from fgraph.errors import FgraphError, InputError
from fgraph.experiments.entrants import Solvers, describe, entrants
from fgraph.experiments.parameters import MAX_TRIALS, Value, check_parameters
from fgraph.experiments.store import FORMAT, Store, SweepResults
from fgraph.experiments.trials import LEADING, TRAILING, Job, Row, digest, key_of, seeds_at
from fgraph.limits import check_count
from fgraph.options import whole_number
from fgraph.protocols import Model, Task
from fgraph.protocols.checking import check_settings

_MAX_WORKERS = 1024
_COPYING_SECONDS = 10  # by which the times of files that were copied together may differ


def sweep(
    model: str | type[Model],
    grid: Mapping[str, object],
    solvers: Solvers = "auto",
    *,
    trials: int = 10,
    output: str | os.PathLike[str] | None = None,
    task: Task | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> SweepResults:
    """Run every solver on planted instances at each point of a grid.

    Args:
        model: A model class that has `plant`, or its name.
        grid: One value or several for each parameter of `plant`.
        solvers: As for `compare`.
        trials: The number of instances at each point.
        output: A CSV file to which finished trials are appended, and from which the same call
            resumes.
        task: As for `solve`.
        seed: An instance depends only on this, its parameters and its number.
        time_limit: The seconds for each trial, or None.
        workers: The number of processes. By default there is one for each core.
        scheduler: The address of a Dask scheduler, to use in place of `workers`.
        progress: Whether to show a bar during a long run.

    Raises:
        InputError: A parameter or a solver is wrong, or `output` holds another sweep, or
            one whose input files have changed.

    Example:
        >>> import fgraph
        >>> grid = {"n": 4, "rank": 1, "p": 1.0}
        >>> fgraph.sweep("completion", grid, trials=2, workers=1).rates()[0].rate
        1.0
    """
    name, kind = _model(model)
    axes, chosen = _axes(name, kind, grid), entrants(solvers)
    trials = whole_number(trials, "the number of trials", minimum=1)
    check_settings(task, seed, time_limit)
    if workers is not None and scheduler is not None:
        raise InputError("a scheduler has its own workers; give workers or a scheduler, not both")
    workers = available_threads() if workers is None else whole_number(workers, "workers", 1)
    check_count("workers", workers, _MAX_WORKERS)
    check_count("trials", trials * len(chosen) * math.prod(map(len, axes.values())), MAX_TRIALS)

    points = [dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values())]
    _check_planting(kind, points, int(seed))
    job = Job(kind, chosen, task, None if time_limit is None else float(time_limit))
    described = {label: describe(solver) for label, solver in chosen.items()}
    settings = digest([name, axes, described, trials, task, int(seed), job.time_limit])
    plan = _Plan(name, job, points, trials, int(seed), f"{name}-{settings}", _file_digests(axes))
    where = workers if scheduler is None else scheduler
    if output is None:
        return SweepResults(plan.run(None, where, progress))
    with closing(Store(output, lambda rows: plan.check_resumable(rows, Path(output)))) as store:
        return SweepResults(plan.run(store, where, progress))


@attrs.frozen
class _Plan:
    """The trials of a sweep, and what tells it from any other."""

    model: str
    job: Job
    points: list[dict[str, Value]]
    count: int
    seed: int
    settings: str  # a digest of all but the content of files
    files: dict[str, str]  # the digest of each file that a parameter names

    @property
    def identity(self) -> str:
        return f"{self.settings}-{digest(self.files)}" if self.files else self.settings

    def run(self, store: Store | None, where: int | str, progress: bool) -> list[Row]:
        """The row of each trial. Those not stored run on so many workers, or at that scheduler."""
        from fgraph.experiments.pools import DaskPool, LocalPool, dispatch
        from fgraph.views.progress import counting_bar

        if store and any(row["status"] == "error" for row in store.rows):  # it may be mended now
            store.replace([row for row in store.rows if row["status"] != "error"])
        done = {key_of(row): row for row in store.rows} if store else {}
        cells = list(itertools.product(self.points, self.job.solvers))

        def undone(point: Mapping[str, Value], label: str) -> Iterator[tuple[int, int]]:
            for number, seed in enumerate(map(seeds_at(self.seed, point), range(self.count))):
                if (seed, number, label) not in done:
                    yield number, seed

        if is_unfinished := any(next(undone(*cell), None) for cell in cells):
            head = {"format": FORMAT, "sweep": self.identity, "model": self.model}
            parcel, total = self.job.parcel(), self.count * len(cells)
            pool = LocalPool(parcel, where) if isinstance(where, int) else DaskPool(parcel, where)
            with closing(pool), counting_bar("trials", total, len(done), progress) as advance:
                for batch in dispatch(pool, [(*cell, undone(*cell)) for cell in cells]):
                    rows = [head | row for row in batch]
                    if store:
                        store.append(rows)
                    done.update(zip(map(key_of, rows), rows, strict=True))
                    advance(len(rows))
        rows = self._in_order(done)
        if store and (is_unfinished or list(map(key_of, store.rows)) != list(map(key_of, rows))):
            store.replace(rows)
        return rows

    def _in_order(self, done: Mapping[tuple[int, int, str], Row]) -> list[Row]:
        """The rows with the same columns, whichever of them happened to finish first."""
        fixed = [*LEADING, *self.points[0], *TRAILING]
        blank = dict.fromkeys([*fixed, *sorted(set().union(*done.values()).difference(fixed))])
        return [
            {**blank, **done[seed, number, label], **point}
            for point in self.points
            for number, seed in enumerate(map(seeds_at(self.seed, point), range(self.count)))
            for label in self.job.solvers
        ]

    def check_resumable(self, rows: Sequence[Row], output: Path) -> None:
        """Refuse the rows of another sweep, or of this one on files that have since changed."""
        stored = {row["sweep"] for row in rows}
        if other := min(stored - {self.identity, self.settings}, default=None):
            cause = "the model, grid, solvers, trials, seed or time limit differ"
            if other.startswith(self.settings):
                cause = f"the content of {' or '.join(self.files) or 'a file'} has changed"
            raise InputError(
                f"{output} holds another sweep ({other}, and this is {self.identity}): {cause}; "
                "choose another file"
            )
        if stored == {self.settings}:  # fgraph 0.1 recorded no content, so times must tell
            written = output.stat().st_mtime + _COPYING_SECONDS
            if newer := [file for file in self.files if Path(file).stat().st_mtime > written]:
                raise InputError(
                    f"{newer[0]} is newer than the trials in {output}; choose another file or, "
                    f"if its content is the same, run `touch {output}`"
                )


def _file_digests(axes: Mapping[str, list[Value]]) -> dict[str, str]:
    digests = {}
    for value in itertools.chain(*axes.values()):
        if isinstance(value, str) and os.path.isfile(value):  # noqa: PTH113  (it never raises)
            with Path(value).open("rb") as stream:
                digests[value] = hashlib.file_digest(stream, "sha256").hexdigest()
    return digests


def _model(model: str | type[Model]) -> tuple[str, type[Model]]:
    kind = plugins.load("model", model) if isinstance(model, str) else model
    if not (isinstance(kind, type) and issubclass(kind, Model)):
        raise InputError(f"expected a model's name or class; got {model!r}")
    if not any("plant" in vars(base) for base in kind.__mro__ if base is not Model):
        raise InputError(f"the model {getattr(model, '__name__', model)} cannot plant an instance")
    if isinstance(model, str):
        return model, kind
    return next((p.name for p in plugins.survey("model") if p.target is kind), kind.__name__), kind


def _axes(name: str, kind: type[Model], grid: Mapping[str, object]) -> dict[str, list[Value]]:
    if not isinstance(grid, Mapping):
        raise InputError(f"the grid must map parameters to values; got {type(grid).__name__}")
    check_parameters(f"the model {name}", kind.plant, grid)
    axes = {}
    for key, given in grid.items():
        if key in (*LEADING, *TRAILING):
            raise InputError(f"the parameter {key!r} has the name of a column of the results")
        several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        axes[key] = list(dict.fromkeys(_plain(key, one) for one in several))
        if not axes[key]:
            raise InputError(f"the parameter {key} has no values")
    return axes


def _plain(name: str, value: object) -> Value:
    value = value.item() if isinstance(value, np.generic) else value
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if isinstance(value, float) and not math.isnan(value):
        return float(f"{value:.15g}")  # 0.1 + 0.2 from a loop is the 0.3 of a command line
    if value is None or isinstance(value, int) or (isinstance(value, str) and value.isprintable()):
        return value
    raise InputError(f"a value of {name} must be a number or one line of text; got {value!r}")


def _check_planting(kind: type[Model], points: Sequence[Mapping[str, Value]], seed: int) -> None:
    """Refuse a grid with no possible point. Single impossible points get rows instead."""
    faults = []
    for point in points:
        try:
            kind.plant(np.random.default_rng(seeds_at(seed, point)(0)), **point)
            return
        except FgraphError as error:
            faults.append(error)
        except (TypeError, ValueError) as error:
            faults.append(InputError(f"cannot plant an instance with {dict(point)}: {error}"))
    raise faults[0]
