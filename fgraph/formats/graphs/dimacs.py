"""DIMACS CNF files, with the XOR lines of CryptoMiniSat."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from fgraph import limits
from fgraph.arrays import BoolArray, IntArray, offsets
from fgraph.errors import FormatError
from fgraph.factors.clause import Clause
from fgraph.factors.linear import Linear
from fgraph.fields import Field
from fgraph.formats.document import Document, excerpt
from fgraph.formats.graphs.directives import WEIGHTS
from fgraph.formats.tokens import Tokens
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.tables import check_named_variables
from fgraph.variables.domains import as_domain
from fgraph.variables.variables import Variables

_NO_CLAUSE = re.compile(r"(?mi)^[ \t]*(?:[c#%]|w\b|vp\b).*")
_END = re.compile(r"(?m)^[ \t]*+%\s*+0\s*+\Z")  # SATLIB ends a file with a "%" line and a "0" line
_XOR = re.compile(r"(?mi)^[ \t]*x.*")
_ALL_BUT_XOR = re.compile(r"(?mi)^(?:[ \t]*x|.*)")
_HEADER = "the header 'p cnf VARIABLES CLAUSES'"
_MAX_UNUSED = 100_000  # variables that only the header speaks of


def parse_dimacs(document: Document) -> FactorGraph:
    """A formula on the variables "1", "2", ... over GF(2), in which 1 is true."""
    text = _NO_CLAUSE.sub("", _END.sub("", document.text))
    tokens = Tokens(_XOR.sub("", text), document.name)
    kind, count, promised = _header(tokens)
    if kind == "wcnf" and not WEIGHTS.search(document.text):
        raise tokens.error("this is a MaxSAT problem, with weights on clauses; expected 'p cnf'", 1)
    literals = tokens.integers(tokens.remaining, "literals", -count, count)
    if len(literals) and literals[-1]:  # the last clause may lack its 0
        literals = np.append(literals, 0)
    xor_literals = _xor_literals(text, document.name, count)
    literals = _as_promised(tokens, literals, promised, int(np.count_nonzero(xor_literals == 0)))
    _check_variables(count, np.append(literals, xor_literals))
    graph, bit = FactorGraph(), as_domain(Field(2))
    for variable in range(count):
        graph.variable(str(variable + 1), bit)
    _add_clauses(graph, literals)
    _add_xors(graph, xor_literals)
    return graph


def _header(tokens: Tokens) -> tuple[str, int, int]:
    """The kind of problem, and the numbers of variables and clauses."""
    for expected in ("p", "p?w?cnf"):
        if not re.fullmatch(expected, word := tokens.word(_HEADER).lower()):
            raise tokens.error(f"expected {_HEADER} at {excerpt(word)}")
    count = tokens.integer("the number of variables", 0, limits.MAX_VARIABLES)
    promised = tokens.integer("the number of clauses", 0, limits.MAX_FACTORS)
    if word[0] == "p" and tokens.remaining and tokens.line(4) == tokens.line(0):
        tokens.integer("the number of variables in the projection", 0, count)
    check_named_variables(count)
    return word, count, promised


def _as_promised(tokens: Tokens, literals: IntArray, promised: int, xors: int) -> IntArray:
    """The literals, less any stray 0 after the promised clauses, which is no empty clause."""
    clauses = np.count_nonzero(literals == 0)
    strays = len(literals) - np.flatnonzero(literals).max(initial=-2) - 2
    # Writers differ on whether XOR lines count.
    spare = [n for n in {clauses - promised, clauses + xors - promised} if 0 <= n <= strays]
    if not spare:
        found = f"{clauses:,}" + (f" and {xors:,} XOR lines" if xors else "")
        raise tokens.error(f"the header promises {promised:,} clauses, and the file has {found}", 3)
    if len(spare) > 1 and min(spare) < strays == max(spare):
        raise tokens.error(
            "the last 0 could be an empty clause or a stray; remove it if it is stray"
        )
    return literals[: len(literals) - min(spare)]


def _check_variables(count: int, literals: IntArray) -> None:
    """Each variable costs time and memory, so a short file must not claim millions."""
    unused = count - np.count_nonzero(np.bincount(np.abs(literals))[1:])
    limits.check_count("variables that are in no clause", int(unused), _MAX_UNUSED + len(literals))


def _xor_literals(text: str, name: str, count: int) -> IntArray:
    if not _XOR.search(text):
        return np.zeros(0, np.int64)
    for line in _XOR.finditer(text):
        words = line[0].strip()[1:].split()
        if words[-1:] != ["0"] or "0" in words[:-1]:
            number = text.count("\n", 0, line.start()) + 1
            raise FormatError("expected one 0 on an XOR line, at its end", name, number)
    tokens = Tokens(_ALL_BUT_XOR.sub("", text), name)
    return tokens.integers(tokens.remaining, "literals", -count, count)


def _add_clauses(graph: FactorGraph, literals: IntArray) -> None:
    """A repeated literal counts once, and a clause with x and not x is left out."""
    clause, variable, negated, total = _sorted_literals(literals)
    repeat = (np.diff(clause, prepend=-1) == 0) & (np.diff(variable, prepend=-1) == 0)
    needed = np.ones(total, np.bool_)
    needed[clause[repeat & (negated != np.roll(negated, 1))]] = False
    kept = ~repeat & needed[clause]
    variable, negated = variable[kept], negated[kept]
    for _, slots in _by_arity(np.bincount(clause[kept], minlength=total)[needed]):
        flags = negated[slots] if slots.size else False
        graph.add(Clause(_columns(graph, variable[slots]), flags))


def _add_xors(graph: FactorGraph, literals: IntArray) -> None:
    """The literals of a line sum to 1. A negation flips the sum, and x + x drops out."""
    line, variable, negated, total = _sorted_literals(literals)
    sums = (1 + np.bincount(line[negated], minlength=total)) % 2
    pairs, repeats = np.unique(line << 32 | variable, return_counts=True)
    line, variable = np.divmod(pairs[repeats % 2 == 1], 2**32)
    for members, slots in _by_arity(np.bincount(line, minlength=total)):
        if slots.size:
            graph.add(Linear(_columns(graph, variable[slots]), 1, sums[members]))
        elif sums[members].any():
            graph.add(Clause([]))


def _sorted_literals(literals: IntArray) -> tuple[IntArray, IntArray, BoolArray, int]:
    """The clause, the variable and the sign of each literal, and the number of clauses."""
    ends = literals == 0
    keys = np.cumsum(ends) << 32 | (np.abs(literals) - 1) << 1 | (literals < 0)
    keys = np.sort(keys[~ends])
    return keys >> 32, (keys & 0xFFFFFFFF) >> 1, keys & 1 == 1, int(ends.sum())


def _by_arity(lengths: IntArray) -> Iterator[tuple[IntArray, IntArray]]:
    """For each length: the clauses that have it, and where their literals lie, in rows."""
    starts = offsets(lengths)
    for arity in np.unique(lengths).tolist():
        members = np.flatnonzero(lengths == arity)
        yield members, starts[members, None] + np.arange(arity)


def _columns(graph: FactorGraph, ids: IntArray) -> list[Variables]:
    return [Variables(graph, column, graph.domain_of(0)) for column in ids.T]
