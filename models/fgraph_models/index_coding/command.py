"""`fgraph minrank`."""

from __future__ import annotations

from typing import Annotated

import typer

import fgraph
from fgraph import cli
from fgraph_models.index_coding.files.reading import FORMATS
from fgraph_models.index_coding.index_code import IndexCode
from fgraph_models.index_coding.model import DEFAULT_TIME_LIMIT, IndexCoding


def minrank(
    file: Annotated[
        str,
        typer.Argument(
            metavar="EDGES", help="A graph, in which `i j` says that i knows message j. - is stdin."
        ),
    ],
    field: cli.FieldFlag = 2,
    poly: cli.PolyFlag = None,
    undirected: Annotated[
        bool | None,
        typer.Option("--undirected/--directed", help="Whether each edge counts both ways."),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"One of {', '.join(FORMATS)}. Default: by content."),
    ] = None,
    header: Annotated[
        bool | None,
        typer.Option("--header/--no-header", help="Whether the first line is a heading."),
    ] = None,
    keep_zeros: Annotated[
        bool | None,
        typer.Option("--keep-zeros/--drop-zeros", help="Whether an edge marked 0 or false counts."),
    ] = None,
    encoding: cli.EncodingFlag = None,
    solver: cli.SolverFlag = "auto",
    settings: cli.SetFlag = None,
    seed: cli.SeedFlag = 0,
    time_limit: cli.TimeLimitFlag = DEFAULT_TIME_LIMIT,
    as_json: cli.JsonFlag = False,
) -> None:
    """Find a short linear index code, and a bound on the shortest."""
    chosen = cli.chosen_solver(solver, settings)
    problem = IndexCoding.read(
        file,
        field=fgraph.Field(field, poly),
        undirected=undirected,
        format=format,
        header=header,
        encoding=encoding,
        keep_zeros=keep_zeros,
    )
    result = fgraph.solve(problem, chosen, seed=seed, time_limit=time_limit, progress=True)
    code: IndexCode = result.answer
    if as_json:
        cli.print_json(
            result,
            rank=code.rank,
            proved=code.proved,
            lower_bound=code.lower_bound,
            receivers=code.receivers,
            matrix=code.matrix.tolist(),
            transmissions=code.transmissions.tolist(),
            decoding=code.decoding.tolist(),
        )
    else:
        bounds = f"from {code.lower_bound} to {code.rank}"
        print(f"minrank {f'{code.rank}, proved' if code.proved else bounds}\n{code}")
    read = f"{len(code.receivers):,} receivers, {problem.known.sum():,} edges, {code.field}"
    cli.finish(result.solved, f"{read}\n{result.summary()}")
