"""UAI and libDAI models, which are lists of tables, and UAI results."""

from __future__ import annotations

import itertools
import math
import re
import sys
from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np

from fgraph import limits
from fgraph.arrays import Array, IntArray, offsets, ranges
from fgraph.errors import InputError
from fgraph.factors.factor import Factor
from fgraph.formats.document import Document, excerpt
from fgraph.formats.tokens import Tokens
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.tables import Tables, each_table, graph_on, table_sizes
from fgraph.protocols import Result

BYTES_PER_ENTRY = 40  # a table is copied a few times on its way into a group

_MAX_ARITY = 60
_LARGEST_LOG = 708  # whose power a float holds with all its digits
_SMALL = re.compile(r"#.*|(?<!\S)([\d.]++[eE]-\d{3,}|0?\.0{300}\d*)")


def parse_uai(document: Document, are_logs: bool = False) -> FactorGraph:
    """A MARKOV or BAYES model on the variables "0", "1", ... The last of a scope runs fastest.

    The format defines either as the product of its tables, whatever their rows sum to.
    """
    tokens = _checked_tokens(document)
    if (kind := tokens.word("MARKOV or BAYES")).upper() not in ("MARKOV", "BAYES"):
        raise tokens.error(f"expected MARKOV or BAYES, got {excerpt(kind)}")
    count = tokens.integer("the number of variables", low=0)
    sizes = tokens.integers(count, "domain sizes", 1, limits.MAX_STATES)
    tokens.require(factors := tokens.integer("the number of factors", low=0), "scopes")
    starts, arities = tokens.runs(factors, "variables in a scope")
    variables = tokens.at(ranges(starts, arities), "a variable", np.int64, 0, count - 1)
    entries = _entries(tokens, starts, arities, sizes[variables])

    heads, end = tokens.position + offsets(entries + 1), tokens.position + tokens.remaining
    stated = tokens.at(heads[:-1][heads[:-1] < end], "the size of a table", np.float64)
    if len(wrong := np.flatnonzero(stated != entries[: len(stated)])):
        problem = f"expected {entries[wrong[0]]}, the size of the table of factor {wrong[0]}"
        raise tokens.error(f"{problem}, got {stated[wrong[0]]:g}", heads[wrong[0]])
    if heads[-1] > end:
        factor = np.searchsorted(heads, end, side="right") - 1
        raise tokens.error(f"the file ends before the table of factor {factor} is complete", end)
    weights = _weights(tokens, ranges(heads[:-1] + 1, entries), entries, are_logs)
    tokens.position = heads[-1]
    tokens.finish()
    tables = Tables(graph_on(range(count), sizes.tolist()), arities, variables, weights)
    if kind.upper() == "BAYES":
        document.notes += filter(None, [tables.unnormalised_row()])
    return tables.added()


def parse_fg(document: Document) -> FactorGraph:
    """The variables of libDAI are named by their labels. Tables are sparse, the first fastest."""
    tokens = _checked_tokens(document)
    tokens.require(factors := tokens.integer("the number of factors", low=0), "factors")
    # A factor is a run of labels and sizes, and then a run of indices and weights.
    runs = np.array(tokens.runs(2 * factors, "variables or weights", 2))
    starts, arities = runs[:, ::2]
    labels = tokens.at(ranges(starts, arities), "a variable's label", np.int64, 0, 10**18 - 1)
    places = ranges(starts + arities, arities)
    sizes = tokens.at(places, "a number of states", np.int64, 1, limits.MAX_STATES)
    names, firsts, variables = np.unique(labels, return_index=True, return_inverse=True)
    if (differs := sizes != sizes[firsts[variables]]).any():
        k = differs.argmax()
        problem = f"variable {labels[k]} had {sizes[firsts[variables[k]]]} states"
        raise tokens.error(f"{problem}, and here has {sizes[k]}", places[k])
    entries = _entries(tokens, starts + arities, arities, sizes)
    limits.check_memory(f"the tables of {document.name}", BYTES_PER_ENTRY * int(entries.sum()))
    weights = _listed_weights(tokens, runs[0, 1::2], runs[1, 1::2], entries)
    tokens.finish()
    graph = graph_on(names.tolist(), sizes[firsts].tolist())
    return Tables(graph, arities, variables, weights).added("F")


def _listed_weights(tokens: Tokens, starts: IntArray, counts: IntArray, entries: IntArray) -> Array:
    """All tables end to end, from the pairs of an index and a weight that each lists."""
    owners = np.repeat(np.arange(len(counts)), counts)
    places = starts[owners] + 2 * ranges(0 * counts, counts)
    indices = tokens.at(places, "an index into the table", np.int64, 0, entries[owners] - 1)
    cells, weights = offsets(entries)[owners] + indices, np.zeros(entries.sum())
    if len(repeated := np.flatnonzero(np.bincount(cells)[cells] > 1)):
        k = repeated[-1]
        raise tokens.error(f"factor {owners[k]} lists the index {indices[k]} twice", places[k])
    weights[cells] = _weights(tokens, places + 1, counts)
    return weights


def as_weight(word: str) -> float:
    """A number that is not negative, and that a float holds without loss."""
    try:
        weight = float(word)
    except ValueError:
        weight = math.nan
    if not 0 <= weight < math.inf:
        raise InputError(f"expected a weight that is finite and not negative, got {excerpt(word)}")
    is_tiny = weight < sys.float_info.min and re.match("[^eE]*[1-9]", word) and word != repr(weight)
    if is_tiny and not (weight and math.isclose(Decimal(word) / Decimal(weight), 1)):
        raise InputError(f"the weight {excerpt(word)} is too small for a float; scale it up")
    return weight


