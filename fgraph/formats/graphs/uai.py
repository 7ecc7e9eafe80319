"""UAI models and results. In a table, the last variable of the scope runs fastest."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fgraph import limits
from fgraph.arrays import FloatArray, offsets
from fgraph.factors.factor import Factor
from fgraph.formats.document import Document, excerpt
from fgraph.formats.graphs.tabular import BAD_WEIGHT, checked_tokens, table_entries
from fgraph.formats.tokens import Tokens
from fgraph.graph.conditionals import unnormalised_row
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.tables import add_tables, check_named_variables, each_table
from fgraph.protocols import Result

_LARGEST_LOG = 708  # whose power a float holds with all its digits


def parse_uai(document: Document, are_logs: bool = False) -> FactorGraph:
    """A MARKOV or BAYES model, whose variables are named "0", "1", ...

    The format defines either as the product of its tables, whatever their rows sum to.
    """
    tokens = checked_tokens(document)
    if (kind := tokens.word("MARKOV or BAYES")).upper() not in ("MARKOV", "BAYES"):
        raise tokens.error(f"expected MARKOV or BAYES, got {excerpt(kind)}")
    count = tokens.integer("the number of variables", low=0)
    sizes = tokens.integers(count, "domain sizes", 1, limits.MAX_STATES).tolist()
    check_named_variables(count)
    factors = tokens.integer("the number of factors", low=0)
    tokens.require(factors, "scopes")
    scopes, entries = [], []
    for number in range(factors):
        arity = tokens.integer("the length of a scope", low=0)
        tokens.require(arity, "variables")
        scopes.append([tokens.integer("a variable", 0, count - 1) for _ in range(arity)])
        entries.append(table_entries(tokens, number, [sizes[v] for v in scopes[-1]]))
    tables = _read_tables(tokens, entries, are_logs)
    graph = FactorGraph()
    for variable, size in enumerate(sizes):
        graph.variable(str(variable), size)
    add_tables(graph, scopes, tables)
    if kind.upper() == "BAYES":
        document.notes += filter(None, [unnormalised_row(graph, scopes, tables)])
    return graph


def _read_tables(tokens: Tokens, entries: list[int], are_logs: bool) -> list[FloatArray]:
    """The rest of the file: for each factor, the number of its weights and then those."""
    origin, heads = tokens.position, offsets(np.add(entries, 1))
    numbers = tokens.floats(min(int(heads[-1]), tokens.remaining), "a weight")
    present = heads[:-1][heads[:-1] < len(numbers)]
    if len(wrong := np.flatnonzero(numbers[present] != entries[: len(present)])):
        factor, head = wrong[0], heads[wrong[0]]
        problem = f"expected {entries[factor]}, the size of the table of factor {factor}"
        raise tokens.error(f"{problem}, got {numbers[head]:g}", origin + int(head))
    if len(numbers) < heads[-1]:
        factor = np.searchsorted(heads, len(numbers), side="right") - 1
        raise tokens.error(f"the file ends before the table of factor {factor} is complete")
    if are_logs:
        is_extreme = np.isfinite(numbers) & (abs(numbers) > _LARGEST_LOG)
        numbers[present], is_extreme[present] = 0, False
        if is_extreme.any():
            problem = f"expected a log between -{_LARGEST_LOG} and {_LARGEST_LOG}, or -inf"
            raise tokens.error(f"{problem}; scale the table", origin + int(is_extreme.argmax()))
        numbers = np.exp(numbers)
    if len(bad := np.flatnonzero(~(np.isfinite(numbers) & (numbers >= 0)))):
        factor = np.searchsorted(heads, bad[0], side="right") - 1
        raise tokens.error(BAD_WEIGHT.format(factor, numbers[bad[0]]), origin + int(bad[0]))
    tokens.finish()
    return [numbers[a + 1 : a + 1 + n] for a, n in zip(present.tolist(), entries, strict=True)]


def uai_lines(graph: FactorGraph, groups: Sequence[Factor]) -> Iterator[str]:
    """The text of a MARKOV model with the variables of `graph` and these factors."""
    tables, sizes = each_table(groups), " ".join(map(str, graph.sizes.tolist()))
    yield f"MARKOV\n{graph.num_variables}\n{sizes}\n{sum(group.count for group in groups)}\n"
    for group in groups:
        for scope in group.scopes:
            yield " ".join(map(str, [group.arity, *scope.tolist()])) + "\n"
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
