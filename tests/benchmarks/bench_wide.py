"""Systems over wide fields by `auto`, beside FLINT called directly and cvc5.

FLINT is given the matrix of a linear system, or the polynomial in the one unknown. It has no
solver for the other rows. BENCH_PEER_SECONDS limits each run of cvc5, and 0 leaves it out.
"""

import math
import os
from functools import partial

import flint
import numpy as np
from cvc5_peer import by_cvc5
from measuring import SEED, in_fresh_process, timed, verdict

import fgraph
from fgraph import fields
from fgraph.graph import circuit_form, linear_part
from fgraph.variables import INPUT, PRODUCT
from polynomial_systems import dense, horner_step, iterated, linear, mimc_round, minrank, recurrence

SEEDS = int(os.environ.get("BENCH_SEEDS", 10))


def flint_elimination(graph):
    ((field, system),) = linear_part(graph).systems.items()
    matrix = np.zeros((len(system.values), system.num_unknowns + 1), object)
    matrix[system.rows, system.columns], matrix[:, -1] = system.coefficients, system.values
    rows, prime = matrix.tolist(), field.order
    if prime < 2**64:
        return timed(lambda: flint.nmod_mat(rows, prime).rref())[1]
    return timed(lambda: flint.fmpz_mod_mat(rows, flint.fmpz_mod_ctx(prime)).rref())[1]


def flint_roots(graph):
    field, form = graph.domains[0].field, circuit_form(graph)
    ring = flint.fmpz_mod_poly_ctx(field.order) if field.degree == 1 else None
    make, gates = ring or partial(fields.polynomial, field), form.circuit.plain

    def run():
        wires = []
        for wire, (kind, low) in enumerate(zip(gates.kind, gates.low, strict=True)):
            own = slice(*gates.start[wire : wire + 2])
            links = zip(gates.operands[own], gates.numbers[own], strict=True)
            if kind == PRODUCT:
                wires.append(math.prod(wires[a] ** n for a, n in links))
            else:
                start = make([0, 1] if kind == INPUT else [low])
                wires.append(sum((wires[a] * make([n]) for a, n in links), start))
        return wires[form.zeros[0]].roots()

    return timed(run)[1]


# Each row has its target in seconds, its model, how FLINT does it, and whether cvc5 is tried.
ROWS = {
    "Linear, 500, Goldilocks": (0.7, partial(linear, "goldilocks", 500), flint_elimination, False),
    "Linear, 250, BN254": (0.7, partial(linear, "bn254", 250), flint_elimination, True),
    "Linear, 100, GF(2^128)": (2, partial(linear, 2**128, 100), None, False),
    "20 quadrics in 10, Goldilocks": (1.5, partial(dense, "goldilocks", 10, 20), None, True),
    "16 quadrics in 8, BN254": (0.5, partial(dense, "bn254", 8, 16), None, True),
    "4 quadrics in 4, BN254": (0.5, partial(dense, "bn254", 4, 4), None, True),
    "12 in 6, infeasible, BN254": (0.5, partial(dense, "bn254", 6, 12, planted=False), None, True),
    "MiMC, 8, Goldilocks": (2, partial(iterated, "goldilocks", mimc_round, 8), flint_roots, True),
    "MiMC, 6, BN254": (2, partial(iterated, "bn254", mimc_round, 6), flint_roots, True),
    "Hash key, 64, GF(2^128)": (2, partial(iterated, 2**128, horner_step, 64), flint_roots, False),
    **{
        f"MinRank as {'L @ R' if factored else 'rank'}, {name}": (
            0.5,
            partial(minrank, order, (6, 6), 4, 2, factored=factored),
            None,
            factored and order == "bn254",
        )
        for name, order in [("BN254", "bn254"), ("GF(2^32)", 2**32)]
        for factored in (True, False)
    },
}


def solving_seconds(graph, status="solved"):
    result, seconds = timed(partial(fgraph.solve, graph))
    return seconds if result.status == status else np.inf


def long_loop():
    solving_seconds(recurrence("bn254", 10, SEED))
    return solving_seconds(recurrence("bn254", 100_000, SEED))


if __name__ == "__main__":
    print(f"seed {SEED}\n{'':32}{'median':>9}{'9 in 10':>9}{'target':>8}{'FLINT':>9}{'cvc5':>17}")
    for name, (target, model, by_flint, has_peer) in ROWS.items():
        status = "infeasible" if "infeasible" in name else "solved"
        _, *times = (solving_seconds(model([SEED, k]), status) for k in range(SEEDS + 1))
        most = np.quantile(times, 0.9, method="lower")
        direct = f"{by_flint(model(SEED)):.2f} s" if by_flint else "-"
        peer = by_cvc5(model(SEED)) if has_peer else "-"
        figures = f"{np.median(times):7.2f} s{most:7.2f} s{target:6g} s{direct:>9}{peer:>17}"
        print(f"{name:32}{figures}  {verdict(most <= target)}")
    seconds, peak = in_fresh_process(long_loop)
    met = verdict(seconds <= 10 and peak <= 1)
    print(f"100,000 steps, BN254: {seconds:.1f} s, {peak:.2f} GB  {met}")
