"""The compiled store for a graph of bits: a message is one log-odds."""

from __future__ import annotations

import functools

import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray, log
from fgraph.clock import short_steps
from fgraph.compiled import Kernel
from fgraph.factors.rule import ZERO
from fgraph.graph.factor_graph import FactorGraph
from fgraph.passing.engine import odds, odds_beliefs
from fgraph.passing.engine.job import MAX, SUM, State
from fgraph.passing.engine.store import POOL, CompiledMessages
from fgraph.passing.messages import FIRST
from fgraph.passing.rules import Rule, call_compiled_rule
from fgraph.protocols import Arithmetic, CompiledRule


class OddsMessages(CompiledMessages):
    """For variables of two states, and compiled rules.

    As logs, a variable's messages and belief are all 0 at its likelier state.
    """

    steps = odds.update_tile, odds_beliefs.commit_batch
    on_bits = True

    def _load_unary(self) -> None:
        graph = self.graph
        self._unary: list[tuple[IntArray, FloatArray]] = []
        self._initial = np.zeros(len(graph.edges), self.state.messages.dtype)
        for group, first in self._unary_groups():
            for part in short_steps(group.count, 2**20, 2**16):
                logs = np.clip(group.log_tables(np.arange(part.start, part.stop)), ZERO, -ZERO)
                self._initial[first:][part] = logs[:, 1] - logs[:, 0]
                self._unary.append((group.scopes[part, 0], logs))

    @classmethod
    def suits(cls, graph: FactorGraph, arithmetic: Arithmetic, rules: list[Rule | None]) -> bool:
        are_bits = all(domain.size == 2 for domain in graph.domains)
        compiled = all(rule is None or isinstance(rule, CompiledRule) for rule in rules)
        return are_bits and compiled and arithmetic.semiring != "support"

    def reset(self, noise: float, rng: np.random.Generator) -> None:
        messages = self.state.messages[0]
        messages[:] = self._initial
        if noise:
            pool = np.diff(noise * rng.standard_normal(POOL + 2))
            drawn = pool[rng.integers(POOL, size=len(messages) + 1)]
            for group, first in zip(
                self.graph.groups, self.flat.groups["first_slot"], strict=False
            ):
                if group.arity > 1:
                    slots = slice(first, first + group.scopes.size)
                    messages[slots] = drawn[slots].reshape(group.scopes.shape).T.ravel()
        self.release()

    def restart(self, frames: IntArray, priors: FloatArray, row_at: IntArray) -> None:
        odds_beliefs.restart(self.state, self._start, frames, priors, row_at, self.side_by_side)

    @functools.cached_property
    def _start(self) -> State:
        """One frame with no priors, before any message is sent."""
        sums = np.bincount(self.flat.belief_at, self._initial, self.graph.num_variables)
        beliefs = sums.astype(np.float64)[None]
        return State(self._initial[None], beliefs, beliefs, np.zeros(0))

    def clamp(self, variables: IntArray, states: IntArray) -> None:
        for array in (self.state.priors[0], self.state.beliefs[0]):
            array[variables] += np.where(states, -ZERO, ZERO)

    def release(self) -> None:
        self.state.priors[0] = 0.0
        odds_beliefs.recompute(self.flat, self.state, np.arange(self.graph.num_variables), 0, 1)

    def log_beliefs(self) -> FloatArray:
        beliefs: FloatArray = self.frame_beliefs(FIRST)[0]
        return beliefs

    def frame_beliefs(self, frames: IntArray) -> FloatArray:
        beliefs = self._of_frames(self.state.beliefs, frames)
        return np.stack(_as_logs(beliefs, beliefs), axis=-1).reshape(len(frames), -1)

    def best_states(self, frames: IntArray = FIRST) -> IntArray:
        return (self._of_frames(self.state.beliefs, frames) > 0).astype(np.int64)

    def frame_probabilities(self, frames: IntArray) -> FloatArray:
        beliefs = self._of_frames(self.state.beliefs, frames).ravel()
        pairs = np.empty((2, len(beliefs)))
        odds.expand(beliefs, pairs, SUM, 0)
        return np.stack(list(pairs), axis=-1).reshape(len(frames), -1)

    def log_belief_totals(self) -> FloatArray:
        beliefs = self._of_frames(self.state.beliefs, FIRST)[0]
        return np.asarray(np.log(1.0 + np.exp(-np.abs(beliefs))))

    def log_messages(self, edges: IntArray) -> FloatArray:
        beliefs, sent = self._at(edges, FIRST)
        return np.array(_as_logs(sent[0], beliefs[0])).T

    def log_cavities(self, edges: IntArray) -> FloatArray:
        beliefs, sent = self._at(edges, FIRST)
        return np.array(_as_logs(beliefs[0] - sent[0], beliefs[0])).T

    def log_totals(self, group: int, which: slice) -> float:
        rule, scopes = self.rules[group], self.graph.groups[group].scopes
        if not isinstance(rule, CompiledRule) or rule.logs:
            return super().log_totals(group, which)
        first, (count, arity) = self.flat.groups["first_slot"][group], scopes.shape
        sent = self.state.messages[0, first : first + scopes.size].reshape(arity, count)[:, which]
        beliefs = self.state.beliefs[0].take(scopes[which].T)
        cavities, pairs = beliefs - sent, np.empty((2 * arity, sent.shape[1]))
        for place in range(arity):
            odds.expand(cavities[place], pairs[2 * place : 2 * place + 2], MAX, 0)
        numbers, starts = np.arange(*which.indices(count)), 2 * np.arange(arity + 1)
        zero, one = call_compiled_rule(rule, numbers, starts, pairs, places=1) * pairs[:2]
        # A pair is 1 at the state that its cavity favours, which need not be the belief's.
        return float(
            log(zero + one).sum() + np.abs(cavities[(cavities > 0) != (beliefs > 0)]).sum()
        )

    def conflict(self, edges: IntArray, frames: IntArray, least: float) -> BoolArray:
        beliefs, sent = self._at(edges, frames)
        opposed = np.maximum(np.minimum(sent, sent - beliefs), np.minimum(-sent, beliefs - sent))
        return np.asarray(opposed.max(axis=1) > -least)

    def least_shares(self, frames: IntArray) -> FloatArray:
        sizes = np.abs(self._of_frames(self.state.messages, frames))
        return np.asarray(-1.0 - sizes.max(axis=1, initial=0.0))

    def log_scale(self) -> float:
        beliefs = self._of_frames(self.state.beliefs, FIRST)[0]
        kept = (np.where(beliefs[ids] > 0, logs[:, 1], logs[:, 0]) for ids, logs in self._unary)
        return float(sum(part.sum() for part in kept))

    def _of_frames(
        self, array: FloatArray, frames: IntArray, items: IntArray | None = None
    ) -> FloatArray:
        """Some or all of the messages or beliefs, with one row for each of these frames."""
        if self.capacity == 1:
            return array if items is None else array.take(items, axis=1)
        blocks, lanes = np.divmod(frames, self.side_by_side)
        by_lane = array.reshape(len(array), -1, self.side_by_side)
        if items is None:
            return by_lane[blocks, :, lanes]
        return by_lane[blocks[:, None], items, lanes[:, None]]

    def _at(self, edges: IntArray, frames: IntArray) -> tuple[FloatArray, FloatArray]:
        """The beliefs of the variables of some edges, and the messages to them."""
        index, factors, place = self.locate(edges)
        first = self.flat.groups["first_slot"][index] + place * self.graph.groups[index].count
        sent = self._of_frames(self.state.messages, frames, first + factors)
        beliefs = self._of_frames(self.state.beliefs, frames, self.flat.variable[edges])
        return beliefs, sent.astype(np.float64, copy=False)

    def _kernel(self, rule: CompiledRule) -> Kernel:
        return rule.on_odds or rule.function


def _as_logs(odds: FloatArray, beliefs: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The logs at 0 and at 1, of which that at the state that `beliefs` favour is 0."""
    favoured = odds * (beliefs > 0)
    return -favoured, odds - favoured
