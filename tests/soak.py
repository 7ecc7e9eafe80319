"""Every claim of every solver against enumeration, on random tiny graphs, for some seconds.

`make soak SECONDS=600` draws a new seed each time. `make soak SEED=...` repeats one.
"""

import collections
import itertools
import logging
import secrets
import sys
import time

import numpy as np
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

import fgraph
from crashes import FailOnCrash
from fgraph import plugins, testing
from fgraph.protocols import TASKS, Context, Deadline, cost_of, outcome_of
from fgraph.solving.relaxed import Relaxed
from fgraph.testing.solvers import check_claims, check_questions
from fgraph.testing.support import brute_force, note_graph
from random_graphs import (
    defined_graphs,
    objective_graphs,
    product_graphs,
    rank_one_graphs,
    table_graphs,
    tensor_graphs,
)
from small_circuits import check_determined, check_small_domains, sums_of_digits
from structured_codes import small_decoding
from wide_fields import forced_wide
from written_graphs import written_graph

GRAPHS = st.one_of(
    testing.constraint_graphs(),
    testing.constraint_graphs(hard=True),
    testing.equation_graphs(),
    defined_graphs(),
    objective_graphs(),
    product_graphs(),
    rank_one_graphs(),
    tensor_graphs(),
    st.integers(0, 2**32).map(small_decoding),
    testing.bilinear_graphs(),
    testing.graphs(),
    testing.graphs(hard=True),
    testing.trees(),
    table_graphs(max_variables=6),
)


def accepting(solver, graph, task):
    """The solver or, if it refuses, the same on a part. On tiny graphs `auto` never needs that."""
    try:
        cost_of(solver, graph, task)
    except fgraph.RefusalError:
        if task not in ("find", "map"):
            raise
        cost_of(solver := Relaxed(solver, plugins.load("solver", "auto")()), graph, task)
    return solver


def check_wide(graph_seed, run_seed, names, tally):
    """The same constraints over a field that is forced to be wide have the same solutions."""
    truth = brute_force(written_graph(np.random.default_rng(graph_seed), hard=True).graph)
    with forced_wide():
        graph = written_graph(np.random.default_rng(graph_seed), hard=True).graph
        check_all(graph, run_seed, names, tally, truth)


def check_all(graph, run_seed, names, tally, truth=None):
    truth = truth or brute_force(graph)
    for name, task in itertools.product(names, TASKS):
        solver = plugins.load("solver", name)()
        limit = None if name == "pgmpy" else 5.0  # under a limit, it is imported for every run
        context = Context(graph, name, np.random.default_rng(run_seed), Deadline(limit))
        try:
            solver = accepting(solver, graph, task)
            outcome = outcome_of(solver, task, context)
            check_claims(outcome, graph, task, truth)
            if task == "find" and graph.num_variables:
                check_questions(solver, graph, truth, run_seed, limit)
        except fgraph.RefusalError:
            continue
        except Exception as error:
            error.add_note(f"by the solver {name}, for the task {task}")
            raise
        tally[name][outcome.status.value] += 1


def soak(seconds, first_seed, names):
    """Returns how often each solver ended in each status. Raises at the first false claim."""
    tally, end = collections.defaultdict(collections.Counter), time.monotonic() + seconds
    for round_seed in itertools.count(first_seed):

        @seed(round_seed)
        @settings(
            max_examples=25,
            deadline=None,
            database=None,
            derandomize=False,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(GRAPHS, st.integers(0, 2**31))
        def check(graph, run_seed):
            note_graph(graph)
            check_all(graph, run_seed, names, tally)

        try:
            check()
            for graph_seed in range(5 * round_seed, 5 * round_seed + 5):
                check_wide(graph_seed, round_seed, names, tally)
            for circuit_seed in range(100) if "auto" in names else ():
                rng = np.random.default_rng([round_seed, circuit_seed])
                tally["determined"]["proved" if check_determined(rng) else "refuted"] += 1
                if circuit_seed < 10:
                    check_all(sums_of_digits(rng, 17, 2), round_seed, ["auto", "lattice"], tally)
                    check_small_domains(rng)
        except Exception as error:
            error.add_note(f"repeat it with: make soak SECONDS=0 SEED={round_seed}")
            raise
        if time.monotonic() > end:
            return tally


if __name__ == "__main__":
    logging.getLogger("fgraph").addHandler(FailOnCrash())
    seconds, given_seed, *only = sys.argv[1:]
    first = int(given_seed or secrets.randbits(31))
    print(f"seed {first}", flush=True)
    for name, counts in sorted(
        soak(float(seconds), first, only or plugins.names("solver")).items()
    ):
        print(f"{name:12}", ", ".join(f"{n:,} {status}" for status, n in counts.most_common()))
