"""`fgraph complete`."""

from __future__ import annotations

import inspect
import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from inspect import Parameter
from typing import Annotated, Any, get_args, get_type_hints

import attrs
import typer

import fgraph
from fgraph import cli
from fgraph.formats import Document, MatrixFile, ReadOptions, read_matrix
from fgraph.lowrank import Observations
from fgraph.lowrank.residuals import Noise
from fgraph_models.matrix_completion import Completion, MatrixCompletion, inputs, storage
from fgraph_models.matrix_completion.commands.report import Outputs, numbers_of

_LARGE = 10**6  # observations, which take about ten bytes each in a file
_AS_TYPED = {"missing": list[str] | None, "zero": list[str] | None, "shape": str | None}


def _with_reader_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each of `ReadOptions`, in place of its `**options`."""
    signature = inspect.signature(command, eval_str=True)
    *parameters, _ = signature.parameters.values()
    kinds = get_type_hints(ReadOptions) | _AS_TYPED
    for option in attrs.fields(ReadOptions):
        flag, kind = "--" + option.name.replace("_", "-"), kinds[option.name]
        flag += f"/--no-{flag[2:]}" if kind == bool | None else ""
        annotation = Annotated[kind, typer.Option(flag, show_default=False, **option.metadata)]  # type: ignore[valid-type]
        default = None if option.default == () else option.default
        parameters.append(
            Parameter(option.name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        )
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return command


@_with_reader_flags
def complete(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="The matrix, - for standard input, or saved factors."),
    ],
    field: Annotated[int | None, get_args(cli.FieldFlag)[1]] = None,
    poly: cli.PolyFlag = None,
    rank: Annotated[
        int | None, typer.Option(metavar="R", help="The rank, at most. Default: the smallest.")
    ] = None,
    noise: Annotated[
        str, typer.Option(metavar="EPS", help="The chance that an observation is wrong, or auto.")
    ] = "0",
    fill: Annotated[bool, typer.Option("--fill", help="Print doubtful and open entries.")] = False,
    output: Annotated[
        str | None,
        typer.Option("-o", "--output", metavar="OUT", help="Write the matrix, by the extension."),
    ] = None,
    factors: Annotated[
        str | None, typer.Option(metavar="OUT.npz", help="Save the factors, for later look-ups.")
    ] = None,
    plot: Annotated[
        str | None, typer.Option(metavar="OUT.png", help="Draw the matrix and its certainties.")
    ] = None,
    trace: cli.TraceFlag = None,
    entry: Annotated[
        list[str] | None,
        typer.Option(metavar="ROW,COL", help="Print only this entry, as the file numbers it."),
    ] = None,
    solver: cli.SolverFlag = "auto",
    settings: cli.SetFlag = None,
    seed: cli.SeedFlag = 0,
    time_limit: cli.TimeLimitFlag = None,
    as_json: cli.JsonFlag = False,
    **options: object,
) -> None:
    """Fill in the missing entries of a low-rank matrix over a finite field."""
    outputs = Outputs(output, factors, plot, entry or [], fill, as_json)
    if file.lower().endswith(".npz") and (
        field is None or storage.holds_factors(Document.read(file))
    ):
        if trace is not None:
            raise fgraph.InputError(f"{file} is a finished fit, so there is no run to trace")
        _show_saved(file, outputs, field, bool(poly or rank is not None or _noise(noise)))
    if field is None:
        raise fgraph.InputError("give the order of the field, such as --field 2")
    over, chosen = fgraph.Field(field, poly), cli.chosen_solver(solver, settings, trace)
    rank, chance = inputs.checked_rank(rank), inputs.checked_noise(_noise(noise), over)
    data, read = _read(file, over, outputs, options)
    problem = MatrixCompletion(data, rank=rank, noise=chance)
    run: dict[str, Any] = {"seed": seed, "time_limit": time_limit, "progress": True}
    if trace is None:
        _report(fgraph.solve(problem, chosen, **run), read, over, outputs)
    else:
        made = fgraph.trace(problem, chosen, path=trace, **run)
        _report(made.result, read, over, outputs, cli.trace_summary(made, trace))


def _read(
    file: str, field: fgraph.Field, outputs: Outputs, options: dict[str, object]
) -> tuple[Observations, MatrixFile]:
    with _status("reading", os.path.isfile(file) and os.path.getsize(file) > 10 * _LARGE):  # noqa: PTH113, PTH202
        read = read_matrix(file, order=field.order, poly=field.poly, **options)
    outputs.check_size(field, numbers_of(read), read)
    data = inputs.from_list(read.rows, read.cols, read.values, read.shape, field)
    # One copy of millions of entries is enough.
    return data, attrs.evolve(read, rows=data.rows, cols=data.cols, values=data.values)


def _report(
    result: fgraph.Result, read: MatrixFile, field: fgraph.Field, outputs: Outputs, *pages: str
) -> None:
    with _status("working out the certainties", len(read.values) > _LARGE):
        verdict = [result.answer.summary(numbers_of(read))] if result.solved else []
    outputs.write(result, numbers_of(read), read)
    size = f"{read.shape[0]:,} x {read.shape[1]:,} over {field}, {len(read.values):,} observations"
    cli.finish(result.solved, "; ".join([size, *read.notes, result.summary(), *verdict, *pages]))


def _status(doing: str, is_long: bool) -> AbstractContextManager[object]:
    """A spinner on a terminal, for a long step before or after the solver's own progress bar."""
    if not (is_long and sys.stderr.isatty()):
        return nullcontext()
    from rich.console import Console

    return Console(stderr=True).status(doing, spinner="line")


def _noise(text: str) -> Noise:
    try:
        return "auto" if text.lower() == "auto" else float(text)
    except ValueError:
        raise fgraph.InputError(f"expected --noise to be a number or auto; got {text!r}") from None


def _show_saved(file: str, outputs: Outputs, field: int | None, has_settings: bool) -> None:
    """Print from saved factors, with no new run."""
    answer = Completion.load(file)
    if field not in (None, answer.field.order) or has_settings:
        raise fgraph.InputError(
            f"{file} is a finished fit over {answer.field}; it takes no field, rank or noise"
        )
    outputs.check_size(answer.field, numbers := storage.load_numbers(file, answer.shape))
    run: dict[str, Any] = {"solver": "file", "task": "find", "seed": 0, "answer": answer}
    result = fgraph.Result(status=fgraph.Status.SOLVED, graph=fgraph.FactorGraph(), **run)
    outputs.write(result, numbers)
    size = f"{answer.shape[0]:,} x {answer.shape[1]:,} over {answer.field}"
    cli.finish(True, f"{size}; {answer.summary(numbers)}")
