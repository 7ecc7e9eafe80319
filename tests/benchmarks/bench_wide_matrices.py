"""Completion over wide fields beside FLINT called directly, and `minrank` beside a matching."""

import contextlib
import io
import tempfile
from functools import partial

import flint
import networkx as nx
import numpy as np
from measuring import SEED, planted, timed, verdict

import fgraph
from fgraph.cli import main
from fgraph.formats import write_entries
from fgraph.racing import Runner
from fgraph_models import minrank

CASE, TARGETS, RUNS = {"n": 150, "rank": 4, "p": 0.4}, {"bn254": 0.5, "2^64": 2}, 10


def by_flint(data, rank):
    """Growth on FLINT's elements, which is told the rank, and checks and proves nothing."""
    field, (m, _) = data.field, data.shape
    lift = flint.fmpz_mod_ctx(field.order) if field.degree == 1 else field.unchecked.to_flint
    seen = [{} for _ in range(data.lines)]
    for i, j, value in zip(data.rows.tolist(), (m + data.cols).tolist(), data.values, strict=True):
        seen[i][j] = seen[j][i] = lift(value)
    block, common = [], set(range(m, data.lines))
    for _ in range(rank):
        block.append(max(set(range(m)) - {*block}, key=lambda i: len(common & seen[i].keys())))
        common &= seen[block[-1]].keys()
    known = {i: [lift(int(i == j)) for j in block] for i in block}
    for line in list(range(data.lines)) * 6:
        met = [other for other in seen[line] if other in known][:rank] if line not in known else []
        if len(met) == rank:
            known[line] = solved([[*known[other], seen[line][other]] for other in met])
    return known


def solved(rows):
    for c in range(len(rows)):
        rows[c:] = sorted(rows[c:], key=lambda row: row[c] == 0)
        scale = 1 / rows[c][c]
        pivot = [x * scale for x in rows[c]]
        rows = [[x - row[c] * y for x, y in zip(row, pivot, strict=True)] for row in rows]
        rows[c] = pivot
    return [row[-1] for row in rows]


def by_command(data):
    with tempfile.TemporaryDirectory() as folder:
        write_entries(path := f"{folder}/m.csv", data.rows, data.cols, data.values, data.shape)
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            return timed(partial(quietly, ["complete", path, "--field", str(data.field.order)]))[1]


def quietly(arguments):
    with contextlib.suppress(SystemExit):
        main(arguments)


def completion(field, target):
    rows = []
    for trial in range(RUNS + 1):
        instance = planted(trial, field=field, **CASE)
        data = instance.problem.observations
        runner = Runner(partial(fgraph.solve, instance.problem.with_rank(None)))
        seconds = timed(runner.advance)[1]
        seconds = seconds if instance.score(runner.result)["success"] else np.inf
        direct = timed(partial(by_flint, data, CASE["rank"]))[1]
        rows.append([seconds, runner.spent, by_command(data), direct])
    seconds, counted, command, direct = np.sort(rows[1:], axis=0)[RUNS * 9 // 10 - 1]
    print(
        f"{field}: {seconds:.2f} s (target {target}: {verdict(seconds <= target)}), counted as "
        f"{counted:.2f} s; the command {command:.2f} s ({verdict(command <= target)}); "
        f"FLINT {direct:.2f} s"
    )


def index_code(name, graph):
    code, seconds = timed(partial(minrank, graph))
    matching, peer = timed(partial(nx.max_weight_matching, graph, maxcardinality=True))
    met = code.proved and code.rank == len(graph) - len(matching) and seconds <= 1
    print(f"{name}: {code!r} in {seconds:.2f} s ({verdict(met)}); a matching takes {peer:.2f} s")


if __name__ == "__main__":
    print(f"{CASE} with no rank given: the 9th quickest of {RUNS} runs (BENCH_SEED={SEED})")
    for field, target in TARGETS.items():
        completion(field, target)
    minrank(nx.cycle_graph(5))
    index_code("a tree of 1,000", nx.random_labeled_tree(1000, seed=SEED))
    index_code("a cycle of 501", nx.cycle_graph(501))
    index_code("a 30 x 30 grid", nx.grid_2d_graph(30, 30))
