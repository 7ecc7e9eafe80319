"""The passes over a junction tree, as compiled loops that can stop and resume."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph.compiled import kernel

SUM, MAX, DISTRIBUTE = 0, 1, 2


class Layout(NamedTuple):
    """A junction tree as flat arrays. Variable c is the one that clique c eliminates.

    Table c is the message that clique c sends, and the factors' tables follow the messages. Each
    `x_start` says where the part of `x` for one clique or table begins.
    """

    sizes: IntArray
    state_start: IntArray
    scope: IntArray  # the variables of each table; the last runs fastest
    scope_start: IntArray
    table_start: IntArray
    inputs: IntArray  # the tables that each clique multiplies
    inputs_start: IntArray


@kernel
def advance(
    tree: Layout,
    mode: int,
    logs: FloatArray,
    priors: FloatArray,
    peaks: FloatArray,
    masses: FloatArray,
    marginals: FloatArray,
    done: int,
    entry: int,
    steps: int,
) -> tuple[int, int]:
    """Go on with a pass for about `steps` operations, from `done` cliques and `entry` entries.

    With s the separator of clique c, let score(s, x) = prior(x) + Σ log input(s, x). SUM and MAX
    go up the tree, and set message(s) to log Σ_x exp score or max_x score, less its peak.
    DISTRIBUTE goes down: P(s, x) = P(s) · softmax_x score is summed into the marginal of x and
    into the `masses` P(s') of the children's separators.
    """
    cliques = len(tree.sizes)
    axis_of = np.empty(cliques, np.int64)
    while done < cliques:
        clique = cliques - 1 - done if mode == DISTRIBUTE else done
        size, first_state = tree.sizes[clique], tree.state_start[clique]
        separator = tree.scope[tree.scope_start[clique] : tree.scope_start[clique + 1]]
        inputs = tree.inputs[tree.inputs_start[clique] : tree.inputs_start[clique + 1]]
        width, count = len(separator), len(inputs)
        first, last = tree.table_start[clique], tree.table_start[clique + 1]

        # `digits` spells the entry, and `at[i]` is its place in input i when x = 0.
        digits = np.zeros(width + 1, np.int64)
        rest = entry
        for axis in range(width - 1, -1, -1):
            axis_of[separator[axis]] = axis
            digits[axis] = rest % tree.sizes[separator[axis]]
            rest //= tree.sizes[separator[axis]]
        axis_of[clique] = width
        strides = np.zeros((width + 1) * count, np.int64)
        own = width * count
        at = np.empty(count, np.int64)
        for i in range(count):
            table, stride = inputs[i], 1
            at[i] = tree.table_start[table]
            for k in range(tree.scope_start[table + 1] - 1, tree.scope_start[table] - 1, -1):
                axis = axis_of[tree.scope[k]]
                strides[axis * count + i] = stride
                at[i] += stride * digits[axis]
                stride *= tree.sizes[tree.scope[k]]

        scores = np.empty(size)
        for place in range(first + entry, last):
            if steps <= 0:
                return done, place - first
            steps -= size * (count + 4)
            peak = -math.inf
            for x in range(size):
                score = priors[first_state + x]
                for i in range(count):
                    score += logs[at[i] + x * strides[own + i]]
                scores[x] = score
                peak = max(peak, score)
            total = 0.0
            if mode != MAX and peak > -math.inf:
                for x in range(size):
                    scores[x] = 1.0 if scores[x] == peak else math.exp(scores[x] - peak)
                    total += scores[x]
            if mode != DISTRIBUTE:
                logs[place] = peak + math.log(total) if total > 1 else peak
            elif total > 0:
                for x in range(size):
                    mass = masses[place] * scores[x] / total
                    marginals[first_state + x] += mass
                    for i in range(count):
                        if inputs[i] < cliques:
                            masses[at[i] + x * strides[own + i]] += mass
            for axis in range(width - 1, -1, -1):
                move = 1 if digits[axis] + 1 < tree.sizes[separator[axis]] else -digits[axis]
                digits[axis] += move
                for i in range(count):
                    at[i] += move * strides[axis * count + i]
                if move == 1:
                    break

        if mode != DISTRIBUTE:
            peak = -math.inf
            for place in range(first, last):
                peak = max(peak, logs[place])
            peaks[clique] = peak
            if peak > -math.inf:
                for place in range(first, last):
                    logs[place] -= peak
        done, entry = done + 1, 0
    return done, entry


@kernel
def backtrack(tree: Layout, logs: FloatArray, priors: FloatArray) -> IntArray:
    """After a MAX pass, x_c = argmax_x score(s, x) for each clique, from the root down."""
    choices = np.zeros(len(tree.sizes), np.int64)
    for clique in range(len(tree.sizes) - 1, -1, -1):
        best, peak = 0, -math.inf
        for x in range(tree.sizes[clique]):
            choices[clique] = x
            score = priors[tree.state_start[clique] + x]
            for i in range(tree.inputs_start[clique], tree.inputs_start[clique + 1]):
                table, entry = tree.inputs[i], 0
                for k in range(tree.scope_start[table], tree.scope_start[table + 1]):
                    entry = entry * tree.sizes[tree.scope[k]] + choices[tree.scope[k]]
                score += logs[tree.table_start[table] + entry]
            if score > peak:
                best, peak = x, score
        choices[clique] = best
    return choices
