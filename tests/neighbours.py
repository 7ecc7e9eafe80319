"""Planted models that are near the built-in ones, written as a user would write them."""

import itertools

import numpy as np

import fgraph
from fgraph_models import LinearCode


class Product:
    """Entries x'·B·y between named arrays of n planted vectors over GF(q)^r.

    With `scalars`, each array is a matrix of scalar variables, with the vectors in its "rows" or
    "columns".
    """

    def __init__(self, rng, q, n, r, names="uv", scalars=None):
        self.rng, self.field, self.n, self.r = rng, fgraph.Field(q), n, r
        self.graph = fgraph.FactorGraph()
        self.truth = {name: self.field.random(rng, (n, r)) for name in names}
        self.vectors = {name: self._declared(name, scalars) for name in names}
        self.scalars = scalars

    def _declared(self, name, scalars):
        if scalars == "columns":
            return self.graph.variables(name, (self.r, self.n), self.field).T
        if scalars == "rows":
            return self.graph.variables(name, (self.n, self.r), self.field)
        return self.graph.variables(name, self.n, self.field**self.r)

    def entries(self, pair, i, j, form=None):
        """The entries as expressions, and their planted values."""
        (x, y), (true_x, true_y) = (
            (each[pair[0]][i], each[pair[1]][j]) for each in (self.vectors, self.truth)
        )
        if form is not None:
            x, true_x = x @ form, self.field.matmul(true_x, form)
        return (x * y).sum(-1) if self.scalars else x @ y, self.field.dot(true_x, true_y)

    def observe(self, pair, count, form=None, noise=0.0, upper=False):
        field, rng = self.field, self.rng
        i, j = rng.integers(self.n, size=(2, int(count)))
        if upper:
            i, j = np.minimum(i, j), np.maximum(i, j)
        entries, values = self.entries(pair, i, j, form)
        errors = (rng.random(len(i)) < noise) * rng.integers(1, min(field.order, 2**62), len(i))
        self.graph.require(entries == field.add(values, errors), noise=noise)
        return self

    def tell(self, kind, count):
        """Add true facts about u and v."""
        field, graph, (u, v), (true_u, true_v) = (
            self.field,
            self.graph,
            *([each["u"], each.get("v", each["u"])] for each in (self.vectors, self.truth)),
        )
        pair = "uv" if "v" in self.truth else "uu"
        a, b, c, d = self.rng.permutation(self.n)[: 4 * count].reshape(4, count)
        (entry, value), (other, more) = self.entries(pair, a, b), self.entries(pair, c, d)
        if kind == "same":
            same = (true_u[:, None] == true_u).all(axis=2) & ~np.eye(self.n, dtype=bool)
            a, b = self.rng.permutation(np.argwhere(same))[:count].T
            graph.require(u[a] == u[b])
        elif kind == "nonzero":
            graph.require(u[np.flatnonzero(true_u.any(axis=1))[:count]] != np.zeros(self.r, int))
        elif kind == "differs":
            graph.require(entry != field.add(value, 1))
        elif kind == "sum":
            graph.require(entry + other == field.add(value, more))
        elif kind == "known":
            graph.observe(u[a], true_u[a])
        elif kind == "known on both sides":
            graph.require(u[a] == true_u[a], v[b] == true_v[b])
        elif kind == "coordinate":
            graph.require(u[a].coordinates[:, 0] == true_u[a, 0])
        elif kind == "within u":
            graph.require(u[a] @ u[b] == field.dot(true_u[a], true_u[b]))
        elif kind == "weight":
            for row in a:
                graph.require(fgraph.hamming_weight(u[row]) == np.count_nonzero(true_u[row]))
        return self


FACTS = ("same", "nonzero", "differs", "sum", "known")
MORE_FACTS = ("known on both sides", "coordinate", "within u", "weight")


