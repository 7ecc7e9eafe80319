"""`fgraph infer`."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

import fgraph
from fgraph.cli import common
from fgraph.errors import InputError, LimitError
from fgraph.formats.document import Document
from fgraph.formats.graphs.evidence import is_observation, observe_file, observe_text
from fgraph.formats.graphs.files import FORMATS, read
from fgraph.formats.graphs.tabular import result_text
from fgraph.graph.factor_graph import FactorGraph
from fgraph.output import atomic_write, check_writable
from fgraph.plugins import name_of
from fgraph.protocols import Result, Solver, Status
from fgraph.solving import count, solve

_TASKS = ("mar", "map", "pr", "find", "count")
_UAI_ENDINGS = {".mar": "mar", ".pr": "pr", ".map": "map", ".mpe": "map", ".mmap": "mmap"}

EvidenceFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--evidence",
        "-e",
        metavar="FILE|NAME=STATE",
        help="An evidence file, or one observation. NAME~0.2,0.8 gives the likelihood of each "
        "state. Repeatable.",
    ),
]


def infer(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="The model, or - for standard input.")
    ],
    evidence: EvidenceFlag = None,
    task: Annotated[
        str | None,
        typer.Option(
            metavar="|".join(_TASKS),
            help="Marginals, the likeliest assignment, log Z, any possible assignment, or their "
            "exact number. Default: find if all weights are 0 or 1, and otherwise mar.",
        ),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(metavar="|".join(FORMATS), help="Default: by extension, or else by content."),
    ] = None,
    encoding: common.EncodingFlag = None,
    ignore_projection: Annotated[
        bool,
        typer.Option(
            "--ignore-projection", help="Count all variables, though a formula names only some."
        ),
    ] = False,
    ignore_directives: Annotated[
        bool,
        typer.Option(
            "--ignore-directives", help="Leave out a formula's weights, multiplier and projection."
        ),
    ] = False,
    normalise: Annotated[
        bool | None,
        typer.Option(
            "--normalise/--no-normalise",
            help="Scale each row of a BIF file to the sum 1, or use it as it is written.",
        ),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="Write the answer here. A name that ends in .MAR, .PR, .MAP or .MPE gets that UAI "
            "format, and .json gets JSON.",
        ),
    ] = None,
    uai: Annotated[bool, typer.Option("--uai", help="Print the UAI result format.")] = False,
    trace: common.TraceFlag = None,
    solver: common.SolverFlag = "auto",
    settings: common.SetFlag = None,
    seed: common.SeedFlag = 0,
    time_limit: common.TimeLimitFlag = None,
    as_json: common.JsonFlag = False,
) -> None:
    """Marginals, log Z, an assignment or a count, of a model or a system of equations in a file."""
    if uai and as_json:
        raise InputError("--uai and --json are two forms of the answer; choose one")
    if [file, *(evidence or [])].count("-") > 1:
        raise InputError("only one file can come from standard input")
    as_json = as_json or (Path(output or "").suffix.lower() == ".json" and not uai)
    task, heading = _task_and_heading(task, None if as_json else output, uai)
    if task == "count" and trace is not None:
        raise InputError("a count passes no messages; leave out --trace, or pass --task pr")
    if output is not None:
        check_writable(output)
    method, document = common.chosen_solver(solver, settings, trace), Document.read(file, encoding)
    ignored = {"ignore_projection": ignore_projection, "ignore_directives": ignore_directives}
    graph = read(document, None, format, encoding=encoding, normalise=normalise, **ignored)
    observe(graph, evidence or [], encoding)
    run: dict[str, Any] = {"task": task, "seed": seed, "time_limit": time_limit, "progress": True}
    if task == "count":
        answer = _counted(graph, method, seed, time_limit, document.notes)
    elif trace is None:
        answer = solve(graph, method, **run)
    else:
        made = fgraph.trace(graph, method, path=trace, **run)
        answer = made.result
        document.notes.append(common.trace_summary(made, trace))
    _report(answer, task or answer.task, document.notes, output, as_json, heading)


def observe(graph: FactorGraph, evidence: list[str], encoding: str | None = None) -> None:
    """Add what an `EvidenceFlag` was given to the graph."""
    for item in evidence:
        if is_observation(item) and not os.path.lexists(item):
            observe_text(graph, item)
        else:
            observe_file(graph, item, encoding)


def _report(
    result: Result,
    task: str,
    notes: list[str],
    output: str | None,
    as_json: bool,
    heading: str | None,
) -> None:
    """Write the answer, and end the command with its summary."""
    digits = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)  # a count may be longer than Python will print
    if as_json:
        fields = {"count": result.answer} if task == "count" else json_fields(result)
        fields |= {"notes": notes} if notes else {}
        text = common.json_text(result, task=task, exact=result.exact, **fields) + "\n"
    elif task == "count":
        text = f"{result.answer}\n" if result.solved else ""
    else:
        text = result_text(result, heading) if heading else table_text(result)
    sys.set_int_max_str_digits(digits)
    if text:
        with nullcontext(sys.stdout) if output is None else atomic_write(output) as stream:
            stream.write(text)
    size = f"{result.graph.num_variables:,} variables, {result.graph.num_factors:,} factors"
    common.finish(result.solved, "; ".join([size, *notes, result.summary() + verdict(result)]))


def _task_and_heading(
    task: str | None, output: str | None, uai: bool
) -> tuple[str | None, str | None]:
    """The task, and the heading of an assignment if the answer is to be in the UAI format."""
    given, ending = task and task.lower(), Path(output or "").suffix.lower()
    if given not in (None, "mpe", *_TASKS):
        raise InputError(f"the task must be one of {', '.join(_TASKS)}; got {task!r}")
    task = "map" if given == "mpe" else given
    if implied := _UAI_ENDINGS.get(ending):
        uai, task = True, task or implied
        if ("map" if task == "find" else task) != implied:
            raise InputError(f"{output} is named for the task {implied}; got --task {task}")
    if uai and task == "count":
        raise InputError("the UAI format has no counts; leave out --uai, or pass --task pr")
    is_mpe = ending == ".mpe" or (given == "mpe" and ending != ".map")
    return task, None if not uai else "MPE" if is_mpe else "MAP"


def _counted(
    graph: FactorGraph, solver: Solver, seed: int, time_limit: float | None, notes: list[str]
) -> Result:
    """A result whose `answer` is the number of solutions, or None if the time ran out."""
    if not all(group.is_hard() for group in graph.groups):
        notes.append("each assignment of positive weight counts 1 (--task pr sums weights)")
    started, number, reason = time.perf_counter(), None, ""
    try:
        number = count(graph, solver, seed=seed, time_limit=time_limit)
    except LimitError as error:
        if not isinstance(error.__context__, TimeoutError):
            raise
        reason = str(error)
    return Result(
        status=Status.TIMEOUT if number is None else Status.SOLVED,
        solver=name_of(solver),
        task="pr",
        seed=seed,
        graph=graph,
        exact=number is not None,
        answer=number,
        reason=reason,
        seconds=time.perf_counter() - started,
    )


def json_fields(result: Result) -> dict[str, object]:
    """The task's own part of the JSON object. JSON has no -inf, so log 0 is null."""
    if result.task in ("map", "find"):
        found = result.assignment
        return {"assignment": None if found is None else dict(found)}
    finite = result.log_z is not None and math.isfinite(result.log_z)
    fields: dict[str, object] = {"log10_z": _log10(result.log_z or 0) if finite else None}
    if result.task == "mar":
        rows = result.marginals
        fields["marginals"] = None if rows is None else {k: p.tolist() for k, p in rows.items()}
    return fields


