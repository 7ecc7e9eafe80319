"""`fgraph decode`."""

from __future__ import annotations

import json
import sys
from collections import Counter
from contextlib import nullcontext
from typing import Annotated, Any, Literal

import numpy as np
import typer

import fgraph
from fgraph import InputError, Status, cli
from fgraph.arrays import IntArray
from fgraph.formats import Document
from fgraph.options import options_of
from fgraph.output import atomic_write, check_writable
from fgraph_models.linear_code.code import LinearCode
from fgraph_models.linear_code.decoded import Decoded
from fgraph_models.linear_code.decoding import Decoding
from fgraph_models.linear_code.frames import DEFAULT_CROSSOVER
from fgraph_models.linear_code.received import Form, read_frames


def decode(
    alist: Annotated[
        str, typer.Argument(metavar="CODE", help="H, as an alist, a .qc file or a matrix.")
    ],
    file: Annotated[
        str, typer.Argument(metavar="FRAMES", help="One frame a line; ? is an erasure; - is stdin.")
    ],
    form: Annotated[
        Form | None,
        typer.Option(
            "--input", help="What FRAMES holds. Default: symbols if it can, and otherwise llr."
        ),
    ] = None,
    crossover: Annotated[
        float | None,
        typer.Option(
            metavar="P",
            help="The chance that a symbol is wrong. Default: 0.05, or 0 where erasures "
            "explain a frame.",
        ),
    ] = None,
    header: Annotated[
        bool | None,
        typer.Option("--header/--no-header", help="Whether the first line of FRAMES holds labels."),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(metavar="alist|qc|matrix", help="That of CODE. Default: as it appears."),
    ] = None,
    field: Annotated[
        str | None,
        typer.Option(metavar="Q", help="The order of the field. Default: what CODE says, or 2."),
    ] = None,
    poly: cli.PolyFlag = None,
    exponents: Annotated[
        bool | None,
        typer.Option("--exponents/--elements", help="What the values of a non-binary CODE are."),
    ] = None,
    task: Annotated[
        Literal["mar", "map", "find"] | None,
        typer.Option(
            help="The likeliest symbols, the likeliest word, or any word that fits. "
            "Default: map for osd and auto, and otherwise mar."
        ),
    ] = None,
    messages: Annotated[
        bool, typer.Option("--messages", help="Print only the message symbols of each word.")
    ] = False,
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="OUT", help="Write the words here.")
    ] = "-",
    trace: cli.TraceFlag = None,
    frame: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="The frame to trace, from 1. Default: the first that needs decoding."
        ),
    ] = None,
    solver: cli.SolverFlag = "auto",
    settings: cli.SetFlag = None,
    seed: cli.SeedFlag = 0,
    time_limit: cli.TimeLimitFlag = None,
    as_json: cli.JsonFlag = False,
) -> None:
    """Decode received frames of a linear code."""
    if alist == file == "-":
        raise InputError("only one of CODE and FRAMES can be standard input")
    if frame is not None and trace is None:
        raise InputError("--frame chooses the frame to trace, so it needs --trace PAGE.html")
    check_writable(output)
    solver = "bp" if solver == "auto" and settings else solver  # auto has no options
    chosen, traced = cli.chosen_solver(solver, settings), cli.chosen_solver(solver, settings, trace)
    code = LinearCode.read(alist, field=field, poly=poly, exponents=exponents, format=format)
    shown = code.message_positions if messages else np.arange(code.length)
    form, frames = read_frames(code, document := Document.read(file), form, header)
    if frame is not None and not 1 <= frame <= len(frames):
        raise InputError(f"--frame must be from 1 to {len(frames):,}; got {frame}")
    options: dict[str, Any] = {"task": task, "seed": seed, "time_limit": time_limit}
    given: dict[str, Any] = {form.value: frames, "crossover": crossover}
    decoded = code.decode(**given, solver=chosen, **options)
    _write(decoded, shown, output, as_json, seed)
    summary = _summary(code, form, crossover, document, decoded)
    if trace is not None:
        each = (Decoding(code, **given | {form.value: one}) for one in frames[:, None])
        frame = frame or next((n for n, one in enumerate(each, 1) if one._needs_decoding()), 1)
        problem = Decoding(code, **given | {form.value: frames[frame - 1]})
        options["title"] = f"Decoding frame {frame:,} of {len(frames):,}"
        options["task"] = task or traced.batch_task or "mar"
        if "early" in options_of(type(traced)):  # as `LinearCode.decode` runs it
            options["early"] = True
        page = fgraph.trace(problem, traced, path=trace, **options)
        summary += f"\nframe {frame:,}: {cli.trace_summary(page, trace)}"
    cli.finish(bool(decoded.valid.all()), summary)


def _write(decoded: Decoded, shown: IntArray, output: str, as_json: bool, seed: int) -> None:
    words, unresolved = decoded.words[:, shown], decoded.unresolved[:, shown]
    if as_json:
        report = {
            "status": next((s for s in decoded.status if s != Status.SOLVED), Status.SOLVED),
            "solver": decoded.solver,
            "seed": seed,
            "iterations": int(decoded.iterations.sum()),
            "seconds": decoded.seconds,
            "words": np.ma.masked_array(words, unresolved).tolist(),
            "valid": decoded.valid.tolist(),
            "frame_iterations": decoded.iterations.tolist(),
        }
        print(json.dumps(report))
    if output != "-" or not as_json:
        line, words[unresolved] = " ".join(["%d"] * len(shown)), -1
        with nullcontext(sys.stdout) if output == "-" else atomic_write(output) as stream:
            for word, status in zip(words, decoded.status, strict=True):
                note = "" if status == Status.SOLVED else f"  # not valid: {_words(status)}"
                stream.write((line % tuple(word.tolist())).replace("-1", "?") + note + "\n")


def _summary(
    code: LinearCode, form: Form, crossover: float | None, document: Document, decoded: Decoded
) -> str:
    read = [form.value, *document.notes]
    if form in (Form.SYMBOLS, Form.SYNDROME):
        read[0] += f", crossover {DEFAULT_CROSSOVER if crossover is None else crossover:g}"
    failures = Counter(status for status in decoded.status if status != Status.SOLVED)
    notes = [f"{count:,} {_words(status)}" for status, count in failures.items()]
    if guesses := int(decoded.unresolved.sum()):
        notes.append(f"{guesses:,} of the erasures unresolved")
    return (
        f"code: length {code.length:,}, {code.num_checks:,} checks, {code.field}; "
        f"input: {'; '.join(read)}\n"
        f"{decoded.valid.sum():,} of {len(decoded.valid):,} frames decoded by {decoded.solver} "
        f"({decoded.iterations.mean():.1f} iterations a frame, {decoded.seconds:.2f} s)"
        + "".join(f"; {note}" for note in notes)
    )


def _words(status: Status) -> str:
    return status.replace("_", " ")
