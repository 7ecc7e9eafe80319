"""Hypothesis strategies for small graphs of tables, with every oddity that is legal."""

import numpy as np
from hypothesis import strategies as st

import fgraph
from fgraph.formats.graphs.r1cs import RankOne
from neighbours import Product, tensor

ORDINARY = (0.0, 0.25, 0.5, 1.0, 1.0, 2.0, 3.0, 0.1)
EXTREME = (*ORDINARY, 1e-300, 1e300)


@st.composite
def table_graphs(draw, weights=EXTREME, max_variables=7, evidence=True):
    """Variables "0", "1", ..., with loops, repeats, empty scopes, ties and zeros."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    graph = fgraph.FactorGraph()
    sizes = rng.choice([1, 2, 2, 3, 3, 4], draw(st.integers(0, max_variables))).tolist()
    variables = [graph.variable(str(i), size) for i, size in enumerate(sizes)]
    for _ in range(rng.integers(2 * len(sizes) + 2)):
        arity = rng.choice([0, 1, 2, 2, 2, 3, 4]) if sizes else 0
        scope = rng.integers(max(len(sizes), 1), size=arity)
        table = rng.choice(weights, [sizes[i] for i in scope])
        graph.add(fgraph.Table([variables[i] for i in scope], table))
    if evidence and sizes:
        for i in rng.integers(len(sizes), size=draw(st.integers(0, 2))):
            graph.observe(variables[i], int(rng.integers(sizes[i])))
    return graph


@st.composite
def defined_graphs(draw):
    """Bayesian networks and circuits, in which most variables sum out and some only nearly do."""
    rng, graph = np.random.default_rng(draw(st.integers(0, 2**32))), fgraph.FactorGraph()
    q = int(rng.choice([2, 2, 3, 4, 5, 7, 9, 17]))
    x = graph.variables("x", int(np.log(5000) / np.log(q)), field := fgraph.Field(q))
    x, is_hard = x[rng.permutation(len(x))], rng.random() < 0.5
    for i in range(rng.integers(1, 3), len(x)):
        a, b, c, own = *x[rng.integers(i, size=3)], x[i]
        if is_hard or rng.random() < 0.2:
            terms = [a * b, a * b + c, a + 1, (a * b + c) ** 3, own * a, (own + a) ** 2 * b]
            graph.require(field(int(rng.integers(1, q))) * own == terms[rng.integers(6)])
            continue
        table = rng.choice(ORDINARY, (q, q, q)) + np.eye(q)[rng.integers(q, size=(q, q))]
        if rng.random() < 0.8:
            table *= rng.choice([1, 1, 3]) / table.sum(axis=-1, keepdims=True)
        places = rng.permutation(3)
        graph.add(fgraph.Table([[a, b, own][k] for k in places], table.transpose(places)))
    for i in rng.integers(len(x), size=rng.integers(3)):
        graph.observe(x[i], int(rng.integers(q)))
    return graph


@st.composite
def objective_graphs(draw):
    """Equations over a small field with a weight bound or an objective, amid unused variables."""
    rng, graph = np.random.default_rng(draw(st.integers(0, 2**32))), fgraph.FactorGraph()
    field = fgraph.Field(int(rng.choice([2, 2, 3, 4, 4, 5, 8, 9])))
    count = int(rng.integers(2, 1 + int(np.log(300) / np.log(field.order))))

    def unused(name):
        if rng.random() < 0.6:
            graph.variable(
                name, [2, ["a", "b", "c"], fgraph.Field(3), fgraph.Field(4)][rng.integers(4)]
            )

    unused("before")
    x = graph.variables("x", count, field)
    unused("after")
    for _ in range(rng.integers(count)):
        product = x[0] * x[-1] if rng.random() < 0.2 else 0
        graph.require(field.random(rng, count) @ x + product == field.random(rng, ()))
    counted = (x - field.random(rng, count) * rng.integers(2))[rng.integers(2) :]
    if rng.random() < 0.7:
        graph.minimize(int(rng.integers(1, 4)) * fgraph.hamming_weight(counted))
    else:
        graph.require(fgraph.hamming_weight(counted) <= int(rng.integers(count)))
    if rng.random() < 0.3:
        graph.add(fgraph.Table([x], rng.choice([0.5, 1.0, 3.0], (count, field.order))))
    return graph


@st.composite
def product_graphs(draw):
    """Entries x'·B·y of tiny arrays, some of them false, with noise and further facts."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    q, r = [(2, 1), (2, 2), (2, 2), (2, 3), (3, 1), (3, 2), (4, 1), (5, 1)][rng.integers(8)]
    vectors = min(6, int(np.log(4100) / np.log(q**r)))
    names = "uvw"[: rng.integers(1, min(3, vectors // 2 + 1) + 1)]
    scalars = [None, None, "rows", "columns"][rng.integers(4)]
    model = Product(rng, q, vectors // len(names), r, names, scalars)
    graph, field, noise = model.graph, model.field, rng.choice([0, 0, 0, 0.1])
    for _ in range(rng.integers(1, 4)):
        pair, form = rng.choice(list(names), 2), field.random(rng, (r, r))
        model.observe(pair, rng.integers(2, 8), form if rng.random() < 0.5 else None, noise)
    for _ in range(rng.integers(3)):
        pair, (i, j) = rng.choice(list(names), 2), rng.integers(model.n, size=(2, 1))
        entry, vector = model.entries(pair, i, j)[0], model.vectors[pair[0]][i[0]]
        facts = [
            entry == field.random(rng, 1),
            entry != field.random(rng, 1),
            vector == field.random(rng, r),
            fgraph.hamming_weight(vector) <= int(rng.integers(r)),
        ]
        graph.require(facts[rng.integers(4)], noise=0.2 * (rng.random() < 0.2))
    return graph


@st.composite
def rank_one_graphs(draw):
    """Sparse constraints A·B = C, as the reader of R1CS files makes them."""
    rng, graph = np.random.default_rng(draw(st.integers(0, 2**32))), fgraph.FactorGraph()
    x = graph.variables("x", 4, field := fgraph.Field(int(rng.choice([2, 3, 5]))))
    for arity in rng.integers(1, 5, rng.integers(1, 4)):
        forms = field.random(rng, (1, 3, arity + 1)) * (rng.random((1, 3, arity + 1)) < 0.7)
        graph.add(RankOne(x[rng.permutation(4)[:arity, None]], forms))
    return graph


@st.composite
def tensor_graphs(draw):
    """Entries of a tiny tensor, with or without noise, and a few vectors set at random."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    q, n, r = [(2, 2, 2), (2, 1, 4), (3, 1, 2), (4, 1, 2)][rng.integers(4)]
    graph, _ = tensor(rng, q, n, r, rng.uniform(0.2, 0.8), rng.choice([0, 0, 0.1]))
    for way in np.flatnonzero(rng.random(3) < 0.4):
        graph.observe(graph["x"][way, 0], rng.integers(q, size=r))
    return graph


@st.composite
def range_graphs(draw):
    """One linear equation on two unknowns in ranges, over a prime that `lattice` takes."""
    graph, numbers = fgraph.FactorGraph(), st.integers(1, 66)
    x, y = graph.variables("x", 2, fgraph.Field(67))
    graph.require(np.isin(x, range(draw(st.integers(2, 9)))), np.isin(y, range(-3, 4)))
    graph.require(draw(numbers) * x + y == draw(numbers))
    return graph
