"""Joints, samples, counts, lists and conflicts, each beside a peer or plain NumPy."""

import time

import numpy as np
import pycryptosat
from measuring import SEED, verdict
from pgmpy.inference import VariableElimination

import fgraph
from directed_models import bayesian_network, gate_circuit
from fgraph import Field


def seconds(run, make=lambda: None):
    """The least processor time of three runs, each on a new problem."""
    times = []
    for _ in range(3):
        problem, started = make(), time.process_time()
        run(problem)
        times.append(time.process_time() - started)
    return min(times)


def report(job, ours, target, peer="", theirs=None):
    beside = f"; {peer} {1e3 * theirs:.2f} ms" if peer else ""
    goal = f"target {1e3 * target:.2f}: {verdict(ours <= target)}"
    print(f"{job:46} {1e3 * ours:8.2f} ms ({goal}){beside}")


def by_pgmpy(graph):
    return VariableElimination(fgraph.to_pgmpy(graph, "bayesian"))


def wide_network():
    def make():
        return bayesian_network(300, 60, seed=SEED)

    peer, seen = by_pgmpy(make()), {"v25": 0}
    theirs = seconds(lambda _: peer.query(["v10"], seen, show_progress=False))
    ours = seconds(lambda graph: fgraph.joint(graph, "v10", evidence=seen), make)
    report("joint on a wide network of 300", ours, 0.02, "pgmpy", theirs)
    graph = make()
    ours = seconds(lambda _: fgraph.joint(graph, "v10", evidence=seen))
    report("a further query on it", ours, 2 * theirs, "pgmpy", theirs)
    report("100 samples of it", seconds(lambda graph: fgraph.sample(graph, 100), make), 0.02)
    ours = seconds(fgraph.count, lambda: gate_circuit(60, 2000, seed=SEED))
    report("count of a circuit of 2,000 gates", ours, 0.5)
    ours = seconds(fgraph.solve, lambda: gate_circuit(60, 2000, 65521, seed=SEED))
    report("a solution of one over GF(65521)", ours, 0.5)


def joint_of_eight(rng):
    s = (graph := fgraph.FactorGraph()).variables("s", (4, 2000), 2)
    for pair in ([s[1:], s[:-1]], [s[:, 1:], s[:, :-1]]):
        graph.add(fgraph.Table(pair, rng.random((2, 2)) + 0.5))
    ours = seconds(lambda own: fgraph.joint(own, s[:2, :4]), graph.copy)
    theirs = seconds(lambda own: fgraph.solve(own, "exact"), graph.copy)
    report("joint of 8 variables in a strip of 8,000", ours, 3 * theirs, "all marginals", theirs)


def new_evidence(rng):
    graph, names = bayesian_network(20, 5, seed=SEED), ("v12", "v16", "v19")
    peer = by_pgmpy(graph)
    cases = [dict(zip(names, row, strict=True)) for row in rng.integers(2, size=(50, 3)).tolist()]

    def each(ask):
        return seconds(lambda _: [*map(ask, cases)]) / len(cases)

    theirs = each(lambda seen: peer.query(["v3"], seen, show_progress=False))
    ours = each(lambda seen: fgraph.joint(graph, "v3", evidence=seen))
    report("joint on a network of 20, with new evidence", ours, theirs, "pgmpy", theirs)
    ours = each(lambda seen: fgraph.solve(graph, evidence=seen))
    report("solve on it, for all marginals", ours, theirs, "pgmpy, for one", theirs)


def clashing_clauses(rng):
    def formula(clauses):
        x = (graph := fgraph.FactorGraph()).variables("x", 50, Field(2))
        graph.require((x[abs(clauses) - 1] == (clauses > 0).astype(int)).any(axis=1))
        return graph

    def by_deletion(_):
        solver, kept = pycryptosat.Solver(), set(range(51, 51 + len(clauses)))
        solver.add_clauses(np.column_stack([clauses, -np.array(sorted(kept))]).tolist())
        for selector in sorted(kept):
            if not solver.solve([*kept - {selector}])[0]:
                kept.discard(selector)

    while True:
        scopes = rng.permuted(np.tile(np.arange(1, 51), (218, 1)), axis=1)[:, :3]
        clauses = scopes * rng.choice([-1, 1], scopes.shape)
        if not fgraph.solve(formula(clauses)).solved:
            break
    ours = seconds(fgraph.conflict, lambda: formula(clauses))
    report("conflict of 218 clauses", ours, 1, "CryptoMiniSat", seconds(by_deletion))


def clashing_names():
    def path(step, *ends):
        x = (graph := fgraph.FactorGraph()).variables("x", 1000, Field(7))
        for k in range(999):
            graph.require(step(x[k], x[k + 1]), name=f"step {k}")
        for k in ends:
            graph.require(x[k] == 0, name=f"end {k}")
        return graph

    ours = seconds(fgraph.conflict, lambda: path(lambda a, b: a != b, 700, 701))
    report("conflict of 3 among 1,000 named constraints", ours, 1)
    ours = seconds(fgraph.conflict, lambda: path(lambda a, b: a + 1 == b, 0, 999))
    report("conflict of all of them", ours, 1)


def listing(rng):
    x = (graph := fgraph.FactorGraph()).variables("x", 20, Field(2))
    graph.require(x.reshape(4, 5).sum(axis=1) == 1)
    basis, digits = rng.integers(2, size=(16, 20)), np.arange(2**16)[:, None] >> np.arange(16) & 1
    theirs = seconds(lambda _: [{"x": row} for row in digits @ basis % 2])
    report("65,536 solutions", seconds(lambda _: [*fgraph.solutions(graph)]), 0.3, "NumPy", theirs)


def sampling(rng):
    s = (graph := fgraph.FactorGraph()).variables("s", 20, 3)
    graph.add(fgraph.Table([s[:-1], s[1:]], moves := rng.dirichlet(np.ones(3), 3)))

    def forward(_):
        states, bounds = rng.integers(3, size=100_000), moves.cumsum(axis=1)
        for uniforms in rng.random((19, 100_000, 1)):
            states = (uniforms > bounds[states]).sum(axis=1)

    ours = seconds(lambda _: np.array([drawn["s"] for drawn in fgraph.sample(graph, 100_000)]))
    report("100,000 samples of a chain, as an array", ours, 0.2, "NumPy", seconds(forward))
    report("the call alone", seconds(lambda _: fgraph.sample(graph, 100_000)), 0.2)


def hidden_chain(rng):
    moves, seen = rng.random((64, 64)), rng.random((10_000, 64))

    def make():
        s = (graph := fgraph.FactorGraph()).variables("s", 10_000, 64)
        graph.add(fgraph.Table([s], seen))
        graph.add(fgraph.Table([s[:-1], s[1:]], moves))
        return graph

    def forward_backward(_):
        for rows, matrix in ((seen, moves), (seen[::-1], moves.T)):
            messages = np.ones_like(seen)
            for t, row in enumerate(rows[:-1]):
                messages[t + 1] = (sent := (messages[t] * row) @ matrix) / sent.sum()

    ours, theirs = seconds(lambda g: fgraph.solve(g, "exact"), make), seconds(forward_backward)
    report("exact on a chain of 10,000 with 64 states", ours, 2 * theirs, "NumPy", theirs)


if __name__ == "__main__":
    clashing_names()
    for job in (clashing_clauses, listing, sampling, hidden_chain, new_evidence, joint_of_eight):
        job(np.random.default_rng(SEED))
    wide_network()
