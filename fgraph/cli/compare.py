"""`fgraph compare`."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Annotated, cast

import typer

from fgraph import plugins
from fgraph.cli.common import JsonFlag, SeedFlag, SetFlag, finish, option_texts
from fgraph.cli.problems import ModelFlag, ProblemWords, TaskFlag, load_problem, open_flags
from fgraph.errors import InputError
from fgraph.experiments import comparing
from fgraph.experiments.entrants import entrants
from fgraph.options import options_of, parse_options
from fgraph.protocols import Solver, Task
from fgraph.solving import as_solver

SolversFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--solver",
        "--solvers",
        metavar="[LABEL=]NAME[:OPTION=VALUE,...]",
        help="A solver, or plain names with commas between. Repeatable.",
    ),
]


def chosen_solvers(texts: Sequence[str], settings: Sequence[str] | None) -> dict[str, Solver]:
    """The solvers that `--solver` names. Each `--set` goes to all that have its option."""
    chosen = entrants(
        [one for text in texts for one in ([text] if ":" in text else text.split(","))]
    )
    for key, text in option_texts(settings).items():
        owners = [label for label, solver in chosen.items() if key in options_of(type(solver))]
        if not owners and len(chosen) > 1:
            raise InputError(f"none of {', '.join(chosen)} has an option {key!r}")
        for label in owners or list(chosen):
            chosen[label] = as_solver(
                chosen[label], parse_options(type(chosen[label]), {key: text})
            )
    return chosen


@open_flags
def compare(
    words: ProblemWords,
    solvers: SolversFlag = None,
    settings: SetFlag = None,
    model: ModelFlag = None,
    task: TaskFlag = None,
    seed: SeedFlag = 0,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="The time for each solver.")
    ] = 10.0,
    as_json: JsonFlag = False,
) -> None:
    """Run several solvers, by default all, on one problem."""
    chosen = None
    if solvers or settings:
        chosen = chosen_solvers(solvers or plugins.names("solver"), settings)
    problem, goal = load_problem(words, model), cast(Task | None, task)
    table = comparing.compare(
        problem, chosen, task=goal, seed=seed, time_limit=time_limit, progress=True
    )
    record = {"seed": seed, "reference": table.reference, "solvers": table.rows}
    print(json.dumps(record) if as_json else table)
    solved = sum(one.status == "solved" for one in table)
    finish(solved > 0, f"{type(problem).__name__}: solved by {solved} of {len(table)}")
