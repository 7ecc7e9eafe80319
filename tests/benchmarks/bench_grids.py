"""`bp` beside PGMax on grids, and a grid of a million variables."""

import types
from importlib.util import find_spec

import numpy as np
from measuring import in_fresh_process, interleaved_medians, timed, verdict

import fgraph

OPTIONS = {"task": "mar", "schedule": "flooding", "damping": 0.0, "tolerance": 0.0}


def potentials(side, states, shared=False):
    """Random unary log weights, and for each direction a random table on each edge, or one."""
    rng = np.random.default_rng(0)
    unary, agreement = rng.normal(0, 0.5, (side, side, states)), 0.5 * np.eye(states)
    if shared:
        return unary, agreement, agreement
    shapes = (side, side - 1, states, states), (side - 1, side, states, states)
    return unary, *(agreement + rng.normal(0, 0.3, shape) for shape in shapes)


def our_grid(unary, across, down):
    graph = fgraph.FactorGraph()
    s = graph.variables("s", unary.shape[:2], unary.shape[2])
    graph.add(fgraph.Table([s], np.exp(unary)))
    graph.add(fgraph.Table([s[:, :-1], s[:, 1:]], np.exp(across)))
    graph.add(fgraph.Table([s[:-1], s[1:]], np.exp(down)))
    return graph


def pgmax_run(unary, across, down):
    """A warm, jitted function that gives PGMax's marginals after 100 iterations."""
    import jax
    import jax.extend.backend

    # PGMax still looks for a module that JAX has since removed.
    jax.lib.xla_bridge = types.SimpleNamespace(get_backend=jax.extend.backend.get_backend)
    from pgmax import fgraph as their_graph
    from pgmax import fgroup, infer, vgroup

    side, _, states = unary.shape
    stacked = np.concatenate([tables.reshape(-1, states, states) for tables in (across, down)])
    pairwise = across if across.ndim == 2 else stacked
    s = vgroup.NDVarArray(num_states=states, shape=(side, side))
    pairs = [[s[i, j], s[i, j + 1]] for i in range(side) for j in range(side - 1)]
    pairs += [[s[i, j], s[i + 1, j]] for i in range(side - 1) for j in range(side)]
    graph = their_graph.FactorGraph(variable_groups=s)
    graph.add_factors(fgroup.PairwiseFactorGroup(pairs, log_potential_matrix=pairwise))
    bp = infer.build_inferer(graph.bp_state, backend="bp")

    @jax.jit
    def marginals(evidence):
        arrays = bp.init(evidence_updates={s: evidence})
        arrays = bp.run(arrays, num_iters=100, damping=0.0, temperature=1.0)
        return infer.get_marginals(bp.get_beliefs(arrays))[s]

    return lambda: np.asarray(marginals(unary))


def compare(side, states, target, shared=False):
    tables = potentials(side, states, shared)
    graph, theirs = our_grid(*tables), pgmax_run(*tables)

    def ours():
        return fgraph.solve(graph, "bp", max_iterations=100, **OPTIONS).marginals["s"]

    difference = np.abs(ours() - theirs()).max()
    assert difference < 1e-4
    peer, own = interleaved_medians([theirs, ours], 15 if states == 2 else 3)
    print(
        f"  {side} x {side}, {states} states, {'one table' if shared else 'one for each edge'}: "
        f"bp {1e3 * own:.0f} ms, PGMax {1e3 * peer:.0f} ms, "
        f"{peer / own:.1f} times as fast (target {target}: {verdict(peer / own >= target)}); "
        f"marginals within {difference:.0e}"
    )


def million():
    tables = potentials(1000, 2, shared=True)
    graph, building = timed(lambda: our_grid(*tables))
    return building, fgraph.solve(graph, "bp", max_iterations=100, **OPTIONS).seconds


def main():
    print("100 flooding iterations, solved again and again; the grids of bits keep their set-up")
    if find_spec("pgmax"):
        compare(50, 16, 16)
        compare(100, 2, 8)
        compare(50, 16, 16, shared=True)
        compare(100, 2, 4, shared=True)
    else:
        print("  skipped, because PGMax is not installed")
    (building, running), memory = in_fresh_process(million)
    print(
        f"  1000 x 1000, 2 states: built in {building:.2f} s, run in {running:.1f} s, "
        f"{memory:.2f} GB (targets 5 s to build, 2 GB: {verdict(building < 5 and memory < 2)})"
    )


if __name__ == "__main__":
    main()
