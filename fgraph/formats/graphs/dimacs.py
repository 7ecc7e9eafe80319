"""DIMACS CNF files, with the XOR lines of CryptoMiniSat."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

import numpy as np

from fgraph import limits
from fgraph.arrays import BoolArray, IntArray, batches, offsets
from fgraph.factors.clause import Clause
from fgraph.factors.linear import Linear
from fgraph.fields import Field
from fgraph.formats.document import Document, excerpt
from fgraph.formats.graphs.directives import WEIGHTS
from fgraph.formats.tokens import Tokens
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.tables import check_named_variables, graph_on

MAX_UNUSED = 100_000  # variables that only a number speaks of

# A pattern starts with the end of the line before, which is found far faster than ^ is.
_NO_CLAUSE = re.compile(r"\n[ \t]*+(?i:[c#%]|w\b|vp\b).*")
_XOR, _ALL_BUT_XOR = re.compile(r"\n[ \t]*+[xX](.*)"), re.compile(r"\n(?:[ \t]*+[xX]|.*)")
_HEADER = "the header 'p cnf VARIABLES CLAUSES'"


def parse_dimacs(document: Document) -> FactorGraph:
    """A formula on the variables "1", "2", ... over GF(2), in which 1 is true."""
    # SATLIB ends a file with a "%" line and a "0" line.
    text = _NO_CLAUSE.sub("\n", re.sub(r"\n[ \t]*+%\s*+0\s*+\Z", "", "\n" + document.text))
    tokens = Tokens(_XOR.sub("\n", text)[1:], document.name)
    kind, count, promised = _header(tokens)
    if kind == "wcnf" and not WEIGHTS.search("\n" + document.text):
        raise tokens.error("this is a MaxSAT problem, with weights on clauses; expected 'p cnf'", 1)
    literals = tokens.integers(tokens.remaining, "literals", -count, count)
    if len(literals) and literals[-1]:  # the last clause may lack its 0
        literals = np.append(literals, 0)
    xors = _xor_literals(document, text, count)
    literals = _as_promised(tokens, literals, promised, int(np.count_nonzero(xors == 0)))
    # Each variable costs time and memory, so a short file must not claim millions.
    used = np.count_nonzero(np.bincount(abs(np.append(literals, xors)))[1:])
    most = MAX_UNUSED + len(literals) + len(xors)
    limits.check_count("variables that are in no clause", count - int(used), most)
    graph = graph_on(range(1, count + 1), itertools.repeat(Field(2)))
    _add_clauses(graph, literals)
    _add_xors(graph, xors)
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


def _xor_literals(document: Document, text: str, count: int) -> IntArray:
    lines = list(_XOR.finditer(text))
    for line in lines:
        if (words := line[1].split())[-1:] != ["0"] or "0" in words[:-1]:
            number = text.count("\n", 0, line.end())
            raise document.error("expected one 0 on an XOR line, at its end", number)
    tokens = Tokens(_ALL_BUT_XOR.sub("\n", text)[1:] if lines else "", document.name)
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
        graph.add(Clause(graph.at(variable[slots].T), negated[slots]) if slots.size else Clause([]))


def _add_xors(graph: FactorGraph, literals: IntArray) -> None:
    """The literals of a line sum to 1. A negation flips the sum, and x + x drops out."""
    line, variable, negated, total = _sorted_literals(literals)
    sums = (1 + np.bincount(line[negated], minlength=total)) % 2
    pairs, repeats = np.unique(line << 32 | variable, return_counts=True)
    line, variable = np.divmod(pairs[repeats % 2 == 1], 2**32)
    for members, slots in _by_arity(np.bincount(line, minlength=total)):
        if slots.size:
            graph.add(Linear(graph.at(variable[slots].T), 1, sums[members]))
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
    return ((own, starts[own, None] + np.arange(lengths[own[0]])) for own in batches(lengths))
