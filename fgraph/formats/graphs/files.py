"""`read` and `write`: from a file's name or content to its format."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from fgraph.errors import InputError, LimitError, RefusalError
from fgraph.factors.evidence import Evidence
from fgraph.formats.document import Document, Source, excerpt
from fgraph.formats.graphs.bif import parse_bif
from fgraph.formats.graphs.dimacs import parse_dimacs
from fgraph.formats.graphs.directives import apply_directives
from fgraph.formats.graphs.evidence import evidence_text, observe_file
from fgraph.formats.graphs.exporting import anf_lines, dimacs_lines, msolve_lines
from fgraph.formats.graphs.polynomials import parse_anf, parse_msolve
from fgraph.formats.graphs.r1cs import parse_r1cs
from fgraph.formats.graphs.smt_writing import smtlib_lines
from fgraph.formats.graphs.smtlib import parse_smtlib
from fgraph.formats.graphs.tabular import fg_lines, parse_fg, parse_uai, uai_lines
from fgraph.graph.factor_graph import FactorGraph
from fgraph.output import atomic_write

# How the files of each format start, after any comments with #.
_OPENINGS = {
    "smt2": r"[(;]",
    "uai": r"(MARKOV|BAYES)\b",
    "ms": r"[^\W\d]\w*+(?>(\s*+,\s*+[\w\[\]()]++)*)[ \t,]*+\n\s*+\d++[ \t]*+\n",
    "anf": r"(?>(c.*+\s*+)*)(1\s*+\+\s*+)?x[(\[_]?\d",
    "bif": r"(network|variable)\b|//|/\*",
    "cnf": r"c\b|p\s",
    "fg": r"\d+[ \t]*(#|\n|$)",
}
_PARSERS: dict[str, Callable[[Document], FactorGraph]] = {
    "uai": parse_uai,
    "lg": partial(parse_uai, are_logs=True),
    "fg": parse_fg,
    "cnf": parse_dimacs,
    "ms": parse_msolve,
    "anf": parse_anf,
    "r1cs": parse_r1cs,
    "smt2": parse_smtlib,
}
FORMATS = (*_OPENINGS, "lg", "r1cs")
_ALIASES = {"dimacs": "cnf", "xcnf": "cnf", "wcnf": "cnf", "libdai": "fg", "msolve": "ms"}


def read(
    path: Source | Document,
    evidence: Source | Mapping[Hashable, object] | None = None,
    format: str | None = None,
    *,
    encoding: str | None = None,
    normalise: bool | None = None,
    ignore_projection: bool = False,
    ignore_directives: bool = False,
) -> FactorGraph:
    """The graph in a UAI, libDAI, BIF, DIMACS CNF, msolve, ANF, SMT-LIB or R1CS file.

    Args:
        path: The file, which may be compressed, or "-" for standard input.
        evidence: Values by name, or a file: UAI evidence, or lines of NAME=STATE.
        format: "uai", "fg", "bif", "cnf", "ms", "anf", "smt2", "r1cs" or "lg". By default the
            extension tells, or else the content.
        encoding: The encoding of the text, where it cannot be detected.
        normalise: Whether to scale each row of a BIF file to the sum 1. By default rounding is
            mended, and any other sum is refused.
        ignore_projection: Whether to count over all variables, though a formula names only some.
        ignore_directives: Whether to leave out a formula's weights and multiplier as well.

    Raises:
        FormatError: The file cannot be read. The message names the line.
        InputError: The format is unknown, or the evidence is not valid.
        LimitError: The model is too large.
    """
    if not isinstance(evidence, str | os.PathLike | Mapping | None):
        raise InputError(f"expected evidence as a mapping or a path; got {type(evidence).__name__}")
    if path == evidence == "-":
        raise InputError("the model and its evidence cannot both come from standard input")
    document = path if isinstance(path, Document) else Document.read(path, encoding)
    kind = _named_format(document.suffix, format) or _apparent_format(document)
    if normalise and kind != "bif":
        raise InputError(f"only the rows of a BIF file can be normalised; got the format {kind}")
    graph = parse_bif(document, normalise) if kind == "bif" else _PARSERS[kind](document)
    if kind in ("cnf", "anf") and not ignore_directives:
        apply_directives(document, graph, ignore_projection)
    if document is not path:  # whoever opened it tells its notes
        document.warn()
    if isinstance(evidence, Mapping):
        return graph.given(evidence)
    if evidence is not None:
        observe_file(graph, evidence, encoding)
    return graph


def write(
    graph: FactorGraph, path: Source, evidence: Source | None = None, format: str | None = None
) -> None:
    """Write a graph to a file, or to standard output for "-".

    In UAI and libDAI files every factor becomes a table, and names are not kept. The other formats
    take hard constraints, with helper variables that leave the number of solutions as it is.

    Args:
        graph: The graph.
        path: The file.
        evidence: A file for the evidence, in UAI only. Without it, evidence stays in the model as
            tables of 0 and 1.
        format: "uai", "fg", "smt2", "ms", "anf" or "cnf". By default the extension tells.

    Raises:
        InputError: The format is unknown or cannot hold the graph, or the file cannot be written.
        LimitError: A table, or the whole, is too large.
    """
    if not isinstance(graph, FactorGraph):
        raise InputError(f"expected a FactorGraph and then a path; got {type(graph).__name__}")
    kind = _named_format(Path(path).suffix, format)
    groups = [g for g in graph.groups if evidence is None or not isinstance(g, Evidence)]
    writers: dict[str, Callable[[FactorGraph], Iterator[str]]] = {
        "uai": partial(uai_lines, groups=groups),
        "fg": fg_lines,
        "smt2": smtlib_lines,
        "ms": msolve_lines,
        "anf": anf_lines,
        "cnf": dimacs_lines,
    }
    if kind not in writers:
        known, got = ", ".join(f".{name}" for name in writers), repr(format or os.fspath(path))
        raise InputError(f"graphs are written as {known}, by extension or by format; got {got}")
    if evidence is not None and kind != "uai":
        raise InputError("only a UAI model has an evidence file; leave it out to keep the evidence")
    if evidence is not None and os.path.realpath(evidence) == os.path.realpath(path):
        raise InputError(f"the model and its evidence cannot both go to {os.fspath(path)}")
    if graph.counting.over is not None or graph.counting.multiplier != 1:
        raise InputError("the projection or multiplier of a formula cannot be written")
    try:
        lines = writers[kind](graph)
        first = next(lines)  # a refusal comes before any line
    except (InputError, RefusalError) as error:
        fault = LimitError if isinstance(error, LimitError) else InputError
        raise fault(f"cannot write this graph as .{kind}: {error}") from None
    with ExitStack() as files:
        if evidence is not None:
            files.enter_context(atomic_write(evidence)).write(evidence_text(graph))
        files.enter_context(atomic_write(path)).writelines(itertools.chain([first], lines))


def _named_format(suffix: str, format: str | None) -> str | None:
    name = (suffix if format is None else str(format)).lower().removeprefix(".")
    name = _ALIASES.get(name, name)
    if name not in FORMATS and format is not None:
        raise InputError(f"the format must be one of {', '.join(FORMATS)}; got {format!r}")
    return name if name in FORMATS else None


def _apparent_format(document: Document) -> str:
    if document.data.startswith(b"r1cs\x01"):
        return "r1cs"
    start = re.search(r"(?m)^[ \t]*+([^#\s].*)", document.text)
    if start is None:
        raise document.error("expected a model, got an empty file")
    for kind, opening in _OPENINGS.items():
        if re.compile(opening, re.IGNORECASE).match(document.text, start.start(1)):
            return kind
    raise document.error(
        f"expected a UAI, libDAI, BIF, DIMACS, msolve, ANF, SMT-LIB or R1CS file, "
        f"got {excerpt(start[1])}; name its format: {', '.join(FORMATS)}",
        document.line_at(start.start()),
    )