def table_text(result: Result) -> str:
    """The answer for people to read."""
    graph = result.graph
    rows: list[tuple[str, ...]] = []
    if result.task == "pr" and result.log_z is not None:
        rows = [("log10 Z", f"{_log10(result.log_z):z.6f}"), ("ln Z", f"{result.log_z:z.6f}")]
    elif result.assignment is not None:
        rows = [("variable", "state"), *((k, str(v)) for k, v in result.assignment.items())]
    elif result.task == "mar" and result.marginals is not None:
        rows = [("variable", "state", "probability")]
        states = [domain.state_names() for domain in graph.domains]
        shown = map(_probability, result.marginals.flat.tolist())
        for name, place in zip(graph.names(), graph.domain_index.tolist(), strict=True):
            rows += zip([name, *[""] * len(states[place])], states[place], shown, strict=False)
    return aligned(rows)


def aligned(rows: Sequence[tuple[str, ...]]) -> str:
    line = "  ".join(f"%-{max(map(len, column))}s" for column in zip(*rows, strict=True))
    return "".join((line % row).rstrip() + "\n" for row in rows)


def _probability(value: float) -> str:
    """Six places, but a small probability is not shown as zero."""
    return f"{value:.2e}" if 0 < value < 1e-4 else f"{value:.6f}"


def verdict(result: Result) -> str:
    """The end of the summary, which already says if the answer is approximate."""
    if result.assignment is not None and result.task == "find":
        return "; the assignment satisfies every factor"
    total = ""
    if result.assignment is not None:
        total = f"; log10 weight {_log10(result.graph.log_weight(result.assignment.flat)):z.6f}"
    elif result.task == "mar" and result.log_z is not None and math.isfinite(result.log_z):
        total = f"; log10 Z {_log10(result.log_z):z.6f}"
    return total + "; exact" * (result.solved and result.exact)


def _log10(natural: float) -> float:
    return natural / math.log(10)