def _checked_tokens(document: Document) -> Tokens:
    """The tokens of a file of tables, none of which is a weight that would be rounded to 0."""
    if "0" * 300 in document.text or re.search(r"-\d{3}", document.text):
        for word in _SMALL.finditer(document.text):
            try:
                as_weight(word[1] or "0")
            except InputError as error:
                raise document.error(str(error), document.line_at(word.start())) from None
    return Tokens(document.text, document.name, comment="#")


def table_fault(sizes: Sequence[int]) -> str | None:
    """What is wrong with a table of this shape, if it passes a limit."""
    if len(sizes) > _MAX_ARITY:
        return f"{len(sizes):,} variables, and the limit is {_MAX_ARITY}"
    if (entries := math.prod(sizes)) > limits.MAX_TABLE_ENTRIES:
        size = limits.count_text(entries)
        return f"a table of {size} entries, and the limit is {limits.MAX_TABLE_ENTRIES:,}"
    return None


def _entries(tokens: Tokens, starts: IntArray, arities: IntArray, sizes: IntArray) -> IntArray:
    """The size of each table, if all are within the limits."""
    entries = table_sizes(arities, sizes)
    if (is_large := (entries > limits.MAX_TABLE_ENTRIES) | (arities > _MAX_ARITY)).any():
        factor = is_large.argmax()
        own = sizes[arities[:factor].sum() :][: arities[factor]].tolist()
        raise tokens.error(f"factor {factor} has {table_fault(own)}", starts[factor])
    return entries.astype(np.int64)


def _weights(tokens: Tokens, places: IntArray, counts: IntArray, are_logs: bool = False) -> Array:
    """The weights at some places, of which each factor has its count."""
    weights = tokens.at(places, "a weight", np.float64)
    if are_logs:
        if len(bad := places[np.isfinite(weights) & (abs(weights) > _LARGEST_LOG)]):
            problem = f"expected a log between -{_LARGEST_LOG} and {_LARGEST_LOG}, or -inf"
            raise tokens.error(f"{problem}; scale the table", bad[0])
        weights = np.exp(weights)
    if len(bad := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))):
        factor = np.searchsorted(np.cumsum(counts), bad[0], side="right")
        problem = f"factor {factor} has the weight {weights[bad[0]]}"
        raise tokens.error(f"{problem}; weights must be finite and not negative", places[bad[0]])
    return weights


def variable_numbers(graph: FactorGraph) -> list[int]:
    """How a file refers to each variable: by its name if all are numbers, and else by position."""
    if all(re.fullmatch("0|[1-9][0-9]{0,17}", name) for name in graph.names()):
        return [int(name) for name in graph.names()]
    return list(range(graph.num_variables))


def fg_lines(graph: FactorGraph) -> Iterator[str]:
    """The text of a .fg file. A variable in no factor gets one of ones, or it would be lost."""
    labels, sizes = variable_numbers(graph), graph.sizes
    idle = np.flatnonzero(graph.edges.degree == 0)
    ones = ((np.array([variable]), np.ones(sizes[variable])) for variable in idle)
    tables = itertools.chain(each_table(graph.groups), ones)
    yield f"{graph.num_factors + len(idle)}\n"
    for scope, table in tables:
        listed = [f"{i} {w!r}\n" for i, w in enumerate(table.ravel(order="F").tolist()) if w]
        yield f"\n{len(scope)}\n{' '.join(str(labels[v]) for v in scope.tolist())}\n"
        yield f"{' '.join(map(str, table.shape))}\n{len(listed)}\n{''.join(listed)}"


def uai_lines(graph: FactorGraph, groups: Sequence[Factor]) -> Iterator[str]:
    """The text of a MARKOV model with the variables of `graph` and these factors."""
    tables, sizes = each_table(groups), " ".join(map(str, graph.sizes.tolist()))
    yield f"MARKOV\n{graph.num_variables}\n{sizes}\n{sum(group.count for group in groups)}\n"
    for group in groups:
        line = str(group.arity) + " %d" * group.arity + "\n"
        yield line * group.count % tuple(group.scopes.ravel().tolist())
    for _, table in tables:
        yield f"\n{table.size}\n{' '.join(map(repr, table.ravel().tolist()))}\n"


def result_text(result: Result, assignment_heading: str = "MAP") -> str:
    """A result as a MAR, PR or MAP file, or "" if it has nothing to put there.

    The competitions head an assignment with MAP in some years, and with MPE in others.
    """
    graph = result.graph
    words: list[float] = [graph.num_variables]
    if result.task == "pr" and result.log_z is not None:
        return f"PR\n{result.log_z / math.log(10)!r}\n"
    if result.task == "mar" and result.marginals is not None:
        flat = result.marginals.flat.tolist()
        for first, size in zip(graph.state_start.tolist(), graph.sizes.tolist(), strict=False):
            words += [size, *flat[first : first + size]]
    elif result.assignment is not None:
        words += graph.states_of_values(result.assignment.flat).tolist()
    else:
        return ""
    return f"{'MAR' if result.task == 'mar' else assignment_heading}\n{' '.join(map(str, words))}\n"
