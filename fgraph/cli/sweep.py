"""`fgraph sweep`."""

from __future__ import annotations

import json
import sys
from collections import Counter
from typing import Annotated, cast

import attrs
import typer

from fgraph import plugins
from fgraph.cli.common import JsonFlag, SeedFlag, SetFlag, finish
from fgraph.cli.compare import SolversFlag, chosen_solvers
from fgraph.cli.problems import TaskFlag, open_flags, split_words
from fgraph.errors import InputError
from fgraph.experiments import sweeping
from fgraph.experiments.parameters import typed_grid
from fgraph.experiments.plots import choose_axes
from fgraph.protocols import Task
from fgraph.views.figures import check_picture

_GRID_HELP = (
    "A model and its grid, each parameter with a value, a list or FIRST:LAST:STEP: "
    "completion --n 50,100 --kappa 1:3:0.5 --rank 3."
)


def _text(flag: str, metavar: str, help: str, *aliases: str) -> object:
    return typer.Option(flag, *aliases, metavar=metavar, help=help)


@open_flags
def sweep(
    words: Annotated[
        list[str], typer.Argument(metavar="MODEL [--PARAMETER VALUES]...", help=_GRID_HELP)
    ],
    solvers: SolversFlag = None,
    settings: SetFlag = None,
    trials: Annotated[int, _text("--trials", "N", "Instances at each point.")] = 10,
    output: Annotated[
        str | None, _text("--output", "OUT.csv", "A row for each trial; resumes from it.", "-o")
    ] = None,
    task: TaskFlag = None,
    seed: SeedFlag = 0,
    time_limit: Annotated[float | None, _text("--time-limit", "SECONDS", "For each trial.")] = None,
    workers: Annotated[int | None, _text("--workers", "N", "Default: one for each core.")] = None,
    scheduler: Annotated[str | None, _text("--scheduler", "ADDRESS", "Run on Dask.")] = None,
    plot: Annotated[str | None, _text("--plot", "OUT.png", "Draw the rates.")] = None,
    style: Annotated[
        str | None, _text("--plot-style", "phase|success|failure", "Default: phase if two vary.")
    ] = None,
    x: Annotated[str | None, _text("--plot-x", "PARAMETER", "Default: the first to vary.")] = None,
    y: Annotated[str | None, _text("--plot-y", "PARAMETER", "Default: the second.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure success rates over a grid of random instances."""
    model, texts = split_words(words, "model")
    grid = typed_grid(plugins.load("model", model).plant, texts)
    if plot is not None:
        check_picture(plot)
        choose_axes(grid, style, x, y)
    elif style or x or y:
        raise InputError("--plot-style, --plot-x and --plot-y need --plot OUT.png")
    try:
        results = sweeping.sweep(
            model,
            grid,
            chosen_solvers(solvers or ["auto"], settings),
            trials=trials,
            output=output,
            task=cast(Task | None, task),
            seed=seed,
            time_limit=time_limit,
            workers=workers,
            scheduler=scheduler,
            progress=True,
        )
    except KeyboardInterrupt:
        advice = f"the same command resumes from {output}" if output else "-o OUT.csv keeps trials"
        print(f"interrupted; {advice}", file=sys.stderr)
        raise
    if as_json:
        rates = [attrs.asdict(rate) for rate in results.rates()]
        print(json.dumps({"sweep": results.rows[0]["sweep"], "seed": seed, "rates": rates}))
    else:
        print(results)
    if plot is not None:
        results.plot(plot, style, x, y)
    counts = Counter(row["status"].replace("_", " ") for row in results.rows)
    tally = ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
    finish(not counts["error"], f"{len(results.rows):,} trials: {tally}")
