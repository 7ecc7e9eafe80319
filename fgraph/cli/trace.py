"""`fgraph trace`."""

from __future__ import annotations

from typing import Annotated

import typer

import fgraph
from fgraph.cli import common
from fgraph.cli.infer import EvidenceFlag, observe
from fgraph.cli.problems import ModelFlag, ProblemWords, TaskFlag, load_problem, open_flags
from fgraph.errors import InputError
from fgraph.output import check_writable


@open_flags
def trace(
    words: ProblemWords,
    output: Annotated[
        str, typer.Option("-o", "--output", metavar="PAGE.html", help="The page; - is stdout.")
    ],
    evidence: EvidenceFlag = None,
    solver: common.SolverFlag = "bp",
    settings: common.SetFlag = None,
    model: ModelFlag = None,
    task: TaskFlag = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="The page's heading.")] = None,
    seed: common.SeedFlag = 0,
    time_limit: common.TimeLimitFlag = None,
    as_json: common.JsonFlag = False,
) -> None:
    """Write a web page that steps through every message of a run."""
    if as_json and output == "-":
        raise InputError("the page and --json cannot both go to standard output")
    check_writable(output)
    chosen = common.chosen_solver(solver, settings)
    problem = load_problem(words, model)
    if isinstance(problem, fgraph.FactorGraph):
        observe(problem, evidence or [])
    elif evidence:
        raise InputError("--evidence is for graph files; a model's own file says what is observed")
    made = fgraph.trace(
        problem, chosen, path=output, title=title, task=task, seed=seed, time_limit=time_limit
    )
    if as_json:
        common.print_json(made.result, page=output, note=made.note)
    common.finish(
        made.result.solved, f"{made.result.summary()}; {common.trace_summary(made, output)}"
    )
