"""`fgraph complete`."""

from __future__ import annotations

import os
import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Annotated, Any

import attrs
import typer

import fgraph
from fgraph.cli import (
    JsonFlag,
    PolyFlag,
    SeedFlag,
    SetFlag,
    SolverFlag,
    TimeLimitFlag,
    TraceFlag,
    chosen_solver,
    finish,
    trace_summary,
)
from fgraph.formats import Document, ReadOptions, read_matrix
from fgraph.views import check_picture
from fgraph_models.matrix_completion import Completion, MatrixCompletion, inputs, storage
from fgraph_models.matrix_completion.commands.report import Outputs, numbers_of
from fgraph_models.matrix_completion.plots import plot_completion

_LARGE = 10**6  # observations, which take about ten bytes each in a file


def _reader(name: str, metavar: str | None = None) -> Any:
    """The flag for one of the reader's options."""
    about, flag = attrs.fields_dict(ReadOptions)[name], "--" + name.replace("_", "-")
    if str(about.type) == "bool | None":
        flag += f"/--no-{flag[2:]}"
    return typer.Option(flag, metavar=metavar, help=about.metadata["help"], show_default=False)


def complete(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="The matrix, - for standard input, or saved factors."),
    ],
    field: Annotated[
        int | None, typer.Option("--field", metavar="Q", help="The order of the field. Required.")
    ] = None,
    poly: PolyFlag = None,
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
    trace: TraceFlag = None,
    entry: Annotated[
        list[str] | None,
        typer.Option(metavar="ROW,COL", help="Print only this entry, as the file numbers it."),
    ] = None,
    solver: SolverFlag = "auto",
    settings: SetFlag = None,
    seed: SeedFlag = 0,
    time_limit: TimeLimitFlag = None,
    as_json: JsonFlag = False,
    missing: Annotated[list[str] | None, _reader("missing", "TOKEN")] = None,
    zero: Annotated[list[str] | None, _reader("zero", "TOKEN")] = None,
    header: Annotated[bool | None, _reader("header")] = None,
    row_labels: Annotated[bool | None, _reader("row_labels")] = None,
    layout: Annotated[str | None, _reader("layout", "KIND")] = None,
    shape: Annotated[str | None, _reader("shape", "MxN")] = None,
    index_base: Annotated[int | None, _reader("index_base", "0|1")] = None,
    hexadecimal: Annotated[bool, _reader("hex")] = False,
    bits: Annotated[bool, _reader("bits")] = False,
    signed: Annotated[bool, _reader("signed")] = False,
    unlisted: Annotated[str | None, _reader("unlisted", "missing|zero")] = None,
    separator: Annotated[str | None, _reader("separator", "CHAR")] = None,
    comments: Annotated[bool | None, _reader("comments")] = None,
    skip: Annotated[int, _reader("skip", "LINES")] = 0,
    sheet: Annotated[str | None, _reader("sheet", "NAME")] = None,
    encoding: Annotated[str | None, _reader("encoding", "NAME")] = None,
) -> None:
    """Fill in the missing entries of a low-rank matrix over a finite field."""
    outputs = Outputs(output, factors, entry or [], fill, as_json)
    if plot is not None:
        check_picture(plot)
    if file.lower().endswith(".npz") and (
        field is None or storage.holds_factors(Document.read(file))
    ):
        if trace is not None:
            raise fgraph.InputError(f"{file} is a finished fit, so there is no run to trace")
        _show_saved(file, outputs, plot, field, poly, rank, _noise(noise))
    if field is None:
        raise fgraph.InputError("give the order of the field, such as --field 2")
    over, chosen = fgraph.Field(field, poly), chosen_solver(solver, settings, trace)
    rank, chance = inputs.checked_rank(rank), inputs.checked_noise(_noise(noise), over)
    with _status("reading", os.path.isfile(file) and os.path.getsize(file) > 10 * _LARGE):  # noqa: PTH113, PTH202
        read = read_matrix(
            file,
            order=over.order,
            poly=over.poly,
            missing=missing,
            zero=zero,
            header=header,
            row_labels=row_labels,
            layout=layout,
            shape=shape,
            index_base=index_base,
            hex=hexadecimal,
            bits=bits,
            signed=signed,
            unlisted=unlisted,
            separator=separator,
            comments=comments,
            skip=skip,
            sheet=sheet,
            encoding=encoding,
        )
    outputs.check_size(numbers := numbers_of(read), read)
    problem = MatrixCompletion.from_entries(
        read.rows, read.cols, read.values, read.shape, over, rank, chance
    )
    data = problem.observations  # one copy of millions of entries is enough
    read = attrs.evolve(read, rows=data.rows, cols=data.cols, values=data.values)
    options: dict[str, Any] = {"seed": seed, "time_limit": time_limit, "progress": True}
    if trace is None:
        result, pages = fgraph.solve(problem, chosen, **options), []
    else:
        made = fgraph.trace(problem, chosen, path=trace, **options)
        result, pages = made.result, [trace_summary(made, trace)]
    with _status("working out the certainties", len(data) > _LARGE):
        verdict = [result.answer.summary()] if result.solved else []
    outputs.write(result, numbers, read)
    if plot is not None and result.solved:
        plot_completion(result.answer, plot)
    size = f"{read.shape[0]:,} x {read.shape[1]:,} over {over}, {len(read.values):,} observations"
    finish(result.solved, "; ".join([size, *read.notes, result.summary(), *verdict, *pages]))


def _status(doing: str, is_long: bool) -> AbstractContextManager[object]:
    """A spinner on a terminal, for a long step before or after the solver's own progress bar."""
    if not (is_long and sys.stderr.isatty()):
        return nullcontext()
    from rich.console import Console

    return Console(stderr=True).status(doing, spinner="line")


def _noise(text: str) -> inputs.Noise:
    try:
        return "auto" if text.lower() == "auto" else float(text)
    except ValueError:
        raise fgraph.InputError(f"expected --noise to be a number or auto; got {text!r}") from None


def _show_saved(
    file: str,
    outputs: Outputs,
    plot: str | None,
    field: int | None,
    poly: str | None,
    rank: int | None,
    noise: inputs.Noise,
) -> None:
    """Print from saved factors, with no new run."""
    answer = Completion.load(file)
    if field not in (None, answer.field.order) or poly or rank is not None or noise:
        raise fgraph.InputError(
            f"{file} is a finished fit over {answer.field}; it takes no field, rank or noise"
        )
    outputs.check_size(numbers := storage.load_numbers(file, answer.shape))
    status, graph = fgraph.Status.SOLVED, fgraph.FactorGraph()
    outputs.write(
        fgraph.Result(
            status=status, solver="file", task="find", seed=0, graph=graph, answer=answer
        ),
        numbers,
    )
    if plot is not None:
        plot_completion(answer, plot)
    size = f"{answer.shape[0]:,} x {answer.shape[1]:,} over {answer.field}"
    finish(True, f"{size}; {answer.summary()}")
