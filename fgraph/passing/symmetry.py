"""Models on which messages stay uniform, so that the start decides whether a search succeeds."""

from __future__ import annotations

import math

import numpy as np

from fgraph.arrays import log_sum_exp
from fgraph.graph.factor_graph import FactorGraph
from fgraph.passing.rules import own_rule, rule_messages, table_message
from fgraph.protocols import Factor

# To measure these again, run `make bench ONLY=own_models` with others.
_STRONG_START, _DAMPING = 3.0, 0.5
_EXCESS = 1.5  # what the factors say, as a multiple of what there is to know
_SAMPLE, _SAMPLED_ENTRIES = 16, 2**16
_FEW_VARIABLES = 100  # for which guessing is cheap, and may well be right


def symmetry_breaking(graph: FactorGraph) -> dict[str, object]:
    """The options of a search, if a symmetry hides a planted solution of `graph`.

    A faint start grows by itself where uniform messages are unstable. Elsewhere a strong one,
    held by damping, may happen to lie near the solution, and decimation would only guess.
    """
    if not _hides_a_solution(graph):
        return {}
    faint = 0.1 / math.sqrt(graph.num_variables)
    is_soft = not any(group.may_be_zero() for group in graph.groups)
    return {
        "damping": _DAMPING,
        "smoothing": 1e-3,
        "tolerance": 1e-6,
        "max_iterations": 100,
        "random_start": faint,
        # Under soft factors, breaking ties one by one may beat any random start.
        "starts": (faint, 0.0, _STRONG_START) if is_soft else (faint, *[_STRONG_START] * 7),
        "restarts": 30,
        "rounds": 0 if is_soft or graph.num_variables > _FEW_VARIABLES else 300,
    }


def _hides_a_solution(graph: FactorGraph) -> bool:
    """Whether the main factors leave states tied, and yet are too many to be met by chance."""
    if 10 * sum(group.count for group in graph.groups if group.arity == 1) > graph.num_variables:
        return False
    joining = (group for group in graph.groups if group.arity > 1 and group.count)
    main = sorted(joining, key=lambda group: -group.count)[:3]
    return bool(sum(map(_tied_information, main)) > _EXCESS * np.log(graph.sizes).sum())


def _tied_information(group: Factor) -> float:
    """−log of the chance that random states suit all factors, or 0 if they tell states apart."""
    is_small = group.table_size <= _SAMPLED_ENTRIES
    if not (is_small or own_rule(group, "sum")):
        return 0.0
    count = min(_SAMPLE, 1 + _SAMPLED_ENTRIES // (group.table_size if is_small else 2**14))
    which = np.linspace(0, group.count - 1, count, dtype=np.int64)
    uniform = [np.zeros((count, domain.size)) for domain in group.domains]
    if is_small:
        tables = group.log_tables(which)
        sent, best = table_message(tables, uniform, 0, "sum"), tables.reshape(count, -1).max(axis=1)
    else:
        sent, best = rule_messages(group, which, uniform)[0], np.zeros(count)
    ordered = np.sort(sent)
    is_tie = np.isclose(ordered[:, 1:], ordered[:, :-1]) & (ordered[:, 1:] > -np.inf)
    if not is_tie.any(axis=1).all():
        return 0.0
    return group.count * float(math.log(group.table_size) + (best - log_sum_exp(sent, 1)).mean())
