"""`fgraph generate`."""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np
import typer

import fgraph
from fgraph.cli import FieldFlag, PolyFlag, SeedFlag, finish
from fgraph.formats import MatrixFile, check_matrix_path, write_entries, write_matrix
from fgraph.limits import MAX_DENSE_ENTRIES
from fgraph.options import whole_number
from fgraph_models.matrix_completion import Completion, MatrixCompletion, storage

_LARGEST_GRID = 2**20  # entries, unless a grid is asked for


def generate(
    n: Annotated[int, typer.Option("--n", metavar="N", help="The number of columns.")],
    rank: Annotated[int, typer.Option(metavar="R", help="The rank.")],
    m: Annotated[
        int | None, typer.Option("--m", metavar="M", help="The number of rows. Default: N.")
    ] = None,
    field: FieldFlag = 2,
    poly: PolyFlag = None,
    kappa: Annotated[
        float | None, typer.Option(metavar="K", help="Observations per degree of freedom.")
    ] = None,
    p: Annotated[
        float | None, typer.Option("--p", metavar="P", help="Or the chance of seeing an entry.")
    ] = None,
    noise: Annotated[
        float, typer.Option(metavar="EPS", help="The chance that an observation is wrong.")
    ] = 0.0,
    seed: SeedFlag = 0,
    output: Annotated[
        str, typer.Option("-o", "--output", metavar="OUT", help="Where to write the instance.")
    ] = "-",
    truth: Annotated[
        str | None, typer.Option(metavar="OUT", help="The whole matrix, or its factors as .npz.")
    ] = None,
    layout: Annotated[
        str | None,
        typer.Option(metavar="grid|entries", help="Default: a grid up to a million entries."),
    ] = None,
) -> None:
    """Make a random low-rank matrix with missing entries."""
    shape = (n if m is None else m, n)
    _check_outputs(shape, output, truth, layout)
    rng = np.random.default_rng(whole_number(seed, "the seed", 0))
    planted = MatrixCompletion.plant(
        rng, n=n, m=m, field=fgraph.Field(field, poly), rank=rank, kappa=kappa, p=p, noise=noise
    )
    assert isinstance(planted.problem, MatrixCompletion)
    data, (left, right) = planted.problem.observations, planted.truth
    if layout == "grid" or (layout is None and math.prod(shape) <= _LARGEST_GRID):
        write_matrix(output, MatrixFile(data.rows, data.cols, data.values, shape).to_array())
    else:
        write_entries(output, data.rows, data.cols, data.values, shape)
    if truth is not None and truth.lower().endswith(".npz"):
        fit = Completion(data, np.vstack([left, right.T]), noise=noise, asked=rank, settled=True)
        first = int(output.lower().endswith(".mtx"))  # which numbers its lines from 1
        fit.save(truth, (range(first, first + shape[0]), range(first, first + n)))
    elif truth is not None:
        write_matrix(truth, data.field.matmul(left, right))
    finish(True, f"{shape[0]:,} x {n:,} over {data.field}, rank {rank}, {len(data):,} observations")


def _check_outputs(
    shape: tuple[int, int], output: str, truth: str | None, layout: str | None
) -> None:
    if layout not in (None, "grid", "entries"):
        raise fgraph.InputError(f"expected --layout to be grid or entries; got {layout!r}")
    check_matrix_path(output, shape)
    if truth is None:
        return
    if truth == output:
        raise fgraph.InputError(f"the instance and its truth cannot both go to {truth}")
    if truth.lower().endswith(".npz"):
        storage.check_path(truth)
    elif math.prod(shape) > MAX_DENSE_ENTRIES:
        raise fgraph.LimitError("this matrix is too large to write; give --truth an .npz file")
    else:
        check_matrix_path(truth, shape)