def alternating(field, r):
    half = np.eye(r // 2, dtype=int)
    return np.block([[0 * half, half], [field.negative(half), 0 * half]])


def gram(rng, q, n, r, kappa, noise=0.0, scalars=None):
    return Product(rng, q, n, r, "u", scalars).observe("uu", kappa * n * r, noise=noise)


def skew(rng, q, n, r, kappa, noise=0.0, scalars=None):
    model = Product(rng, q, n, r, "u", scalars)
    return model.observe("uu", kappa * n * r, alternating(model.field, r), noise)


def any_form(rng, q, n, r, kappa, pair="uu", scalars=None, upper=False):
    model = Product(rng, q, n, r, sorted(set(pair)), scalars)
    form = model.field.random(rng, (r, r))
    form[0, -1] = 1
    return model.observe(pair, 2 * kappa * n * r, form, upper=upper)


def relations(rng, q, n, r, kappa, pairs=("uv", "vw", "uw"), forms=False):
    model = Product(rng, q, n, r, sorted(set("".join(pairs))))
    for pair in pairs:
        form = model.field.random(rng, (r, r)) if forms else None
        model.observe(pair, kappa * n * r * len(model.truth) / len(pairs), form)
    return model


def with_facts(rng, q, n, r, kappa, kind, count):
    return Product(rng, q, n, r).observe("uv", 2 * kappa * n * r).tell(kind, count)


def inductive(rng, q, d, r, m):
    """A d x d core of rank r, from m products with known features on both sides."""
    graph, field = fgraph.FactorGraph(), fgraph.Field(q)
    core, (x, y) = graph.variables("W", (d, d), field), field.random(rng, (2, m, d))
    true = field.matmul(field.random(rng, (d, r)), field.random(rng, (r, d)))
    values = field.dot(field.matmul(x, true), y)
    graph.require(((x @ core) * y).sum(-1) == values, fgraph.rank(core) <= r)
    return graph


def noisy_packets(rng, q, k, packets, length, erased, noise):
    """Random mixtures of k packets, whose columns are independent. Returns the packets too."""
    graph, field = fgraph.FactorGraph(), fgraph.Field(q)
    x, sent = graph.variables("x", (k, length), field), field.random(rng, (k, length))
    mixing, shape = field.random(rng, (packets, k)), (packets, length)
    errors = (rng.random(shape) < noise) * rng.integers(1, q, shape)
    kept, received = rng.random(shape) >= erased, field.add(field.matmul(mixing, sent), errors)
    graph.require((mixing @ x)[kept] == received[kept], noise=noise)
    return graph, sent


def code_with_echoes(rng, n, sigma, taps=(0.5, 0.5, -0.5, -0.5)):
    """A (3, 6) code over a channel with a memory of three bits. Returns the word too."""
    graph, field = fgraph.FactorGraph(), fgraph.Field(2)
    x, word = graph.variables("x", n, field), field.random(rng, n)
    checks = LinearCode.regular(n, 3, 6, seed=int(rng.integers(2**31))).matrix
    graph.require(checks @ x == checks @ word % 2)
    heard = np.convolve(1 - 2 * np.append([0, 0, 0], word), taps, "valid") + rng.normal(0, sigma, n)
    memory, bit = np.indices((8, 2))
    window = 2 * memory + bit  # the newest bit is the lowest
    levels = sum(tap * (1 - 2 * (window >> age & 1)) for age, tap in enumerate(taps))
    weights = np.zeros((n, 8, 2, 8))
    weights[:, memory, bit, window % 8] = np.exp(
        -(((heard[:, None, None] - levels) / sigma) ** 2) / 2
    )
    state = graph.variables("state", n + 1, 8)
    graph.add(fgraph.Table([state[:-1], x, state[1:]], weights))
    graph.observe(state[0], 0)
    return graph, word


def rectangular(rng, q, n, left, right, kappa):
    """u'·B·v, on vectors of two lengths."""
    graph, field = fgraph.FactorGraph(), fgraph.Field(q)
    u, v = graph.variables("u", n, field**left), graph.variables("v", n, field**right)
    form, (i, j) = field.random(rng, (left, right)), rng.integers(n, size=(2, kappa * n * left))
    rows, columns = field.matmul(field.random(rng, (n, left)), form), field.random(rng, (n, right))
    graph.require((u[i] @ form) @ v[j] == field.dot(rows[i], columns[j]))
    return graph


def tensor(rng, q, n, r, kappa, noise=0.0, ways=3):
    """Entries of an n x n x n tensor, or of one with more `ways`, that is a sum of r products."""
    graph, field = fgraph.FactorGraph(), fgraph.Field(q)
    x, true = graph.variables("x", (ways, n), field**r), field.random(rng, (ways, n, r))
    cells = rng.integers(n, size=(ways, int(kappa * ways * n * r)))
    product, values = x[0][cells[0]], true[0][cells[0]]
    for way in range(1, ways - 1):
        product, values = (
            product * x[way][cells[way]],
            field.multiply(values, true[way][cells[way]]),
        )
    values = field.dot(values, true[-1][cells[-1]])
    errors = (rng.random(len(values)) < noise) * rng.integers(1, q, len(values))
    graph.require(product @ x[-1][cells[-1]] == field.add(values, errors), noise=noise)
    return graph, true


def turbo_code(rng, k, decibels):
    """A word of a turbo code of rate 1/3 with 8 states, after Gaussian noise, and its message."""
    graph, message = fgraph.FactorGraph(), rng.integers(2, size=k)
    x = graph.variables("x", k, 2)
    memory, bit = np.indices((8, 2))
    fed = (bit + memory // 2 + memory) % 2
    parity, following = (fed + memory // 4 + memory) % 2, 4 * fed + memory // 2
    step = np.zeros((8, 2, 2, 8))
    step[memory, bit, parity, following] = 1
    variance = 1.5 * 10 ** (-decibels / 10)

    def send(variables, bits):
        heard = rng.normal(1 - 2 * bits, variance**0.5)
        graph.add(fgraph.Table([variables], np.exp(heard[:, None] * [1, -1] / variance)))

    send(x, message)
    for name, order in (("first", np.arange(k)), ("second", rng.permutation(k))):
        checks, state = graph.variables(name, k, 2), graph.variables(f"{name}_state", k + 1, 8)
        graph.add(fgraph.Table([state[:-1], x[order], checks, state[1:]], step))
        graph.observe(state[0], 0)
        path = list(itertools.accumulate(message[order], lambda s, u: following[s, u], initial=0))
        send(checks, parity[path[:-1], message[order]])
    return graph, message
