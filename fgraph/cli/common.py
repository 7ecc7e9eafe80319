"""What every command that solves shares, a plugin's included: its flags and its way to end."""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from fgraph import plugins
from fgraph.errors import InputError
from fgraph.fields import field_order
from fgraph.options import parse_options
from fgraph.output import check_writable
from fgraph.protocols import Result, Solver
from fgraph.solving import as_solver

if TYPE_CHECKING:
    from fgraph.views.tracing import Trace


def _order(text: str) -> int:
    try:
        return field_order(text)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


SolverFlag = Annotated[
    str, typer.Option("--solver", metavar="NAME", help="The solver; see `fgraph plugins`.")
]
SetFlag = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="OPTION=VALUE", help="An option of the solver. Repeatable."),
]
SeedFlag = Annotated[int, typer.Option("--seed", metavar="N", help="Fixes every random choice.")]
TimeLimitFlag = Annotated[
    float | None, typer.Option("--time-limit", metavar="SECONDS", help="Give up after this long.")
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
FieldFlag = Annotated[
    int, typer.Option("--field", metavar="Q", parser=_order, help="The order: 7, 2^128, bn254.")
]
PolyFlag = Annotated[
    str | None,
    typer.Option(
        "--poly", metavar="P", help="Its polynomial, as x^3+x+1 or 0x11b. Default: Conway's."
    ),
]
EncodingFlag = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="The encoding of a text file, such as cp1251."),
]
TraceFlag = Annotated[
    str | None,
    typer.Option(
        "--trace",
        metavar="PAGE.html",
        help="Write a page that steps through the messages. The solver auto then means bp.",
    ),
]


def option_texts(settings: Sequence[str] | None) -> dict[str, str]:
    """What a `SetFlag` was given, by the name of the option."""
    found = {}
    for text in settings or ():
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--set takes NAME=VALUE; got {text!r}")
        found[name.strip().replace("-", "_")] = value.strip()
    return found


def chosen_solver(name: str, settings: Sequence[str] | None, trace: str | None = None) -> Solver:
    """The solver that the flags ask for. With a `trace`, `auto` means `bp`."""
    if trace == "-":
        raise InputError("--trace needs a file name, since the answer goes to standard output")
    if trace is not None:
        check_writable(trace)
        name = "bp" if name == "auto" else name
    return as_solver(name, parse_options(plugins.load("solver", name), option_texts(settings)))


def json_text(result: Result, **extras: object) -> str:
    common = {name: getattr(result, name) for name in ("status", "solver", "seed", "iterations")}
    reason = {"reason": result.reason} if result.reason else {}
    return json.dumps({**common, "seconds": result.seconds, **reason, **extras}, allow_nan=False)


def print_json(result: Result, **extras: object) -> None:
    """Print the fields of `result` that `--json` always has, and then the command's `extras`."""
    print(json_text(result, **extras))


def trace_summary(trace: Trace, page: str) -> str:
    """A few words for a command's summary, on the `trace` that was written to `page`."""
    return f"wrote {page}" + (f" ({trace.note})" if trace.note else "")


def finish(solved: bool, summary: str) -> NoReturn:
    """Print the summary on standard error, and exit with 0 if `solved`, or else with 1."""
    sys.stdout.flush()
    print(summary, file=sys.stderr)
    raise typer.Exit(0 if solved else 1)
